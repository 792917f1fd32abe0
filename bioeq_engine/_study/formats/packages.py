"""Making an xlsx or ods package safe to hand to calamine.

Calamine lays a sheet out as a full grid, however empty, and gives a cell that holds an error or
an uncalculated formula as an empty one, which would pass for a missing value.
"""

import io
import re
import zipfile

from ..limits import MOST_UNPACKED_BYTES, too_large
from ..table import RawTable

_ROW_OF_CELL = re.compile(rb"""\sr=["'][A-Za-z]{0,7}(\d{1,12})["']""")
_COLUMN_OF_CELL = re.compile(rb"""\sr=["']([A-Za-z]{1,7})\d""")
_ERROR_TYPE = re.compile(rb"""(\st=["'])e(["'])""")
_UNCALCULATED = re.compile(
    rb'<c( r="\w+"(?: s="\d+")?)(?: t="n")?><f\b[^<>]*(?:/>|>[^<>]*</f>)(?:<v ?/>|<v></v>)?</c>'
)
_ODS_PART = re.compile(rb"<table:(table|table-row|table-cell|covered-table-cell)(\s[^<>]*)?>")
_ODS_REPEATS = re.compile(rb"""-repeated=["'](\d{1,12})""")


def checked_package(empty_table: RawTable, content: bytes) -> bytes:
    with zipfile.ZipFile(io.BytesIO(content)) as package:
        if sum(member.file_size for member in package.infolist()) > MOST_UNPACKED_BYTES:
            raise empty_table.error(
                f"over the limit of {MOST_UNPACKED_BYTES // 10**6} MB when unpacked. Save the "
                "study's sheet on its own."
            )
        repacked = io.BytesIO()
        with zipfile.ZipFile(repacked, "w") as copy:
            for name in dict.fromkeys(package.namelist()):
                with package.open(name) as member:
                    part = member.read(package.getinfo(name).file_size)
                copy.writestr(name, _checked_part(empty_table, name, part))
    return repacked.getvalue()


def _checked_part(empty_table: RawTable, name: str, part: bytes) -> bytes:
    if name == "xl/workbook.bin":
        raise empty_table.error("a binary workbook (xlsb). Save it as xlsx.")
    if name == "content.xml":
        size, part = _ods_size(part), part.replace(b' office:string-value=""', b"")
    elif b"sheetData" in part:
        size, part = _xlsx_size(part), _ERROR_TYPE.sub(rb"\1str\2", part)
        part = _UNCALCULATED.sub(rb'<c\1 t="str"><v>a formula without a result</v></c>', part)
    else:
        return part
    if problem := too_large(*size):
        raise empty_table.error(f"a sheet is {problem}")
    return part


def _xlsx_size(sheet: bytes) -> tuple[int, int]:
    """Return a sheet's size up to its last value. Formatting often goes much further."""
    valued = re.sub(rb"<(?:\w+:)?(?:c|row)\s[^<>]*/>|<(?:\w+:)?row\s[^<>]*>", b"", sheet)
    rows = max(map(int, set(_ROW_OF_CELL.findall(valued))), default=0)
    columns = 0
    for letter in max(set(_COLUMN_OF_CELL.findall(valued)), key=lambda s: (len(s), s), default=b""):
        columns = columns * 26 + letter % 32
    return rows, columns


def _ods_size(content: bytes) -> tuple[int, int]:
    rows = columns = row = column = 0
    for match in _ODS_PART.finditer(content):
        attributes = match[2] or b""
        repeats = int(found[1]) if (found := _ODS_REPEATS.search(attributes)) else 1
        if match[1] == b"table":
            row = 0
        elif match[1] == b"table-row":
            row, column = row + repeats, 0
        else:
            column += repeats
            if b"value" in attributes:
                rows, columns = max(rows, row), max(columns, column)
    return rows, columns
