"""Dissolution profiles, compared by the similarity factor f2."""

from collections.abc import Iterator
from functools import partial
from importlib.resources.abc import Traversable
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import attrs
import numpy as np

from bioeq_engine import plugin
from bioeq_engine.numerics import FloatArray
from bioeq_engine.plugin import Dataset, EstimationError, Outcome, Role, hookimpl

from ..methods.own_scale import ALLOWANCE
from ..methods.parameters import between
from ..ruleset_files import ruleset_files

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PERCENT = between(0, 100, "Write a percentage, such as 85.")
# Our own bounds. Fractions stay under the first, and no unit releases as much as the second.
_LARGEST_FRACTION, _MOST_RELEASED = 1.5, 150
# Times without a unit may be hours if they start before the first of these, and end by the second.
_EARLIEST_MINUTE, _LATEST_HOUR = 5, 24
# A blank that is subtracted can leave a reading a little below zero.
_LEAST_RELEASED = -5


@attrs.frozen
class Dissolution(plugin.StudyType):
    """The per cent of label claim that each unit has released at each time."""

    name: ClassVar[str] = "dissolution"
    subject_noun: ClassVar[str] = "unit"
    roles: ClassVar[tuple[Role, ...]] = (
        Role("strength", required=False, divides="study"),
        Role("medium", ("media", "pH"), required=False, divides="study"),
        Role("treatment", ("product", "formulation"), divides="subjects"),
        Role("batch", ("lot",), required=False, divides="subjects"),
        Role("subject", ("vessel", "unit", "tablet", "capsule")),
        Role(
            "time",
            ("minutes", "min", "hours", "hr", "h"),
            kind="number",
            unit="min",
            divides="rows",
        ),
        Role("dissolved", ("released", "release", "dissolution"), kind="number", unit="%"),
    )

    def describe(self) -> str:
        return "dissolution profiles"

    def comparisons(self, data: Dataset, settings: Any) -> list[plugin.Endpoint]:
        if (untimed := ~(data["time"] >= 0)).any():
            raise data.error("missing-time", "give the minutes since the start.", untimed, "time")
        released = data["dissolved"]
        if (impossible := (released < _LEAST_RELEASED) | (released > _MOST_RELEASED)).any():
            problem = "this cannot be a per cent of the label claim. Correct it."
            raise data.error("out-of-range", problem, impossible, "dissolved")
        for label in set(data["treatment"].tolist()) if "batch" in data else ():
            if len(batches := sorted(set(data["batch"][data["treatment"] == label].tolist()))) > 1:
                problem = (
                    f"{label} has the batches {', '.join(batches)}, and batches are never pooled. "
                    "Keep one, or give each its own label in the column of products."
                )
                raise data.error("several-batches", problem, role="batch")
        return [plugin.Endpoint("f2", "dissolved")]

    def assumptions(self, data: Dataset, settings: Any) -> Iterator[plugin.Assumption]:
        doubt = None
        if not (data["dissolved"] > _LARGEST_FRACTION).any():
            message = (
                f"No value is above {_LARGEST_FRACTION:g}, as if they were fractions. Any two such "
                "profiles would be similar, since f2 needs per cent."
            )
            doubt = plugin.Doubt("fractions", message, place=data.place(role="dissolved"))
        yield plugin.Assumption("values in per cent of the label claim", doubt)
        if data.unit("time"):
            return
        doubt, times = None, data["time"][data["time"] > 0]
        if times.size and times.min() < _EARLIEST_MINUTE and times.max() <= _LATEST_HOUR:
            message = f"The times run from {times.min():g} to {times.max():g}, as hours would."
            settings = {"reading": {"time_unit": "h"}}
            place = data.place(role="time")
            doubt = plugin.Doubt("time-unit", message, "in hours", settings, place=place)
        yield plugin.Assumption("times in minutes", doubt)

    def sections(self, part: plugin.JudgedPart) -> Iterator[plugin.Block]:
        labels = sorted(set(part.data["treatment"].tolist()))
        profiles = {label: _profiles(part.data, label) for label in labels}
        rows = [
            (label, f"{time:g}", str(len(own)), *_summary(own))
            for label, each in profiles.items()
            for time, column in zip(each.times, each.released.T, strict=True)
            for own in [column[~np.isnan(column)]]
        ]
        header = ("Product", "Time (min)", "Units", "Mean (%)", "SD", "CV (%)")
        yield plugin.Section("Dissolution profiles")
        yield plugin.Plot(
            "profiles", "Each unit, and each product's mean.", partial(_draw, profiles)
        )
        yield plugin.Table(rows, header, caption="Per cent dissolved", text_columns=(0,))


