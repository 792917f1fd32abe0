"""Studies drawn at random: as their statistics, or else subject by subject.

That is exact in distribution, and its cost does not depend on the number of subjects.
"""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from ..._base.errors import EstimationError
from ..._rules.judging.estimators import Estimator, fit_many, fit_to
from ..._rules.model.comparison import Comparison, Observations
from ..._rules.model.estimate import Estimate
from ..._rules.model.sampling import Moments, PlannedStudy
from ...numerics import FloatArray, IntArray, Values, sd_from_cv
from .integral import Alpha
from .prepared import PreparedRule

_CHUNK = 1 << 13
# Stands in where a study has no usable alpha. Such a study is not counted as a pass.
_ANY_ALPHA = 0.25


class Draws(NamedTuple):
    studies: int = 1_000_000
    seed: int = 0


class Prior(NamedTuple):
    """How uncertain the true values are.

    The SD is an estimate on `df` df, or known. The true effect is normal about the one given, with
    `effect_sd` times the true SD as its own.
    """

    df: float | None = None
    effect_sd: float = 0.0


KNOWN = Prior()


class Standard(NamedTuple):
    """The means of independent standard normal variables, and a factor of their scatter matrix.

    Both are indexed by sequence, then variable; the last axis runs over the studies.
    """

    means: FloatArray
    factor: FloatArray

    def mixed(self, loadings: FloatArray) -> "Standard":
        """Return those of linear combinations, given as [sequence, combination, variable]."""
        shape = self.factor.shape
        factor = loadings @ self.factor.reshape(*shape[:2], -1)
        return Standard(loadings @ self.means, factor.reshape(shape[0], -1, *shape[2:]))


@attrs.frozen(eq=False)
class Sampler:
    """Judges drawn studies by one rule.

    `cv_between` is for a model of the values themselves, which sees the subjects' effects.
    `subjects` names those who enter the estimate, if that is known.
    """

    prepared: PreparedRule
    study: PlannedStudy
    cv_between: float | None = None
    subjects: tuple[str, ...] = ()

    def shares(
        self, sds: FloatArray, effects: FloatArray, alpha: Alpha, draws: Draws, prior: Prior
    ) -> FloatArray:
        """Return the share of drawn studies that pass, for each true SD with its true effect."""
        passes, periods = np.zeros(len(sds)), self.study.design.layout.periods
        rng = np.random.default_rng([draws.seed, 1])
        variables = periods if self.cv_between is None else periods + 1
        for standard in standard_draws(self.study.counts, variables, draws):
            size, unit = (
                standard.means.shape[-1],
                unit_moments(self.study, standard, np.eye(variables)),
            )
            scale = np.sqrt(prior.df / rng.chisquare(prior.df, size)) if prior.df else 1.0
            shift = prior.effect_sd * scale * rng.standard_normal(size) if prior.effect_sd else 0.0
            for index, (sd, effect) in enumerate(zip(sds, effects, strict=True)):
                if self.cv_between is None:
                    moments = self.moved(unit, sd * scale, effect + sd * shift)
                else:
                    moments = self._of_values(standard, sd, effect + sd * shift)
                passes[index] += np.count_nonzero(self.passes(moments, alpha))
        return passes / draws.studies

    def moved(self, unit: Moments, sd: Values, effect: Values) -> Moments:
        means = sd * unit.means + effect * unit.given(self.study.test)[:, :, None]
        return attrs.evolve(unit, means=means, scatter=np.square(sd) * unit.scatter)

    def _of_values(self, standard: Standard, sd: float, effect: Values) -> Moments:
        """Return the moments of normal values, where the reference's mean is 1."""
        sds = sd * self.study.sds()[:, :, None]
        own, shared = sds * np.eye(sds.shape[1]), np.full(sds.shape, self.cv_between)
        moments = _moments(self.study, standard.mixed(np.concatenate([own, shared], axis=2)))
        return self.moved(attrs.evolve(moments, means=moments.means + 1), 1.0, effect)

    def passes(self, moments: Moments, alpha: Alpha) -> NDArray[np.bool_]:
        estimates = fit_many(moments)

        def fit(estimator: Estimator) -> Estimate:
            estimate = estimates(estimator)
            return attrs.evolve(estimate, subjects=self.subjects) if self.subjects else estimate

        with np.errstate(all="ignore"):
            level = alpha(np.asarray(self.prepared.rule.swr(fit))) if callable(alpha) else alpha
            usable = np.greater(level, 0)
            margin = self.prepared.margin(
                fit, np.where(usable, level, _ANY_ALPHA) if callable(alpha) else level
            )
        if np.isnan(margin).any():
            raise EstimationError("the rule cannot judge a study of this design and size")
        return np.broadcast_to((margin <= 0) & usable, moments.means.shape[-1:])


def unit_moments(study: PlannedStudy, standard: Standard, mixing: FloatArray) -> Moments:
    """Return the moments at an SD of 1. Row p of `mixing` makes the error of period p."""
    sds = study.sds()
    return _moments(study, standard.mixed(sds[:, :, None] * mixing[: sds.shape[1]]))


