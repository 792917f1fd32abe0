"""Dissolution profiles, compared by the similarity factor f2."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, ClassVar

import attrs

from bioeq_engine import plugin
from bioeq_engine.plugin import Dataset, Role

from .settings import Settings

if TYPE_CHECKING:
    pass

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
    Settings: ClassVar[type] = Settings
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
