"""Fields for parameters that are often typed as percentages by mistake."""

from collections.abc import Callable
from typing import Any

import attrs

Validator = Callable[[Any, "attrs.Attribute[Any]", Any], None]


def between(low: float, high: float, example: str) -> Validator:
    """Accept None, or a number strictly between the two."""

    def validate(_: object, field: "attrs.Attribute[Any]", value: float | None) -> None:
        if value is not None and not low < value < high:
            raise ValueError(
                f"{field.name} is {value:g}, and must lie between {low:g} and {high:g}. {example}"
            )

    return validate


LOWER_RATIO = between(0, 1, "Write a ratio as a fraction, such as 0.80 for 80%.")
UPPER_RATIO = between(1, 10, "Write a ratio as a fraction, such as 1.25 for 125%.")
SD = between(0, 5, "It is an SD of natural logs, such as 0.25.")
CV = between(0, 5, "Write a CV as a fraction, such as 0.30 for 30%.")
SHARE = between(0, 1, "Write a share as a fraction, such as 0.05 for 5%.")
