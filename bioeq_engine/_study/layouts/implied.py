"""The treatment or the period, where a spelled sequence implies it."""

from ..columns.roles import assign_columns
from ..columns.vocabulary import simplified
from ..table import Column, RawTable
from ..values.cells import read_labels, read_periods
from ..values.labels import spelled_sequences, split_sequence, treatment_label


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
