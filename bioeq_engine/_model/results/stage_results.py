"""What a result says about the stages of a two-stage study."""

from collections.abc import Mapping
from typing import Literal, TypeAlias

import attrs

Decision: TypeAlias = Literal["pass", "fail", "continue"]


@attrs.frozen(kw_only=True)
class InterimResult:
    """The scheme's decision on stage 1 of one metric, with that stage's own figures.

    `n2` is the size of stage 2 that this metric asks for, or 0. `steps` tell the path taken.
    """

    decision: Decision
    alpha: float
    power: float | None
    n2: int
    n: int
    gmr: float
    ci: tuple[float, float] | None
    cv: float
    steps: tuple[str, ...] = attrs.field(repr=False)
    figures: Mapping[str, float] = attrs.field(repr=False)


@attrs.frozen(kw_only=True)
class FinalResult:
    """The analysis of both stages. It `decides` unless stage 1 had settled the metric.

    `n2` counts the evaluable subjects that stage 2 had.
    """

    verdict: str
    decides: bool
    n2: int
    alpha: float | None
    gmr: float | None
    ci: tuple[float, float] | None
    reason: str | None
    figures: Mapping[str, float] = attrs.field(repr=False)
