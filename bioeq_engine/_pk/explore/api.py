"""From a study to the parts of its exploration."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import partial
from typing import Unpack, cast, get_args

import numpy as np
from numpy.typing import NDArray

from ..._analysis.planned_exclusions import read_under
from ..._analysis.selection import (
    check_excluded_metrics,
    check_exclusions,
    exclusions_for,
    rows_without,
)
from ..._base.errors import EstimationError, StudyError
from ..._base.facade import facade_for
from ..._base.problems import option
from ..._base.render.data import plain
from ..._base.wording import listing, quoted, suggestion
from ..._rules.model.finding import Finding, doubt_in
from ..._rules.model.metrics import KNOWN_METRICS
from ..._rules.model.nca_settings import NcaSettings
from ..._rules.rulesets.loading import RulesetLike
from ..._rules.rulesets.record import RulesetRecord
from ..._study.excluded_already import noting_excluded_rows, values_used
from ..._study.file.doubts import without_verdict
from ..._study.reading import Data, ReadOptions, as_dosed_study, as_list, as_source
from ..._study.record import StudyRecord
from ..._study.study import Study
from ..nca.derivation import derive
from ..nca.protocol import optional_ruleset, other_analytes, with_dosing
from .result import Exploration, MetricExploration
from .sample import MetricSample, Scale
from .topics.catalogue import ON_REQUEST, PARTS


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
    if scale is not None and scale not in get_args(Scale):
        advice = suggestion(str(scale), get_args(Scale))
        raise StudyError(f"The scale cannot be {quoted(scale)}. {advice}", code="invalid-option")
    source = as_source(data, reading)
    plan = optional_ruleset(ruleset, source)
    study = read_under(plan, source, partial(as_dosed_study, data))
    found = list(noting_excluded_rows(study.log.findings(), study.source, values_used))
    if study.has_concentrations:
        settings = with_dosing(plan.contents.nca if plan else NcaSettings(), study.source)
        study, _, about_profiles = derive(study, settings, plan.plugins if plan else None)
        found += filter(doubt_in, about_profiles)
    found += [*other_analytes(study.source), *_keys_not_applied(study)]
    check_excluded_metrics(study)
    samples = _samples(study, as_list(metrics), cast("Scale | None", scale), plan)
    explored = tuple(_explore(each, study, period_one) for each in samples)
    return Exploration(
        facade_for(Study, study), explored, tuple(without_verdict(found, study.file))
    )


def _keys_not_applied(study: StudyRecord) -> list[Finding]:
    keys = ("comparisons", "covariates", "potency_correction", "dose_normalization")
    if not (given := [key for key in keys if getattr(study.file, key)]):
        return []
    message = (
        f"These tables describe all rows as measured, without the study file's {listing(given)}. "
        "The report of `bioeq analyze` applies them."
    )
    return [Finding("keys-not-applied", "warning", message)]


def _samples(
    study: StudyRecord, asked: Sequence[str], scale: Scale | None, plan: RulesetRecord | None
) -> list[MetricSample]:
    """Return each metric's values, after the ruleset's exclusions."""

    def included(metric: str) -> NDArray[np.bool_]:
        if plan is None:
            return np.ones(len(study.rows.subject), dtype=np.bool_)
        return rows_without(exclusions_for(plan, metric), study, plan)

    names = _metric_names(study, asked)
    if plan:
        check_exclusions(study, plan)
    return [
        MetricSample(
            name,
            scale or ("untransformed" if name == "tmax" else "log"),
            study.observations(name, included(name)),
            study.layout,
            study.factors,
        )
        for name in names
    ]


def _metric_names(study: StudyRecord, asked: Sequence[str]) -> list[str]:
    columns = study.columns
    for spelling in asked:
        column = columns.metric(spelling)
        if not study.has_values(spelling):
            raise columns.table.error(
                "missing-metric", "it holds no values. Fill it in.", column=column
            )
    if asked:
        return as_list(columns.find_metric(spelling) or spelling for spelling in asked)
    filled = [
        name for name in study.metrics if study.has_values(name) and study.included(name).any()
    ]
    known = [name for name in filled if name in KNOWN_METRICS or name in columns.mapped]
    if not known and len(filled) != 1:
        raise columns.table.error(
            "missing-metric",
            "no column with values has a metric's usual name. The columns are "
            f"{columns.headers()}. Say which to explore with "
            + option("metrics", hint="NAME")
            + ".",
        )
    return known or filled


def _explore(sample: MetricSample, study: StudyRecord, period_one: bool) -> MetricExploration:
    parts, reasons = {}, {}
    for name, part in PARTS.items():
        if name == ON_REQUEST and not period_one:
            continue
        try:
            with np.errstate(all="ignore"):  # A figure that is not finite becomes None.
                parts[name] = plain(list(part.compute(sample)))
        except EstimationError as error:
            reasons[name] = str(error)
    complete = set(sample.data.names(sample.data.subjects(at_least=sample.layout.periods)))
    return MetricExploration(
        metric=sample.metric,
        scale=sample.scale,
        incomplete_subjects=tuple(name for name in study.subjects if name not in complete),
        parts=parts,
        not_applicable=reasons,
    )
