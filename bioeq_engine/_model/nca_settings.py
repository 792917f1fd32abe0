"""The choices of a non-compartmental analysis, which a protocol makes beforehand."""

import math
from numbers import Integral, Real
from typing import Any, Literal, TypeAlias, get_args

import attrs

from .._wording import listing, quoted, suggestion
from .metric_names import partial_area_name

AreaRule: TypeAlias = Literal["linear", "linear-up-log-down", "spline"]
BlqRule: TypeAlias = Literal["zero", "missing", "half-lloq"]
AreaEnd: TypeAlias = Literal["last-quantifiable", "last-sample"]
SlopeRule: TypeAlias = Literal["best-fit", "last-points"]
Baseline: TypeAlias = Literal["none", "predose-mean"]

FEWEST_POINTS = 3
_MOST_PARTIAL_AREAS = 50
_AREA_WORDS = {
    "linear": "linear trapezoids",
    "linear-up-log-down": "linear trapezoids up and logarithmic ones down",
    "spline": "a cubic spline with not-a-knot ends",
}
_BLQ_WORDS = {"zero": "zero", "missing": "left out", "half-lloq": "half the LLOQ"}


def _one_of(choices: object) -> Any:
    def check(_: object, field: "attrs.Attribute[Any]", value: object) -> None:
        if value not in get_args(choices):
            advice = suggestion(str(value), get_args(choices))
            raise ValueError(f"{field.name} cannot be {quoted(value)}. {advice}")

    return check


def _is_between(value: object, lowest: float, highest: float = math.inf) -> bool:
    return isinstance(value, Real) and lowest <= float(value) < highest


def _check_interval(start: float, end: float | None) -> None:
    if not _is_between(start, 0) or not (end is None or (_is_between(end, start) and end > start)):
        raise ValueError(
            f"cannot run from {start} to {end}. Give hours since the dose, the earlier first."
        )


@attrs.frozen
class PartialArea:
    """An interval in hours since the dose. Without an `end`, it ends where AUCt does."""

    start: float
    end: float | None = None

    def __attrs_post_init__(self) -> None:
        _check_interval(self.start, self.end)

    @property
    def name(self) -> str:
        return partial_area_name(self.start, self.end)


@attrs.frozen(kw_only=True)
class LambdaZRange:
    """The samples that give one profile's lambda-z; without a `period`, each of the subject's."""

    subject: str
    period: int | None = None
    start: float
    end: float

    def __attrs_post_init__(self) -> None:
        _check_interval(self.start, self.end)

    def __str__(self) -> str:
        period = "" if self.period is None else f" in period {self.period}"
        return f"{self.start:g} to {self.end:g} h for subject {self.subject}{period}"


@attrs.frozen(kw_only=True)
class NcaSettings:
    """How metrics are derived from concentrations. Times are in hours since the dose.

    Attributes
    ----------
    area
        How neighbouring samples are joined.
    auct_end
        With `last-sample`, AUCt also covers the BLQ samples that end a profile.
    blq_before, blq_between, blq_after
        What a BLQ sample counts as before the first quantifiable one, between two, and after the
        last. A pre-dose sample that is BLQ is always zero.
    lambda_z, lambda_z_points
        The best fit through at least so many last points after tmax, or the fit through just so
        many.
    lambda_z_min_r2
        A fit with a lower adjusted R squared gives no lambda-z.
    lambda_z_ranges
        They replace that rule in the profiles that they name.
    partial_areas
        Further areas, each a metric named like `AUC0-2`.
    tau
        The dosing interval, for a study at steady state.
    baseline
        With `predose-mean`, each profile's mean before the dose is subtracted.
    """

    area: AreaRule = attrs.field(default="linear", validator=_one_of(AreaRule))
    auct_end: AreaEnd = attrs.field(default="last-quantifiable", validator=_one_of(AreaEnd))
    blq_before: BlqRule = attrs.field(default="zero", validator=_one_of(BlqRule))
    blq_between: BlqRule = attrs.field(default="zero", validator=_one_of(BlqRule))
    blq_after: BlqRule = attrs.field(default="zero", validator=_one_of(BlqRule))
    lambda_z: SlopeRule = attrs.field(default="best-fit", validator=_one_of(SlopeRule))
    lambda_z_points: int = FEWEST_POINTS
    lambda_z_min_r2: float | None = None
    lambda_z_ranges: tuple[LambdaZRange, ...] = ()
    partial_areas: tuple[PartialArea, ...] = ()
    tau: float | None = None
    baseline: Baseline = attrs.field(default="none", validator=_one_of(Baseline))

    def __attrs_post_init__(self) -> None:
        points: object = self.lambda_z_points
        if not (isinstance(points, Integral) and _is_between(points, FEWEST_POINTS, 10_000)):
            raise ValueError(f"lambda_z_points cannot be {points}. Give {FEWEST_POINTS} or more.")
        if not (self.lambda_z_min_r2 is None or _is_between(self.lambda_z_min_r2, 0, 1)):
            raise ValueError("lambda_z_min_r2 must be a fraction below 1, such as 0.8.")
        if not (self.tau is None or (_is_between(self.tau, 0) and self.tau > 0)):
            raise ValueError(f"tau cannot be {self.tau}. Give the dosing interval in hours.")
        if self.tau and self.baseline != "none":
            raise ValueError(
                "at steady state the pre-dose level is no baseline. Give tau or baseline, not both."
            )
        if len(self.partial_areas) > _MOST_PARTIAL_AREAS:
            raise ValueError(f"partial_areas is over the limit of {_MOST_PARTIAL_AREAS}.")
        self._check_ranges()

    def _check_ranges(self) -> None:
        periods: dict[str, set[int | None]] = {}
        for each in self.lambda_z_ranges:
            seen = periods.setdefault(each.subject, set())
            if seen and (each.period is None or seen & {each.period, None}):
                raise ValueError(
                    f"lambda_z_ranges has two ranges for one profile of subject {each.subject}. "
                    "Keep one."
                )
            seen.add(each.period)

    def describe(self) -> list[tuple[str, str]]:
        """Return each topic with its rule in plain words."""
        end = "quantifiable sample" if self.auct_end == "last-quantifiable" else "sample"
        rows = [
            ("Areas", f"{_AREA_WORDS[self.area]}; AUCt ends at the last {end}"),
            ("BLQ", self._blq_words()),
            ("Lambda-z", self._lambda_z_words()),
        ]
        if self.partial_areas:
            rows.append(("Partial areas", listing(area.name for area in self.partial_areas)))
        if self.tau:
            rows.append(("Steady state", f"a dosing interval of {self.tau:g} h"))
        if self.baseline != "none":
            rows.append(("Baseline", "each profile's pre-dose mean is subtracted, down to zero"))
        return rows

    def _blq_words(self) -> str:
        before, between, after = (
            _BLQ_WORDS[rule] for rule in (self.blq_before, self.blq_between, self.blq_after)
        )
        return (
            f"{before} before the first quantifiable sample, {between} between two, and {after} "
            "after the last"
        )

    def _lambda_z_words(self) -> str:
        points = self.lambda_z_points
        words = (
            f"best adjusted R-squared over the last {points} or more points after tmax"
            if self.lambda_z == "best-fit"
            else f"the last {points} points after tmax"
        )
        if self.lambda_z_min_r2 is not None:
            words += f", if adjusted R-squared is at least {self.lambda_z_min_r2:g}"
        if self.lambda_z_ranges:
            words += f"; but {listing(self.lambda_z_ranges, most=len(self.lambda_z_ranges))}"
        return words