class _Profiles(NamedTuple):
    """One product's values after time zero, by unit and time. A missing one is NaN."""

    times: FloatArray
    released: FloatArray


def _profiles(data: Dataset, product: str) -> _Profiles:
    own = data.where((data["treatment"] == product) & (data["time"] > 0))
    times, column = np.unique(own["time"], return_inverse=True)
    units, row = np.unique(own["subject"], return_inverse=True)
    released = np.full((len(units), len(times)), np.nan)
    released[row, column] = own["dissolved"]
    return _Profiles(times, released)


def _pair(comparison: plugin.Comparison | None) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return the times, and the test's and the reference's values. They must be complete."""
    if comparison is None or (data := comparison.dataset) is None or "dissolved" not in data:
        raise EstimationError("f2 needs the data of a dissolution study")
    test, reference = (_profiles(data, each) for each in (comparison.test, comparison.reference))
    if not np.array_equal(test.times, reference.times) or not len(test.times):
        raise EstimationError("the two products were not sampled at the same times")
    if np.isnan(test.released).any() or np.isnan(reference.released).any():
        raise EstimationError("a unit lacks a value at one of the times")
    return test.times, test.released, reference.released


@attrs.frozen(eq=False, kw_only=True)
class _Index(plugin.Estimate):
    has_interval: ClassVar[bool] = False


@attrs.frozen
class F2(plugin.Estimator):
    """f2 over the times up to the first at which either product's mean is above `stop_above`."""

    name: ClassVar[str] = "f2"

    stop_above: float = attrs.field(validator=_PERCENT)

    def describe(self) -> str:
        return (
            "the similarity factor f2 of the mean profiles, after time zero and up to the first "
            f"time at which either mean is above {self.stop_above:g}%"
        )

    def fit(self, comparison: plugin.Comparison) -> plugin.Estimate:
        times, *products = comparison.once(_pair)
        test, reference = (each.mean(axis=0) for each in products)
        is_above = np.maximum(test, reference) > self.stop_above + ALLOWANCE
        points = int(is_above.argmax()) + 1 if is_above.any() else len(times)
        gaps = (test - reference)[:points]
        return _Index(
            effect=100 - 25 * np.log10(1 + (gaps**2).mean()),
            se=np.nan,
            df=np.nan,
            scale="index",
            subjects=comparison.data.names(comparison.data.subjects()),
            figures={
                "f1": 100 * np.abs(gaps).sum() / reference[:points].sum(),
                "points": points,
                "last_minute": times[points - 1],
            },
        )


