"""Columns that a table lacks, but that its headers or its other columns imply."""

import re
from collections.abc import Sequence
from itertools import chain

import attrs
import numpy as np

from ..._study.columns.headers import is_unit, read_header, split_bracket
from ..._study.columns.roles import Columns, assign_columns, further_column
from ..._study.columns.vocabulary import folded, simplified
from ..._study.table import Column, RawTable
from ..._study.values.cells import is_missing, read_labels, read_periods
from ..._study.values.concentrations import is_blq_text
from ..._study.values.labels import spelled_sequences, split_sequence, treatment_label
from ..._study.values.numerals import read_numbers


def with_analyte_from_headers(table: RawTable, analytes: Sequence[str]) -> RawTable:
    """Keep the column of the analyte that is read, if each of `analytes` heads one."""
    if not (analytes and (wanted := table.options.analyte)):
        return table
    found = assign_columns(table)
    if "analyte" in found.roles or not found.present("time", "nominal_time"):
        return table
    columns = {folded(name): _headed(table, name) for name in (*analytes, wanted)}
    if any(len(own) != 1 for own in columns.values()):
        return table
    field = table.fields[columns[folded(wanted)][0]]
    measured = _in_role(field, "concentration", "by the analyte's name")
    named = Column("analyte", [wanted] * len(field.cells), "analyte", "from the headers")
    others = (each for index, each in enumerate(table.fields) if [index] not in columns.values())
    return table.having([*others, named, measured])


def _headed(table: RawTable, analyte: str) -> list[int]:
    """Return the columns headed by the analyte's name, alone or with a word for concentration."""
    name, matching = folded(analyte), []
    for index, header in enumerate(table.header):
        text = folded(split_bracket(header)[0])
        rest = text.removeprefix(name) if text.startswith(name) else text.removesuffix(name)
        if rest != text and (not rest or read_header(rest).name == "concentration"):
            matching.append(index)
    return matching


_NUMBER = r"-?\d+(?:[.,]\d+)?"
_INTERVAL = re.compile(rf"({_NUMBER})\s*[a-z]*?\s*(?:-|\u2013|to|a)\s*({_NUMBER})\s*([a-z]*)")


def with_collection_ends(table: RawTable) -> RawTable:
    """Make the end of each collection its time. Only a table with volumes has collections."""
    if not any(map(_may_be_volume, table.header)):
        return table
    found = assign_columns(table)
    if "concentration" not in found.roles or further_column(found, "volume") is None:
        return table
    if times := found.present("time", "nominal_time"):
        return _split_intervals(found, found.roles[times[0]][0])
    if (column := further_column(found, "end")) is None:
        return table
    return _split_intervals(assign_columns(_as_time(table, column)), column)


def _may_be_volume(header: str) -> bool:
    return any(word in folded(header) for word in ("vol", "urine", "diures", "объем", "尿量"))


def _in_role(field: Column, role: str, how: str) -> Column:
    """Give a column a role, and the unit in its header unless it has one."""
    unit = split_bracket(field.header)[1]
    own = field.unit or (unit if unit and is_unit(unit) else None)
    return attrs.evolve(field, role=role, how=how, unit=own)


def _as_time(table: RawTable, column: int) -> RawTable:
    timed = _in_role(table.fields[column], "time", "the end of each collection")
    return table.having([*table.fields[:column], timed, *table.fields[column + 1 :]])


def _split_intervals(found: Columns, column: int) -> RawTable:
    """Turn `2-4 h` into the time `4 h`, and put its start in a column of its own."""
    table, field = found.table, found.table.fields[column]
    matches = [_INTERVAL.fullmatch(simplified(cell)) for cell in field.cells]
    if not any(matches):
        return table
    ends = [f"{m[2]} {m[3]}".strip() if m else c for m, c in zip(matches, field.cells, strict=True)]
    table = table.rewriting(column, ends)
    if further_column(found, "start") is not None:
        return table
    starts = [match[1] if match else "" for match in matches]
    return table.having([*table.fields, Column("Start", starts, how=f"from {field.header}")])


def with_blq_flag(table: RawTable) -> RawTable:
    """Read a column that says nothing but `BLQ` as the flag, if it marks the lowest results."""
    found = assign_columns(table)
    if "blq" in found.roles or len(found.roles.get("concentration", ())) != 1:
        return table
    for column in chain(*found.metrics.values()):
        field = table.fields[column]
        marks = (cell for cell in dict.fromkeys(field.cells) if not is_missing(cell))
        if column in found.chosen or not all(is_blq_text(cell, table.options) for cell in marks):
            continue
        values = read_numbers(table, found.role("concentration"))
        flagged = np.array([not is_missing(cell) for cell in field.cells])
        low, others = (values[rows & (values > 0)] for rows in (flagged, ~flagged))
        if len(low) and len(others) and low.max() <= others.min():
            flag = attrs.evolve(field, role="blq", how="it says BLQ beside the lowest results")
            return table.having([*table.fields[:column], flag, *table.fields[column + 1 :]])
    return table


def with_implied_columns(table: RawTable) -> RawTable:
    found = assign_columns(table)
    there = found.present("sequence", "period", "treatment")
    if there not in (["sequence", "period"], ["sequence", "treatment"]):
        return table
    sequences = read_labels(table, found.role("sequence"), "sequence")
    if "period" in there:
        role, periods = "treatment", read_periods(table, found.role("period")).tolist()
        cells = _treatments(list(sequences), periods)
    else:
        role, treatments = "period", read_labels(table, found.role("treatment"), "treatment")
        cells = _periods(list(sequences), list(treatments))
    if cells is None:
        return table
    how = f"from the sequence and the {there[1]}"
    note = f"The file has no {role} column. Each row's {role} was taken {how}."
    return table.having([*table.fields, Column(role, cells, role, how)]).noting(note)


def _treatments(sequences: list[str], periods: list[int]) -> list[str] | None:
    split = {cell: split_sequence(cell, {}) for cell in set(sequences)}
    last = max(periods)
    if not all(len(s) == last and all(t[0].isupper() for t in s) for s in split.values()):
        return None
    return [split[cell][period - 1] for cell, period in zip(sequences, periods, strict=True)]


def _periods(sequences: list[str], treatments: list[str]) -> list[str] | None:
    """Work out the periods from the sequences, if each treatment has one place in its sequence."""
    label = {cell: treatment_label(cell) for cell in set(treatments)}
    spellings = {simplified(s): new for old, new in label.items() for s in (old, new)}
    split = spelled_sequences(sequences, spellings)
    pairs = list(zip(sequences, (spellings[simplified(t)] for t in treatments), strict=True))
    if not split or not all(len(split[s]) > 1 and split[s].count(t) == 1 for s, t in set(pairs)):
        return None
    return [str(split[sequence].index(treatment) + 1) for sequence, treatment in pairs]
