"""Unblinding a study's data with its randomisation list, and checking that the two agree."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TypeAlias

import attrs

from ..._base.problems import RECORD_AN_EXCLUSION, name_subjects
from ..._base.wording import listing, quoted
from ..._rules.model.design import sequence_label
from ..._rules.model.finding import Doubt
from ..._study.columns.roles import FACTORS, Columns, assign_columns, has_values
from ..._study.columns.vocabulary import simplified
from ..._study.file.source import StudySource
from ..._study.screening.unknown import describe_marks, marks_by_column
from ..._study.table import Column, RawTable
from ..._study.values.cells import read_labels, read_periods
from ..._study.values.labels import label_key, spelled_sequences, treatment_label
from .randomization_list import Allocation, read_allocations, subject_keys

_Key: TypeAlias = tuple[str, ...]

_NUMBERED = re.compile(r"(.*\D|)0*(\d+)")


def with_randomization(table: RawTable, source: StudySource) -> RawTable:
    """Give each row its sequence, and whatever else the list says and the data do not."""
    if source.randomization is None:
        return table
    found = assign_columns(table)
    treatments = _cells(found, "treatment")
    spellings = {simplified(label): label for label in map(treatment_label, set(treatments or ()))}
    listed, allocations = read_allocations(source, spellings)
    table, own = _matched(found, listed, allocations)
    periods = _periods(found, own, has_treatments=treatments is not None)
    check = _Check(found, source, listed.name, own, periods)
    check.sequences(spellings)
    table = _having(table, found, "sequence", [sequence_label(each.sequence) for each in own])
    if treatments is not None:
        check.treatments(treatments)
    elif periods is not None:
        given = [each.sequence[period - 1] for each, period in zip(own, periods, strict=True)]
        table = _having(table, found, "treatment", given)
    for role in own[0].factors:
        cells = [each.factors[role] for each in own]
        if (stated := _cells(found, role)) is None:
            table = _having(table, found, role, cells)
        else:
            check.factor(role, stated, cells)
    table = attrs.evolve(table, left_out=(*table.left_out, *listed.left_out))
    remarks = _doubts_about_remarks(found, listed, own)
    return table.noting(*listed.notes).doubting(*listed.doubts, *remarks)


def _doubts_about_remarks(
    found: Columns, listed: RawTable, own: Sequence[Allocation]
) -> Iterator[Doubt]:
    """Doubt the subjects whom a further column of the list sets apart, if they have data."""
    columns = assign_columns(listed)
    in_data = {each.subject: name for each, name in zip(own, found.cells("subject"), strict=True)}
    names = columns.cells("subject")
    for column, marked in marks_by_column(columns).items():
        if rows := [row for row in marked if names[row] in in_data]:
            subjects = dict.fromkeys(in_data[names[row]] for row in rows)
            yield Doubt(
                "marked-rows",
                f"In the randomisation list: {describe_marks(columns, column, rows)}",
                "without those subjects",
                {"exclusions": [{"subject": subject} for subject in subjects]},
                about=listed.header[column] or f"column {column + 1}",
            )


def _cells(found: Columns, role: str) -> Sequence[str] | None:
    """Return a role's labels. A column that is left empty counts as absent."""
    if role not in found.roles or not has_values(found.table, found.role(role)):
        return None
    return read_labels(found.table, found.role(role), role)


def _having(table: RawTable, found: Columns, role: str, cells: Sequence[str]) -> RawTable:
    if role in found.roles:
        return table.rewriting(found.role(role), cells)
    return table.having([*table.fields, Column(role, cells, role, "from the randomisation list")])


def _matched(
    found: Columns, listed: RawTable, allocations: Mapping[_Key, Allocation]
) -> tuple[RawTable, list[Allocation]]:
    """Return each row's allocation, and the table with notes on how they were matched."""
    table, keys = found.table, subject_keys(found)
    if allocations.keys().isdisjoint(keys):
        ours, theirs = _by_number(set(keys)), _by_number(allocations)
        # Different letters on both sides may mean different people, as R01 and S01 do.
        if ours and theirs and (keys[0][-1].isdigit() or next(iter(allocations))[-1].isdigit()):
            keys = [ours[key] for key in keys]
            allocations = {theirs[key]: each for key, each in allocations.items()}
            table = table.noting(
                "Subjects were matched to the randomisation list by their numbers."
            )
    if rows := [row for row, key in enumerate(keys) if key not in allocations]:
        absent = dict.fromkeys(found.cells("subject")[row] for row in rows)
        raise table.error(
            "not-randomized",
            f"the randomisation list {listed.name} lacks {name_subjects(absent)}. It has "
            f"{listing(each.subject for each in allocations.values())}. Correct the list "
            "or the subject; or, if the subject was not in the study, " + RECORD_AN_EXCLUSION + ".",
            rows[0],
            column=found.role("subject"),
        )
    present = set(keys)
    if unseen := [each.subject for key, each in allocations.items() if key not in present]:
        table = table.noting(
            f"In the randomisation list, but without data: {name_subjects(unseen)}."
        )
    return table, [allocations[key] for key in keys]


