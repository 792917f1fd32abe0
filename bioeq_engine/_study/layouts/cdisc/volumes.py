"""Volumes of urine that a CDISC data set holds as records of their own."""

from ...._wording import counted
from ...table import Column, RawTable, pick
from .variables import UNIT_OF, variable

_CODES = ("VOLUME", "VOL", "URVOL")
# A volume belongs to the concentrations that agree with it in all of these.
_COLLECTION = (
    *("USUBJID", "SUBJID", "PCSPEC", "APERIOD", "EPOCH", "VISITNUM", "VISIT", "PCTPTREF"),
    *("PCTPTNUM", "PCTPT", "PCELTM", "PCDTC", "ATPT", "NRRLT", "NFRLT"),
)


def with_volume_column(table: RawTable) -> RawTable:
    """Put each volume beside the concentrations of its collection."""
    codes = variable(table, "PARAMCD", "PCTESTCD")
    result = variable(table, "AVAL", "PCSTRESN", "PCSTRESC", "PCORRES")
    if not (codes and result):
        return table
    volumes = [row for row, code in enumerate(codes.cells) if code.upper() in _CODES]
    if not 0 < len(volumes) < len(codes.cells):
        return table
    others = sorted(set(range(len(codes.cells))).difference(volumes))
    if variable(table, "VOLUME"):
        return table.take(others).noting("Records of volumes went unused: VOLUME counts.")
    fields = filter(None, (variable(table, name) for name in _COLLECTION))
    keys = list(zip(*(field.cells for field in fields), strict=True))
    row_of: dict[tuple[str, ...], int] = {}
    for row in volumes:
        if (earlier := row_of.setdefault(keys[row], row)) != row:
            raise table.error("two volumes for one collection. Keep one.", earlier, row)
    cells = [result.cells[row_of[key]] if key in row_of else "" for key in pick(keys, others)]
    kept = table.take(others)
    note = f"Joined {counted(len(volumes), 'record')} of volumes to their concentrations."
    column = Column("Volume", cells, unit=_unit(table, result, volumes))
    return kept.having([*kept.fields, column]).noting(note)


def _unit(table: RawTable, result: Column, rows: list[int]) -> str | None:
    if not (units := variable(table, UNIT_OF[result.header.upper()])):
        return None
    first_with = {units.cells[row].lower(): row for row in reversed(rows) if units.cells[row]}
    if len(first_with) > 1:
        problem = "the volumes have different units. Convert them to one."
        raise table.error(problem, *sorted(first_with.values()))
    return next((units.cells[row] for row in first_with.values()), None)
