"""Choosing the second model for each result, and comparing the two computations."""

from __future__ import annotations

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal

import attrs
import numpy as np
import pandas as pd

from ...._pk.corrections import corrections_of
from ...._rules.judging.assessment import Assessment
from ...._rules.judging.estimators import Estimator
from ...._rules.model.results import MetricResult, OwnEstimate
from ...._rules.two_stage.assessment import OnBothStages, OnFirstStage
from ...._study.file.schema import split_covariate
from ..data_sets.values import Values
from . import models
from .agreement import Agreement, Figure
from .deciding import VARIANCES, deciding_figures

# statsmodels needs a column for each subject, so its time grows with the cube of their number.
_MOST_SUBJECTS = 1000
_CROSSOVER, _PARALLEL = ("anova", "carry-over"), ("pooled-t", "ancova", "first-period")
_CHECKED = (*_CROSSOVER, *_PARALLEL, "welch", "contrasts")


def second_computation(values: Values, workbook: Path) -> Iterator[Agreement]:
    """Refit each result of one part from its workbook of metrics."""
    exported = _read(values, workbook)
    for assessment in values.data.analysis.assessments:
        yield from _Refit(values, assessment, _frame(values, exported, assessment)).agreements()


def _read(values: Values, workbook: Path) -> pd.DataFrame:
    """Read the workbook with pandas, not with the engine's reader."""
    cells = pd.read_excel(workbook, engine="calamine", dtype=object, na_filter=False)
    further = [f"further {header}" for header in values.further]
    metrics = [f"metric {name}" for name in values.data.measured]
    return cells.set_axis([*values.keys, *further, *metrics, *values.withheld], axis=1)


def _numbers(column: pd.Series[Any]) -> pd.Series[float]:
    return column.where(column != "").astype(float)


def _frame(values: Values, exported: pd.DataFrame, assessment: Assessment) -> pd.DataFrame:
    """Return the rows that have the metric, with its log as `y`."""
    metric, study = assessment.result.metric, values.study
    level = _numbers(exported[f"metric {metric}"])
    for each in corrections_of(study):
        if each.applies_to(metric):
            level = level / _numbers(exported[f"further {each.kind.quantity}"])
    plans = dict(zip(study.sequences, study.layout.sequences, strict=True))
    labels = {role: exported[role].astype(str) for role in values.keys if role != "period"}
    frame = exported.assign(**labels, y=np.log(level), period=exported.period.astype(int))
    frame["plan"] = [plans[label] for label in frame.sequence]
    frame["previous"] = [("", *p)[at - 1] for p, at in zip(frame.plan, frame.period, strict=True)]
    return frame[frame.y.notna()]


