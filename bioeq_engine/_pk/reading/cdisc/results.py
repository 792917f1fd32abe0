"""A CDISC record's result, with its unit and its limit of quantification."""

import math
from collections.abc import Sequence

import attrs

from ...._base.wording import counted, listing
from ...._study.columns.headers import conversion_factor, is_unit, split_bracket
from ...._study.columns.vocabulary import folded
from ...._study.table import Column, RawTable, as_text, pick
from ...._study.values.cells import is_missing
from ...._study.values.concentrations import below_limit, is_blq_text
from ...._study.values.numerals import looks_numeric, shown_mark, to_number
from .variables import HOW, NAMES, UNIT_OF, Fields, variable

# AVAL is a copy of the standard result if the two agree this closely; one may be rounded.
_SAME_VALUE = 0.05


def with_results(table: RawTable, fields: Fields) -> tuple[Fields, list[str]]:
    """Settle the concentration or value, its unit and its limit. Also return notes on them."""
    role = "concentration" if "concentration" in fields else "value"
    if role not in fields:
        return fields, []
    fields, result = dict(fields), fields[role]
    if units := _units(table, result):
        chosen = table.options.columns.values()
        if "unit" not in fields or fields["unit"].header not in chosen:
            fields["unit"] = attrs.evolve(units, role="unit", how=HOW)
    notes: list[str] = []
    if role == "concentration":
        result, notes = _with_texts(table, result)
        if "lloq" in fields and "unit" in fields:
            fields["lloq"], about_limit = _limit_in(table, fields["lloq"], fields["unit"].cells)
            notes += about_limit
    fields[role], about_status = _without_not_done(table, result)
    return fields, notes + about_status


def _units(table: RawTable, result: Column) -> Column | None:
    """Return the result's own unit. AVAL has the standard unit only if it is a copy."""
    name = result.header.upper()
    if own := variable(table, UNIT_OF.get(name, "")):
        return own
    if name != "AVAL":
        return None
    if labels := variable(table, "PARAM"):
        brackets = {cell: split_bracket(cell)[1] or "" for cell in set(labels.cells)}
        named = {cell: unit if is_unit(unit) else "" for cell, unit in brackets.items()}
        if any(named.values()):
            return Column("Unit in PARAM", [named[cell] for cell in labels.cells])
    standard = variable(table, "PCSTRESN", "PPSTRESN", "PCSTRESC", "PPSTRESC")
    if standard and not _mostly_equal(result.cells, standard.cells):
        return Column("AVALU", [""] * len(result.cells))
    return variable(table, "PCSTRESU", "PPSTRESU")


def _mostly_equal(ones: Sequence[str], others: Sequence[str]) -> bool:
    pairs = zip(_numbers(ones), _numbers(others), strict=True)
    equal = [math.isclose(a, b, rel_tol=_SAME_VALUE) for a, b in pairs if a > 0 and b > 0]
    return 2 * equal.count(True) >= len(equal)


def _numbers(cells: Sequence[str]) -> list[float]:
    mark = shown_mark(cells) or "."
    return [to_number(cell, mark) for cell in cells]


def _with_texts(table: RawTable, result: Column) -> tuple[Column, list[str]]:
    """Take BLQ from the text of the results, since such a sample's number is empty or imputed.

    A null AVAL beside a number in the text is a value that the sponsor rejected.
    """
    name = result.header.upper()
    texts = list(filter(None, (variable(table, each) for each in NAMES["texts_of"].get(name, ()))))
    cells, rejected = list(result.cells), []
    settled: set[int] = set()
    for text in texts:
        units = variable(table, UNIT_OF[text.header.upper()])
        below = {cell for cell in set(text.cells) if is_blq_text(cell, table.options)}
        for row, cell in enumerate(text.cells):
            if is_missing(cell) or row in settled:
                continue
            settled.add(row)
            if cell in below:
                cells[row] = _with_unit(cell, units.cells[row] if units else "")
            elif not is_missing(cells[row]):
                continue
            elif looks_numeric(cell) and (name, text.header.upper()) != ("PCSTRESN", "PCSTRESC"):
                cells[row] = ""
                rejected.append(row)
            else:
                cells[row] = cell
    if kind := variable(table, "DTYPE"):
        for row in (row for row, cell in enumerate(kind.cells) if "LLOQ" in cell.upper()):
            cells[row] = cells[row] if below_limit(cells[row]) else "BLQ"
    how = result.how
    if texts and how:
        how += f", with BLQ from {listing(text.header for text in texts)}"
    note = (
        f"{result.header} is null beside a reported number in {table.name_rows(sorted(rejected))}. "
        "That is read as a missing sample."
    )
    return attrs.evolve(result, cells=cells, how=how), [note] if rejected else []


