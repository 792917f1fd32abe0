"""The steps around f2, as the tables of a ruleset state them. Each may cite its own source."""

from abc import ABC, abstractmethod
from typing import Literal

import attrs
import numpy as np

from bioeq_engine.numerics import FloatArray
from bioeq_engine.plugin import Source, advice

from ...methods.own_scale import ALLOWANCE
from ...methods.parameters import SHARE, between
from ..common.rows import Mask
from ..common.wording import listing
from .bootstrap import PERCENTILES, Statistic
from .profiles import Pair, Product
from .thresholds import LOWER, UPPER, in_words, meets

_MINUTES = between(0, 10_000, "Write minutes, such as 15.")
_POINTS = between(0, 100, "Write percentage points, such as 10.")


def last_by(times: FloatArray, minute: float) -> int | None:
    """Return the position of the last sample that was taken in time. Nothing is interpolated."""
    taken = int((times <= minute + ALLOWANCE).sum())
    return taken - 1 if taken else None


@attrs.frozen(kw_only=True)
class Step(ABC):
    """Without a `source` of its own, a step has that of its criterion."""

    source: Source | None = None

    @abstractmethod
    def describe(self) -> str: ...

    def with_evidence(self) -> str:
        """Describe the step so that nobody takes its criterion's source for its own."""
        if self.source is None:
            return self.describe()
        return self.describe() + " (another source" + advice(f", {self.source.evidence}") + ")"


@attrs.frozen(kw_only=True)
class VeryRapid(Step):
    """Two products that release so much within `minutes` are similar without f2."""

    minutes: float = attrs.field(validator=_MINUTES)
    released: str = attrs.field(validator=LOWER)
    of: Literal["mean", "every-unit"] = "mean"
    cv: str | None = attrs.field(default=None, validator=UPPER)

    def describe(self) -> str:
        return f"no f2 is needed if {self.condition()}"

    def condition(self) -> str:
        whose = "both means are" if self.of == "mean" else "every unit is"
        cv = f", with each CV {in_words(self.cv)}%" if self.cv else ""
        return f"{whose} {in_words(self.released)}% by {self.minutes:g} min{cv}"

    def holds(self, product: Product) -> Mask:
        if (at := last_by(product.times, self.minutes)) is None:
            return np.zeros(product.mean.shape[1:], dtype=np.bool_)
        released = product.mean[at] if self.of == "mean" else product.released[at].min(axis=-1)
        return meets(released, self.released) & (not self.cv or meets(product.cv[at], self.cv))


@attrs.frozen(kw_only=True)
class SameSpeed(Step):
    """If the reference releases so much within `minutes`, the test must do so too."""

    minutes: float = attrs.field(validator=_MINUTES)
    released: str = attrs.field(validator=LOWER)

    def describe(self) -> str:
        return f"if the reference's mean is {self.condition()}, the test's must be too"

    def condition(self) -> str:
        return f"{in_words(self.released)}% by {self.minutes:g} min"

    def is_broken(self, pair: Pair) -> Mask:
        in_time = pair.times <= self.minutes + ALLOWANCE
        test, reference = (meets(each.mean[in_time], self.released).any(axis=0) for each in pair)
        return np.asarray(reference & ~test)


@attrs.frozen(kw_only=True)
class LowRelease(Step):
    """Two products whose means all stay so low are taken to be similar."""

    released: str = attrs.field(validator=UPPER)

    def describe(self) -> str:
        return f"no f2 is needed if {self.condition()}"

    def condition(self) -> str:
        return f"every mean is {in_words(self.released)}%"

    def holds(self, product: Product) -> Mask:
        return np.asarray(meets(product.mean, self.released).all(axis=0))


@attrs.frozen(kw_only=True)
class Variability(Step):
    """How much the units may vary at the times that count: by their `cv`, their `sd`, or both.

    A time is early if it is among the first `early_points`, or the first `early_share` of those
    sampled, or within `early_minutes`. There `early_cv` holds in place of `cv`.
    """

    cv: str | None = attrs.field(default=None, validator=UPPER)
    sd: str | None = attrs.field(default=None, validator=UPPER)
    early_cv: str | None = attrs.field(default=None, validator=UPPER)
    early_points: int = attrs.field(default=0, validator=attrs.validators.ge(0))
    early_share: float | None = attrs.field(default=None, validator=SHARE)
    early_minutes: float | None = attrs.field(default=None, validator=_MINUTES)

    def __attrs_post_init__(self) -> None:
        if not (self.cv or self.sd):
            raise ValueError("give cv, sd or both.")
        if bool(self._early()) != bool(self.early_cv) or (self.early_cv and not self.cv):
            raise ValueError(
                "early_cv goes with cv, and with early_points, early_share or early_minutes."
            )

    def _early(self) -> list[str]:
        first = "time" if self.early_points == 1 else f"{self.early_points} times"
        return [
            *([f"at the first {first}"] if self.early_points else []),
            *([f"at the first {self.early_share:.0%} of the times"] if self.early_share else []),
            *([f"up to {self.early_minutes:g} min"] if self.early_minutes else []),
        ]

    def describe(self) -> str:
        limits = [f"each SD must be {in_words(self.sd)}"] if self.sd else []
        if self.cv and self.early_cv:
            early = f"{in_words(self.early_cv)}% {listing(self._early())}"
            limits.append(f"each CV must be {early}, and {in_words(self.cv)}% later")
        elif self.cv:
            limits.append(f"each CV must be {in_words(self.cv)}%")
        return listing(limits)

    def breaches(self, product: Product) -> Mask:
        """Mark the times at which a product's units vary too much."""
        times, allowed = product.times, np.ones(product.sd.shape, dtype=np.bool_)
        early = max(
            self.early_points,
            int((self.early_share or 0) * len(times) + ALLOWANCE),
            int((times <= (self.early_minutes or 0) + ALLOWANCE).sum()),
        )
        if self.cv:
            allowed[:early] = meets(product.cv[:early], self.early_cv or self.cv)
            allowed[early:] = meets(product.cv[early:], self.cv)
        return ~(allowed & meets(product.sd, self.sd)) if self.sd else ~allowed