@attrs.frozen(eq=False)
class _Refit:
    values: Values
    assessment: Assessment
    frame: pd.DataFrame

    @property
    def result(self) -> MetricResult:
        return self.assessment.result

    @property
    def pair(self) -> tuple[str, str]:
        return self.result.test, self.result.reference

    def agreements(self) -> Iterator[Agreement]:
        """Yield each estimate with the deciding figures that it gives, and then the others."""
        from_nca = self.values.data.analysis.profiles is not None
        deciding = list(deciding_figures(self.assessment, from_nca))

        def given_by(source: object) -> tuple[str, ...]:
            return tuple(dict.fromkeys(each.name for each in deciding if each.source == source))

        for source, each in self._estimates():
            yield attrs.evolve(each, decides=given_by(source))
        if others := given_by(None):
            rest = self._agreement("other figures", None, "they come from no fitted model")
            yield attrs.evolve(rest, decides=others)

    def _estimates(self) -> Iterator[tuple[object, Agreement]]:
        result = self.result
        if self.assessment.estimate is None:
            yield result, self._agreement("interval", result.estimator, "it is not evaluable")
            return
        branches = self.assessment.rule.branches
        said = next(each.description for each in result.methods if each.part == "estimator")
        components = (branch.estimator.component for branch in branches)
        main = next(each for each in components if each.describe() == said)
        yield result, self._interval(main, result)
        criteria = (criterion for branch in branches for criterion in branch.criteria)
        others = {
            c.estimator.component.name: c.estimator.component for c in criteria if c.estimator
        }
        for own in dict.fromkeys(each.own_estimate for each in result.criteria):
            if own is not None:
                yield own, self._interval(others[own.estimator], own)
        if result.cv_wr is not None and not isinstance(main, OnFirstStage):
            setting = self.assessment.rule.variance_estimator
            yield VARIANCES, self._variances(setting.component if setting else main)

    def _agreement(
        self, what: str, estimator: str | None, why_not: str = "", figures: tuple[Figure, ...] = ()
    ) -> Agreement:
        return Agreement(
            scope=self.values.study.part.scope,
            metric=self.result.metric,
            test=self.result.test,
            what=what,
            estimator=estimator,
            figures=figures,
            not_checked=why_not or None,
        )

    def _why_not(self, estimator: Estimator, known: tuple[str, ...] = _CHECKED) -> str:
        is_ours = self.values.data.analysis.ruleset.plugins.is_built_in(
            "estimators", estimator.name
        )
        if not (is_ours and estimator.name in known):
            return "it is not one of the fixed-effects models"
        is_large = self.frame.subject.nunique() > _MOST_SUBJECTS
        if is_large and self.values.study.layout.periods > 1:
            return f"the study has over {_MOST_SUBJECTS} subjects"
        return ""

    def _interval(self, estimator: Estimator, shown: MetricResult | OwnEstimate) -> Agreement:
        why_not = self._why_not(estimator)
        if shown.ci is None or shown.df is None or not math.isfinite(shown.df):
            why_not = why_not or "its interval is not Student's"
        if why_not or shown.ci is None:
            return self._agreement("interval", estimator.name, why_not)
        ours = {"gmr": shown.gmr, "ci_lower": shown.ci[0], "ci_upper": shown.ci[1], "df": shown.df}
        if isinstance(shown, MetricResult):
            ours |= {"cv_w": shown.cv_w, "cv_total": shown.cv_total}
        second = self._in_stages(estimator) if isinstance(estimator, OnFirstStage) else None
        second = second or self._fit(estimator, self.frame, _blocks(estimator, self.frame))
        figures = (Figure(k, own, x) for k, x in second.items() if (own := ours.get(k)) is not None)
        return self._agreement("interval", estimator.name, figures=tuple(figures))

    def _in_stages(self, estimator: OnFirstStage) -> models.Figures:
        stages, frame = estimator.stages, self.frame
        own = stages.staged.estimator
        blocks = [role for role in _blocks(own, frame) if role != "stage"]
        if not isinstance(estimator, OnBothStages):
            if "stage" in frame:
                frame = frame[frame.stage.isin(self._labels("stage"))]
            return self._fit(own, frame, blocks)
        if not stages.model.stage_term:
            return self._fit(own, frame, _blocks(own, frame))
        return self._fit(stages.pooled_estimator(), frame, [*blocks, "stage"])

    def _labels(self, role: str) -> set[str]:
        """Return the groups or stages of which the result names a subject."""
        return set(self.frame[role][self.frame.subject.isin(self.result.subjects["comparison"])])

    def _fit(self, estimator: Estimator, frame: pd.DataFrame, blocks: list[str]) -> models.Figures:
        question = models.ModelQuestion(*self.pair, self.result.alpha or math.nan)
        frame, name = _with_block(frame, blocks), estimator.name
        pair = frame[frame.treatment.isin(self.pair)]
        if getattr(estimator, "subjects", None) == "with-both":
            has_both = pair.groupby("subject").treatment.nunique() == len(self.pair)
            frame, pair = (f[f.subject.isin(has_both.index[has_both])] for f in (frame, pair))
        chosen = frame if getattr(estimator, "treatments", None) == "all" else pair
        if name in _CROSSOVER:
            carry_over = name == "carry-over"
            return models.crossover(frame if carry_over else chosen, question, carry_over)
        if name == "contrasts":
            both = _complete(pair[[set(self.pair) <= set(plan) for plan in pair.plan]], self.pair)
            # The result says which blocks had to be left out, because they lack a sequence.
            used = set(both.block[both.subject.isin(self.result.subjects["comparison"])])
            return models.contrasts(both[both.block.isin(used)], question)
        if name == "welch":
            return models.welch(pair, question)
        if name == "ancova" or (name == "pooled-t" and blocks):
            covariates = self._covariates(pair) | {role: pair[role] for role in blocks}
            terms = {f"x{at}": column for at, column in enumerate(covariates.values())}
            return models.parallel(pair.assign(**terms), question, list(terms))
        return models.parallel(chosen[chosen.period == 1], question)

    def _covariates(self, frame: pd.DataFrame) -> dict[str, pd.Series[Any]]:
        found: dict[str, pd.Series[Any]] = {}
        for each in self.assessment.comparison.covariates:
            function, header = split_covariate(each.name)
            column = frame[each.role or f"further {header}"]
            if each.categorical:
                found[each.name] = column.astype(str).str.casefold()
            elif function in ("log", "ln"):
                found[each.name] = _numbers(column).map(math.log)
            else:
                found[each.name] = _numbers(column)
        return found

    def _variances(self, estimator: Estimator) -> Agreement:
        what, result = "within-subject CVs", self.result
        # The model with a random subject takes these from the fixed model of one product.
        if why_not := self._why_not(estimator, (*_CHECKED, "random-subject")):
            return self._agreement(what, estimator.name, why_not)
        frame = _with_block(self.frame, _blocks(estimator, self.frame))
        frame = frame[frame.treatment.isin(self.pair)]
        if getattr(estimator, "subjects", None) == "complete":
            frame = _complete(frame, self.pair)

        def cv(label: str) -> float:
            if estimator.name != "contrasts":
                return models.own_cv(frame, label)
            return models.repeats_cv(_complete(frame[frame.treatment == label], (label,)), label)

        ours = (("cv_wr", result.cv_wr, result.reference), ("cv_wt", result.cv_wt, result.test))
        figures = (Figure(name, own, cv(label)) for name, own, label in ours if own is not None)
        return self._agreement(what, estimator.name, figures=tuple(figures))


def _blocks(estimator: Estimator, frame: pd.DataFrame) -> list[str]:
    """Return the columns for which the estimator declares terms."""
    roles: tuple[Literal["stage", "group"], ...] = ("stage", "group")
    return [
        r for r in roles if r in frame and estimator.with_factor(r, False) not in (None, estimator)
    ]


def _with_block(frame: pd.DataFrame, roles: list[str]) -> pd.DataFrame:
    return frame.assign(block=frame.groupby(roles).ngroup() if roles else 0)


def _complete(frame: pd.DataFrame, treatments: tuple[str, ...]) -> pd.DataFrame:
    """Keep the subjects who have every planned value of these treatments."""
    planned = [sum(map(plan.count, treatments)) for plan in frame.plan]
    return frame[frame.groupby("subject").y.transform("size") == planned]
