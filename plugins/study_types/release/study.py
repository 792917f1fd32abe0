"""The data of a release test: from concentrations to each cell's rate."""

from collections.abc import Iterator
from functools import partial
from importlib.resources.abc import Traversable
from typing import Any, ClassVar, NamedTuple

import attrs
import numpy as np

from bioeq_engine import plugin
from bioeq_engine.numerics import FloatArray, IntArray
from bioeq_engine.plugin import Assumption, Dataset, Role

from ..common import diffusion
from ..common.drawing import curves, strips
from ..common.rows import TREATMENT_HEADERS, groups, marked, not_copied, refuse
from ..common.wording import named
from ..example_files import example_folders
from .methods import TrueRates, stage_of_rows

# Our own bounds. Two points always lie on a line, and real cells have an r squared near 0.99.
_FEWEST_TIMES, _LOWEST_R2 = 3, 0.9


class _Cell(NamedTuple):
    """A cell's line. If the file gives only slopes, it has no points."""

    name: str
    product: str
    stage: str
    rows: IntArray
    slope: float
    points: tuple[FloatArray, FloatArray] | None = None

    @property
    def r2(self) -> float:
        return float(np.corrcoef(*self.points)[0, 1] ** 2) if self.points else np.nan


def _cells(data: Dataset) -> list[_Cell]:
    series, stages, cells = groups(data, "subject", "treatment"), stage_of_rows(data), []
    amounts = diffusion.amounts(data, series) if diffusion.has_samples(data) else None
    for (name, product), rows in series.items():
        stage = str(stages[rows[0]])
        if amounts is None:
            cells.append(_Cell(name, product, stage, rows, data["slope"][rows[0]]))
            continue
        if len(fitted := rows[data["time"][rows] > 0]) < _FEWEST_TIMES:
            problem = f"a rate needs {_FEWEST_TIMES} samples. Add them, or exclude the cell."
            raise data.error("too-few-samples", problem, marked(data, rows), "time")
        x, y = np.sqrt(data["time"][fitted]), amounts[fitted]
        slope = np.cov(x, y - y[0])[0, 1] / x.var(ddof=1)  # Exactly 0 if the amounts are equal.
        cells.append(_Cell(name, product, stage, rows, slope, (x, y)))
    return cells


@attrs.frozen
class Release(plugin.StudyType):
    """Each cell's concentrations, or its cumulative amounts, or only its slope."""

    name: ClassVar[str] = "release"
    title: ClassVar[str] = "In-vitro release (IVRT)"
    subject_noun: ClassVar[str] = "cell"
    roles: ClassVar[tuple[Role, ...]] = (
        *diffusion.CONDITIONS,
        Role("stage", required=False, divides="subjects"),
        Role("treatment", TREATMENT_HEADERS, divides="subjects"),
        diffusion.BATCH,
        Role("subject", ("cell", "diffusion cell", "replicate")),
        *diffusion.ROLES,
        Role("slope", ("rate", "release rate"), kind="positive", required=False),
    )

    def describe(self) -> str:
        return "a release test in vitro"

    def examples(self) -> list[Traversable]:
        return example_folders("fda-ivrt")

    def comparisons(self, data: Dataset, settings: Any) -> list[plugin.Endpoint]:
        _check_columns(data)
        rates = np.full(len(data), np.nan)
        for cell in _cells(data):
            if not cell.points and len(set(data["slope"][cell.rows])) > 1:
                problem = f"cell {cell.name} has several slopes. Keep one."
                raise data.error("contradiction", problem, marked(data, cell.rows), "slope")
            if not cell.slope > 0:
                problem = f"cell {cell.name} has no rate above 0. Correct it, or exclude the cell."
                raise data.error("no-logarithm", problem, marked(data, cell.rows))
            rates[cell.rows[0]] = cell.slope
        return [plugin.Endpoint("rate", rates)]

    def assumptions(self, data: Dataset, settings: Any) -> Iterator[Assumption]:
        yield not_copied(data, next(r for r in ("concentration", "amount", "slope") if r in data))
        if not diffusion.has_samples(data):
            yield Assumption("the slopes are those on the square root of time", declared=True)
            return
        yield from diffusion.assumptions(data, groups(data, "subject"), ["slope"])
        doubt = None
        if bent := tuple(cell.name for cell in _cells(data) if cell.r2 < _LOWEST_R2):
            message = (
                f"For {named('cell', bent)}, the line on the square root of time has an r squared "
                f"below {_LOWEST_R2:g}. Its slope may be no release rate."
            )
            other = {"exclusions": [{"subject": name} for name in bent]}
            doubt = plugin.Doubt("not-linear", message, "without them", other, subjects=bent)
        yield Assumption("the amounts rise with the square root of time", doubt)

    def planner(self, metric: str, rule: plugin.Rule) -> type[plugin.Planner]:
        return TrueRates

    def sections(self, part: plugin.JudgedPart) -> Iterator[plugin.Block]:
        cells = sorted(_cells(part.data), key=lambda cell: cell.product)
        yield plugin.Section("Release rates")
        yield from _plots(cells)
        rows = [
            (c.product, c.stage, c.name, f"{c.slope:.6g}", f"{c.r2:.4f}" if c.points else "")
            for c in cells
        ]
        header = ("Product", "Stage", "Cell", "Rate", "r squared")
        table = plugin.Table(rows, header, caption="Each cell's rate", text_columns=(0, 1, 2))
        yield table.without_empty_columns()


def _check_columns(data: Dataset) -> None:
    stages = stage_of_rows(data)
    refuse(data, stages == 0, "stage", "unclear-stage", "write the stage as 1 or 2.")
    if 1 not in stages:
        problem = "stage 2 is judged together with stage 1. Add the rows of stage 1."
        raise data.error("unclear-stage", problem, role="stage")
    if not (diffusion.has_samples(data) or "slope" in data):
        problem = "no column has the concentration, amount or slope. Add one, or name it."
        raise data.error("missing-column", problem)


def _plots(cells: list[_Cell]) -> Iterator[plugin.Plot]:
    lines, rates, stages = {}, {}, sorted({cell.stage for cell in cells})
    for product in dict.fromkeys(cell.product for cell in cells):
        own = [cell for cell in cells if cell.product == product]
        rates[product] = {s: np.array([c.slope for c in own if c.stage == s]) for s in stages}
        if series := [cell.points for cell in own if cell.points]:
            lines[product] = diffusion.mean_curve(series)
    if lines:
        draw = partial(curves, lines, "Square root of time (h)", "Amount released for each area")
        yield plugin.Plot("release", "Each cell, and each product's mean.", draw)
    draw = partial(strips, rates, "Stage", "Release rate", log=True)
    yield plugin.Plot("rates", "Each cell's rate, and the geometric mean.", draw)
