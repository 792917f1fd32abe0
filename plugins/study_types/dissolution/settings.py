"""The table `[dissolution]` of a study file."""

from typing import Any, Literal

import attrs

from bioeq_engine.plugin import Comparison

from .steps import Fallback

_RESAMPLES: Any = [attrs.validators.ge(5_000), attrs.validators.le(10_000_000)]


@attrs.frozen(kw_only=True)
class Settings:
    """What the protocol planned for a comparison of dissolution profiles.

    `media` names those that it planned, in place of the agency's. `ph` gives the pH of a medium
    whose name does not. `fallback` is the method for variable profiles, if the agency names none.
    Modified `release` is never judged as very rapid. `resamples` and `seed` are the bootstrap's.
    """

    release: Literal["immediate", "modified"] = "immediate"
    media: tuple[str, ...] = ()
    ph: dict[str, float] = attrs.field(factory=dict, metadata={"label": "pH of a medium"})
    fallback: Fallback | None = None
    resamples: int = attrs.field(default=100_000, validator=_RESAMPLES)
    seed: int = attrs.field(default=1, validator=attrs.validators.ge(0))


def settings_of(comparison: Comparison) -> Settings:
    """Return the study's settings. Another study type that compares profiles may have none."""
    return comparison.settings if isinstance(comparison.settings, Settings) else Settings()
