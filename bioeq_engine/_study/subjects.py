"""What is known of each subject: from the table of subjects, or else from the data's columns."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import attrs
import numpy as np

from .._base.errors import StudyError
from .._base.facade import cached_on_owner
from .._base.toml import data_file
from .._base.wording import listing, quoted
from .columns.headers import split_bracket
from .columns.roles import assign_columns
from .columns.vocabulary import folded
from .file.joining import load_tables
from .file.parsing import key_error
from .file.source import StudySource
from .formats.loading import load_table
from .options import Options
from .table import RawTable
from .values.cells import is_missing, read_labels, read_values, refuse_any
from .values.dates import iso_text
from .values.forms import with_usual_forms
from .values.labels import label_key, treatment_label
from .whole import WholeStudy

_FIELDS = data_file(__package__, "subjects")
_Facts = dict[str, Any]


@attrs.frozen(kw_only=True)
class Subject:
    """One subject. What nobody gave is None.

    Text is as it was written. `age` is in years, `weight` in kg and `height` in cm. Dates are in
    ISO 8601, as precise as they were given. `row` has all cells of the table of subjects.
    """

    usubjid: str | None = None
    subjid: str | None = None
    site: str | None = None
    country: str | None = None
    sex: str | None = None
    race: str | None = None
    ethnicity: str | None = None
    age: float | None = None
    weight: float | None = None
    height: float | None = None
    bmi: float | None = None
    born: str | None = None
    consented: str | None = None
    started: str | None = None
    ended: str | None = None
    first_dose: str | None = None
    last_dose: str | None = None
    row: Mapping[str, str] = attrs.field(factory=dict)


@attrs.frozen
class Subjects:
    """`in_data` has every subject of the study, by name. `others` are only in the table."""

    in_data: Mapping[str, Subject]
    others: Mapping[str, Subject] = attrs.field(factory=dict)
    table: RawTable | None = None
    unused: tuple[str, ...] = ()  # The table's headers that name no field of a `Subject`.


@cached_on_owner
def subjects_of(study: WholeStudy) -> Subjects:
    """Read the facts of a study's subjects. A fault in the table of subjects is refused."""
    source, depth = study.source, len(study.source.options().subjects_within)
    names = {_key(name.split("/", depth)): name for name in study.subjects}
    known = _from_data(source)
    facts = {name: known.get(key, {}) for key, name in names.items()}
    if source.subjects is None:
        return Subjects({name: Subject(**own) for name, own in facts.items()})
    table, others = _load(source), {}
    columns = _columns(table)
    cells = {field: read(table, at) for field, (at, read) in columns.items()}
    labels = _labels(table, names)
    row_of: dict[tuple[str, ...], int] = {}
    for row, key in enumerate(map(_key, labels)):
        if (earlier := row_of.setdefault(key, row)) != row:
            problem = f"subject {labels[row][-1]} has two rows. Keep one row for each subject."
            raise table.error("duplicate-rows", problem, earlier, row)
        own = {field: column[row] for field, column in cells.items() if column[row] is not None}
        own["row"] = {each.header: each.cells[row] for each in table.fields}
        if key in names:
            facts[names[key]] = facts[names[key]] | own
        else:
            others["/".join(labels[row])] = Subject(**own)
    used = {at for at, _ in columns.values()} | set(_subject_columns(table))
    unused = tuple(header for at, header in enumerate(table.header) if at not in used)
    return Subjects({name: Subject(**own) for name, own in facts.items()}, others, table, unused)


def _load(source: StudySource) -> RawTable:
    entry, given = source.file.subjects, source.options()
    if entry is None or source.subjects is None or entry.constants():
        raise key_error(source.name, "subjects", "give a file, and at most its sheet and cells.")
    options = Options(
        sheet=entry.sheet,
        cells=entry.cells,
        subjects_within=given.subjects_within,
        missing=given.missing,
    )
    return with_usual_forms(load_table(source.subjects, options))


def _key(labels: Sequence[str]) -> tuple[str, ...]:
    return (*(label_key(treatment_label(each)) for each in labels[:-1]), label_key(labels[-1]))


def _subject_columns(table: RawTable) -> list[int]:
    return assign_columns(table).roles.get("subject", [])


