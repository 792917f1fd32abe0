"""The choices of a non-compartmental analysis, which a protocol makes beforehand."""

import math
from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from typing import Any, Literal, TypeAlias, get_args

import attrs
from attrs.validators import optional

from ..._base.render.data import plain
from ..._base.wording import listing, quoted, suggestion
from .metrics import partial_area_name, window_name

AreaRule: TypeAlias = Literal["linear", "linear-up-log-down", "spline"]
BlqRule: TypeAlias = Literal["zero", "missing", "half-lloq"]
AreaEnd: TypeAlias = Literal["last-quantifiable", "last-sample"]
SlopeRule: TypeAlias = Literal["best-fit", "last-points"]
Baseline: TypeAlias = Literal["none", "predose-mean"]
Route: TypeAlias = Literal["extravascular", "iv-bolus", "iv-infusion"]
Specimen: TypeAlias = Literal["plasma", "urine"]

FEWEST_POINTS = 3
_MOST_PARTIAL_AREAS = 50
_AREA_WORDS = {
    "linear": "linear trapezoids",
    "linear-up-log-down": "linear trapezoids up and logarithmic ones down",
    "spline": "a cubic spline with not-a-knot ends",
}
_BLQ_WORDS = {"zero": "zero", "missing": "left out", "half-lloq": "half the LLOQ"}
_ROUTE_WORDS = {
    "extravascular": "extravascular",
    "iv-bolus": "intravenous bolus; the curve starts at a back-extrapolated C0",
    "iv-infusion": "intravenous infusion",
}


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


@attrs.frozen
class CmaxWindow:
    """An interval in hours since the dose, with both ends. Without an `end`, it is open."""

    start: float
    end: float | None = None

    def __attrs_post_init__(self) -> None:
        _check_interval(self.start, self.end)

    def name(self, parameter: str = "Cmax") -> str:
        return window_name(parameter, self.start, self.end)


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
        With `predose-mean`, each profile's mean before the (first) dose is subtracted.
    cmax_windows
        Intervals with a peak of their own, each a metric named like `Cmax0-4`.
    parameters
        The names of plugins' parameters to compute.
    last_dose_at
        At steady state, the time of the last dose, if the file counts from the first.
    first_dose_at
        For a baseline at steady state, the time of the first dose, if it is not 0.
    route, duration
        How the dose was given, and an infusion's hours. Without a route, the file's column says
        it, or else it is extravascular.
    specimen
        What was sampled. Without one, the file says it, or else it is plasma.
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
    cmax_windows: tuple[CmaxWindow, ...] = ()
    parameters: tuple[str, ...] = ()
    last_dose_at: float | None = None
    route: Route | None = attrs.field(default=None, validator=optional(_one_of(Route)))
    duration: float | None = None
    specimen: Specimen | None = attrs.field(default=None, validator=optional(_one_of(Specimen)))
    first_dose_at: float | None = None

    def __attrs_post_init__(self) -> None:
        points: object = self.lambda_z_points
        if not (isinstance(points, Integral) and _is_between(points, FEWEST_POINTS, 10_000)):
            raise ValueError(f"lambda_z_points cannot be {points}. Give {FEWEST_POINTS} or more.")
        if not (self.lambda_z_min_r2 is None or _is_between(self.lambda_z_min_r2, 0, 1)):
            raise ValueError("lambda_z_min_r2 must be a fraction below 1, such as 0.8.")
        for key in ("partial_areas", "cmax_windows"):
            if len(getattr(self, key)) > _MOST_PARTIAL_AREAS:
                raise ValueError(f"{key} is over the limit of {_MOST_PARTIAL_AREAS}.")
        self._check_dosing()
        self._check_ranges()

    def _check_dosing(self) -> None:
        if not (self.tau is None or (_is_between(self.tau, 0) and self.tau > 0)):
            raise ValueError(f"tau cannot be {self.tau}. Give the dosing interval in hours.")
        for key in ("last_dose_at", "duration"):
            if not ((hours := getattr(self, key)) is None or _is_between(hours, 0)):
                raise ValueError(f"{key} cannot be {hours}. Give it in hours.")
        for key in ("last_dose_at", "first_dose_at"):
            if getattr(self, key) is not None and not self.tau:
                raise ValueError(f"{key} is for a study at steady state. Give tau too.")
        first, last = self.first_dose_at, self.last_dose_at or 0
        if not (first is None or _is_between(first, -math.inf, last)):
            raise ValueError(f"first_dose_at cannot be {first}. The last dose is at {last:g} h.")
        if self.duration is not None and self.route != "iv-infusion":
            raise ValueError("duration is that of an infusion. Give the route iv-infusion too.")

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
        auct = "" if self.tau else f"; AUCt ends at the last {end}"
        rows = [
            *([] if self.specimen == "urine" else [("Areas", _AREA_WORDS[self.area] + auct)]),
            ("BLQ", self._blq_words()),
            ("Lambda-z", self._lambda_z_words()),
        ]
        if self.partial_areas:
            rows.append(("Partial areas", listing(area.name for area in self.partial_areas)))
        if self.cmax_windows:
            rows.append(("Peaks", listing(window.name() for window in self.cmax_windows)))
        if self.parameters:
            rows.append(("From plugins", listing(self.parameters)))
        return rows + self._dosing_rows()

    def _dosing_rows(self) -> list[tuple[str, str]]:
        rows = []
        if self.route:
            hours = f" over {self.duration:g} h" if self.duration else ""
            rows.append(("Route", _ROUTE_WORDS[self.route] + hours))
        if self.specimen == "urine":
            rows.append(("Urine", "each time ends a collection; its rate stands at the midpoint"))
        if self.tau:
            last = f"; times count from the dose at {self.last_dose_at or 0:g} h"
            interval = f"a dosing interval of {self.tau:g} h"
            rows.append(("Steady state", interval + (last if self.last_dose_at else "")))
        if self.baseline != "none":
            words = "each profile's pre-dose mean is subtracted, down to zero; time 0 is zero"
            if self.tau:
                words = "each profile's mean before the first dose is subtracted, down to zero"
            rows.append(("Baseline", words))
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


