"""The permutation test of the difference of means, and the interval that inverts it.

An assignment that swaps some subjects between the samples equals the observed one when the shift
is the difference of the swapped subjects' means. For paired data, a change of signs does so at the
mean of the changed differences. One pass over the assignments thus serves every shift.
"""

from math import comb
from typing import ClassVar

import attrs
import numpy as np

from bioeq_engine.numerics import FloatArray
from bioeq_engine.plugin import Comparison, Estimate, Estimator, Finding

from ...methods.parameters import between
from .resampling import RESAMPLES, SEED, ResampledEstimate, in_batches
from .samples import TwoSamples, samples_of
from .shift import SCALE_WORDS, ScaleName


@attrs.frozen
class Permutation(Estimator):
    """The default of `exact_up_to` covers 12 + 12 subjects, or 21 pairs."""

    name: ClassVar[str] = "permutation"

    scale: ScaleName = "log"
    exact_up_to: int = attrs.field(
        default=3_000_000, validator=between(-1, 50_000_001, "It counts assignments.")
    )
    resamples: int = attrs.field(default=99_999, validator=RESAMPLES)
    seed: int = attrs.field(default=1, validator=SEED)

    def describe(self) -> str:
        return (
            f"the permutation test of mean {SCALE_WORDS[self.scale]} from subjects who completed: "
            f"every assignment up to {self.exact_up_to:,}, and beyond that {self.resamples:,} "
            f"random ones from the seed {self.seed}"
        )

    def fit(self, comparison: Comparison) -> Estimate:
        samples = comparison.once(samples_of, self.scale)
        first, second, size = samples.first, samples.second, len(samples.subjects)
        possible = 2**size if second is None else comb(size, len(first))
        exact = possible <= self.exact_up_to
        crossings = _all_crossings(samples) if exact else self._random_crossings(samples)
        crossings.sort()
        outcomes = possible if exact else self.resamples + 1
        shift = float(first.mean() - (0 if second is None else second.mean()))
        return ResampledEstimate(
            effect=samples.scale.effect(shift),
            units=samples.scale,
            crossings=crossings,
            outcomes=outcomes,
            exact=exact,
            subjects=samples.subjects,
            figures={**samples.scale.figures(shift), "assignments": outcomes},
            findings=samples.findings() + (() if exact else (self._randomness(),)),
        )

    def _random_crossings(self, samples: TwoSamples) -> FloatArray:
        rng, first, second = np.random.default_rng(self.seed), samples.first, samples.second
        size = len(samples.subjects)

        def draw(count: int) -> FloatArray:
            if second is None:
                moved = rng.random((count, size)) < 0.5
                sums = moved @ first
            else:
                observed = np.tile(np.arange(size) >= len(first), (count, 1))
                in_second = rng.permuted(observed, axis=1)
                moved = in_second[:, : len(first)]
                sums = moved @ first - ~in_second[:, len(first) :] @ second
            counts = moved.sum(axis=1)
            return np.asarray(sums[counts > 0] / counts[counts > 0])

        return in_batches(draw, self.resamples, size)

    def _randomness(self) -> Finding:
        return Finding(
            "random-resamples",
            "note",
            f"The assignments are too many to list, so the test draws {self.resamples:,} at "
            f"random, from the seed {self.seed}.",
        )


def _all_crossings(samples: TwoSamples) -> FloatArray:
    first, second = samples.first, samples.second
    if second is None:
        return np.concatenate(_subset_means(first, len(first)))
    most = min(len(first), len(second))
    swaps = zip(_subset_means(first, most), _subset_means(second, most), strict=True)
    return np.concatenate([np.subtract.outer(*means).ravel() for means in swaps])


def _subset_means(values: FloatArray, largest: int) -> list[FloatArray]:
    """Return, for each size from 1, the mean of every subset, ordered by its last member."""
    sums, means = values, [values]
    for size in range(2, largest + 1):
        ends = range(size - 1, len(values))
        sums = np.concatenate([sums[: comb(last, size - 1)] + values[last] for last in ends])
        means.append(sums / size)
    return means
