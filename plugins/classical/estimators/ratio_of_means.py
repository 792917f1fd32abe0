"""Intervals for the ratio of untransformed means in a 2x2 that allow for the error of both."""

from collections.abc import Sequence
from typing import ClassVar

import attrs
import numpy as np

from bioeq_engine.numerics import FloatArray, Values, t_probability, t_quantile
from bioeq_engine.plugin import (
    Comparison,
    Design,
    Estimate,
    EstimationError,
    Estimator,
    Finding,
    Moments,
    PlannedStudy,
    Planning,
    Sampling,
)

from ...designs.two_by_two import TwoByTwo
from ...methods.estimators.contrasts import names_in
from ...methods.estimators.hypotheses import require_scatter
from ...methods.fieller import Means
from .resampling import RESAMPLES, SEED, ResampledEstimate, in_batches
from .samples import complete_cells, require_bounded_size
from .shift import Scale, ScaleName, ShiftEstimate, ShiftInterval

_ONLY_2X2 = "the method is for the 2x2 crossover only"
_TOO_FEW = "the method needs two subjects with both values in each sequence"
_ARITHMETIC = Finding(
    "untransformed-scale",
    "note",
    "The ratio is not of geometric means: it is of untransformed least-squares means.",
)
_APPROXIMATE = Finding(
    "bootstrap-t",
    "warning",
    "The bootstrap holds its level only in large studies. In small ones the patient's risk can "
    "exceed alpha.",
)


@attrs.frozen
class _RatioOfMeans:
    scale: ScaleName = attrs.field(default="untransformed")

    @scale.validator
    def _is_untransformed(self, _: object, scale: ScaleName) -> None:
        if scale == "log":
            raise ValueError(
                "scale cannot be log: a ratio of mean logs changes with the unit of measurement. "
                "Leave it out, or use the estimator 'anova'."
            )


@attrs.frozen(eq=False)
class _Pairs:
    """Each sequence's values over the reference mean, indexed [T or R, subject]."""

    sequences: list[FloatArray]
    scale: Scale
    subjects: tuple[str, ...]
    ratio: float


@attrs.frozen(eq=False, kw_only=True)
class FiellerEstimate(ShiftEstimate):
    """An estimate with Fieller's interval.

    `covariance` is that of the means of T and R, when the latter is 1.
    """

    covariance: FloatArray

    def shift_interval(self, alpha: float) -> ShiftInterval:
        (test, both), (_, reference) = self.covariance
        means = Means(self.ratio, 1.0, test, reference, both)
        lower, upper = means.interval(t_quantile(alpha, self.df))
        usable = lower > 0  # A mean that may be 0 leaves no usable interval.
        return ShiftInterval(
            np.where(usable, lower - 1, -np.inf)[()], np.where(usable, upper - 1, np.inf)[()]
        )

    def shift_p_values(self, lower: Values, upper: Values) -> tuple[Values, Values]:
        """Return the one-sided p-values at both limits.

        Neither is below those of the means against 0, which the interval also requires.
        """
        (test, _), (_, reference) = self.covariance
        means = np.minimum(self.ratio / np.sqrt(test), 1 / np.sqrt(reference))
        statistics = (self._pivot(1 + lower), -self._pivot(1 + upper))
        below, above = (t_probability(-np.minimum(t, means), self.df) for t in statistics)
        return below, above

    def _pivot(self, ratio: Values) -> Values:
        (test, both), (_, reference) = self.covariance
        variance: Values = test - 2 * ratio * both + ratio**2 * reference
        return (self.ratio - ratio) / np.sqrt(variance)


@attrs.frozen
class FiellerSampling(Sampling):
    """Locke's estimates of many complete 2x2 studies, from the moments of their values."""

    def estimate(self, moments: Moments) -> Estimate:
        layout, sizes = moments.design.layout, moments.counts[:, 0]
        orders = [[s.index(t) for t in (moments.test, layout.reference)] for s in layout.sequences]
        test, reference = np.mean([moments.means[q, o] for q, o in enumerate(orders)], axis=0)
        products = sum(moments.scatter[q, o][:, o] for q, o in enumerate(orders))
        df, ratio = sizes.sum() - 2, np.where(np.minimum(test, reference) > 0, test / reference, 0)
        return FiellerEstimate(
            effect=np.log(ratio),
            df=df,
            units=Scale(1.0),
            covariance=products / df * (1 / sizes).sum() / (2 * reference) ** 2,
            figures={"difference": ratio - 1},
        )

    def law(self, study: PlannedStudy, with_swr: bool) -> None:
        if min(study.counts) < 2:
            raise EstimationError(_TOO_FEW)


