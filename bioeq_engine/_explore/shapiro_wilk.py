"""The Shapiro-Wilk test, by Royston's approximation (Applied Statistics 44, 1995, AS R94).

SciPy has it too, but importing scipy.stats takes as long as a whole analysis.
"""

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy import special

from ..numerics import FloatArray

# Royston's polynomials, lowest power first. These two correct the outermost weights.
_CORRECTIONS = (
    (0, 0.221157, -0.147981, -2.071190, 4.434685, -2.706056),
    (0, 0.042981, -0.293762, -1.752461, 5.682633, -3.582633),
)
# The law of W: in n for a small sample, and in log n for a larger one.
_LARGEST_SMALL_SAMPLE = 11
_SMALL_SHIFT = (-2.273, 0.459)
_SMALL_MEAN = (0.5440, -0.39978, 0.025054, -0.0006714)
_SMALL_LOG_SD = (1.3822, -0.77857, 0.062767, -0.0020322)
_LARGE_MEAN = (-1.5861, -0.31082, -0.083751, 0.0038915)
_LARGE_LOG_SD = (-0.4803, -0.082676, 0.0030302)


def shapiro_wilk(values: FloatArray) -> tuple[float, float]:
    """Return W and its p-value, for 3 to 5000 values."""
    centred = np.sort(values) - values.mean()
    if not centred.any():
        return 1.0, 1.0
    w = min(float((_weights(len(values)) @ centred) ** 2 / (centred @ centred)), 1.0)
    return w, _p_value(w, len(values))


def _weights(n: int) -> FloatArray:
    scores = special.ndtri((np.arange(1, n + 1) - 3 / 8) / (n + 1 / 4))
    weights: FloatArray = scores / np.sqrt(scores @ scores)
    if n == 3:
        return weights
    ends = 2 if n > 5 else 1
    for place, correction in enumerate(_CORRECTIONS[:ends]):
        weights[-1 - place] += polyval(1 / np.sqrt(n), correction)
        weights[place] = -weights[-1 - place]
    inner = weights[ends:-ends]
    inner *= np.sqrt((1 - 2 * weights[:ends] @ weights[:ends]) / (inner @ inner))
    return weights


def _p_value(w: float, n: int) -> float:
    if n == 3:
        return max(float(6 / np.pi * (np.arcsin(np.sqrt(w)) - np.pi / 3)), 0.0)
    if w == 1:
        return 1.0
    score = np.log1p(-w)
    if n > _LARGEST_SMALL_SAMPLE:
        mean, log_sd = polyval(np.log(n), _LARGE_MEAN), polyval(np.log(n), _LARGE_LOG_SD)
    elif score >= (shift := polyval(n, _SMALL_SHIFT)):
        return 0.0
    else:
        score = -np.log(shift - score)
        mean, log_sd = polyval(n, _SMALL_MEAN), polyval(n, _SMALL_LOG_SD)
    return float(special.ndtr((mean - score) / np.exp(log_sd)))
