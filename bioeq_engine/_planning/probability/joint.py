"""The probability that two correlated metrics both pass, each under its own rule.

Each metric's pass indicator is expanded in orthonormal polynomials: Hermite's in the standardised
effect, and Laguerre's in each chi-square term. The effects have the correlation rho and the terms
rho^2, so P(both) is the sum of rho^(j + 2k + 2l) A[j, k, l] C[j, k, l].
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._base.errors import EstimationError
from ..._rules.judging.declarations import NotGiven
from ...numerics import FloatArray, Values
from .draws import standard_draws, unit_moments
from .effects import Given, passing_intervals
from .integral import Alpha, Integral
from .pass_probability import PassProbability
from .prepared import PreparedBranch
from .quadrature import chi_density, panel_rule

# Above this correlation the series converges too slowly.
_LARGEST_RHO = 0.95
_SMALLEST_TERM, _MOST_LAGUERRE = 1e-4, 20
_ORDER, _SINGLE_PANELS, _DOUBLE_PANELS = 32, 24, 3
# The series' first coefficient is the metric's power. Its nodes must give that to this accuracy.
_AGREEMENT = 5e-5
_FAR = 40.0


class JointMetric(NamedTuple):
    pass_probability: PassProbability
    sd: float
    effect: float
    alpha: Alpha


class JointPower(NamedTuple):
    """`exact` is False if the powers were simulated."""

    both: float
    alone: tuple[float, ...]
    exact: bool


def joint_power(first: JointMetric, second: JointMetric, rho: float) -> JointPower:
    metrics = (first, second)
    alone = tuple(each.pass_probability.at(*each[1:]) for each in metrics)
    if any(each.pass_probability.by_whole_studies for each in metrics):
        raise _needs_whole_studies()
    if rho == 0 and all(each.pass_probability.law for each in metrics):
        return JointPower(alone[0] * alone[1], alone, True)
    if abs(rho) <= _LARGEST_RHO and (integrals := _with_one_law(first, second)):
        hermite = max(math.ceil(math.log(_SMALLEST_TERM) / math.log(abs(rho))), 2)
        degrees = (hermite, min(hermite // 2, _MOST_LAGUERRE))
        with np.errstate(all="ignore"):
            a, c = (_coefficients(*pair, *degrees) for pair in zip(integrals, metrics, strict=True))
        if np.abs(np.subtract((a[0, 0, 0], c[0, 0, 0]), alone)).max() < _AGREEMENT:
            powers = np.indices(a.shape).sum(axis=0) * 2 - np.arange(len(a))[:, None, None]
            covariance = (rho**powers * a * c).ravel()[1:].sum()
            both = np.clip(alone[0] * alone[1] + covariance, max(sum(alone) - 1, 0), min(alone))
            return JointPower(float(both), alone, True)
    try:
        return _simulated(first, second, rho)
    except NotGiven:
        raise _needs_whole_studies() from None


def _needs_whole_studies() -> EstimationError:
    return EstimationError(
        "a component of the rule can be judged only in whole studies, and those are drawn for one "
        "metric at a time. Ask for each metric's power alone"
    )


def _with_one_law(first: JointMetric, second: JointMetric) -> list[Integral] | None:
    """Return both integrals, if their variables are the same functions of each metric's data."""
    one, other = first.pass_probability, second.pass_probability
    if one.prepared.samplings != other.prepared.samplings or one.study != other.study:
        return None
    with_swr = any(each.law and each.law.reference for each in (one, other))
    integrals = [
        each.law and PassProbability.of(each.rule, each.study, with_swr=with_swr).integral
        for each in (one, other)
    ]
    usable = [
        each
        for each in integrals
        if each and not each.law.parts and all(b.has_formula for b in each.prepared.branches)
    ]
    return usable if len(usable) == 2 else None


