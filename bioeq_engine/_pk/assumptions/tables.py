"""What a table of metrics holds of the profiles behind it, as one from `bioeq nca` does."""

from collections.abc import Iterator

import numpy as np

from ..._base.wording import quoted
from ..._rules.model.finding import Doubt
from ..._study.columns.headers import conversion_factor, split_bracket
from ..._study.columns.vocabulary import folded, pattern, words
from ..._study.record import StudyRecord
from ...numerics import FloatArray
from ..nca.baseline_key import baseline_key
from ..nca.calculation.points import most
from ..nca.derivation import OF_PERIOD, OF_SAMPLES, OPEN_DOUBT
from ..thresholds import LIMITS
from .evidence import Evidence

COUNTS = ("n_planned", "n_missing")
_BEFORE_DOSE = pattern("level_before_dose")


def column_before_dose(study: StudyRecord) -> str | None:
    """Return the column that has each period's level before the dose."""
    names = (name for name in study.columns.metrics if study.has_values(name))
    return next((n for n in names if _BEFORE_DOSE.fullmatch(folded(split_bracket(n)[0]))), None)


def levels_before_dose(study: StudyRecord) -> FloatArray | None:
    """Return those levels in the unit of Cmax, with 0 for BLQ."""
    if (name := column_before_dose(study)) is None or not study.has_values("Cmax"):
        return None
    typed, table = study.metric(name), study.columns.table
    cells = table.fields[study.columns.metrics[name][0]].cells
    levels = np.array(
        [_level(cell, value) for cell, value in zip(cells, typed.values, strict=True)]
    )
    units = (typed.unit or split_bracket(name)[1], study.unit("Cmax"))
    factor = conversion_factor(units[0], units[1]) if units[0] and units[1] else 1
    return None if factor is None else levels * factor


def _level(cell: str, value: float) -> float:
    is_blq = cell.startswith("<") or folded(cell) in words("blq")
    return 0.0 if is_blq else value


def level_before_dose(study: StudyRecord, levels: FloatArray | None) -> Iterator[Doubt]:
    """Doubt a table in which most subjects have drug before their first dose."""
    if levels is None or not levels.any():
        return
    peaks = study.metric("Cmax").values
    known = (study.layout_period == 1) & (peaks > 0) & ~np.isnan(levels)
    if most((levels > LIMITS.highest_predose * peaks)[known]):
        yield Doubt(
            "drug-before-dose",
            f"By the column {quoted(column_before_dose(study))}, most subjects have over "
            f"{LIMITS.highest_predose:.0%} of Cmax before their first dose. Correct the metrics "
            "for that level, or give the concentrations.",
            "as corrected for the baseline already",
            baseline_key(study).settings(),
            computable=False,
        )


def doubts_of_the_nca(data: Evidence) -> Iterator[Doubt]:
    """Keep the doubts open that `bioeq nca` wrote beside the metrics."""
    study, found = data.study, dict[str, list[tuple[int, str]]]()
    if OPEN_DOUBT not in study.columns.metrics:
        return
    cells = study.columns.table.fields[study.columns.metrics[OPEN_DOUBT][0]].cells
    for row in np.flatnonzero(study.included()).tolist():
        for code, what in map(split_bracket, filter(None, cells[row].split("; "))):
            if what not in study.metrics or what in data.metrics:
                found.setdefault(code, []).append((row, what or OF_SAMPLES))
    for code, own in found.items():
        rows = list(dict.fromkeys(row for row, _ in own))
        ways = [data.exclusion(row, **{"metric": w} if w != OF_PERIOD else {}) for row, w in own]
        has_way = all(what == OF_PERIOD or what in study.metrics for _, what in own)
        yield Doubt(
            "doubt-of-the-nca",
            f"The NCA raised the doubt {quoted(code)} about {data.labels(rows)}. Analyse the "
            "concentrations to see why.",
            "without those values" if has_way else "",
            {"exclusions": ways} if has_way else {},
            about=code,
            subjects=data.subjects(rows),
        )
