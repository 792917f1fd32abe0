"""What the second computation found, and how it is shown."""

from collections.abc import Sequence
from importlib.metadata import version
from typing import Any, NamedTuple

import attrs

from ...._base.render.blocks import Paragraph, Section, Table
from ...._base.wording import counted, listing
from ...._rules.registry import PluginIndex
from ...report.blocks import Blocks
from ...report.presenting import title_of

TOLERANCE = 1e-8
_ROUNDING_ERROR = 1e-12
_FIGURES = {
    "gmr": "Ratio",
    "ci_lower": "CI, lower end",
    "ci_upper": "CI, upper end",
    "cv_w": "CVw",
    "cv_wr": "CVwR",
    "cv_wt": "CVwT",
    "cv_total": "CV",
}
_NOT_REPEATED = (
    "The derivation of the metrics, least-squares means, F tests, scaled bounds, limits and "
    "adjusted alphas are not computed a second time."
)


class Figure(NamedTuple):
    name: str
    engine: float
    second: float

    @property
    def difference(self) -> float:
        """The relative difference; NaN if either is."""
        size = max(abs(self.engine), abs(self.second))
        return abs(self.engine - self.second) / size if size else 0.0

    @property
    def agrees(self) -> bool:
        # Near zero, as a CV of equal repeats is, only rounding error is left to compare.
        return self.difference <= TOLERANCE or abs(self.engine - self.second) <= _ROUNDING_ERROR


@attrs.frozen(kw_only=True)
class Agreement:
    """One estimate of one result: its figures both ways, or why it has no second computation.

    `decides` names those of its figures that the verdict rests on. An entry without an estimator
    has the deciding figures that come from no fitted model.
    """

    scope: str
    metric: str
    test: str
    what: str
    estimator: str | None
    figures: tuple[Figure, ...]
    not_checked: str | None
    decides: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return f"{self.metric} of {self.test}" + (f" ({self.scope})" if self.scope else "")

    def to_dict(self) -> dict[str, Any]:
        figures = {name: {"engine": a, "statsmodels": b} for name, a, b in self.figures}
        agrees = None if self.not_checked else all(each.agrees for each in self.figures)
        return attrs.asdict(self, recurse=False) | {"figures": figures, "agrees": agrees}


def to_dict(agreements: Sequence[Agreement]) -> dict[str, Any]:
    return {
        "statsmodels": version("statsmodels"),
        "relative_tolerance": TOLERANCE,
        "note": _NOT_REPEATED,
        "estimates": [each.to_dict() for each in agreements if each.estimator],
        "deciding_figures": [
            {"scope": e.scope, "metric": e.metric, "test": e.test, "figure": name}
            | {"computed_again": not e.not_checked}
            for e in agreements
            for name in e.decides
        ],
    }


def in_words(agreements: Sequence[Agreement]) -> list[str]:
    said = ["No figure had a second computation."]
    if checked := [each for each in agreements if not each.not_checked]:
        figures = counted(sum(len(each.figures) for each in checked), "figure")
        said = [
            f"statsmodels refitted {counted(len(checked), 'estimate')} from the exported metrics. "
            f"Their {figures} agree to a relative {TOLERANCE:g}.",
            f"Deciding figures that had this second computation: {_deciding(checked, agreements)}.",
        ]
    if others := [each for each in agreements if each.not_checked and each.decides]:
        said.append(f"Deciding figures that had NONE: {_deciding(others, agreements)}.")
    unchecked: dict[tuple[str, str | None, str], list[str]] = {}
    for each in agreements:
        if each.not_checked and each.estimator:
            unchecked.setdefault((each.what, each.estimator, each.not_checked), []).append(
                each.name
            )
    return said + [
        f"NOT CHECKED: the {what} by {estimator} for {'; '.join(names)}, since {why}."
        for (what, estimator, why), names in unchecked.items()
    ]


def _deciding(agreements: Sequence[Agreement], every: Sequence[Agreement]) -> str:
    """Name each deciding figure once, with the results that it decided."""
    results: dict[str, dict[str, None]] = {}
    for each in agreements:
        for figure in each.decides:
            results.setdefault(figure, {})[each.name] = None
    deciding = {each.name for each in every if each.decides}

    def which(names: dict[str, None]) -> str:
        is_all = len(names) > 2 and names.keys() == deciding
        return f"all {len(names)} deciding results" if is_all else listing(names, len(names))

    named = (f"{figure}, for {which(names)}" for figure, names in results.items())
    return "; ".join(named) or "none"


def _in_plain_words(given: Agreement, plugins: PluginIndex) -> Agreement:
    def titled(figure: str) -> str:
        start, word, name = figure.partition(" criterion ")
        return start + word + (name and f"\u201c{title_of(plugins, 'decision_rules', name)}\u201d")

    return attrs.evolve(
        given,
        decides=tuple(map(titled, given.decides)),
        estimator=given.estimator and title_of(plugins, "estimators", given.estimator),
        figures=tuple(f._replace(name=_FIGURES.get(f.name, f.name)) for f in given.figures),
    )


def section(given: Sequence[Agreement], plugins: PluginIndex) -> Blocks:
    agreements = [_in_plain_words(each, plugins) for each in given]
    yield Section("Second computation")
    if not any(each.figures for each in agreements):
        yield from map(Paragraph, in_words(agreements))
        return
    yield Paragraph(
        f"Each fixed-effects model was fitted again with statsmodels {version('statsmodels')}, "
        f"from the exported workbook of metrics and with none of the engine's fitting code. "
        f"{_NOT_REPEATED}"
    )
    yield from map(Paragraph, in_words(agreements))
    rows = [
        (each.name, each.estimator or "", f.name, f"{f.engine:.10g}", f"{f.second:.10g}")
        for each in agreements
        for f in each.figures
    ]
    header = ("Result", "Estimator", "Figure", "Engine", "statsmodels")
    yield Table(rows, header, caption="The two computations", text_columns=(0, 1, 2), dense=True)