def _labels(table: RawTable, names: Mapping[tuple[str, ...], str]) -> list[tuple[str, ...]]:
    """Return each row's subject, from the column that names most subjects of the data."""
    found = assign_columns(table)
    if not (columns := _subject_columns(table)):
        problem = f"no subject column among {found.headers()}. Head it Subject."
        raise table.error("missing-column", problem)
    outer = [read_labels(table, found.role(r), r) for r in reversed(table.options.subjects_within)]
    choices = [list(zip(*outer, read_labels(table, at, "subject"), strict=True)) for at in columns]
    labels = max(choices, key=lambda each: len(names.keys() & map(_key, each)))
    if names.keys().isdisjoint(map(_key, labels)):
        problem = (
            "none of these subjects is in the data, which have "
            f"{listing(names.values(), most=3)}. Use the same labels in both."
        )
        raise table.error("unknown-subject", problem, column=columns[0])
    return labels


def _from_data(source: StudySource) -> dict[tuple[str, ...], _Facts]:
    """Return the facts that have one value in all of a subject's rows. Nothing is refused."""
    seen: dict[tuple[str, ...], dict[str, set[Any]]] = {}
    for table in load_tables(source):
        for labels, field, value in _stated(table):
            seen.setdefault(_key(labels), {}).setdefault(field, set()).add(value)
    return {
        key: {field: values.pop() for field, values in own.items() if len(values) == 1}
        for key, own in seen.items()
    }


def _stated(table: RawTable) -> Iterator[tuple[tuple[str, ...], str, Any]]:
    for field, (at, read) in _columns(table).items():
        with suppress(StudyError):
            found, values = assign_columns(table), read(table, at)
            outer = [found.cells(role) for role in reversed(table.options.subjects_within)]
            for column in _subject_columns(table):
                labels = zip(*outer, table.fields[column].cells, strict=True)
                pairs = set(zip(labels, values, strict=True))
                yield from ((own, field, value) for own, value in pairs if value is not None)


_Reader = Callable[[RawTable, int], Sequence[Any]]


def facts_in_table(table: RawTable) -> list[str]:
    """Return the fields of a `Subject` that a table has columns for."""
    return [field for field in _columns(table) if field not in ("usubjid", "subjid")]


def _columns(table: RawTable) -> dict[str, tuple[int, _Reader]]:
    """Return the column of each field that the table has, and the function that reads it."""
    numbers = {field: each["headers"] for field, each in _FIELDS["numbers"].items()}
    kinds = ((_FIELDS["texts"], _texts), (_FIELDS["dates"], _dates), (numbers, _numbers))
    stems = [_stem_and_unit(header)[0] for header in table.header]
    found: dict[str, tuple[int, _Reader]] = {}
    for fields, read in kinds:
        for field, words in fields.items():
            if word := next((w for w in map(folded, words.split()) if w in stems), None):
                found[field] = stems.index(word), read
    return found


def _stem_and_unit(header: str) -> tuple[str, str]:
    """Split `Weight (kg)` or `weight_kg`, and fold both parts."""
    stem, unit = split_bracket(header)
    whole = folded(stem)
    for field in _FIELDS["numbers"].values() if unit is None else ():
        for word in field["headers"].split():
            if whole.startswith(word) and whole[len(word) :] in field["units"]:
                return word, whole[len(word) :]
    return whole, folded(unit or "")


def _texts(table: RawTable, column: int) -> list[str | None]:
    return [None if is_missing(cell) else str(cell) for cell in table.fields[column].cells]


def _dates(table: RawTable, column: int) -> list[str | None]:
    cells = _texts(table, column)
    dates = {cell: iso_text(cell) for cell in set(cells) if cell}
    wrong = np.array([bool(cell and not dates[cell]) for cell in cells])
    refuse_any(table, column, wrong, "is not a clear date. Write it as 2025-12-31.", "unclear-time")
    return [cell and dates[cell] for cell in cells]


def _numbers(table: RawTable, column: int) -> list[float | None]:
    stem, unit = _stem_and_unit(table.header[column])
    field = next(
        f for f in _FIELDS["numbers"].values() if stem in map(folded, f["headers"].split())
    )
    values, usual = read_values(table, column), next(iter(field["units"]))
    stated = (each.cells for each in table.fields if folded(each.header) == field["unit_column"])
    units = [unit or folded(cell) or usual for cell in next(stated, [""] * len(values))]
    if unknown := sorted(set(units).difference(field["units"])):
        problem = f"the unit {quoted(unknown[0])} is not known. Give the values in {usual}."
        raise table.error("unknown-unit", problem, column=column)
    values = values * [field["units"][each] for each in units]
    low, high = field["range"]
    problem = f"is not from {low} to {high} {usual}. Correct it, or give its unit in the header."
    refuse_any(table, column, (values < low) | (values > high), problem)
    return [None if np.isnan(value) else float(f"{value:.12g}") for value in values]
