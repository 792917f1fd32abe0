"""Numerical helpers for the core and for plugins."""

from ._least_squares import LeastSquares, generalized_inverse, least_squares
from ._ratios import (
    FloatArray,
    IntArray,
    Values,
    cv_from_sd,
    percent,
    round_half_up,
    sd_from_cv,
    t_probability,
    t_quantile,
)

__all__ = [
    "FloatArray", "IntArray", "LeastSquares", "Values", "cv_from_sd", "generalized_inverse",
    "least_squares", "percent", "round_half_up", "sd_from_cv", "t_probability", "t_quantile",
]  # fmt: skip
