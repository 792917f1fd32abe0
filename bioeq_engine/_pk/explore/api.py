"""From a study to the parts of its exploration."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Unpack, cast, get_args

import numpy as np

from ..._analysis.exclusions import (
    check_excluded_metrics,
    check_excluded_rows,
    check_exclusions,
    ruleset_marks,
)
from ..._analysis.joining import of_parts, rows_not_compared
from ..._analysis.opening import as_source, optional_ruleset
from ..._analysis.steps import SharedWork
from ..._base.errors import EstimationError, StudyError
from ..._base.facade import facade_for
from ..._base.problems import option
from ..._base.render.data import plain
from ..._base.wording import quoted, suggestion
from ..._rules.model.finding import Finding
from ..._rules.model.metrics import KNOWN_METRICS
from ..._rules.rulesets.loading import RulesetLike
from ..._study.editing import reader_findings
from ..._study.file.doubts import without_verdict
from ..._study.file.schema import StudyFile
from ..._study.formats.loading import Data
from ..._study.options import ReadOptions, as_list
from ..._study.record import StudyRecord
from ..._study.whole import Study
from ..corrections import corrected, corrections_of
from ..nca.derivation import check_values_exist
from ..nca.protocol import about_settings, metrics_named, nca_settings
from ..preparing import open_blood_levels, with_metrics
from .result import Exploration, MetricExploration
from .sample import MetricSample, ModelScale
from .topics.catalogue import ON_REQUEST, TABLES


def explore(
    data: Data | Study,
    *,
    metrics: str | Iterable[str] | None = None,
    scale: str | None = None,
    period_one: bool = False,
    ruleset: RulesetLike | None = None,
    **reading: Unpack[ReadOptions],
) -> Exploration:
    """Describe a study and examine its model. This gives no verdict.

    A study file's analytes and comparisons are explored one by one, with its corrections.

    Parameters
    ----------
    data, **reading
        As for `analyze`.
    metrics
        The metrics to explore; by default, each with a usual name or one given in `columns`.
    scale
        `"log"` or `"untransformed"`, for the models and tests. By default it is the log scale,
        except for tmax.
    period_one
        Whether to add the analysis of the first period alone.
    ruleset
        One whose NCA settings and exclusions apply. By default, the one that the study file names.

    Raises
    ------
    StudyError
        If the input cannot be used. A part that does not apply is listed with the reason.
    """
    if scale is not None and scale not in get_args(ModelScale):
        advice = suggestion(str(scale), get_args(ModelScale))
        raise StudyError(f"The scale cannot be {quoted(scale)}. {advice}", code="invalid-option")
    source = as_source(data, reading)
    plan = optional_ruleset(ruleset, source)
    whole = open_blood_levels("An exploration", source, plan, data, every_analyte=False)
    if plan:
        check_excluded_rows(whole, plan)
    explored, parts, found, shared = list[MetricExploration](), [], [], SharedWork()
    for part in whole.parts():
        named, plugins = metrics_named(part, plan, as_list(metrics)), plan.plugins if plan else None
        study, nca = with_metrics(part, nca_settings(part, plan), plugins, shared, named)
        check_values_exist(study, nca.profiles if nca else None, as_list(metrics))
        names, corrections = _metric_names(study, as_list(metrics)), corrections_of(part)
        notes = [*about_settings(plan, part), *(each.finding(names) for each in corrections)]
        found.append((part, [*reader_findings(part), *(nca.doubts if nca else ()), *notes]))
        parts.append(study)
        if plan:
            check_exclusions(study, plan)
            study = study.excluding(ruleset_marks(study, plan))
        else:
            check_excluded_metrics(study)
        study = corrected(study, corrections)
        explored += (_explore(_sample(study, name, scale), study, period_one) for name in names)
    findings = [*of_parts(found), *rows_not_compared(whole.analytes[0]), *_not_applied(whole.file)]
    study_of_metrics = facade_for(Study, whole.with_metrics_of(parts))
    return Exploration(
        study_of_metrics, tuple(explored), tuple(without_verdict(findings, whole.file))
    )


def _not_applied(file: StudyFile) -> list[Finding]:
    message = (
        "These tables are without the study file's covariates. The report of `bioeq analyze` "
        "applies them."
    )
    return [Finding("keys-not-applied", "warning", message)] if file.covariates else []


def _sample(study: StudyRecord, metric: str, scale: str | None) -> MetricSample:
    """Return a metric's values in the treatments that the part compares."""
    values = study.observations(metric)
    if study.part.tests:
        values = values.where(np.isin(values.treatment, [*study.tests, study.reference]))
    own = cast("ModelScale", scale or ("untransformed" if metric == "tmax" else "log"))
    return MetricSample(metric, own, values, study.layout, study.factors)


def _metric_names(study: StudyRecord, asked: Sequence[str]) -> list[str]:
    for spelling in (each for each in asked if not study.metric(each).has_values):
        problem, column = "it holds no values. Fill it in.", study.metric(spelling).position
        raise study.columns.table.error("missing-metric", problem, column=column)
    if asked:
        return as_list(study.find_metric(spelling) or spelling for spelling in asked)
    filled = [n for n in study.metrics if study.has_values(n) and study.included(n).any()]
    known = [name for name in filled if name in KNOWN_METRICS or name in study.columns.mapped]
    if not known and len(filled) != 1:
        raise study.error(
            "missing-metric",
            "no column with values has a metric's usual name. The columns are "
            f"{study.columns.headers()}. Say which to explore with "
            + option("metrics", hint="NAME")
            + ".",
        )
    return known or filled


def _explore(sample: MetricSample, study: StudyRecord, period_one: bool) -> MetricExploration:
    tables, reasons = {}, {}
    for name, table in TABLES.items():
        if name == ON_REQUEST and not period_one:
            continue
        try:
            with np.errstate(all="ignore"):  # A figure that is not finite becomes None.
                tables[name] = plain(list(table.compute(sample)))
        except EstimationError as error:
            reasons[name] = str(error)
    complete = set(sample.data.names(sample.data.subjects(at_least=sample.layout.periods)))
    return MetricExploration(
        metric=sample.metric,
        scope=study.part.scope,
        scale=sample.scale,
        incomplete_subjects=tuple(name for name in study.subjects if name not in complete),
        parts=tables,
        not_applicable=reasons,
    )
