"""The two stages of a release test, and their chance to pass."""

import re
from collections.abc import Sequence
from typing import ClassVar

import attrs
import numpy as np

from bioeq_engine import plugin
from bioeq_engine.numerics import FloatArray, IntArray, Values, sd_from_cv
from bioeq_engine.plugin import Case, Comparison, Estimate, EstimationError, Outcome, Rule, Trial

from ...classical.estimators.rank_laws import RankTests
from ...classical.estimators.resampling import in_batches
from ...classical.estimators.wilcoxon import RankEstimate, Wilcoxon
from ...methods.criteria.interval import Interval
from ...methods.parameters import CV
from ..common.chances import RatioPlanner, check_size
from ..common.rows import compared_rows

_MOST_CELLS = 36
# By the law of untied data, Wilcoxon's interval runs between two of the sorted ratios.
_WILCOXON = Wilcoxon(ties="ignored", exact_up_to=200)
_STAGE = re.compile(r"(?:stage\W*)?(?:(1|i)|(2|ii))(?:[.,]0+)?", re.IGNORECASE)


def stage_of_rows(data: plugin.Dataset) -> IntArray:
    """Return 1 or 2 for labels such as `2`, `II` and `Stage 2`, and 0 for any other."""
    labels = data["stage"].tolist() if "stage" in data else ["1"] * len(data)
    return np.array([match.lastindex if match else 0 for match in map(_STAGE.fullmatch, labels)])


@attrs.frozen
class SlopeRatios(plugin.Estimator):
    name: ClassVar[str] = "slope-ratios"

    def describe(self) -> str:
        return (
            "the median of all ratios of a test to a reference slope, with the exact rank interval"
        )

    def fit(self, comparison: Comparison) -> Estimate:
        data = comparison.data
        if len(data) > _WILCOXON.exact_up_to:
            raise EstimationError(f"the exact interval takes up to {_WILCOXON.exact_up_to} cells")
        estimate = _WILCOXON.fit(comparison)
        ratios = np.divide.outer(
            data.of(comparison.test).value, data.of(comparison.reference).value
        )
        rates = zip(data.names(data.subject), data.value.tolist(), strict=True)
        figures = {f"rate of {cell}": rate for cell, rate in rates}
        return attrs.evolve(estimate, effect=np.log(np.median(ratios)), figures=figures)


def _counts(comparison: Comparison) -> tuple[int, int]:
    test, reference = (comparison.data.of(each) for each in (comparison.test, comparison.reference))
    return len(test), len(reference)


def _figures(
    stage: int, comparison: Comparison, estimate: Estimate, alpha: float
) -> dict[str, Values]:
    counts, (lower, upper) = _counts(comparison), estimate.interval(alpha)
    rank, coverage = RankTests().rank_of_ends(*counts, alpha)
    figures = {"cells_test": counts[0], "cells_reference": counts[1], "ratio": estimate.ratio}
    figures |= {"lower": lower, "upper": upper, "coverage": coverage}
    figures |= {"lower_rank": rank, "upper_rank": counts[0] * counts[1] + 1 - rank}
    return {f"stage_{stage}_{name}": value for name, value in figures.items()}


def _words(stage: int, name: str) -> str:
    return (
        name + " {#lower:.2%} to {#upper:.2%} (ranks {#lower_rank:g} and {#upper_rank:g}, coverage "
        "{#coverage:.2%})"
    ).replace("#", f"stage_{stage}_")


