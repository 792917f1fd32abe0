"""What the second computation found, and how it is shown."""

from collections.abc import Sequence
from importlib.metadata import version
from typing import Any, NamedTuple

import attrs

from ...._base.render.blocks import Paragraph, Section, Table
from ...._base.wording import counted
from ...report.blocks import Blocks

TOLERANCE = 1e-8
_ROUNDING_ERROR = 1e-12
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
    """One estimate of one result: its figures both ways, or why it has no second computation."""

    scope: str
    metric: str
    test: str
    what: str
    estimator: str | None
    figures: tuple[Figure, ...]
    not_checked: str | None

    @property
    def name(self) -> str:
        return ", ".join(filter(None, [self.scope, f"{self.metric} of {self.test}"]))

    def to_dict(self) -> dict[str, Any]:
        figures = {name: {"engine": a, "statsmodels": b} for name, a, b in self.figures}
        agrees = None if self.not_checked else all(each.agrees for each in self.figures)
        return attrs.asdict(self, recurse=False) | {"figures": figures, "agrees": agrees}


def to_dict(agreements: Sequence[Agreement]) -> dict[str, Any]:
    return {
        "statsmodels": version("statsmodels"),
        "relative_tolerance": TOLERANCE,
        "note": _NOT_REPEATED,
        "estimates": [each.to_dict() for each in agreements],
    }


def in_words(agreements: Sequence[Agreement]) -> list[str]:
    said = []
    if checked := [each for each in agreements if not each.not_checked]:
        figures = counted(sum(len(each.figures) for each in checked), "figure")
        said.append(
            f"statsmodels refitted {counted(len(checked), 'estimate')} from the exported metrics. "
            f"All {figures} agree to a relative {TOLERANCE:g}."
        )
    unchecked: dict[tuple[str, str | None, str], list[str]] = {}
    for each in agreements:
        if each.not_checked:
            unchecked.setdefault((each.what, each.estimator, each.not_checked), []).append(
                each.name
            )
    return said + [
        f"NOT CHECKED: the {what} by {estimator} for {'; '.join(names)}, since {why}."
        for (what, estimator, why), names in unchecked.items()
    ]


def section(agreements: Sequence[Agreement]) -> Blocks:
    yield Section("Second computation")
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