def _moments(study: PlannedStudy, drawn: Standard) -> Moments:
    scatter = np.einsum("qiks,qjks->qijs", drawn.factor, drawn.factor)
    counts = np.array(study.counts, dtype=np.float64)[:, None]
    observed, sequences = np.ones(drawn.means.shape[:2], dtype=np.bool_), np.arange(len(counts))
    return Moments(study.design, study.test, sequences, observed, counts, drawn.means, scatter)


def standard_draws(counts: Sequence[int], variables: int, draws: Draws) -> Iterator[Standard]:
    """Draw normal means, and Wishart scatter matrices by Bartlett's decomposition."""
    rng, sequences = np.random.default_rng(draws.seed), len(counts)
    for start in range(0, draws.studies, _CHUNK):
        size = min(_CHUNK, draws.studies - start)
        means = rng.standard_normal((sequences, variables, size))
        means /= np.sqrt(np.maximum(counts, 1))[:, None, None]
        factor = np.zeros((sequences, variables, variables, size))
        for sequence, count in enumerate(counts):
            for column in range(min(variables, count - 1)):
                below = factor[sequence, column:, column]
                below[0] = np.sqrt(rng.chisquare(count - 1 - column, size))
                below[1:] = rng.standard_normal(below[1:].shape)
        yield Standard(means, factor)


# Each study takes milliseconds, so planning draws few of them.
MOST_STUDIES = 4000
CV_BETWEEN = 0.3
_MOST_VALUES = 20_000
_TYPICAL_VALUE, _OTHER_UNIT, _STUDIES_IN_BOTH_UNITS = 100.0, 1234.5, 20


def _no_factor(role: str) -> IntArray:
    raise EstimationError(f"drawn studies have no {role}")


def drawn_studies(study: PlannedStudy, sd: float, effect: float, seed: int) -> Iterator[Comparison]:
    """Yield complete, log-normal studies without end."""
    layout, rng, count = study.design.layout, np.random.default_rng(seed), sum(study.counts)
    if count * layout.periods > _MOST_VALUES:
        raise EstimationError("so large a study cannot be drawn subject by subject")
    subject, period = np.divmod(np.arange(count * layout.periods), layout.periods)
    sequence = np.repeat(np.arange(len(study.counts)), study.counts)[subject]
    treatment = np.array(layout.sequences)[sequence, period]
    means = np.log(_TYPICAL_VALUE) + np.where(treatment == study.test, effect, 0)
    sds, names = sd * study.sds()[sequence, period], tuple(map(str, range(1, count + 1)))
    between = sd_from_cv(CV_BETWEEN) if layout.periods > 1 else 0.0
    while True:
        values = np.exp(rng.normal(means, sds) + rng.normal(0, between, count)[subject])
        data = Observations(
            subject, sequence, period + 1, treatment, values, layout.treatments, names, _no_factor
        )
        yield Comparison("the metric", study.test, layout.reference, study.design, data)


def share_of_studies(
    prepared: PreparedRule,
    study: PlannedStudy,
    sd: float,
    effect: float,
    alpha: Alpha,
    draws: Draws,
) -> float:
    """Fit and judge each study as an analysis would, and return the share that pass."""
    passes, refusals = 0, []
    studies = islice(drawn_studies(study, sd, effect, draws.seed), draws.studies)
    for number, comparison in enumerate(studies):
        try:
            margin = _margin(prepared, comparison, alpha)
        except EstimationError as error:
            refusals.append(error)
            continue
        if number < _STUDIES_IN_BOTH_UNITS:
            _require_no_unit(prepared, comparison, alpha, margin)
        if margin <= 0:
            passes += 1
    if len(refusals) == draws.studies:
        raise refusals[0]
    return passes / draws.studies


def _margin(prepared: PreparedRule, comparison: Comparison, alpha: Alpha) -> float:
    rule, fit = prepared.rule, fit_to(comparison)
    with np.errstate(all="ignore"):
        swr = rule.swr(fit) if len(rule.branches) > 1 or callable(alpha) else 0.0
        level = float(alpha(np.asarray(swr))) if callable(alpha) else alpha
        if not level:
            return np.inf
        branch = rule.branches[int(rule.branch_index(swr))]
        outcomes = branch.judge(rule.estimates(fit), level, comparison, rounding=False)
    by_route = [np.max([outcomes[index].margin for index in route]) for route in branch.routes()]
    if np.isnan(margin := float(np.min(by_route, initial=np.inf))):
        raise EstimationError("a criterion's margin is not a number")
    return margin


def _require_no_unit(
    prepared: PreparedRule, comparison: Comparison, alpha: Alpha, margin: float
) -> None:
    data = comparison.all_data
    other = attrs.evolve(comparison, all_data=attrs.evolve(data, value=_OTHER_UNIT * data.value))
    if (_margin(prepared, other, alpha) <= 0) != (margin <= 0):
        raise EstimationError("the rule's verdict depends on the unit of measurement")
