"""Dividing a study into the parts that its study file names."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs

from ..._base.errors import StudyError
from ..._base.wording import listing, quoted, suggestion
from ..._rules.model.design import Layout
from ..._study.file.kinds import ComparisonTable
from ..._study.file.parsing import key_error
from ..._study.part import StudyPart
from ..._study.reading import read_source
from ..._study.record import StudyRecord
from ..._study.subset import own_periods, rows_where, subset
from ..._study.values.labels import treatment_label


def is_divided(study: StudyRecord) -> bool:
    return bool(study.file.analytes or study.file.comparisons)


def parts_of(study: StudyRecord) -> list[StudyRecord]:
    """Return a study for each analyte and each group of comparisons with the same rows."""
    return [part for whole in analytes_of(study) for part in _compared(whole)]


def analytes_of(study: StudyRecord) -> Iterator[StudyRecord]:
    for name in study.file.analytes:
        is_read = name == study.source.options().analyte
        own = (
            study if is_read else read_source(study.source.changed({"reading": {"analyte": name}}))
        )
        yield attrs.evolve(own, part=StudyPart(scope=name, analyte=name))
    if not study.file.analytes:
        yield study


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
    count = sum(len(tests) for _, tests in groups.values())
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
            n_comparisons=count,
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
    for label in (label for label in asked if label not in known):
        problem = f"{quoted(label)} is not a test product. {suggestion(label, known)}"
        raise parts[0].columns.table.error("no-such-treatment", problem)
    chosen = [(part, [label for label in asked if label in part.tests]) for part in parts]
    return [(part, tests) for part, tests in chosen if tests or not asked]
