"""SAS transport files and data sets."""

import io
from typing import Any

import attrs

from ..limits import too_large
from ..table import Column, FileOrigin, RawTable, as_text

XPORT_SIGNATURE = b"HEADER RECORD*******LIB"
SAS7BDAT_SIGNATURE = bytes(12) + b"\xc2\xea\x81\x60"

_XPORT_RECORD = 80


def table_from_sas(empty_table: RawTable, content: bytes) -> RawTable:
    import pyreadstat

    is_xport = content.startswith(XPORT_SIGNATURE)
    if is_xport:
        _check_transport(empty_table, content)
    reader: Any = pyreadstat.read_xport if is_xport else pyreadstat.read_sas7bdat

    def read(encoding: str | None, **options: object) -> Any:
        return reader(io.BytesIO(content), encoding=encoding, output_format="dict", **options)

    # A transport file does not record its encoding, and any bytes are valid in Latin-1.
    size = read("latin1", metadataonly=True)[1]
    if problem := too_large(size.number_rows or 0, size.number_columns):
        raise empty_table.error(problem)
    encoding = empty_table.options.encoding
    try:
        columns = read(encoding)[0]
    except (UnicodeDecodeError, pyreadstat.ReadstatError):
        if encoding:
            raise
        columns = read(encoding := "latin1")[0]
    fields = [Column(name, list(map(as_text, cells))) for name, cells in columns.items()]
    if not (fields and fields[0].cells):
        raise empty_table.error("no data. The data set has no observations.")
    return attrs.evolve(
        empty_table.having(fields),
        origin=FileOrigin("xpt" if is_xport else "sas7bdat", encoding=encoding),
        row_labels=range(1, len(fields[0].cells) + 1),
        row_noun="observation",
    )


def _check_transport(empty_table: RawTable, content: bytes) -> None:
    """Refuse a transport file that is cut short or holds several data sets.

    The library would silently give part of the rows, or those of another data set.
    """
    if len(content) % _XPORT_RECORD:
        raise empty_table.error("the transport file is cut short. Export or copy it again.")
    if content.count(b"HEADER RECORD*******MEMB") > 1:
        raise empty_table.error(
            "the transport file holds several data sets. Export one on its own."
        )
