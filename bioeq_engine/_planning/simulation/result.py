"""What `simulate` and `simulate_study` return."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
from scipy.special import betaincinv

from ..._base.files import check_output
from ..._base.problems import option
from ..._base.render.blocks import Document, Heading, Paragraph, Table
from ..._base.render.data import plain
from ..._base.render.figures import FIGURE_SUFFIXES, save_figure
from ..._base.render.tabular import Cell, Tabular
from ..two_stage.cap import about_cap
from .checkpoint import Counts
from .grid import GridCell, ScenarioGrid
from .model import Model

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ROWS_SHOWN = 12


@attrs.frozen(eq=False, repr=False)
class Simulation(Tabular):
    """Pass rates of simulated studies: a row for each combination of settings and ruleset."""

    _grid: ScenarioGrid
    _counts: list[Counts]

    def plot(self, path: str | os.PathLike[str] | None = None) -> Figure:
        """Draw the rates with their intervals, and save them if given a .png, .svg or .pdf path."""
        from .plot import draw

        target = None if path is None else check_output(path, FIGURE_SUFFIXES)
        figure = draw(list(self._rows()), self._varied(), self._grid.title)
        if target:
            save_figure(figure, target)
        return figure

    def _rows(self) -> Iterator[dict[str, Any]]:
        has_stages = any(judge.staged for cell in self._grid.cells for judge in cell.judges)
        for cell, counts in zip(self._grid.cells, self._counts, strict=True):
            for judge, (passed, failed, unjudged, *stages) in zip(cell.judges, counts, strict=True):
                rate, others = passed / cell.studies, cell.studies - passed
                given = judge.ruleset.scheme_as_given
                scheme = {"two_stage": judge.staged and (given or judge.staged.scheme.name)}
                yield {
                    "ruleset": judge.ruleset.id,
                    "metric": judge.metric,
                    "adjust": judge.adjust,
                    **(scheme if has_stages else {}),
                    "facts": " ".join(sorted(judge.rule.facts)) or None,
                    **cell.model.columns(),
                    "on_limit": cell.on_limit,
                    "concentrations": cell.model.concentrations is not None,
                    "studies": cell.studies,
                    "passed": passed,
                    "failed": failed,
                    "not_evaluable": unjudged,
                    "rate": rate,
                    "standard_error": (rate * (1 - rate) / cell.studies) ** 0.5,
                    # Clopper and Pearson's 95% interval.
                    "rate_lower": float(passed and betaincinv(passed, others + 1, 0.025)),
                    "rate_upper": float(not others or betaincinv(passed + 1, others, 0.975)),
                    **(_sizes(cell, *stages) if has_stages else {}),
                }

    def _table(self) -> Sequence[Sequence[Cell]]:
        rows = list(self._rows())
        return [list(rows[0]), *(list(row.values()) for row in rows)]

    def _about(self) -> dict[str, Any]:
        kinetics = dict.fromkeys(cell.model.concentrations for cell in self._grid.cells)
        return {
            "title": self._grid.title,
            "simulated": True,
            "seed": self._grid.seed,
            "notes": self._notes(),
            "concentrations": plain([each for each in kinetics if each]),
            "provenance": _versions() | {"sha256": self._grid.fingerprint()},
        }

    def _varied(self) -> list[str]:
        """Return the settings in which rows differ."""
        rows = list(self._rows())
        keys = list(rows[0])[1 : list(rows[0]).index("passed")]
        varied = [key for key in keys if len({row[key] for row in rows}) > 1]
        varied = [key for key in varied if key != "distribution"]  # It follows from the others.
        # Counts say no more than the total where they follow from it.
        if len({(row["design"], row["n"]) for row in rows}) == len(
            {(row["design"], row["counts"]) for row in rows}
        ):
            varied = [key for key in varied if key != "counts"]
        return varied

    def _document(self) -> Document:
        rows, varied = list(self._rows()), self._varied()
        settings = list(rows[0])[1 : list(rows[0]).index("passed")]
        fixed = [
            (key, _text(rows[0][key]))
            for key in settings
            if len({row[key] for row in rows}) == 1 and _matters(key, rows[0][key])
        ]
        sizes = ("Stage 2", "Mean N") if "n_mean" in rows[0] else ()
        cells = [
            (
                row["ruleset"],
                *(_text(row[key]) for key in varied),
                f"{row['rate']:.4f}",
                f"{row['rate_lower']:.4f} - {row['rate_upper']:.4f}",
                str(row["not_evaluable"]),
                *((f"{row['stage2_share']:.4f}", f"{row['n_mean']:.1f}") if sizes else ()),
            )
            for row in rows
        ]
        return [
            Heading(
                f"Simulated studies: {self._grid.title}"
                if self._grid.title
                else "Simulated studies"
            ),
            Table([*fixed, ("seed", str(self._grid.seed))]),
            Table(
                cells,
                ("Ruleset", *varied, "Pass rate", "95% interval", "No verdict", *sizes),
                text_columns=(0,),
            ),
            Paragraph(
                "A study passes if it meets the metric's criteria; a ruleset's minimum of subjects "
                "is not applied. One without a verdict, as after a failed fit, counts as no pass."
            ),
            *map(Paragraph, self._notes()),
        ]

    def _notes(self) -> list[str]:
        cells = self._grid.cells
        plans = {(j.staged, c.model.counts): None for c in cells for j in c.judges if j.staged}
        caps = dict.fromkeys(note for plan in plans for note in about_cap(*plan))
        return [*caps, *self._about_scale()]

    def _about_scale(self) -> list[str]:
        """Return a note for each ruleset that `power` plans on another scale than was drawn."""
        return list(
            dict.fromkeys(
                f"The values were drawn on the log scale, and {judge.ruleset.id} is planned "
                "for normal values. To compare with `bioeq power`, give "
                + option("scale", "untransformed")
                + "."
                for cell in self._grid.cells
                for judge in cell.judges
                if cell.model.scale == "log" and judge.is_untransformed
            )
        )


def _sizes(cell: GridCell, with_stage_2: int = 0, added: int = 0) -> dict[str, float]:
    return {
        "stage2_share": with_stage_2 / cell.studies,
        "n_mean": sum(cell.model.counts) + added / cell.studies,
    }


def _versions() -> dict[str, str]:
    return {"engine": version("bioeq-engine"), "numpy": np.__version__}


def _text(value: object) -> str:
    return "-" if value is None else f"{value:.5g}" if isinstance(value, float) else str(value)


def _matters(key: str, value: object) -> bool:
    """Say whether a setting is worth showing. An effect that is absent is not."""
    is_ratio = key in ("period_effects", "sequence_effects", "carry_over")
    return set(_text(value).split("/")) != {"1"} if is_ratio else bool(value)


@attrs.frozen(eq=False, repr=False)
class SimulatedStudy(Tabular):
    """One simulated study, whose frame or saved file `analyze` reads."""

    _model: Model
    _seed: int
    _cells: Sequence[Sequence[Cell]]

    def _table(self) -> Sequence[Sequence[Cell]]:
        return self._cells

    def _about(self) -> dict[str, Any]:
        model = self._model.columns() | {"concentrations": plain(self._model.concentrations)}
        return {"simulated": True, "seed": self._seed, "model": model, "provenance": _versions()}

    def _document(self) -> Document:
        header, *rows = self._cells
        more = f"These are the first of {len(rows):,} rows."
        model = [
            (key, _text(value))
            for key, value in self._model.columns().items()
            if _matters(key, value)
        ]
        return [
            Heading("A simulated study"),
            Table([*model, ("seed", str(self._seed))]),
            Table(
                [list(map(_text, row)) for row in rows[:_ROWS_SHOWN]],
                list(map(str, header)),
                text_columns=(0,),
            ),
            *([Paragraph(more)] if len(rows) > _ROWS_SHOWN else []),
        ]