def first_dose_time(settings: NcaSettings) -> float:
    """Return the time of the first dose, in hours since the last. After one dose it is 0."""
    return round((settings.first_dose_at or 0) - (settings.last_dose_at or 0), 9)


def describe_parts(by_analyte: Sequence[tuple[str | None, NcaSettings]]) -> list[tuple[str, str]]:
    """Describe the settings of a study's parts. A baseline that not all have names its analytes."""
    every = [own for _, own in by_analyte]
    corrected = {name: own for name, own in by_analyte if own.baseline != "none"}
    if not corrected or all(own.baseline != "none" for own in every):
        return _shared_settings(every).describe()
    rows = _shared_settings([*corrected.values(), *every]).describe()
    return [
        (topic, f"for {listing(corrected)}, {words}" if topic == "Baseline" else words)
        for topic, words in rows
    ]


def plain_settings(parts: Sequence[NcaSettings]) -> Mapping[str, Any]:
    """Return the parts' settings as plain values. If their baselines differ, that key is None."""
    differ = len({each.baseline for each in parts}) > 1
    return dict(plain(_shared_settings(parts))) | ({"baseline": None} if differ else {})


def _shared_settings(parts: Sequence[NcaSettings]) -> NcaSettings:
    """Return the settings of a study's parts as one, with the manual ranges that do not clash."""
    ranges = list(dict.fromkeys(each for own in parts for each in own.lambda_z_ranges))
    try:
        return attrs.evolve(parts[0], lambda_z_ranges=tuple(ranges))
    except ValueError:  # Two analytes have a range each for one profile.
        common = [each for each in ranges if all(each in own.lambda_z_ranges for own in parts)]
        return attrs.evolve(parts[0], lambda_z_ranges=tuple(common))
