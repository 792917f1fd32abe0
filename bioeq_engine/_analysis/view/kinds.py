"""What is shown of a study of another kind: each comparison's verdict, and steady state."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ..._base.render.blocks import Table
from ..._rules.model.metrics import SHARES, label_of, tagged
from ..._rules.model.results import MetricResult, UncorrectedResult
from ..._study.record import StudyRecord
from ...numerics import FloatArray, percent
from .cells import figure, fixed, short_span, shown, span
from .result_view import VERDICT_WORDS


def pair_name(test: str, reference: str, scope: str) -> str:
    """Return `T against R, Food = Fed`. One group is compared with nothing."""
    rest = scope.removesuffix(f"against {reference}").removesuffix(", ")
    pair = test if test == reference else f"{test} against {reference}"
    return ", ".join(filter(None, [pair, rest])) or "All data"


def comparisons_table(comparisons: Sequence[Mapping[str, Any]], caption: str = "") -> Table:
    rows = [
        (
            pair_name(each["test"], each["reference"], each["scope"]),
            "/".join(each["sequences"]),
            VERDICT_WORDS[each["verdict"]],
        )
        for each in comparisons
    ]
    header = ("Comparison", "Sequences", "Its own verdict")
    return Table(rows, header, caption=caption, text_columns=(0, 1, 2)).without_empty_columns()


def uncorrected_cells(plain: UncorrectedResult) -> dict[str, str]:
    return {
        f"Without {plain.without}": VERDICT_WORDS[plain.verdict],
        "  ratio": shown(percent, plain.gmr),
        "  interval": span(plain.ci),
        "  upper bound": shown(lambda bound: fixed(bound, 5), plain.bound),
    }


def uncorrected_table(named: Iterable[tuple[str, MetricResult]], caption: str) -> Table:
    """Set each corrected result above the same without each correction."""
    rows = []
    for name, result in ((name, result) for name, result in named if result.uncorrected):
        ways: list[tuple[str, MetricResult | UncorrectedResult]] = [("Corrected; decides", result)]
        ways += [(f"Without {each.without}", each) for each in result.uncorrected]
        for way, each in ways:
            bound = shown(lambda bound: fixed(bound, 5), each.bound)
            figures = (shown(percent, each.gmr), short_span(each.ci), bound)
            rows.append((name, way, *figures, VERDICT_WORDS[each.verdict]))
    header = ("Metric", "Analysis", "Ratio", "CI", "Bound", "Result")
    return Table(rows, header, caption=caption, text_columns=(0, 1, 5)).without_empty_columns()


def steady_state_table(
    study: StudyRecord, results: Sequence[MetricResult], caption: str = ""
) -> Table:
    """Give the median and range of each parameter, in the subjects whose AUCtau is evaluable."""
    subjects = {s for r in results if r.metric == "AUCtau" for s in r.subjects["evaluable"]}
    kept = np.isin(study.subjects, list(subjects))[study.rows.subject]
    labels, rows = [*dict.fromkeys(r.test for r in results), study.reference], []
    for name in tagged("steady") if subjects else ():
        if study.find_metric(name) and study.metric(name).is_numeric:
            values = study.metric(name).values
            usable = kept & study.included(name) & np.isfinite(values)
            # A table of metrics may hold fractions or percentages, so it is shown as it is.
            as_percent = name in SHARES and "concentration" in study.log.found.roles
            cells = (
                _range(values[usable & (study.rows.treatment == t)], as_percent) for t in labels
            )
            words, unit = label_of(name) or name, study.unit(name)
            rows.append((f"{words} ({unit})" if unit else words, *cells))
    header = ("At steady state: median (range)", *labels)
    return Table(rows, header, caption=caption, text_columns=(0,))


def _range(values: FloatArray, as_percent: bool) -> str:
    if not len(values):
        return "-"
    middle, lowest, highest = (
        percent(each, 1) if as_percent else figure(each)
        for each in np.quantile(values, [0.5, 0, 1]).tolist()
    )
    return f"{middle} ({lowest} - {highest})"
