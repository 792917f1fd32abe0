"""Running an analysis again with something changed, and comparing the verdicts."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import attrs

from ..._base.errors import BioeqError
from ..._rules.model.results import MetricResult
from ..record import Judged
from ..view.findings import comparison_name, is_programme
from ..view.result_view import ResultView
from ..view.sizes import sizes_due, sizes_in_words


@attrs.frozen(eq=False)
class Rerun:
    """An analysis beside its repetition with something changed.

    `other_way` is a phrase such as `without those rows`. If that way cannot be computed, `second`
    is None and `problem` says why.
    """

    first: Judged
    other_way: str
    second: Judged | None
    problem: str | None = None

    @classmethod
    def of(cls, first: Judged, other_way: str, compute: Callable[[], Judged]) -> Rerun:
        """Compute the other way. Input that it cannot use is an outcome, and no error."""
        try:
            return cls(first, other_way, compute())
        except BioeqError as error:
            return cls(first, other_way, None, error.message)

    @property
    def agrees(self) -> bool:
        """Whether the verdicts are the same. To `continue`, each size of stage 2 belongs too."""
        if self.second is None or self.second.verdict != self.first.verdict:
            return False
        if self.first.verdict != "continue":
            return True
        return sizes_due(self.second.results) == sizes_due(self.first.results)

    @property
    def changes_nothing(self) -> bool:
        """Whether every ratio, interval and limit is the same both ways."""
        if self.second is None or not self.agrees:
            return False
        first, second = _figures(self.first), _figures(self.second)
        return len(first) == len(second) > 0 and all(map(math.isclose, first, second))

    def describe(self, first_way: str) -> str:
        """Give both results in whole sentences. `first_way` is a phrase such as `as they are`."""
        other_way = _capitalised(self.other_way or "the other way")
        first = f"{_capitalised(first_way)}: {_in_words(self.first)}."
        if self.second is None:
            return f"{first} {other_way}, there is no result: " + (self.problem or "")
        return f"{first} {other_way}: {_in_words(self.second)}."

    def figures(self) -> dict[str, Any]:
        """Return both results as values that JSON can hold."""
        return {
            "agrees": self.agrees,
            "first": _summary(self.first),
            "second": self.second and _summary(self.second),
        }


def _figures(analysis: Judged) -> list[float]:
    return [
        value
        for each in analysis.results
        for value in (each.estimate, each.bound, *(each.ci or ()), *(each.limits or ()))
        if value is not None
    ]


def _capitalised(phrase: str) -> str:
    return phrase[:1].upper() + phrase[1:]


def _in_words(analysis: Judged) -> str:
    shown = [each for each in analysis.results if each.required] or analysis.results
    if is_programme(shown):
        if not (others := [each for each in shown if each.verdict != "pass"]):
            return f"{analysis.verdict.replace('_', ' ')} (all {len(shown)} comparisons pass)"
        shown = others
    figures = "; ".join(
        f"{comparison_name(each.metric, each.test, analysis.results, each.scope)} {_deciding(each)}"
        for each in shown
    )
    goes_on = analysis.verdict == "continue" and any(sizes_due(analysis.results))
    size = f" with {sizes_in_words(analysis.results, 'more subject')}" if goes_on else ""
    return f"{analysis.verdict.replace('_', ' ')}{size} ({figures})"


def _deciding(result: MetricResult) -> str:
    view = ResultView(result)
    cells = view.cells()
    if view.limits_are_implied and cells["bound"]:
        return f"{cells['ratio']}, bound {cells['bound']}"
    return cells["interval"].replace("% - ", "-") or cells["ratio"] or "without a result"


def _summary(analysis: Judged) -> dict[str, Any]:
    keys = ("metric", "test", "scope", "n", "estimate", "gmr", "ci", "bound", "verdict")
    results = [{key: getattr(each, key) for key in keys} for each in analysis.results]
    return {"verdict": analysis.verdict, "results": results}
