"""Reading a randomisation list: each subject's planned treatments."""

import re
from collections.abc import Mapping, Sequence

import attrs

from ..._base.wording import quoted
from ..._rules.model.design import sequence_label
from ..._study.columns.roles import FACTORS, Columns, assign_columns
from ..._study.columns.vocabulary import folded, simplified
from ..._study.file.parsing import key_error
from ..._study.file.source import StudySource
from ..._study.formats.loading import load_table
from ..._study.options import Options
from ..._study.table import RawTable
from ..._study.values.cells import period_number, read_labels, read_periods
from ..._study.values.labels import label_key, split_sequence, treatment_label
from .cdisc.domains import as_list_of_arms

_Treatments = tuple[str, ...]

# Headers that name a role only in a list, the best first. CDISC's DM and EX can serve as lists.
_FURTHER_HEADERS = {
    "subject": (r"rand(om(i[sz]ation)?)?(no|nr|number|id)",),
    "sequence": (r"(treatment|dosing|randomi[sz]ed)(sequence|order)", "trtseqp", "armcd", "arm"),
    "treatment": ("extrt",),
    "period": ("epoch",),
}
# A sequence beside its number, as in `1 (TR)` and `Sequence 2: RT`.
_NUMBERED_SEQUENCE = re.compile(r"(?:seq\w*\s*)?\d\s*(?:\((.+)\)|[:=]\s*(.+))", re.IGNORECASE)
_TREATMENT_EPOCH = re.compile(r"^treatment[ _](?:period[ _])?", re.IGNORECASE)


@attrs.frozen
class Allocation:
    """What the list says of one subject. `factors` has any group and stage."""

    subject: str
    sequence: _Treatments
    factors: Mapping[str, str]


def read_allocations(
    source: StudySource, spellings: Mapping[str, str]
) -> tuple[RawTable, dict[tuple[str, ...], Allocation]]:
    """Return the list's table, and each subject's allocation under its key."""
    entry, given = source.file.randomization, source.options()
    if entry is None or source.randomization is None or entry.constants():
        raise key_error(
            source.name, "randomization", "give a file, and at most its sheet and cells."
        )
    options = Options(
        sheet=entry.sheet,
        cells=entry.cells,
        columns=given.columns,
        subjects_within=given.subjects_within,
        leave_out=given.leave_out,
    )
    table = _with_further_headers(as_list_of_arms(load_table(source.randomization, options)))
    found = assign_columns(table)
    has_sequences = found.present("sequence", "treatment") or _from_period_columns(table)
    if "subject" not in found.roles or not has_sequences:
        raise table.error(
            "missing-column",
            "a randomisation list needs a subject and a sequence for each row, and its columns are "
            f"{found.headers()}. Head them Subject and Sequence, and fill them in.",
        )
    keys, allocations = subject_keys(found), dict[tuple[str, ...], Allocation]()
    sequences = _sequences(found, keys, spellings)
    factors = {r: read_labels(table, found.role(r), r) for r in found.present(*FACTORS)}
    for row, (key, subject) in enumerate(zip(keys, found.cells("subject"), strict=True)):
        new = Allocation(subject, sequences[row], {r: cells[row] for r, cells in factors.items()})
        old = allocations.setdefault(key, new)
        if (old.sequence, old.factors) != (new.sequence, new.factors):
            problem = f"subject {subject} is allocated twice, in different ways. Keep one row."
            raise table.error("contradiction", problem, keys.index(key), row)
        if len(new.sequence) != len(sequences[0]):
            problem = (
                f"the sequences {quoted(sequence_label(sequences[0]))} and "
                f"{quoted(sequence_label(new.sequence))} differ in length. Write each in full, as "
                "its treatments in period order."
            )
            raise table.error("unclear-sequence", problem, 0, row)
    return table, allocations