@attrs.frozen
class Locke(_RatioOfMeans, Estimator):
    name: ClassVar[str] = "locke"

    def describe(self) -> str:
        return "Locke's exact (Fieller) interval for the ratio of untransformed means"

    def planning(self, design: Design) -> Planning:
        if not TwoByTwo().recognises(design.layout):
            raise EstimationError(_ONLY_2X2)
        return Planning(FiellerSampling(), untransformed=True, with_subjects=True)

    def fit(self, comparison: Comparison) -> Estimate:
        pairs = comparison.once(_pairs)
        sizes = np.array([values.shape[1] for values in pairs.sequences])
        products = sum(np.cov(values) * (values.shape[1] - 1) for values in pairs.sequences)
        df = int(sizes.sum() - 2)
        return FiellerEstimate(
            effect=np.log(pairs.ratio),
            df=df,
            units=pairs.scale,
            covariance=products / df * (1 / sizes).sum() / 4,
            subjects=pairs.subjects,
            figures=pairs.scale.figures(pairs.ratio - 1),
            findings=(_ARITHMETIC,),
        )


@attrs.frozen
class BootstrapT(_RatioOfMeans, Estimator):
    name: ClassVar[str] = "bootstrap-t"

    resamples: int = attrs.field(default=19_999, validator=RESAMPLES)
    seed: int = attrs.field(default=1, validator=SEED)

    def describe(self) -> str:
        return (
            f"the bootstrap-t interval for the ratio of untransformed means, from "
            f"{self.resamples:,} resamples of subjects within sequences and the seed {self.seed}"
        )

    def fit(self, comparison: Comparison) -> Estimate:
        pairs, rng = comparison.once(_pairs), np.random.default_rng(self.seed)
        require_bounded_size(len(pairs.subjects))
        ratio, se = _ratio_and_se(pairs.sequences)

        def draw(count: int) -> FloatArray:
            ratios, errors = _ratio_and_se(
                [v[:, rng.integers(v.shape[1], size=(count, v.shape[1]))] for v in pairs.sequences]
            )
            # A resample of one subject in each sequence has no scatter, and counts as extreme.
            return np.asarray((ratios - ratio) / np.maximum(errors, 1e-12 * se))

        pivots = in_batches(draw, self.resamples, len(pairs.subjects))
        return ResampledEstimate(
            effect=np.log(ratio),
            units=pairs.scale,
            crossings=np.sort(ratio - pivots * se - 1),
            outcomes=self.resamples + 1,
            subjects=pairs.subjects,
            figures={**pairs.scale.figures(pairs.ratio - 1), "se_of_ratio": se},
            findings=(_APPROXIMATE, _ARITHMETIC),
        )


def _ratio_and_se(sequences: Sequence[FloatArray]) -> tuple[FloatArray, FloatArray]:
    """Return the ratio and its SE by the delta method. Subjects run along the last axis."""
    test, reference = np.mean([values.mean(axis=-1) for values in sequences], axis=0)
    ratio = test / reference
    variances = (
        (t - ratio[..., None] * r).var(axis=-1, ddof=1) / t.shape[-1] for t, r in sequences
    )
    return ratio, np.sqrt(sum(variances)) / (2 * reference)


def _pairs(comparison: Comparison) -> _Pairs:
    if not TwoByTwo().recognises(comparison.design.layout):
        raise EstimationError(_ONLY_2X2)
    cells = complete_cells(comparison)
    if len(cells) < 2 or min(len(cell.subjects) for cell in cells) < 2:
        raise EstimationError(_TOO_FEW)
    pair = (comparison.test, comparison.reference)
    sequences = [np.exp(c.logs.T[[c.sequence.index(label) for label in pair]]) for c in cells]
    test, reference = np.mean([values.mean(axis=1) for values in sequences], axis=0)
    # Sorted, so that random draws do not depend on how the subjects are numbered.
    sequences = [values[:, np.lexsort(values)] / reference for values in sequences]
    require_scatter(float(_ratio_and_se(sequences)[1]) ** 2, 1)
    return _Pairs(sequences, Scale(float(reference)), names_in(comparison, cells), test / reference)
