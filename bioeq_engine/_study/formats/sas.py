"""SAS transport files and data sets."""

import io
import string
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any, TypeAlias

import attrs

from ..._base.wording import listing
from ..columns.vocabulary import pattern
from ..limits import too_large
from ..table import Column, FileOrigin, RawTable, as_text

XPORT_SIGNATURE = b"HEADER RECORD*******LIB"
SAS7BDAT_SIGNATURE = bytes(12) + b"\xc2\xea\x81\x60"

_XPORT_RECORD = 80
_OBSERVATIONS = b"HEADER RECORD*******OBS"
_LETTERS = string.ascii_uppercase + "_"
_REFERENCE_CODE = pattern("reference_code")
# By variable and row, the letter of each special missing value, such as `B` for `.B`.
_Special: TypeAlias = dict[str, dict[int, str]]


def table_from_sas(empty_table: RawTable, content: bytes) -> RawTable:
    import pyreadstat

    is_xport = content.startswith(XPORT_SIGNATURE)
    if is_xport:
        _check_transport(empty_table, content)
    reader: Any = pyreadstat.read_xport if is_xport else pyreadstat.read_sas7bdat

    def read(encoding: str | None, **options: object) -> Any:
        if not is_xport:
            options["user_missing"] = True
        return reader(io.BytesIO(content), encoding=encoding, output_format="dict", **options)

    # A transport file does not record its encoding, and any bytes are valid in Latin-1.
    size = read("latin1", metadataonly=True)[1]
    if problem := too_large(size.number_rows or 0, size.number_columns):
        raise empty_table.error("too-large", problem)
    encoding = empty_table.options.encoding
    try:
        columns = read(encoding)[0]
    except (UnicodeDecodeError, pyreadstat.ReadstatError):
        if encoding:
            raise
        columns = read(encoding := "latin1")[0]
    special = _special_in_transport(content, size, columns) if is_xport else _special(size, columns)
    fields = [
        Column(name, _as_cells(cells, special.get(name, {}))) for name, cells in columns.items()
    ]
    if not (fields and fields[0].cells):
        raise empty_table.error("no-data", "no data. The data set has no observations.")
    references = _references(labels := size.column_names_to_labels)
    labelled = (f"The label of {n} calls {code} the reference." for n, code in references.items())
    kind = "xpt" if is_xport else "sas7bdat"
    return attrs.evolve(
        empty_table.having(fields).noting(*_notes(special), *labelled),
        origin=FileOrigin(kind, encoding=encoding, references=references, labels=labels),
        row_labels=range(1, len(fields[0].cells) + 1),
        row_noun="observation",
    )


def _references(labels: Mapping[str, str | None]) -> dict[str, str]:
    """Return the reference's code for each variable whose label names exactly one."""
    codes = {name: _REFERENCE_CODE.findall(label or "") for name, label in labels.items()}
    return {name: found[0] for name, found in codes.items() if len(found) == 1}


def _as_cells(values: Sequence[object], special: Mapping[int, str]) -> list[str]:
    cells = list(map(lru_cache(maxsize=None, typed=True)(as_text), values))  # Most repeat.
    for row, letter in special.items():
        cells[row] = f".{letter}"
    return cells


def _special(about: Any, columns: Mapping[str, Sequence[object]]) -> _Special:
    """Find the special missing values of a data set. The library gives each as its letter."""
    return {
        name: {row: value for row, value in enumerate(values) if isinstance(value, str)}
        for name, values in columns.items()
        if about.readstat_variable_types[name] != "string"
    }


def _special_in_transport(
    content: bytes, about: Any, columns: Mapping[str, Sequence[object]]
) -> _Special:
    """Find the special missing values of a transport file, which the library reads as plain ones.

    Such a number is stored as its letter, followed by zero bytes.
    """
    widths = about.variable_storage_width
    start, length = content.find(_OBSERVATIONS) + _XPORT_RECORD, sum(widths.values())
    special = {}
    for name, values in columns.items():
        if about.readstat_variable_types[name] != "string":
            missing = (row for row, value in enumerate(values) if value is None or value != value)
            letters = {row: chr(content[start + row * length]) for row in missing}
            special[name] = {row: code for row, code in letters.items() if code in _LETTERS}
        start += widths[name]
    return special


def _notes(special: _Special) -> list[str]:
    seen = [
        f"{listing(sorted({f'.{letter}' for letter in own.values()}))} in {name}"
        for name, own in special.items()
        if own
    ]
    return [f"The file has special missing values of SAS: {'; '.join(seen)}."] if seen else []


def _check_transport(empty_table: RawTable, content: bytes) -> None:
    """Refuse a transport file that is cut short or holds several data sets.

    The library would silently give part of the rows, or those of another data set.
    """
    if len(content) % _XPORT_RECORD:
        raise empty_table.error(
            "unreadable-file", "the transport file is cut short. Export or copy it again."
        )
    if content.count(b"HEADER RECORD*******MEMB") > 1:
        raise empty_table.error(
            "several-tables", "the transport file holds several data sets. Export one on its own."
        )
