"""Dividing a study into the parts that are judged alone."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from .._base.errors import StudyError
from .._base.wording import listing, quoted, suggestion
from .._rules.judging.study_types import Role
from .._rules.model.dataset import TypedColumn
from .._rules.model.design import Layout
from .dividing import parts_by_roles
from .file.parsing import key_error
from .file.schema import ComparisonTable
from .record import StudyRecord
from .subset import own_periods, rows_where, subset
from .values.labels import treatment_label


def parts_of(study: StudyRecord, roles: Sequence[Role]) -> Iterator[StudyRecord]:
    """Divide one analyte: by the roles that divide a study, or by the study file's comparisons."""
    yield from parts_by_roles(study, roles) or _compared(study)


def _compared(study: StudyRecord) -> Iterator[StudyRecord]:
    if not (tables := study.file.comparisons):
        yield study
        return
    groups: dict[tuple[str, bytes], tuple[ComparisonTable, list[str]]] = {}
    for index, table in enumerate(tables, 1):
        chosen = rows_where(study, table.where)
        reference, tests = _pair(study, table, sorted(set(study.rows.treatment[chosen])), index)
        known = groups.setdefault((reference, chosen.tobytes()), (table, []))[1]
        if repeated := set(known) & set(tests):
            problem = f"{listing(repeated)} is compared with {reference} twice. Keep one."
            raise _error(study, index, problem)
        known += tests
    several = len({reference for reference, _ in groups}) > 1
    for (reference, _), (table, tests) in groups.items():
        selected = _selected(study, table, {reference, *tests})
        words = [study.part.scope, *_conditions(table.where)]
        words += [f"against {reference}"] if several else []
        part = attrs.evolve(
            selected.part,
            scope=", ".join(filter(None, words)),
            where=table.where,
            tests=tuple(tests),
        )
        yield attrs.evolve(selected, layout=Layout(selected.layout.sequences, reference), part=part)


def _selected(study: StudyRecord, table: ComparisonTable, treatments: set[str]) -> StudyRecord:
    if table.where:
        study = subset(study, rows_where(study, table.where))
    own = own_periods(study, treatments)
    return study if own.all() else subset(study, own)


def _pair(
    study: StudyRecord, table: ComparisonTable, given: Sequence[str], index: int
) -> tuple[str, list[str]]:
    """Return a comparison's reference and tests, as the data spell them."""
    spelled = {label.casefold(): str(label) for label in given}

    def find(label: str) -> str:
        if (key := treatment_label(label).casefold()) in spelled:
            return spelled[key]
        rows = f" with {listing(_conditions(table.where))}" if table.where else ""
        advice = suggestion(label, spelled.values())
        raise _error(study, index, f"no row{rows} has the treatment {quoted(label)}. {advice}")

    reference = find(table.reference or study.reference)
    named = [find(table.test)] if table.test else spelled.values()
    if not (tests := [label for label in named if label != reference]):
        raise _error(study, index, f"nothing is left to compare with {reference}. Name a test.")
    return reference, tests


def _conditions(where: Mapping[str, Any]) -> list[str]:
    return [
        f"{header} = {listing(wanted, last='or') if isinstance(wanted, list) else wanted}"
        for header, wanted in where.items()
    ]


def _error(study: StudyRecord, index: int, problem: str) -> StudyError:
    return key_error(study.source.name, f"comparisons[{index}]", problem)


def with_tests(
    parts: Sequence[StudyRecord], asked: Sequence[str]
) -> list[tuple[StudyRecord, list[str]]]:
    """Return each part that has a test product asked for, with those that it has."""
    known = list(dict.fromkeys(test for part in parts for test in part.tests))
    check_tests(parts[0], asked, known)
    chosen = [(part, [label for label in asked if label in part.tests]) for part in parts]
    return [(part, tests) for part, tests in chosen if tests or not asked]


def check_tests(study: StudyRecord, asked: Sequence[str], tests: Sequence[str]) -> None:
    """Refuse a label that is asked for, but is none of the test products."""
    if unknown := [label for label in asked if label not in tests]:
        problem = f"{quoted(unknown[0])} is not a test product. {suggestion(unknown[0], tests)}"
        raise study.error("no-such-treatment", problem)


def with_derived(whole: StudyRecord, parts: Sequence[StudyRecord]) -> StudyRecord:
    """Return an analyte with the metrics that its parts derived. A row in no part has none."""
    if whole.samples is None or not parts:
        return whole
    columns: dict[str, TypedColumn] = {}
    for part in parts:
        rows = slice(None) if part.part.positions is None else part.part.positions
        for name in part.metrics:
            empty = TypedColumn(np.full(len(whole.data), np.nan), part.unit(name))
            columns.setdefault(name, empty).values[rows] = part.metric(name).values
    return attrs.evolve(whole.with_metrics(columns), samples=None)
