"""Alpha adjusters."""

from typing import ClassVar

import attrs

from bioeq_engine.plugin import AlphaAdjuster, AlphaContext

from .parameters import between


@attrs.frozen
class FixedAlpha(AlphaAdjuster):
    name: ClassVar[str] = "fixed"

    level: float = attrs.field(validator=between(0, 0.5, "A level of 0.05 gives the 90% interval."))

    def describe(self) -> str:
        return f"{self.level:g} for each one-sided test, a {100 * (1 - 2 * self.level):g}% interval"

    def alpha(self, context: AlphaContext) -> float:
        return self.level
