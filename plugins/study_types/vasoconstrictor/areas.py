"""From a chromameter's readings to the area under each site's effect curve (AUEC)."""

import attrs
import numpy as np

from bioeq_engine.numerics import FloatArray
from bioeq_engine.plugin import Dataset

from ..common.rows import Groups, Mask, check_times, common_times, groups, marked, require

CALIBRATORS = ("d1", "d2")
_UNTREATED = ("untreated", "unt", "ut", "u", "untreated control", "blank")


@attrs.frozen
class VasoconstrictorSettings:
    """`untreated` is the label of those sites, if it is not Untreated, UNT, UT, U or Blank."""

    untreated: str | None = None


def is_untreated(data: Dataset, settings: VasoconstrictorSettings) -> Mask:
    if "treatment" not in data:  # A pilot leaves a site untreated by a duration of 0.
        return np.asarray(data["duration"] == 0)
    wanted = (settings.untreated.lower(),) if settings.untreated else _UNTREATED
    return np.isin(np.char.lower(data["treatment"]), wanted)


def is_calibrator(data: Dataset) -> Mask:
    return np.isin(np.char.lower(data["treatment"]), CALIBRATORS)


def sites(data: Dataset) -> Groups:
    return groups(data, "subject", "arm", "site", "treatment")


def effects(data: Dataset, settings: VasoconstrictorSettings) -> tuple[FloatArray, FloatArray]:
    """Return the times, and the corrected readings by site and time. A gap is NaN.

    A reading is corrected for its site's baseline, and for the untreated sites on the same arm.
    """
    require(data, ("arm", "site", "baseline", "time"), "the readings")
    check_times(data)
    if not (untreated := is_untreated(data, settings)).any():
        problem = "no site is untreated. Name their label as untreated under [vasoconstrictor]."
        raise data.error("no-such-treatment", problem)
    every, given, baseline = sites(data), data["time"], data["baseline"]
    if len(times := common_times(data, every)) < 2:
        raise data.error(
            "too-few-samples", "an area needs readings at two times or more.", role="time"
        )
    changes, readings = np.full((len(every), len(times)), np.nan), data["reading"]
    for index, rows in enumerate(every.values()):
        if len(own := np.unique(baseline[rows][~np.isnan(baseline[rows])])) > 1:
            problem = "a site has one baseline, and these rows give several. Correct it."
            raise data.error("contradiction", problem, marked(data, rows), "baseline")
        changes[index, np.searchsorted(times, given[rows])] = readings[rows] - (
            own[0] if len(own) else np.nan
        )
    arms = np.array([repr((subject, arm.casefold())) for subject, arm, *_ in every])
    is_control = untreated[[rows[0] for rows in every.values()]]
    for arm in set(arms):
        controls = changes[is_control & (arms == arm)]
        changes[arms == arm] -= controls.mean(axis=0) if len(controls) else np.nan
    return times, changes


def areas(data: Dataset, settings: VasoconstrictorSettings) -> FloatArray:
    """Return each site's area in its first row, and NaN in the others."""
    if "reading" not in data:
        if "auec" not in data or "time" in data:
            problem = "give each site's AUEC, or its reading at each time."
            raise data.error("missing-column", problem)
        return data["auec"]
    (times, corrected), found = effects(data, settings), np.full(len(data), np.nan)
    trapezoids = (corrected[:, 1:] + corrected[:, :-1]) / 2
    found[[rows[0] for rows in sites(data).values()]] = trapezoids @ np.diff(times)
    return found
