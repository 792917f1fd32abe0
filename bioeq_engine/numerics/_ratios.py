"""Conversions, Student's t and rounding. Each takes scalars and arrays alike."""

from typing import TypeAlias, cast

import numpy as np
from numpy.typing import NDArray
from scipy import special

FloatArray: TypeAlias = NDArray[np.float64]
IntArray: TypeAlias = NDArray[np.intp]
Values: TypeAlias = float | FloatArray

# In units of the last decimal kept: far above floating-point error, far below any real difference.
_TIE_TOLERANCE = 1e-8


def cv_from_sd(sd: Values) -> Values:
    """Return the coefficient of variation of a log-normal variable with this SD of natural logs."""
    return np.sqrt(np.expm1(np.square(sd)))


def sd_from_cv(cv: Values) -> Values:
    """Return the SD of natural logs of a log-normal variable with this coefficient of variation."""
    return np.sqrt(np.log1p(np.square(cv)))


def t_quantile(probability: Values, df: Values) -> Values:
    """Return the lower-tail quantile of Student's t."""
    return cast("Values", special.stdtrit(df, probability))


def t_probability(t: Values, df: Values) -> Values:
    """Return the probability that Student's t is at most this value."""
    return cast("Values", special.stdtr(df, t))


def round_half_up(value: Values, decimals: int) -> Values:
    """Round ties upwards, also those that binary fractions miss, as 1.25005 to 1.2501."""
    scale = 10.0**decimals
    return np.floor(value * scale + (0.5 + _TIE_TOLERANCE)) / scale


def percent(fraction: Values, decimals: int = 2) -> str:
    """Format one fraction as a percentage, rounded as decisions round."""
    if fraction == np.inf:
        return "no limit"
    return f"{100 * float(round_half_up(fraction, decimals + 2)):.{decimals}f}%"
