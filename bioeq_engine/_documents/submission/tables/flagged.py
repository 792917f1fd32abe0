"""The fields that list profiles of some kind, such as those whose Cmax is the first point."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from ..forms.schema import Thresholds
from ..forms.templates import Value, written
from .pair import Pair

# It keeps a value exactly at a threshold from counting as beyond it.
_SLACK = 1e-12


def _low_coverage(pair: Pair, thresholds: Thresholds | None) -> Value:
    data = pair.data
    if thresholds is None or not {"AUCt", "AUCinf"} <= data.measured.keys():
        return None
    areas, whole = data.as_given("AUCt"), data.as_given("AUCinf")
    if not np.isfinite(whole).any():
        return None
    return _listed(pair, areas < thresholds.coverage * whole * (1 - _SLACK))


def _first_point_peaks(pair: Pair, _: Thresholds | None) -> Value:
    if (profiles := pair.data.analysis.profiles) is None:
        return pair.word("needs_concentrations")
    if profiles.settings.specimen == "urine":
        return None
    samples = map(profiles.samples, range(len(profiles)))
    first = [s.time[(s.time > 0) & np.isfinite(s.used)].min(initial=np.inf) for s in samples]
    return _listed(pair, profiles["tmax"] == np.array(first))


def _high_predose(pair: Pair, thresholds: Thresholds | None) -> Value:
    if (profiles := pair.data.analysis.profiles) is None:
        return pair.word("needs_concentrations")
    settings = profiles.settings
    expects_drug = settings.tau or settings.baseline != "none" or settings.specimen == "urine"
    if thresholds is None or expects_drug:
        return None
    unit = profiles.units["concentration"] or ""
    levels = [
        f": {written(level, pair.layout.numbers).text} {unit}".rstrip() if level > 0 else ""
        for level in profiles.predose.tolist()
    ]
    high = profiles.predose > thresholds.predose * profiles["Cmax"] * (1 + _SLACK)
    return _listed(pair, high, levels)


def _listed(pair: Pair, flagged: NDArray[np.bool_], remarks: Sequence[str] = ()) -> str:
    """Name the flagged profiles of the two products, excluded ones too."""
    study, rows = pair.data.study, pair.data.study.rows
    flagged = flagged & np.isin(rows.treatment, (pair.test, pair.reference))
    named = [
        f"{pair.word('subject')} {study.subjects[rows.subject[row]]}, {pair.word('period')} "
        f"{rows.period[row]} ({rows.treatment[row]}){remarks[row] if remarks else ''}"
        for row in pair.data.order[flagged[pair.data.order]].tolist()
    ]
    return "; ".join(named) or pair.word("none")


FLAGS: Mapping[str, Callable[[Pair, Thresholds | None], Value]] = {
    "low_coverage": _low_coverage,
    "first_point_peaks": _first_point_peaks,
    "high_predose": _high_predose,
}
