"""What the estimators of several study types share."""

from typing import ClassVar

import attrs

from bioeq_engine.plugin import Comparison, Estimate


@attrs.frozen(eq=False, kw_only=True)
class WithoutInterval(Estimate):
    """An estimate for which no confidence interval is shown or judged."""

    has_interval: ClassVar[bool] = False


def subjects_of(comparison: Comparison) -> tuple[str, ...]:
    """Name the subjects who have a value in a comparison."""
    return comparison.data.names(comparison.data.subjects())
