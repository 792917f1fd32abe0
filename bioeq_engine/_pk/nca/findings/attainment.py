"""Whether the troughs show that steady state was reached."""

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from ...._rules.model.finding import Finding
from ...._rules.model.profiles import Profiles
from ...._study.samples import Samples
from ....numerics import FloatArray, percent, t_quantile
from ..calculation.points import before_first_dose

CODE = "steady-state"
# The last three troughs before the dose, and the one after it, in dosing intervals.
_DOSES = np.array([-2, -1, 0, 1])
# A sample is a trough if it is within this share of the interval from a dose.
_NEAR_DOSE = 0.04
# Troughs are level if the 90% interval of their ratio per dose lies within these limits. They
# still change if it excludes 1 and the ratio is outside the narrower pair. Both are our choice.
_LEVEL, _CHANGING = (0.90, 1 / 0.90), (0.95, 1 / 0.95)
_ALPHA = 0.05
_FEWEST_PROFILES = 3
_WORDS = {
    "reached": "The troughs are level, so steady state was reached.",
    "not-reached": "The troughs still change, so steady state was not reached.",
    "unknown": "The troughs do not show whether steady state was reached.",
}


def attainment(samples: Samples, profiles: Profiles, baseline: FloatArray) -> Iterator[Finding]:
    """Fit a line to each profile's log troughs, and judge the mean slope of each treatment."""
    if not (tau := profiles.settings.tau):
        return
    if np.mean(profiles.predose == 0) > 0.5:
        message = (
            "Most profiles have nothing quantifiable before the dose. Check that this is a study "
            "at steady state, and that the times count from the last dose."
        )
        yield Finding(CODE, "warning", message, figures={"state": "unknown", "treatments": {}})
        return
    if profiles.settings.baseline != "none":
        above = samples.value - baseline[samples.profile]
        early = before_first_dose(samples, profiles.settings)
        samples = attrs.evolve(samples, value=np.where(early, 0, above))
    logs, doses = _log_troughs(samples, tau)
    slopes = _slopes(logs, doses)
    trends = {
        label: _trend(slopes[(profiles.treatment == label) & ~np.isnan(slopes)])
        for label in sorted(set(profiles.treatment.tolist()))
    }
    states = {trend["state"] for trend in trends.values()}
    state = next(each for each in ("not-reached", "unknown", "reached") if each in states)
    shown = "; ".join(_in_words(label, trend) for label, trend in trends.items())
    hours = ", ".join(f"{dose * tau:g}" for dose in doses)
    yield Finding(
        CODE,
        "warning" if state == "not-reached" else "note",
        f"{_WORDS[state]} The ratio of one trough to the one before, from those at {hours} h after "
        f"the last dose, with its 90% interval: {shown}.",
        figures={"state": state, "treatments": trends},
    )


def _log_troughs(samples: Samples, tau: float) -> tuple[FloatArray, FloatArray]:
    """Return the troughs by profile and dose, and those doses.

    The trough after the last dose is used only if there are not two before it.
    """
    position = samples.planned / tau
    logs = np.full((samples.count, len(_DOSES)), np.nan)
    for column, dose in enumerate(_DOSES):
        # After an earlier dose, a sample is no trough any more.
        late = _NEAR_DOSE if dose > 0 else 0
        near = (position >= dose - _NEAR_DOSE) & (position <= dose + late) & (samples.value > 0)
        logs[samples.profile[near], column] = np.log(samples.value[near])
    usual = (~np.isnan(logs)).mean(axis=0) > 0.5
    used = usual & (_DOSES <= 0) if usual[_DOSES <= 0].sum() > 1 else _DOSES >= 0
    return logs[:, used], _DOSES[used].astype(np.float64)


def _slopes(logs: FloatArray, doses: FloatArray) -> FloatArray:
    """Return each profile's slope; NaN unless it has every trough."""
    centred = doses - doses.mean()
    return np.asarray(logs @ centred / (centred @ centred))


def _trend(slopes: FloatArray) -> dict[str, Any]:
    if (n := len(slopes)) < _FEWEST_PROFILES:
        return {"state": "unknown", "n": n, "ratio": None, "ci": None}
    half_width = -t_quantile(_ALPHA, n - 1) * slopes.std(ddof=1) / np.sqrt(n)
    lower, ratio, upper = np.exp(slopes.mean() + half_width * np.array([-1, 0, 1])).tolist()
    if not (lower <= 1 <= upper or _CHANGING[0] <= ratio <= _CHANGING[1]):
        state = "not-reached"
    else:
        state = "reached" if _LEVEL[0] <= lower and upper <= _LEVEL[1] else "unknown"
    return {"state": state, "n": n, "ratio": ratio, "ci": [lower, upper]}


def _in_words(label: str, trend: dict[str, Any]) -> str:
    if trend["ratio"] is None:
        return f"{label} too few troughs".strip()
    lower, upper = map(percent, trend["ci"])
    return f"{label} {percent(trend['ratio'])} ({lower} - {upper})".strip()
