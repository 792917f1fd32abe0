"""The arms of a clinical study, and the tests of one arm against another."""

from typing import Literal, NamedTuple

import attrs
import numpy as np
from scipy import special

from bioeq_engine.numerics import Values, t_probability
from bioeq_engine.plugin import Dataset

from ..common.rows import Mask, refuse

_PLACEBO_LABELS = ("p", "placebo", "vehicle")
# Tables whose probabilities differ by less than this share are equally likely.
_SAME = 1e-7


@attrs.frozen
class ClinicalSettings:
    """`placebo` is that arm's label, if it is not P, Placebo or Vehicle.

    `better` says which outcomes are the good ones. Of successes, more are better by default.
    """

    placebo: str | None = None
    better: Literal["higher", "lower"] | None = None


class Arm(NamedTuple):
    """The outcomes of one arm. A rate is the mean of successes, and needs no variance."""

    n: int
    mean: Values
    variance: Values = np.nan


def is_placebo(data: Dataset, settings: ClinicalSettings) -> Mask:
    wanted = (settings.placebo.lower(),) if settings.placebo else _PLACEBO_LABELS
    found = np.isin(np.char.lower(data["treatment"]), wanted)
    if len(labels := sorted(set(data["treatment"][found].tolist()))) > 1:
        problem = f"{' and '.join(labels)} could each be the placebo. Name it under [clinical]."
        raise data.error("several-placebos", problem, role="treatment")
    if settings.placebo and not found.any():
        problem = f"no row has the placebo {settings.placebo!r}. Correct that key of [clinical]."
        raise data.error("no-such-treatment", problem, role="treatment")
    return found


def arm(data: Dataset, role: str, rows: Mask) -> Arm:
    problem = "the outcome is missing, and nothing is imputed. Fill it in by the protocol."
    refuse(data, rows & np.isnan(data[role]), role, "missing-value", problem)
    n = len(values := np.sort(data[role][rows]))
    return Arm(n, values.mean() if n else np.nan, values.var(ddof=1) if n > 1 else 0.0)


def pooled_variance(one: Arm, other: Arm) -> Values:
    squares = (one.n - 1) * one.variance + (other.n - 1) * other.variance
    return np.divide(squares, one.n + other.n - 2)


def p_of_t(one: Arm, other: Arm) -> Values:
    se = np.sqrt(pooled_variance(one, other) * (1 / one.n + 1 / other.n))
    return 2 * t_probability(-np.abs(one.mean - other.mean) / se, one.n + other.n - 2)


def p_of_chi_square(one: Arm, other: Arm) -> Values:
    """Return the p-value of the chi-square test with Yates' correction."""
    rate = (one.n * one.mean + other.n * other.mean) / (one.n + other.n)
    inverses = 1 / one.n + 1 / other.n
    gap = np.maximum(np.abs(one.mean - other.mean) - inverses / 2, 0)
    p: Values = special.chdtrc(1, gap**2 / np.where(gap > 0, rate * (1 - rate) * inverses, 1))
    return p


def p_of_fisher(one: Arm, other: Arm) -> Values:
    """Return the two-sided p-value of Fisher's exact test. Unlike scipy's, it takes many tables."""
    first, second = (np.rint(np.multiply(e.n, e.mean)).astype(np.intp) for e in (one, other))
    totals, p = np.asarray(first + second), np.empty(np.shape(first))
    for total in np.unique(totals):
        counts = np.arange(max(total - other.n, 0), min(total, one.n) + 1)
        cells = np.array([counts, one.n - counts, total - counts, other.n - total + counts])
        chances = special.softmax(-special.gammaln(cells + 1).sum(axis=0))
        own, ordered = totals == total, np.sort(chances)
        observed = chances[np.asarray(first)[own] - counts[0]] * (1 + _SAME)
        p[own] = np.cumsum(ordered)[np.searchsorted(ordered, observed, side="right") - 1]
    return np.minimum(p, 1)
