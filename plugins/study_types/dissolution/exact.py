"""The exact chance that f2 reaches a limit, at fixed times and with normal units."""

import numpy as np
from scipy import special

from bioeq_engine.numerics import FloatArray

# Abate and Whitt's inversion of a Laplace transform. Its error is about exp(-_DAMPING).
_DAMPING, _TERMS, _AVERAGED = 20.0, 4_000, 15


def chance_within(mean: FloatArray, covariance: FloatArray, most: float) -> float:
    """Return the chance that the squares of a normal vector add up to `most` or less."""
    variances, axes = np.linalg.eigh(covariance)
    terms = np.arange(_TERMS + _AVERAGED + 1)
    s = (_DAMPING + 2j * np.pi * terms[:, None]) / (2 * most)
    spread = 1 + 2 * np.maximum(variances, 0) * s
    logs = (-np.log(spread) / 2 - s * (mean @ axes) ** 2 / spread).sum(axis=1)
    series = (-1.0) ** terms * (np.exp(_DAMPING / 2 + logs) / s[:, 0]).real / most
    sums = series.cumsum()[_TERMS:] - series[0] / 2
    weights = special.comb(_AVERAGED, np.arange(_AVERAGED + 1)) / 2**_AVERAGED
    return float(np.clip(sums @ weights, 0, 1))