def _with_unit(text: str, unit: str) -> str:
    """Add its own unit to a limit such as `<1.00`, for that of AVAL may be another."""
    stated = below_limit(text)
    if stated and stated.number and not stated.unit and is_unit(unit):
        return f"<{stated.number} {unit}"
    return text


def _limit_in(table: RawTable, limit: Column, units: Sequence[str]) -> tuple[Column, list[str]]:
    """Convert the limit to the unit of the results. One that cannot be converted is not used."""
    if not (own := variable(table, UNIT_OF.get(limit.header.upper(), ""))):
        return limit, []
    pairs = list(zip(own.cells, units, strict=True))
    factors = {(old, new): conversion_factor(old, new) if old else 1 for old, new in set(pairs)}
    cells, notes = list(limit.cells), set()
    for row, number in enumerate(_numbers(limit.cells)):
        if (factor := factors[pairs[row]]) == 1 or math.isnan(number):
            continue
        old, new = pairs[row]
        # Rounded, so that a result exactly at the limit stays quantified.
        cells[row] = as_text(float(f"{number * factor:.12g}")) if factor else ""
        notes.add(
            f"{limit.header} was converted from {old} to {new}."
            if factor
            else f"{limit.header} went unused where it is in {old} and the results are not."
        )
    return attrs.evolve(limit, cells=cells), sorted(notes)


def _without_not_done(table: RawTable, result: Column) -> tuple[Column, list[str]]:
    """Clear whatever stands as the result of a test that was not done."""
    if not (status := variable(table, "PCSTAT", "PPSTAT")):
        return result, []
    not_done = {cell for cell in set(status.cells) if folded(cell) == "notdone"}
    if not (rows := [row for row, cell in enumerate(status.cells) if cell in not_done]):
        return result, []
    pairs = zip(result.cells, status.cells, strict=True)
    cells = ["" if said in not_done else cell for cell, said in pairs]
    note = f"{status.header} is NOT DONE in {table.name_rows(rows)}, so the result is missing."
    return attrs.evolve(result, cells=cells), [note]


_CODES = ("VOLUME", "VOL", "URVOL")


def with_volume_column(table: RawTable) -> RawTable:
    """Put each volume beside the concentrations of its collection."""
    table = _with_volume_unit(table)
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
    fields = filter(None, (variable(table, name) for name in NAMES["lists"]["collection"]))
    keys = list(zip(*(field.cells for field in fields), strict=True))
    row_of: dict[tuple[str, ...], int] = {}
    for row in volumes:
        if (earlier := row_of.setdefault(keys[row], row)) != row:
            raise table.error(
                "duplicate-rows", "two volumes for one collection. Keep one.", earlier, row
            )
    cells = [result.cells[row_of[key]] if key in row_of else "" for key in pick(keys, others)]
    kept = table.take(others)
    note = f"Joined {counted(len(volumes), 'record')} of volumes to their concentrations."
    column = Column("Volume", cells, unit=_unit(table, result, volumes))
    return kept.having([*kept.fields, column]).noting(note)


def _with_volume_unit(table: RawTable) -> RawTable:
    volumes, units = variable(table, "VOLUME"), variable(table, "VOLUMEU")
    if not (volumes and units):
        return table
    named = attrs.evolve(volumes, unit=_unit(table, volumes, list(range(len(units.cells)))))
    return table.having(named if each is volumes else each for each in table.fields)


def _unit(table: RawTable, result: Column, rows: list[int]) -> str | None:
    if not (units := variable(table, UNIT_OF[result.header.upper()])):
        return None
    first_with = {units.cells[row].lower(): row for row in reversed(rows) if units.cells[row]}
    if len(first_with) > 1:
        problem = "the volumes have different units. Convert them to one."
        raise table.error("mixed-units", problem, *sorted(first_with.values()))
    return next((units.cells[row] for row in first_with.values()), None)