@attrs.frozen(kw_only=True)
class Fallback(Step):
    """The method for profiles that vary too much for f2.

    The bootstrap takes the `statistic`, and an `interval` whose percentiles are of Hyndman and
    Fan's type `percentile`. The other two methods take a `margin` in points at each time.
    """

    method: Literal["bootstrap", "mahalanobis", "t2eq"]
    statistic: Statistic = "expected"
    interval: Literal["percentile", "bca"] = "percentile"
    percentile: int = attrs.field(
        default=7, validator=between(0, len(PERCENTILES) + 1, "The usual type is 7.")
    )
    margin: float = attrs.field(default=10.0, validator=_POINTS)

    def describe(self) -> str:
        return f"if the units vary more, {self.condition()}"

    def condition(self) -> str:
        margin = f"a difference of {self.margin:g} points at each time"
        if self.method == "mahalanobis":
            return f"the interval of the Mahalanobis distance must end within that of {margin}"
        if self.method == "t2eq":
            return f"the T2EQ test must reject {margin}"
        return f"the bootstrap's {self.interval_in_words()} must reach {self.limit_in_words()}"

    def interval_in_words(self) -> str:
        kind = "BCa" if self.interval == "bca" else "percentile"
        return f"{kind} interval of the {self.statistic} f2"

    def limit_in_words(self) -> str:
        return "the limit with its lower end"

    def lowest(self, limit: float) -> float:
        """Return what the bootstrap's lower limit must reach, given the limit of f2."""
        return limit


@attrs.frozen(kw_only=True)
class AgencyFallback(Fallback):
    """An agency's own method. With `lower`, the bootstrap must reach that, and f2 its own limit."""

    lower: float | None = attrs.field(default=None, validator=between(0, 100, "Write an f2."))

    def limit_in_words(self) -> str:
        if self.lower is None:
            return Fallback.limit_in_words(self)
        return f"{self.lower:g} with its lower end, and f2 itself its limit"

    def lowest(self, limit: float) -> float:
        return limit if self.lower is None else self.lower


@attrs.frozen(kw_only=True)
class PlannedFallback(Step):
    """The agency names no fall-back, and lets the protocol name one."""

    margin: str | None = attrs.field(default=None, validator=UPPER)

    def describe(self) -> str:
        margin = f", with a margin of {in_words(self.margin)} points" if self.margin else ""
        return f"if the units vary more, a method that the protocol names and justifies{margin}"

    def allows(self, fallback: Fallback) -> bool:
        has_margin = fallback.method != "bootstrap"
        return not (self.margin and has_margin) or bool(meets(fallback.margin, self.margin))


@attrs.frozen(kw_only=True)
class Media(Step):
    """The pH of each medium that a programme needs."""

    ph: tuple[float, ...] = attrs.field(
        validator=[
            attrs.validators.min_len(1),
            attrs.validators.deep_iterable(between(0, 14, "Write a pH.")),
        ]
    )

    def describe(self) -> str:
        return f"a programme needs pH {listing(f'{ph:g}' for ph in self.ph)}"


@attrs.frozen(kw_only=True)
class Advice(Step):
    """What the agency expects beyond its conditions. Each only gives a warning.

    It wants a sample at `sample_at`, an earlier one too if the stop rule is met by `earlier_if_by`,
    and `times` samples. At most `most_points` should count, and none after three successive means
    that lie within `plateau` points.
    """

    sample_at: float | None = attrs.field(default=None, validator=_MINUTES)
    earlier_if_by: float | None = attrs.field(default=None, validator=_MINUTES)
    times: int | None = None
    most_points: int | None = None
    plateau: float | None = attrs.field(default=None, validator=_POINTS)
    f1: str | None = attrs.field(default=None, validator=UPPER)

    def describe(self) -> str:
        wishes = [
            self.sample_at and f"a sample at {self.sample_at:g} min",
            self.earlier_if_by
            and f"an earlier sample if the profile ends by {self.earlier_if_by:g} min",
            self.times and f"{self.times} sampling times",
            self.most_points and f"at most {self.most_points} times that count",
            self.plateau and f"no time after a plateau within {self.plateau:g} points",
            self.f1 and f"an f1 of {in_words(self.f1)}",
        ]
        return f"it expects {listing([str(each) for each in wishes if each] or ['nothing more'])}"
