"""The rows of each kind of table."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from itertools import compress

import attrs
import numpy as np

from ...._base.errors import EstimationError
from ...._pk.explore.topics.variances import outliers
from ...._study.file.schema import Deviation
from ...report.sections.diagnostics import fitted_sample
from ...report.sections.study_data.concentrations import by_time
from ...report.sections.study_data.demographics import characteristics
from ...report.sections.study_data.subjects import attended
from ..forms.schema import ROW_FIELDS, RowKind
from ..forms.templates import Value
from .fields import Position
from .results import Pair, with_commas

_ROLES = ("test", "reference")
_WORD = re.compile(r"[\w-]+")


def _row(place: Position, kind: RowKind, *values: Value) -> Position:
    return attrs.evolve(place, own=dict(zip(ROW_FIELDS[kind], values, strict=True)))


def _metrics(place: Position) -> Iterator[Position]:
    for metric in place.pair.metrics(place.table) if place.table else ():
        yield attrs.evolve(place, metric=metric)


def _products(place: Position) -> Iterator[Position]:
    return (attrs.evolve(place, role=role) for role in _ROLES)


def _profiles(place: Position) -> Iterator[Position]:
    pair, data = place.pair, place.pair.data
    study, rows, included = data.study, data.study.rows, data.included()
    kept = {pair.metric_name(metric): data.included(metric) for metric in data.measured}
    for row in data.order.tolist():
        if (treatment := str(rows.treatment[row])) not in (pair.test, pair.reference):
            continue
        remark = ""
        if not included[row]:
            remark = pair.word("excluded")
        elif out := [name for name, mask in kept.items() if not mask[row]]:
            remark = f"{pair.word('excluded')}: {with_commas(out)}"
        keys = (study.subjects[rows.subject[row]], study.sequences[rows.sequence[row]])
        own = _row(place, "profiles", *keys, int(rows.period[row]), treatment, remark)
        yield attrs.evolve(own, row=row)


def _subjects(place: Position) -> Iterator[Position]:
    study, values = place.pair.data.study, place.pair.data.measured[place.metric or ""]

    def mean(code: int, treatment: str) -> float:
        own = values[(study.rows.subject == code) & (study.rows.treatment == treatment)]
        own = own[own > 0]
        return float(np.prod(own) ** (1 / len(own))) if len(own) else math.nan

    for code, sequence in enumerate(study.sequence_by_subject().tolist()):
        test, reference = (mean(code, place.pair.treatment(role)) for role in _ROLES)
        figures = (test, reference, test - reference, test / reference, math.log(test / reference))
        yield _row(place, "subjects", study.subjects[code], study.sequences[sequence], *figures)


def _anova(place: Position) -> Iterator[Position]:
    assessment, terms = place.pair.assessments.get(place.metric or ""), place.pair.form.terms
    for line in assessment.result.anova if assessment else ():
        term = _WORD.sub(lambda word: terms.get(word[0], word[0]), line.term)
        yield _row(place, "anova", term, line.df, line.ss, line.ms, line.f, line.p)


def _outliers(place: Position) -> Iterator[Position]:
    """Yield the largest studentized residuals, as the report lists them."""
    pair, data = place.pair, place.pair.data
    if (assessment := pair.assessments.get(place.metric or "")) is None:
        raise EstimationError("the metric was not analysed")
    with np.errstate(all="ignore"):
        found = list(outliers(fitted_sample(data, assessment)))
    for each in found:
        period = data.study.period_numbers[each["period"] - 1] if each["period"] else None
        where = (each["subject"], each["sequence"], period)
        yield _row(place, "outliers", *where, pair.word(each["kind"]), float(each["studentized"]))


def _times(place: Position) -> Iterator[Position]:
    pair, data = place.pair, place.pair.data
    profiles = data.analysis.profiles
    if profiles is None or profiles.settings.specimen == "urine":
        return
    found = {}
    for role in _ROLES:
        rows = np.flatnonzero(pair.rows(role))
        found[role] = by_time(list(map(profiles.samples, rows.tolist()))) if len(rows) else {}
    for time in sorted({time for times in found.values() for time in times}):
        samples = {role: times[time] for role, times in found.items() if time in times}
        yield attrs.evolve(_row(place, "times", time), samples=samples)


def _dropouts(place: Position) -> Iterator[Position]:
    """Yield the subjects who lack a period, and those whom the study file says left."""
    pair, data = place.pair, place.pair.data
    absent = dict(zip(data.study.subjects, (~attended(data)).tolist(), strict=True))
    for name in [*data.study.subjects, *data.unknown_dropouts]:
        missed = list(compress(data.study.period_numbers, absent.get(name, ())))
        if (told := data.facts.dropout(name)) or missed:
            period = told.period if told and told.period else min(missed, default=None)
            replacement = told.replaced_by if told else None
            replaced = pair.word("yes" if replacement else "no") if told else None
            reason = data.facts.reason_for_leaving(name)
            yield _row(place, "dropouts", name, period, reason, replaced, replacement)


def _deviations(place: Position) -> Iterator[Position]:
    pair, facts = place.pair, place.pair.data.facts
    if facts.file.deviations is None:
        yield _row(place, "deviations", *[facts.blank("deviations")] * 3)
        return
    for description in dict.fromkeys(each.description for each in facts.file.deviations):
        alike = [each for each in facts.file.deviations if each.description == description]
        subjects = (
            with_commas(
                each.subject for each in alike if _concerns(pair, each, pair.treatment(role))
            )
            for role in _ROLES
        )
        yield _row(place, "deviations", description, *(names or None for names in subjects))


def _concerns(pair: Pair, deviation: Deviation, treatment: str) -> bool:
    """Say whether a deviation falls in a period of this treatment, or may do so."""
    study = pair.data.study
    if (name := pair.data.subject_named(deviation.subject)) is None:
        return pair.data.subject_is_unknown(deviation.subject)
    given = study.layout.sequences[study.sequence_by_subject()[study.subjects.index(name)]]
    periods = zip(study.period_numbers, given, strict=True)
    return any(label == treatment and deviation.period in (None, at) for at, label in periods)


def _demographics(place: Position) -> Iterator[Position]:
    groups, terms = [place.pair.people(role) for role in _ROLES], place.pair.form.terms
    rows = list(characteristics(groups, place.table.age_groups if place.table else ()))
    for cells in [("N", "", *(str(len(each)) for each in groups)), *rows] if rows else ():
        yield _row(place, "demographics", *(terms.get(cell, cell) for cell in cells))


ROWS: Mapping[RowKind, Callable[[Position], Iterator[Position]]] = {
    "metrics": _metrics,
    "products": _products,
    "profiles": _profiles,
    "subjects": _subjects,
    "anova": _anova,
    "outliers": _outliers,
    "times": _times,
    "dropouts": _dropouts,
    "deviations": _deviations,
    "demographics": _demographics,
}