@attrs.frozen
class SimilarProfiles(plugin.DecisionRule):
    """Both products dissolve very rapidly, or else f2 reaches its limit under its conditions.

    A profile that breaks a condition of f2 gives no verdict.
    """

    name: ClassVar[str] = "similar-profiles"
    scales: ClassVar[tuple[plugin.Scale, ...]] = ("index",)

    units: int = attrs.field(validator=attrs.validators.ge(2))
    points: int = attrs.field(validator=attrs.validators.ge(1))
    rapid_above: float = attrs.field(validator=_PERCENT)
    rapid_minutes: float = attrs.field(validator=attrs.validators.gt(0))
    first_cv_below: float = attrs.field(validator=_PERCENT)
    later_cv_below: float = attrs.field(validator=_PERCENT)

    def describe(self) -> str:
        return (
            f"with at least {self.units} units of each product, both means are above "
            f"{self.rapid_above:g}% within {self.rapid_minutes:g} minutes; or else the "
            "unrounded f2 "
            f"reaches its limit on at least {self.points} times, with each CV below "
            f"{self.first_cv_below:g}% at the first and below {self.later_cv_below:g}% after it"
        )

    def judge(self, case: plugin.Case) -> Outcome:
        times, *products = _pair(case.comparison)
        if (fewest := min(map(len, products))) < self.units:
            raise EstimationError(f"each product needs {self.units} units, and one has {fewest}")
        if rapid := self._very_rapid(times, products):
            return rapid
        if (points := int(case.estimate.figures["points"])) < self.points:
            raise EstimationError(f"f2 needs {self.points} times, and only {points} of them count")
        self._check_variability(times[:points], [each[:, :points] for each in products])
        f2, limits = float(case.estimate.effect), case.limits
        low = None
        if (highest := max(each.mean(axis=0).max() for each in products)) < self.rapid_above:
            low = (
                f"No mean is above {highest:.0f}. If the values are amounts, convert them to per "
                "cent of the label claim: small numbers make any two profiles look similar."
            )
        rounds_up = limits.lower - 0.5 <= f2 < limits.lower - ALLOWANCE
        return Outcome(
            limits.lower - f2 - ALLOWANCE,
            {"f2": f2, "limit": limits.lower, "points": points, "last": times[points - 1]},
            "f2 is {f2:.5g} on {points:g} times up to {last:g} minutes, against {limit:g}",
            "Rounded to a whole number, f2 would reach its limit." if rounds_up else low,
            limits=limits,
            label="f2",
        )

    def _very_rapid(self, times: FloatArray, products: list[FloatArray]) -> Outcome | None:
        """Judge the last sample that was taken in time. Nothing is interpolated."""
        if not (early := np.flatnonzero(times <= self.rapid_minutes + ALLOWANCE)).size:
            return None
        test, reference = (each[:, early[-1]].mean() for each in products)
        if (margin := self.rapid_above + ALLOWANCE - min(test, reference)) >= 0:
            return None
        figures = {"test": test, "reference": reference, "minutes": times[early[-1]]}
        words = (
            "at {minutes:g} minutes the test has released {test:.2f}% and the reference "
            "{reference:.2f}%, so f2 is not needed"
        )
        return Outcome(margin, figures, words, label="very rapid", in_own_units=True)

    def _check_variability(self, times: FloatArray, products: list[FloatArray]) -> None:
        limit = np.where(np.arange(len(times)) == 0, self.first_cv_below, self.later_cv_below)
        too_variable = np.zeros(len(times), dtype=np.bool_)
        for each in products:
            sd, mean = each.std(axis=0, ddof=1), np.abs(each.mean(axis=0))
            too_variable |= (sd > ALLOWANCE) & (100 * sd >= (limit - ALLOWANCE) * mean)
        if too_variable.any():
            minutes = ", ".join(f"{time:g}" for time in times[too_variable])
            raise EstimationError(
                f"the units vary too much for f2, at {minutes} minutes. Another method is needed, "
                "such as a bootstrap, and this ruleset has none"
            )


def _summary(values: FloatArray) -> tuple[str, str, str]:
    if len(values) < 2:
        return "".join(f"{value:.2f}" for value in values), "", ""
    mean, sd = values.mean(), values.std(ddof=1)
    return f"{mean:.2f}", f"{sd:.2f}", f"{100 * sd / mean:.2f}" if mean > 0 else ""


def _draw(profiles: dict[str, _Profiles]) -> "Figure":
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.6, 3.2), layout="constrained")
    axes, means = figure.subplots(), []
    for index, (times, released) in enumerate(profiles.values()):
        axes.plot(times, released.T, color=f"C{index}", alpha=0.25, linewidth=0.5)
        mean = np.ma.masked_invalid(released).mean(axis=0)
        means += axes.plot(times, mean, color=f"C{index}", marker="os^vD"[index % 5])
    axes.set(
        xlabel="Time (min)", ylabel="Dissolved (% of label claim)", xlim=(0, None), ylim=(0, None)
    )
    for text in axes.legend(means, list(profiles), loc="lower right").get_texts():
        text.set_parse_math(False)
    return figure


@hookimpl
def bioeq_study_types() -> list[type[plugin.StudyType]]:
    return [Dissolution]


@hookimpl
def bioeq_estimators() -> list[type[plugin.Estimator]]:
    return [F2]


@hookimpl
def bioeq_decision_rules() -> list[type[plugin.DecisionRule]]:
    return [SimilarProfiles]


@hookimpl
def bioeq_rulesets() -> list[Traversable]:
    return ruleset_files("dissolution")