def _coefficients(
    integral: Integral, metric: JointMetric, hermite: int, laguerre: int
) -> FloatArray:
    """Return one metric's coefficients, indexed [effect, inner term, outer term]."""
    law, inner = integral.law, integral.inner
    is_single = len(law.se_terms) == 1
    ends = np.linspace(inner.low, inner.high, 1 + (_SINGLE_PANELS if is_single else _DOUBLE_PANELS))
    chi, weights = _nodes(ends[:-1, None], np.diff(ends)[:, None], inner.df, laguerre)
    if is_single and not callable(metric.alpha):
        true = (np.array([[metric.sd]]), np.array([[metric.effect]]))
        given = Given(law, *true, 1.0, 0.0, metric.alpha, {})
        factors = _effect_factors(integral.prepared.branches[0], given, chi, weights, hermite)
        return factors.swapaxes(1, 2)
    _, start, width = integral.outer_panels(np.array([metric.sd]))
    start, width = np.vstack([start, start + width / 2]), np.vstack([width, width]) / 2
    outer, outer_weights = _nodes(start, width, law.se_terms[1].df, laguerre)
    sds, effects = np.full(len(outer), metric.sd), np.full(len(outer), metric.effect)
    total = np.zeros((hermite + 1, laguerre + 1, laguerre + 1))
    for branch, rows, given in integral.by_branch(sds, effects, outer, metric.alpha):
        factors = _effect_factors(branch, given, chi, weights, hermite)
        total += factors.swapaxes(1, 2) @ outer_weights[rows]
    return total


def _nodes(
    start: FloatArray, width: FloatArray, df: float, degree: int
) -> tuple[FloatArray, FloatArray]:
    """Return nodes of a chi variable, and their weights times each Laguerre polynomial."""
    nodes, matrix = panel_rule(_ORDER)
    chi = (start + width * nodes).ravel()
    weights = (width * matrix[:, 0]).ravel() * chi_density(chi, df)
    shape, x = df / 2, chi**2 / 2
    values = [np.zeros_like(x), np.ones_like(x)]
    for k in range(degree):
        before = (k * (k + shape - 1)) ** 0.5 * values[-2]
        values.append(((2 * k + shape - x) * values[-1] - before) / ((k + 1) * (k + shape)) ** 0.5)
    return chi, np.transpose(values[1:]) * weights[:, None]


def _effect_factors(
    branch: PreparedBranch, given: Given, chi: FloatArray, weights: FloatArray, degree: int
) -> FloatArray:
    """Integrate over the effect and the inner term. The result is [effect, row, inner term]."""
    shape = (np.size(given.sd), len(chi))
    total = np.zeros((degree + 1, shape[0], weights.shape[1]))
    for sign, lower, upper in passing_intervals(branch, given, chi[None]):
        ends: tuple[Values, Values] = (lower, np.maximum(lower, upper))
        z = np.clip([np.broadcast_to(end, shape) for end in ends], -_FAR, _FAR)
        total[0] += sign * np.diff(special.ndtr(z), axis=0)[0] @ weights
        # The normal density times each Hermite polynomial, which stays small.
        before, current = np.zeros_like(z), np.exp(-z * z / 2) / (2 * np.pi) ** 0.5
        for j in range(1, degree + 1):
            total[j] += (current[0] - current[1]) @ weights * (sign / j**0.5)
            before, current = current, (z * current - (j - 1) ** 0.5 * before) / j**0.5
    return total


def _simulated(first: JointMetric, second: JointMetric, rho: float) -> JointPower:
    study, draws = first.pass_probability.study, first.pass_probability.draws
    periods = study.design.layout.periods
    mixings = [
        np.kron([[weight, (1 - weight**2) ** 0.5]], np.eye(periods)) for weight in (1.0, rho)
    ]
    counts = np.zeros(3)
    for standard in standard_draws(study.counts, 2 * periods, draws):
        passes = []
        for metric, mixing in zip((first, second), mixings, strict=True):
            sampler = metric.pass_probability.sampler()
            unit = unit_moments(sampler.study, standard, mixing)
            passes.append(sampler.passes(sampler.moved(unit, *metric[1:3]), metric.alpha))
        counts += np.count_nonzero([passes[0] & passes[1], *passes], axis=1)
    both, *alone = (counts / draws.studies).tolist()
    return JointPower(both, tuple(alone), False)
