"""Recognising a column of metrics that was divided by the dose or the potency already."""

import re
from collections.abc import Mapping
from itertools import combinations

import numpy as np

from .._rules.model.metrics import is_exposure, known_name
from .._study.record import StudyRecord
from ..numerics import FloatArray

# As in Phoenix's AUCINF_D_obs, PKNCA's cmax.dn and CDISC's CMAXD.
_PER_DOSE = re.compile(
    r"(?i)(?P<metric>.+?)(?P<gap>[\W_]*)(dn?|(per[\W_]*)?dose([\W_]*(norm|adj|corr)[a-z]*)?)"
    r"\)?([\W_]*(obs|pred))?"
)
_MASS = re.compile(r"(?i)(?<![a-z])([pnuµμm]|mc)?(g|mol)(?![a-z])")
_VOLUME = re.compile(r"(?i)(?<![a-z])[uµμmd]?l(?![a-z])")
# Two columns hold the same values if they differ by no more than rounding, in enough rows.
_ROUNDING, _SHARE_OF_CORRECTION, _FEWEST_ROWS = 0.02, 0.1, 6


def is_named_per_dose(name: str) -> bool:
    """Say whether a name is that of a metric with a mark of the dose, and nothing else."""
    if known_name(name) or not (match := _PER_DOSE.fullmatch(name)):
        return False
    return bool(known_name(match["metric"]) or (match["gap"] and match["metric"].isalnum()))


def divided_already(study: StudyRecord, divisors: Mapping[str, FloatArray]) -> dict[str, set[str]]:
    """Return, for each quantity of `divisors`, the columns whose unit or values show it."""
    names = [name for name in study.metrics if is_exposure(name)]
    found: dict[str, set[str]] = {"dose": set(), "potency": set()}
    for name in names:
        unit = study.unit(name) or ""
        if _VOLUME.search(unit) and len(_MASS.findall(unit)) > 1:
            found["dose"].add(name)
        if not known_name(name):  # Of two such columns, the plain name has the measured values.
            others = [study.metric(other).values for other in names if other != name]
            for quantity in _divided_by(study.metric(name).values, others, divisors):
                found[quantity].add(name)
    return found


def _divided_by(
    values: FloatArray, others: list[FloatArray], divisors: Mapping[str, FloatArray]
) -> tuple[str, ...]:
    """Return the quantities that best turn another column into these values, up to a factor."""
    fits = []
    for chosen in (each for size in (1, 2) for each in combinations(divisors, size)):
        for other in others:
            with np.errstate(all="ignore"):
                divisor = np.log([divisors[quantity] for quantity in chosen]).sum(axis=0)
                rest = np.log(values / other) + divisor
            if (known := np.isfinite(rest)).sum() >= _FEWEST_ROWS:
                spread = float(np.ptp(rest[known]))
                if spread < min(_ROUNDING, _SHARE_OF_CORRECTION * np.ptp(divisor[known])):
                    fits.append((spread, chosen))
    return min(fits)[1] if fits else ()
