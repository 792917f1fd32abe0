"""The unit of a metric's values."""

import attrs

from .headers import conversion_factor, unit_parts
from .vocabulary import HOURS_IN, folded


@attrs.frozen
class MetricUnit:
    """The unit that the data give for a metric. Times without one are in hours."""

    name: str | None

    def factor_to(self, other: str) -> float | None:
        """Return 60 from `h` to `min`, or None if the values cannot be converted."""
        own, wanted = (HOURS_IN.get(folded(unit)) for unit in (self.name or "h", other))
        if own and wanted:
            return own / wanted
        if not self.name or sorted(unit_parts(self.name)) == sorted(unit_parts(other)):
            return 1.0
        return conversion_factor(self.name, other)