def _with_further_headers(table: RawTable) -> RawTable:
    found, fields = assign_columns(table), list(table.fields)
    names = list(map(folded, table.header))
    for role, patterns in _FURTHER_HEADERS.items():
        fitting = (at for each in patterns for at, n in enumerate(names) if re.fullmatch(each, n))
        if role not in found.roles and (at := next(fitting, None)) is not None:
            cells = fields[at].cells
            if role == "period":
                cells = [_TREATMENT_EPOCH.sub("", cell) for cell in cells]
            fields[at] = attrs.evolve(fields[at], cells=cells, role=role)
    return table.having(fields)


def subject_keys(found: Columns) -> list[tuple[str, ...]]:
    """Return what identifies each row's subject, whatever the spelling."""
    within = [role for role in FACTORS if role in found.table.options.subjects_within]
    columns = [read_labels(found.table, found.role(r), r) for r in (*within, "subject")]
    key = {cell: label_key(cell) for cells in columns for cell in set(cells)}
    return [tuple(key[cell] for cell in row) for row in zip(*columns, strict=True)]


def _sequences(
    found: Columns, keys: Sequence[tuple[str, ...]], spellings: Mapping[str, str]
) -> list[_Treatments]:
    """Return each row's sequence. Treatments that are given by period say it most plainly."""
    table = found.table
    by_period = _from_period_columns(table) or _from_period_rows(found, keys)
    if "sequence" not in found.roles:
        if by_period is None and "treatment" in found.roles:
            labels = read_labels(table, found.role("treatment"), "treatment")
            return [(treatment_label(label),) for label in labels]
        if by_period is not None:
            return by_period
    cells = read_labels(table, found.role("sequence"), "sequence")
    known = {simplified(label): label for sequence in by_period or () for label in sequence}
    split = {cell: _split(cell, {**spellings, **known}) for cell in set(cells)}
    for row, (cell, plain) in enumerate(zip(cells, by_period or (), strict=False)):
        if (
            split[cell] != plain
            and set(split[cell]) <= set(known.values())
            and len(split[cell]) > 1
        ):
            raise table.error(
                "contradiction",
                f"the sequence is {quoted(cell)}, but the periods have "
                f"{quoted(sequence_label(plain))}. Correct the list.",
                row,
            )
    return by_period or [split[cell] for cell in cells]


def _split(cell: str, spellings: Mapping[str, str]) -> _Treatments:
    if numbered := _NUMBERED_SEQUENCE.fullmatch(cell):
        cell = numbered[1] or numbered[2]
    whole = treatment_label(cell)
    return (whole,) if whole in ("T", "R") else split_sequence(cell, spellings)


def _from_period_columns(table: RawTable) -> list[_Treatments] | None:
    """Read columns such as `period_1` and `period_2`."""
    columns = {p: at for at, header in enumerate(table.header) if (p := period_number(header))}
    if not columns or sorted(columns) != list(range(1, len(columns) + 1)):
        return None
    cells = [read_labels(table, columns[period], "treatment") for period in sorted(columns)]
    return [tuple(map(treatment_label, row)) for row in zip(*cells, strict=True)]


def _from_period_rows(found: Columns, keys: Sequence[tuple[str, ...]]) -> list[_Treatments] | None:
    """Read a list that has a row for each subject and period."""
    if found.present("period", "treatment") != ["period", "treatment"]:
        return None
    table = found.table
    periods = read_periods(table, found.role("period")).tolist()
    labels = map(treatment_label, read_labels(table, found.role("treatment"), "treatment"))
    given: dict[tuple[tuple[str, ...], int], str] = {}
    for row, (key, period, label) in enumerate(zip(keys, periods, labels, strict=True)):
        if given.setdefault((key, period), label) != label:
            raise table.error(
                "duplicate-rows", "this period has two treatments. Keep one row.", row
            )
    planned = range(1, max(periods) + 1)
    for row, key in enumerate(keys):
        if gaps := [period for period in planned if (key, period) not in given]:
            raise table.error(
                "missing-label", f"this subject has no treatment for period {gaps[0]}. Add it.", row
            )
    return [tuple(given[key, period] for period in planned) for key in keys]
