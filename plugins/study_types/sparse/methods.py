"""Bailer's area under the mean curve, with Fieller's interval or the bootstrap.

A product's samples are a list by time. Each entry has one row for each study, and one column for
each subject, so that planning can judge many studies at once.
"""

from abc import abstractmethod
from collections.abc import Sequence
from typing import ClassVar, Literal, NamedTuple

import attrs
import numpy as np

from bioeq_engine import plugin
from bioeq_engine.numerics import FloatArray, Values
from bioeq_engine.plugin import Comparison, Estimate, EstimationError, Finding

from ...classical.estimators.resampling import RESAMPLES, SEED, in_batches
from ...methods.fieller import Means, RatioOfMeans
from ..common.estimates import subjects_of
from ..common.rows import compared_rows


class Samples(NamedTuple):
    times: FloatArray
    test: Sequence[FloatArray]
    reference: Sequence[FloatArray]

    @property
    def weights(self) -> FloatArray:
        """The trapezoid weights of a curve that starts from zero at time zero."""
        steps = np.diff(self.times, prepend=0)
        return np.asarray((steps + np.append(steps[1:], 0)) / 2)


def samples_of(comparison: Comparison) -> Samples:
    data = compared_rows(comparison, "time", "concentration")
    time, level, times = data["time"], data["concentration"], np.unique(data["time"])
    products = []
    for label in (comparison.test, comparison.reference):
        is_own = (data["treatment"] == label) & ~np.isnan(level)
        # Sorted, so that random draws do not depend on the order of the rows.
        cells = [np.sort(level[is_own & (time == each)]) for each in times]
        if few := [f"{t:g}" for t, cell in zip(times, cells, strict=True) if len(cell) < 2]:
            raise EstimationError(
                f"each product needs two subjects at each of the same planned times, and {label} "
                f"has fewer at {', '.join(few[:10])} h"
            )
        if len(times) < 2 or not any(np.ptp(cell) for cell in cells):
            raise EstimationError(f"{label} needs values that vary, at two times or more")
        products.append(cells)
    return Samples(times, *products)


class OfSamples(plugin.Estimator):
    @abstractmethod
    def estimate(self, samples: Samples, rng: np.random.Generator | None = None) -> Estimate:
        """Compare the products. Planning gives its own `rng`."""

    def fit(self, comparison: Comparison) -> Estimate:
        data, estimate = compared_rows(comparison), self.estimate(comparison.once(samples_of))
        lost = tuple(sorted(data["subject"][np.isnan(data["concentration"])].tolist()))
        message = "No concentration, so left out: " + plugin.name_subjects(lost) + "."
        found = [Finding("subjects-without-values", "warning", message, subjects=lost)]
        subjects = subjects_of(comparison)
        return attrs.evolve(estimate, subjects=subjects, findings=tuple(found if lost else ()))


def _means(cells: Sequence[FloatArray]) -> FloatArray:
    return np.stack([cell.mean(axis=-1) for cell in cells], axis=-1)


def _area(weights: FloatArray, cells: Sequence[FloatArray]) -> tuple[Values, Values, Values]:
    """Return the area, its variance, and that variance's term in Satterthwaite's df."""
    n = np.array([cell.shape[-1] for cell in cells])
    shares = weights**2 * np.stack([cell.var(axis=-1, ddof=1) for cell in cells], axis=-1) / n
    return _means(cells) @ weights, shares.sum(axis=-1), (shares**2 / (n - 1)).sum(axis=-1)


@attrs.frozen
class BailerFieller(OfSamples):
    name: ClassVar[str] = "bailer-fieller"

    def describe(self) -> str:
        return (
            "Bailer's area under each mean curve, from zero at time zero, with Fieller's interval "
            "and Satterthwaite's df"
        )

    def estimate(self, samples: Samples, rng: np.random.Generator | None = None) -> Estimate:
        test, of_test, q_test = _area(samples.weights, samples.test)
        reference, of_reference, q_reference = _area(samples.weights, samples.reference)
        square = np.square(test / reference)
        peaks = [_means(cells).max(axis=-1) for cells in (samples.test, samples.reference)]
        return RatioOfMeans(
            of=Means(test, reference, of_test, of_reference),
            df=(of_test + square * of_reference) ** 2 / (q_test + square**2 * q_reference),
            figures={
                "area_test": test,
                "area_reference": reference,
                "se_test": np.sqrt(of_test),
                "se_reference": np.sqrt(of_reference),
                "cmax_ratio": peaks[0] / peaks[1],
            },
        )


@attrs.frozen(eq=False, kw_only=True)
class Percentiles(Estimate):
    """`ratios` has one row for each resample."""

    ratios: FloatArray

    def log_interval(self, alpha: Values) -> tuple[Values, Values]:
        # Each end is one of the ratios, since an infinite one cannot be interpolated.
        ends = np.quantile(self.ratios, np.array([alpha, 1 - alpha]), axis=0, method="nearest")
        return ends[0], ends[1]

    def p_values(self, limits: plugin.Limits) -> tuple[Values, Values]:
        return np.nan, np.nan


@attrs.frozen
class SparseBootstrap(OfSamples):
    """Percentiles of the ratio of the `area` or the `peak` of the mean curves."""

    name: ClassVar[str] = "sparse-bootstrap"

    of: Literal["area", "peak"]
    resamples: int = attrs.field(default=20_000, validator=RESAMPLES)
    seed: int = attrs.field(default=1, validator=SEED)

    def describe(self) -> str:
        return (
            f"the {self.of} of each mean curve, with percentiles from {self.resamples:,} resamples "
            f"of the subjects within each product and time, and the seed {self.seed}"
        )

    def estimate(self, samples: Samples, rng: np.random.Generator | None = None) -> Estimate:
        generator = rng or np.random.default_rng(self.seed)

        def metric(means: FloatArray) -> FloatArray:
            return np.asarray(means @ samples.weights if self.of == "area" else means.max(axis=-1))

        def draw(count: int) -> FloatArray:
            test, reference = (
                metric(np.stack([_resampled(cell, count, generator) for cell in cells], axis=-1))
                for cells in (samples.test, samples.reference)
            )
            return np.where(reference > 0, test / reference, np.inf)

        test, reference = (metric(_means(cells)) for cells in (samples.test, samples.reference))
        figures = {f"{self.of}_test": test, f"{self.of}_reference": reference}
        return Percentiles(
            effect=test / reference,
            se=np.nan,
            df=np.nan,
            scale="ratio",
            ratios=in_batches(draw, self.resamples, max(cell.size for cell in samples.test)),
            figures={**figures, "resamples": self.resamples, "seed": self.seed},
        )


def _resampled(cell: FloatArray, count: int, rng: np.random.Generator) -> FloatArray:
    """Return the means of so many resamples, by resample and then by study."""
    n = cell.shape[-1]
    picks = rng.integers(n, size=(count, n)) + n * np.arange(count)[:, None]
    times_picked = np.bincount(picks.ravel(), minlength=count * n).reshape(count, n)
    return np.asarray(times_picked / n @ cell.T)
