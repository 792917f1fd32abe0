"""What the tests of assumptions look at."""

from collections.abc import Iterable
from functools import cached_property
from itertools import product
from typing import Any

import attrs
import numpy as np

from ..._base.wording import listing
from ..._rules.model.dataset import Mask
from ..._rules.model.metrics import is_exposure, quantity_of
from ..._rules.model.profiles import Profiles
from ..._study.record import StudyRecord
from ..._study.samples import Samples
from ...numerics import FloatArray, IntArray

_MOST_NAMED = 6
_NOISE = 1e-9  # A smaller gap comes from arithmetic.
_SD_FROM_MEDIAN = 1.4826  # For a normal law, from the median distance to the middle.


@attrs.frozen(eq=False)
class Evidence:
    """One part of a study with its exclusions, and the `metrics` that decide its verdict."""

    study: StudyRecord
    metrics: tuple[str, ...]
    samples: Samples | None
    profiles: Profiles | None

    @cached_property
    def values(self) -> dict[str, FloatArray]:
        """Each deciding area or level by row; NaN where it is excluded or has no logarithm."""
        found = {}
        for name in filter(is_exposure, self.metrics):
            own = self.study.metric(name).values
            if (usable := self.study.included(name) & (own > 0)).any():
                found[name] = np.where(usable, own, np.nan)
        return found

    @cached_property
    def logs(self) -> dict[str, FloatArray]:
        return {name: np.log(values) for name, values in self.values.items()}

    @cached_property
    def has_values(self) -> Mask:
        """Mark the rows with a value of any deciding metric, also one that is excluded."""
        return np.asarray(np.any([~np.isnan(self.study.metric(n).values) for n in self.metrics], 0))

    @cached_property
    def centred(self) -> dict[str, FloatArray]:
        """The logs, each less the median of its treatment."""
        given, found = self.study.rows.treatment, {n: v.copy() for n, v in self.logs.items()}
        for logs, label in product(found.values(), self.study.layout.treatments):
            if (own := (given == label) & ~np.isnan(logs)).any():
                logs[own] -= np.median(logs[own])
        return found

    def areas_and_peaks(self) -> list[tuple[str, str]]:
        """Return each area with each level."""
        areas = list(filter(is_area, self.values))
        return [(area, peak) for area in areas for peak in self.values if peak not in areas]

    def beside_own(self, values: FloatArray) -> FloatArray:
        """Return each value less the mean of its subject's others; NaN if there is none."""
        subject = self.study.rows.subject
        others = np.bincount(subject, ~np.isnan(values))[subject] - 1
        sums = np.bincount(subject, np.nan_to_num(values))[subject] - values
        return np.asarray(values - sums / np.where(others > 0, others, np.nan))

    def labels(self, rows: Iterable[int]) -> str:
        own = self.study.rows
        period = bool(own.period.max() > 1)
        names = (
            f"subject {own.subject_names[own.subject[row]]}"
            + f" in period {own.period[row]}" * period
            for row in rows
        )
        return listing(names, most=_MOST_NAMED)

    def subjects(self, rows: Iterable[int]) -> tuple[str, ...]:
        own = self.study.rows
        return tuple(dict.fromkeys(own.subject_names[own.subject[row]] for row in rows))

    def exclusion(self, row: int, **more: object) -> dict[str, Any]:
        period = int(self.study.rows.period[row])
        return {"subject": self.subjects([row])[0], "period": period, **more}


def is_area(metric: str) -> bool:
    return quantity_of(metric) == "area"


def robust_sd(deviations: FloatArray) -> float:
    return float(_SD_FROM_MEDIAN * np.median(np.abs(deviations[np.isfinite(deviations)])))


def rounding_steps(values: FloatArray) -> FloatArray:
    """Return the step to which each value may be rounded, as a share of it; inf if unknown.

    Digits do not show the precision once values are rescaled. But rounding is never finer for
    larger values, so a value's step is at most the smallest gap from there upwards.
    """
    distinct = np.unique(values[~np.isnan(values)])
    distinct = distinct[np.diff(distinct, prepend=0) > _NOISE * distinct]
    if len(distinct) < 3:
        return np.full_like(values, np.inf)
    gaps = np.minimum.accumulate(np.diff(distinct)[::-1])[::-1]
    return np.asarray(gaps[np.searchsorted(distinct, values).clip(max=len(gaps) - 1)] / values)


def means_by(codes: IntArray, values: FloatArray) -> FloatArray:
    """Return the mean of the known values for each code; NaN for a code without any."""
    known, size = ~np.isnan(values), int(codes.max()) + 1
    counts = np.bincount(codes[known], minlength=size)
    return np.bincount(codes[known], values[known], size) / np.where(counts, counts, np.nan)