@attrs.frozen
class ReleaseStages(plugin.DecisionRule):
    """The interval of stage 1 lies within the limits, or else that of both stages together.

    Stage 1 has `cells` of each product, and stage 2 `more_cells`.
    """

    name: ClassVar[str] = "release-stages"

    cells: int = attrs.field(validator=attrs.validators.ge(2))
    more_cells: int = attrs.field(validator=attrs.validators.ge(1))
    decimals: int | None = attrs.field(
        default=None, validator=attrs.fields(Interval).decimals.validator
    )

    def describe(self) -> str:
        return (
            f"with {self.cells} cells of each product, {Interval(self.decimals).describe()}; or "
            f"else it does with {self.more_cells} more, judged together with the first"
        )

    def judge(self, case: Case) -> Outcome:
        within = Interval(self.decimals).judge
        if (whole := case.comparison) is None:  # Planning judges each stage in turn.
            return within(case)
        if not isinstance(case.estimate, RankEstimate):
            raise EstimationError(f"{self.name} needs the estimator {SlopeRatios.name}")
        data, alpha = compared_rows(whole), float(case.alpha)
        later = data["subject"][stage_of_rows(data) == 2].tolist()
        first = whole.without(later)
        estimate = SlopeRatios().fit(first) if later else case.estimate
        outcome, warnings = within(attrs.evolve(case, estimate=estimate)), []
        figures, words = _figures(1, first, estimate, alpha), _words(1, "stage 1 gives")
        warnings += _other_counts("Stage 1 has", first, self.cells)
        total = self.cells + self.more_cells
        # Cells that only one product has are no second stage, as when batches share a reference.
        if has_stage_2 := all(np.greater(_counts(whole), _counts(first))):
            figures |= _figures(2, whole, case.estimate, alpha)
            words += _words(2, ", and both stages")
            warnings += _other_counts("Both stages have", whole, total)
            if outcome.margin > 0:
                outcome = within(case)
            else:
                warnings.append("Stage 1 passes, so it decides. Stage 2 was not needed.")
        elif outcome.margin > 0 and min(_counts(first)) < total:
            outcome = attrs.evolve(outcome, pending="continue")
            words += f", so a second stage is needed: {self.more_cells} more cells of each product"
        if later and not has_stage_2:
            warnings.append("Stage 2 has cells of only one product, so stage 1 was judged alone.")
        warning = " ".join(warnings) or None
        return Outcome(outcome.margin, figures, words, warning, pending=outcome.pending)


def _other_counts(start: str, comparison: Comparison, wanted: int) -> list[str]:
    test, reference = _counts(comparison)
    words = f"{start} {test} cells of the test and {reference} of the reference, not {wanted} each."
    return [] if test == reference == wanted else [words]


@attrs.frozen(eq=False, kw_only=True)
class _Drawn(Estimate):
    ends: FloatArray

    def log_interval(self, alpha: Values) -> tuple[Values, Values]:
        return self.ends[0], self.ends[1]


@attrs.frozen
class TrueRates(RatioPlanner):
    """`cv` is that of the reference's release rates, and `cv_test` the test's if it differs."""

    size: ClassVar[str] = "Cells of each product in stage 1"
    studies: ClassVar[int] = 50_000

    cv: float
    gmr: float = 1.0
    cv_test: float | None = attrs.field(default=None, validator=CV)

    def sizes(self, rule: Rule) -> Sequence[int]:
        return range(_stages(rule).cells, _MOST_CELLS + 1)

    def chance(self, trial: Trial) -> plugin.Chance:
        check_size(trial.n, _MOST_CELLS)
        sizes = (trial.n, trial.n + (more := _stages(trial.rule).more_cells))
        ranks = [RankTests().rank_of_ends(n, n, trial.alpha)[0] for n in sizes]

        def draw(count: int) -> FloatArray:
            shape = (count, sizes[1])
            test = trial.rng.normal(np.log(self.gmr), sd_from_cv(self.cv_test or self.cv), shape)
            reference = trial.rng.normal(0, sd_from_cv(self.cv), shape)
            stages = zip(sizes, ranks, strict=True)
            return np.transpose(
                [trial.passes(_drawn(test[:, :n], reference[:, :n], k)) for n, k in stages]
            )

        passed = in_batches(draw, trial.studies, sizes[1] ** 2)
        note = f"If stage 1 does not pass, {more} more cells of each product follow."
        return plugin.Chance.of(
            passed.any(axis=1), {"In stage 1 alone": passed[:, 0].mean()}, [note]
        )


def _drawn(test: FloatArray, reference: FloatArray, rank: int) -> Estimate:
    shifts = np.sort((test[:, :, None] - reference[:, None, :]).reshape(len(test), -1))
    ends = (
        shifts[:, [rank - 1, -rank]].T if rank else np.outer([-np.inf, np.inf], np.ones(len(test)))
    )
    middle = (shifts[:, shifts.shape[1] // 2] + shifts[:, (shifts.shape[1] - 1) // 2]) / 2
    return _Drawn(effect=middle, se=np.nan, df=np.nan, ends=ends)


def _stages(rule: Rule) -> ReleaseStages:
    criteria = [each.rule.component for branch in rule.branches for each in branch.criteria]
    if len(criteria) != 1 or not isinstance(criteria[0], ReleaseStages):
        raise EstimationError(f"its only criterion must be {ReleaseStages.name}")
    return criteria[0]
