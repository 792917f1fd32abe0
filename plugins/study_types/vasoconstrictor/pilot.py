"""The pilot study, which finds the duration of half the largest effect (ED50)."""

from collections.abc import Iterator
from typing import ClassVar

import attrs
import numpy as np

from bioeq_engine import plugin
from bioeq_engine.numerics import FloatArray
from bioeq_engine.plugin import Dataset, Estimate, EstimationError, Finding

from ..common.estimates import WithoutInterval, subjects_of
from ..common.minimums import Minimum
from ..common.rows import rows_of
from .areas import VasoconstrictorSettings, areas, is_untreated

# ED50 is sought up to this factor beyond the durations that were tested.
_REACH, _GRID = 1000, 400


def is_pilot(data: Dataset) -> bool:
    """Say whether the data have durations, and nothing to compare with the reference."""
    if "duration" not in data or "treatment" not in data:
        return "duration" in data
    return len(set(data["treatment"][data["duration"] > 0])) == 1


def points(data: Dataset, settings: VasoconstrictorSettings) -> tuple[FloatArray, FloatArray]:
    """Return the duration and the area of each treated site that has one."""
    values, durations = areas(data, settings), data["duration"]
    kept = np.flatnonzero(~np.isnan(values) & ~is_untreated(data, settings))
    kept = kept[np.lexsort((values[kept], durations[kept]))]
    return durations[kept], values[kept]


@attrs.frozen
class Emax(plugin.Estimator):
    name: ClassVar[str] = "emax"

    def describe(self) -> str:
        return "a least-squares fit of AUEC = Emax D/(ED50 + D) to all points, for D in minutes"

    def fit(self, comparison: plugin.Comparison) -> Estimate:
        durations, values = points(rows_of(comparison, "duration"), comparison.settings)
        if len(set(durations)) < 3:
            raise EstimationError("the curve needs at least three durations")
        emax, ed50 = _least_squares(durations, values)
        if emax >= 0:
            raise EstimationError("the fitted areas are not negative, so they show no blanching")
        message = f"ED50 lies outside the {durations[0]:g} to {durations[-1]:g} minutes tested."
        is_inside = durations[0] <= ed50 <= durations[-1]
        return WithoutInterval(
            effect=ed50,
            se=np.nan,
            df=len(values) - 2,
            scale="index",
            subjects=subjects_of(comparison),
            figures={"emax": emax, "ed50": ed50},
            findings=() if is_inside else (Finding("ed50-outside", "warning", message),),
        )


def _least_squares(durations: FloatArray, values: FloatArray) -> tuple[float, float]:
    """Return Emax and ED50. For a given ED50 the fit is linear, so only that is sought."""
    from scipy.optimize import brentq

    def fitted(ed50: float) -> tuple[float, float, float]:
        """Return the sum of squares, a multiple of its slope in ED50, and Emax."""
        shape = durations / (ed50 + durations)
        emax = shape @ values / (shape @ shape)
        residuals = values - emax * shape
        slope = emax * residuals @ (shape / (ed50 + durations))
        return float(residuals @ residuals), float(slope), float(emax)

    grid = np.geomspace(durations[0] / _REACH, durations[-1] * _REACH, _GRID)
    if (best := int(np.argmin([fitted(each)[0] for each in grid]))) in (0, _GRID - 1):
        raise EstimationError("the areas do not rise and level off, so no ED50 can be found")
    ed50 = brentq(lambda each: fitted(each)[1], grid[best - 1], grid[best + 1])
    return fitted(ed50)[2], ed50


@attrs.frozen
class PilotOnly(plugin.DecisionRule):
    """Gives the pivotal study's durations: D1 is ED50 over `factor`, and D2 is ED50 times it."""

    name: ClassVar[str] = "pilot-only"
    scales: ClassVar[tuple[plugin.Scale, ...]] = ("index",)

    factor: float = attrs.field(validator=attrs.validators.gt(1))

    def describe(self) -> str:
        return (
            f"a pivotal study follows, with D1 = ED50/{self.factor:g} and D2 = {self.factor:g} ED50"
        )

    def judge(self, case: plugin.Case) -> plugin.Outcome:
        ed50 = case.estimate.effect
        figures = {**case.estimate.figures, "d1": ed50 / self.factor, "d2": ed50 * self.factor}
        words = "Emax is {emax:.4g}; in minutes, ED50 is {ed50:.4g}, D1 {d1:.4g} and D2 {d2:.4g}"
        return plugin.Outcome(
            1.0, figures, words, label="a pivotal study", in_own_units=True, pending="incomplete"
        )


@attrs.frozen
class MinimumDurations(Minimum):
    name: ClassVar[str] = "minimum-durations"
    counted: ClassVar[str] = "durations, if it is a pilot"

    def counts(self, data: Dataset) -> Iterator[tuple[str, int]]:
        if is_pilot(data):
            yield "this one", len(set(data["duration"][data["duration"] > 0]))


@attrs.frozen
class MinimumPilotSubjects(Minimum):
    name: ClassVar[str] = "minimum-pilot-subjects"
    counted: ClassVar[str] = "subjects, if it is a pilot"

    def counts(self, data: Dataset) -> Iterator[tuple[str, int]]:
        if is_pilot(data):
            yield "this one", len(set(data["subject"]))
