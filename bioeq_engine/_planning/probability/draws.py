"""The probability of passing where no exact law is known, from drawn sufficient statistics.

That is exact in distribution, and its cost does not depend on the number of subjects.
"""

from collections.abc import Iterator
from typing import NamedTuple

import attrs
import numpy as np

from ..._errors import EstimationError
from ..._judging.estimators import fit_many
from ..._judging.rule import Rule
from ..._model.sampling import Moments, PlannedStudy
from ...numerics import FloatArray
from .integral import Alpha

_CHUNK = 1 << 13
# Stands in where a study has no usable alpha. Such a study is not counted as a pass.
_ANY_ALPHA = 0.25


class Draws(NamedTuple):
    studies: int = 1_000_000
    seed: int = 0


def share_passing(
    rule: Rule,
    study: PlannedStudy,
    sds: FloatArray,
    effects: FloatArray,
    alpha: Alpha,
    draws: Draws,
) -> FloatArray:
    """Return the share of drawn studies that pass, for each true SD with its true effect."""
    passes = np.zeros(len(sds))
    for unit in _unit_moments(study, draws):
        is_test = unit.given(study.test)[:, :, None]
        for index, (sd, effect) in enumerate(zip(sds, effects, strict=True)):
            means, scatter = sd * unit.means + effect * is_test, sd**2 * unit.scatter
            fit = fit_many(attrs.evolve(unit, means=means, scatter=scatter))
            level = alpha(np.asarray(rule.swr(fit))) if callable(alpha) else alpha
            usable = level > 0
            margin = rule.margin(
                fit,
                np.where(usable, level, _ANY_ALPHA) if callable(alpha) else level,
                rounding=False,
            )
            if np.isnan(margin).any():
                raise EstimationError("the rule cannot judge a study of this design and size")
            passes[index] += np.count_nonzero((margin <= 0) & usable)
    return passes / draws.studies


def _unit_moments(study: PlannedStudy, draws: Draws) -> Iterator[Moments]:
    """Draw normal means, and Wishart scatter matrices by Bartlett's decomposition."""
    rng, sds = np.random.default_rng(draws.seed), study.sds()
    sequences, periods = sds.shape
    counts = np.array(study.counts, dtype=np.float64)[:, None]
    for start in range(0, draws.studies, _CHUNK):
        size = min(_CHUNK, draws.studies - start)
        means = rng.standard_normal((sequences, periods, size))
        means *= (sds / np.sqrt(np.maximum(counts, 1)))[:, :, None]
        factor = np.zeros((sequences, periods, periods, size))
        for sequence, count in enumerate(study.counts):
            for column in range(min(periods, count - 1)):
                below = factor[sequence, column:, column]
                below[0] = np.sqrt(rng.chisquare(count - 1 - column, size))
                below[1:] = rng.standard_normal(below[1:].shape)
        factor *= sds[:, :, None, None]
        scatter = np.einsum("qiks,qjks->qijs", factor, factor)
        observed = np.ones(sds.shape, dtype=np.bool_)
        yield Moments(
            study.design, study.test, np.arange(sequences), observed, counts, means, scatter
        )