def _by_number(keys: Iterable[_Key]) -> dict[_Key, _Key] | None:
    """Reduce labels such as `S01` or `BE42-001` to their last numbers, if all start alike."""
    matches = {key: match for key in keys if (match := _NUMBERED.fullmatch(key[-1]))}
    numbers = {key: (*key[:-1], match[2]) for key, match in matches.items()}
    is_certain = len({match[1] for match in matches.values()}) == 1
    return numbers if is_certain and len(set(numbers.values())) == len(set(keys)) else None


def _periods(found: Columns, own: Sequence[Allocation], has_treatments: bool) -> list[int] | None:
    """Return each row's period; None if it must follow from the treatment."""
    planned = len(own[0].sequence)
    if "period" not in found.roles:
        if planned > 1 and not has_treatments:
            found.role("period")  # It refuses, and says how to name the column.
        return None if planned > 1 else [1] * len(own)
    periods: list[int] = read_periods(found.table, found.role("period")).tolist()
    if (last := max(periods)) > planned:
        raise found.table.error(
            "against-randomization",
            f"period {last} does not exist in the randomisation list's sequence "
            f"{quoted(sequence_label(own[0].sequence))}. Write each sequence there as its "
            "treatments in period order, such as TRTR.",
            periods.index(last),
            column=found.role("period"),
        )
    return periods


@attrs.frozen
class _Check:
    """Refuses a row that contradicts the list, unless the study file excludes it."""

    found: Columns
    source: StudySource
    list_name: str
    own: Sequence[Allocation]
    periods: Sequence[int] | None

    def sequences(self, spellings: Mapping[str, str]) -> None:
        if (cells := _cells(self.found, "sequence")) is None:
            return
        known = {simplified(label): label for each in self.own for label in each.sequence}
        spelled = spelled_sequences(cells, {**known, **spellings})
        meaning: dict[str, tuple[str, ...]] = dict(spelled or {})
        for row, (cell, each) in enumerate(zip(cells, self.own, strict=True)):
            # A code must stand for one sequence throughout.
            if not self._is_excluded(row, None) and not _alike(
                meaning.setdefault(cell, each.sequence), each.sequence
            ):
                self._refuse(row, "sequence", sequence_label(each.sequence))

    def treatments(self, cells: Sequence[str]) -> None:
        labels = {cell: treatment_label(cell).casefold() for cell in set(cells)}
        for row, (cell, each) in enumerate(zip(cells, self.own, strict=True)):
            period = self.periods[row] if self.periods else None
            planned = each.sequence if period is None else each.sequence[period - 1 : period]
            if labels[cell] not in map(str.casefold, planned) and not self._is_excluded(
                row, period
            ):
                self._refuse(row, "treatment", sequence_label(planned))

    def factor(self, role: str, stated: Sequence[str], listed: Sequence[str]) -> None:
        for row, (ours, theirs) in enumerate(zip(stated, listed, strict=True)):
            if label_key(ours) != label_key(theirs) and not self._is_excluded(row, None):
                self._refuse(row, role, theirs)

    def _is_excluded(self, row: int, period: int | None) -> bool:
        keys = {"subject": self.found.cells("subject")[row], "period": period}
        return any(
            each.covers({**keys, "analyte": each.analyte}) for each in self.source.exclusions()
        )

    def _refuse(self, row: int, role: str, listed: str) -> None:
        found = self.found
        when = f" in period {self.periods[row]}" if self.periods and role not in FACTORS else ""
        raise found.table.error(
            "against-randomization",
            f"subject {found.cells('subject')[row]} has the {role} "
            f"{quoted(found.cells(role)[row])}{when}, but the randomisation list "
            f"{self.list_name} says {quoted(listed)}. Correct the one that is wrong. If "
            "the subject was dosed wrongly, " + RECORD_AN_EXCLUSION + " in the study file.",
            row,
            column=found.role(role),
        )


def _alike(one: Sequence[str], other: Sequence[str]) -> bool:
    return [label.casefold() for label in one] == [label.casefold() for label in other]
