"""Howe's upper confidence bound for a sum of independent terms, each with a bound of its own."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from bioeq_engine.numerics import Values
from bioeq_engine.plugin import Estimate, Variance


class Term(NamedTuple):
    """An estimate and its upper confidence bound. FDA's guidances call them E and H."""

    estimate: Values
    bound: Values


def howe_bound(terms: Sequence[Term]) -> Values:
    """Add to the estimates the root of their squared distances to their own bounds."""
    squares = sum(np.square(term.bound - term.estimate) for term in terms)
    bound: Values = sum(term.estimate for term in terms) + np.sqrt(squares)
    return bound


def squared_effect(estimate: Estimate, alpha: Values) -> Term:
    lower, upper = estimate.log_interval(alpha)
    return Term(np.square(estimate.effect), np.square(np.maximum(-lower, upper)))


def weighted_variance(weight: Values, variance: Variance, alpha: Values) -> Term:
    """Return a multiple of a variance that follows a chi-square law. The weight may be negative."""
    quantile = special.chdtri(variance.df, np.where(weight > 0, 1 - alpha, alpha))
    estimate: Values = weight * variance.value
    return Term(estimate, np.divide(estimate * variance.df, quantile))
