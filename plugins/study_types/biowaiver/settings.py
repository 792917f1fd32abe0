"""The table `[biowaiver]` of a study file."""

from typing import Literal

import attrs

from ..dissolution.settings import Settings


@attrs.frozen(kw_only=True)
class Method:
    """How the dissolution was tested. `volume` is in mL."""

    apparatus: Literal["paddle", "basket", "other"]
    rpm: float = attrs.field(validator=attrs.validators.gt(0))
    volume: float = attrs.field(validator=attrs.validators.ge(10))
    surfactant: bool


@attrs.frozen(kw_only=True)
class WaiverSettings(Settings):
    """What the data of a biowaiver do not show. It also takes the keys of `[dissolution]`.

    `studied` is the strength whose bioequivalence was shown, by default the highest, and
    `biobatch` its batch. `also_studied` are further strengths with a study of their own.
    `kinetics` says how exposure rises with the dose. `declared` answers the checklist's questions.
    """

    studied: float | None = None
    also_studied: tuple[float, ...] = ()
    biobatch: str | None = None
    kinetics: Literal["linear", "more-than-proportional", "less-than-proportional"] | None = None
    method: Method | None = None
    declared: dict[str, bool] = attrs.field(factory=dict)
