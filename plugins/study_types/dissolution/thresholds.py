"""Thresholds with their comparison signs, as a ruleset writes them: `> 85` or `<= 20`."""

import re
from typing import Any

import attrs
import numpy as np

from bioeq_engine.numerics import Values

from ...methods.own_scale import ALLOWANCE
from ...methods.parameters import Validator
from ..common.rows import Mask

_THRESHOLD = re.compile(r"\s*([<>]=?)\s*(\d+(?:\.\d+)?)\s*")
_SIGNS = {">": "above", ">=": "at least", "<": "below", "<=": "at most"}


def _split(threshold: str) -> tuple[str, float]:
    match = _THRESHOLD.fullmatch(threshold)
    return (match[1], float(match[2])) if match else ("", np.nan)


def _pointing(direction: str) -> Validator:
    def validate(_: object, field: "attrs.Attribute[Any]", threshold: str | None) -> None:
        if threshold is None:
            return
        sign, number = _split(threshold)
        if not (sign.startswith(direction) and 1 <= number <= 100):
            raise ValueError(
                f'{field.name} must be "{direction} N" or "{direction}= N", with N from 1 to 100.'
            )

    return validate


LOWER, UPPER = _pointing(">"), _pointing("<")


def meets(values: Values, threshold: str) -> Mask:
    """Compare unrounded values with a threshold. One that lies on it follows the sign."""
    sign, number = _split(threshold)
    allowance = ALLOWANCE if "=" in sign else -ALLOWANCE
    if ">" in sign:
        return np.asarray(values >= number - allowance)
    return np.asarray(values <= number + allowance)


def in_words(threshold: str) -> str:
    """Return `above 85` for `> 85`."""
    sign, number = _split(threshold)
    return f"{_SIGNS[sign]} {number:g}"
