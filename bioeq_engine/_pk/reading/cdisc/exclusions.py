"""What a submission's data sets state of their analysis: exclusions, and a withheld verdict.

A transport file keeps each excluded value, with EXCLBY, EXCLVAR and EXCLRS. Here it becomes
missing, as it was for the analysis.
"""

from collections.abc import Iterator, Sequence

import attrs

from ...._base.wording import listing, quoted
from ...._rules.model.finding import Doubt
from ...._study.table import RawTable
from .variables import NAMES, variable

WHOLE_RECORD = "RESULT"
NO_VERDICT = "NOVERDCT"
_WHO = {"STUDY FILE", "RULESET", "CHECK"}
_FLAGS: dict[str, str] = NAMES["flags_of_exclusions"]


def with_withheld_verdict(table: RawTable) -> RawTable:
    """Keep a verdict withheld whose cause the data set may no longer show."""
    if (field := variable(table, NO_VERDICT)) is None:
        return table
    table = table.having(each for each in table.fields if each is not field)
    if not (causes := dict.fromkeys(filter(None, field.cells))):
        return table
    message = (
        f"By the column {NO_VERDICT}, these data come from a study that has no verdict, because of "
        f"{listing(map(quoted, causes))}. Analyse the study's own files to see why."
    )
    return table.doubting(Doubt("verdict-withheld", message))


def with_stated_exclusions(table: RawTable) -> RawTable:
    """Clear the values that EXCLVAR names, and the flags of those rows. Other flags stay."""
    by, named = variable(table, "EXCLBY"), variable(table, "EXCLVAR")
    if by is None or not {who for cell in by.cells if cell for who in cell.split(", ")} <= _WHO:
        return table
    rows = [row for row, cell in enumerate(by.cells) if cell]
    cleared = [row for row in rows if named and named.cells[row]]
    names = [header.upper() for header in table.header]
    cells = [list(field.cells) for field in table.fields]
    for row in rows:
        for at in _positions(table, names, named.cells[row] if named else "", row):
            cells[at][row] = ""
        for flag in filter(names.__contains__, _FLAGS):
            cells[names.index(flag)][row] = _FLAGS[flag]
    fields = (attrs.evolve(f, cells=own) for f, own in zip(table.fields, cells, strict=True))
    return table.having(fields).noting(*_notes(table, cleared, sorted({*rows} - {*cleared})))


def _positions(table: RawTable, names: Sequence[str], text: str, row: int) -> Iterator[int]:
    """Yield the variables of a list such as `CMAX C1--C9`, which is written as in SAS."""
    for item in text.upper().split():
        ends = item.split("--")
        if item == WHOLE_RECORD:
            yield from (at for at, name in enumerate(names) if name in NAMES["lists"]["results"])
        elif set(ends) <= set(names):
            yield from range(names.index(ends[0]), names.index(ends[-1]) + 1)
        else:
            problem = f"{quoted(item)} names no variable of this file. Correct it."
            raise table.error("missing-column", problem, row, column=names.index("EXCLVAR"))


def _notes(table: RawTable, cleared: list[int], others: list[int]) -> Iterator[str]:
    if cleared:
        field = variable(table, "EXCLRS", "NCA1XRS")
        reasons = dict.fromkeys(quoted(field.cells[row]) for row in cleared) if field else ()
        why = f": {listing(reasons, most=4)}" if reasons else ""
        yield f"What EXCLVAR names in {table.name_rows(cleared)} is excluded{why}."
    if others:
        yield (
            f"A check had excluded {table.name_rows(others)}. Those values were read, and the "
            "ruleset's checks decide again."
        )
