"""Nodes and weights for the chi distribution, whose density is smooth for every df."""

import math
from functools import cache, lru_cache

import numpy as np
from numpy.polynomial import chebyshev, legendre
from scipy import special

from ...numerics import FloatArray, Values

_TAIL = 1e-9


@lru_cache(maxsize=1024)
def chi_range(df: float) -> tuple[float, float]:
    """Return the range that holds all but a negligible part of the chi distribution."""
    low, high = np.sqrt(special.chdtri(df, [1 - _TAIL, _TAIL]))
    return float(low), float(high)


def chi_density(value: Values, df: float) -> FloatArray:
    constant = (1 - df / 2) * math.log(2) - math.lgamma(df / 2)
    return np.asarray(np.exp((df - 1) * np.log(value) - np.square(value) / 2 + constant))


@cache
def gauss_legendre(count: int) -> tuple[FloatArray, FloatArray]:
    """Return Gauss-Legendre nodes and weights on 0 to 1, in panels of 32 for speed."""
    panels = -(-count // 32)
    nodes, weights = legendre.leggauss(-(-count // panels))
    shifted = (np.arange(panels)[:, None] + (nodes + 1) / 2) / panels
    return shifted.ravel(), np.tile(weights / 2 / panels, panels)


@cache
def chebyshev_knots(count: int) -> FloatArray:
    """Return Chebyshev's points on 0 to 1, both ends included."""
    return (chebyshev.chebpts2(count) + 1) / 2


@cache
def interpolation(count: int, nodes: int) -> tuple[FloatArray, FloatArray]:
    """Return the matrices from knot values to Gauss nodes, and to the last two coefficients."""
    at_knots = chebyshev.chebvander(2 * chebyshev_knots(count) - 1, count - 1)
    to_coefficients = np.linalg.inv(at_knots).astype(np.float64)
    to_nodes = chebyshev.chebvander(2 * gauss_legendre(nodes)[0] - 1, count - 1) @ to_coefficients
    return to_nodes.T.copy(), to_coefficients[-2:].T.copy()
