"""The result of a non-compartmental analysis."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from ..._base.files import TABLE_SUFFIXES, check_output, write_whole
from ..._base.problems import abridged
from ..._base.render.blocks import Document, Heading, Paragraph, Table
from ..._base.render.data import plain
from ..._base.render.readable import Readable
from ..._base.render.spreadsheet import Cell, csv_bytes, xlsx_bytes
from ..._base.render.tabular import json_bytes
from ..._base.wording import counted
from ..._rules.model.finding import Finding
from ..._rules.model.profiles import Profiles
from ..._rules.rulesets.record import RulesetRecord
from ..._study.columns.headers import is_unit
from ..._study.columns.roles import DESIGN_ROLES, Columns
from ..._study.reading_log import ReadingLog
from .derivation import meaningful, reported

if TYPE_CHECKING:
    import pandas as pd


_FORMAT = 1
_COUNTS = ("predose", "n_planned", "n_missing", "n_blq")
_SHOWN = ("Cmax", "tmax", "C0", "Cmin", "Ctau", "Ae", "Rmax", "half_life")
_SHARES = ("extrapolated", "fluctuation", "swing")
_MOST_SHOWN = 500


@attrs.frozen(eq=False, repr=False, kw_only=True)
class NcaResult(Readable):
    """The metrics of each profile, made by `nca`. Print it for the main ones.

    Attributes
    ----------
    findings
        Warnings, then notes.
    """

    findings: tuple[Finding, ...]
    _profiles: Profiles
    _labels: Columns
    _log: ReadingLog
    _ruleset: RulesetRecord | None

    def to_dict(self) -> dict[str, Any]:
        """Return what `bioeq nca --format json` prints."""
        profiles, columns = self._profiles, self._columns()
        rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
        for index, row in enumerate(rows):
            absent = (name for name in meaningful(profiles) if row[name] is None)
            row["reasons"] = {name: profiles.reason(name, index) for name in absent}
        ruleset = self._ruleset and {"id": self._ruleset.id, "sha256": self._ruleset.sha256()}
        return {
            "format": _FORMAT,
            "settings": plain(profiles.settings),
            "units": dict(profiles.units),
            "profiles": rows,
            "findings": plain(self.findings),
            "reading": self._log.to_dict(),
            "provenance": {
                "input": self._log.provenance(),
                "ruleset": ruleset,
                "engine": version("bioeq-engine"),
            },
        }

    def to_frame(self) -> pd.DataFrame:
        """Return one row for each profile, with the columns of the file that `save` writes."""
        import pandas as pd

        figures = self._figures(reported(self._profiles))
        return pd.DataFrame(self._label_columns() | figures | self._exclusion_column())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a .csv or .xlsx file that `analyze` reads, or a .json file of `to_dict`."""
        target = check_output(path, TABLE_SUFFIXES, self._log.source.paths())
        if target.suffix.lower() == ".json":
            content = json_bytes(self.to_dict())
        elif target.suffix.lower() == ".csv":
            content = csv_bytes(self._rows())
        else:
            notes = [("Topic", "Note"), *self._opening(), *self._finding_rows()]
            content = xlsx_bytes({"Metrics": self._rows(), "Notes": notes})
        write_whole(target, content)

    def _label_columns(self) -> dict[str, list[Any]]:
        return {
            role: self._profiles.period.tolist()
            if role == "period"
            else list(map(str, self._labels.cells(role)))
            for role in self._labels.present(*DESIGN_ROLES)
        }

    def _figures(self, parameters: list[str]) -> dict[str, Any]:
        counts = {name: getattr(self._profiles, name) for name in _COUNTS}
        return {name: self._profiles[name] for name in parameters} | counts

    def _columns(self, parameters: list[str] | None = None) -> dict[str, list[Any]]:
        """Return the table by column, with None for what is missing."""
        figures = self._figures(parameters or meaningful(self._profiles))
        return (
            self._label_columns()
            | {
                name: np.where(np.isnan(values), np.array(None), values).tolist()
                for name, values in figures.items()
            }
            | self._exclusion_column()
        )

    def _exclusion_column(self) -> dict[str, list[Any]]:
        """Return why the study file excludes a profile or one of its metrics, if it has any."""
        profiles = self._profiles
        reasons = [
            "; ".join(filter(None, (e.remark_on(subject, period or 1) for e in self._log.edits)))
            for subject, period in zip(profiles.subject, profiles.period.tolist(), strict=True)
        ]
        return {"excluded": [each or None for each in reasons]} if any(reasons) else {}

    def _rows(self) -> Iterator[list[Cell] | tuple[Cell, ...]]:
        columns, units = self._columns(reported(self._profiles)), self._profiles.units
        # A unit that the reader does not know would hide the metric from `analyze`.
        yield [f"{n} ({unit})" if is_unit(unit := units.get(n) or "") else n for n in columns]
        yield from zip(*columns.values(), strict=True)

    def _opening(self) -> list[tuple[str, str]]:
        profiles, units = self._profiles, self._profiles.units
        subjects = counted(len(set(profiles.subject.tolist())), "subject")
        level = "rate" if profiles.settings.specimen == "urine" else "concentration"
        time = units["time"] or "not stated, taken as h"
        return [
            ("Data", self._log.source.title(self._labels.table.name)),
            *([("Ruleset", self._ruleset.id)] if self._ruleset else []),
            ("Profiles", f"{len(profiles)}, of {subjects}"),
            ("Columns", self._log.column_summary()),
            ("Units", f"{level} {units['concentration'] or 'not stated'}; time {time}"),
            *profiles.settings.describe(),
        ]

    def _finding_rows(self, *, short: bool = False) -> list[tuple[str, str]]:
        rows = [
            (f.severity.capitalize(), abridged(f.message) if short else f.message)
            for f in self.findings
        ]
        return rows + [("Note", sentence) for sentence in self._log.sentences()]

    def _document(self) -> Document:
        profiles = self._profiles
        labels = {
            role: list(map(str, cells[:_MOST_SHOWN]))
            for role, cells in self._label_columns().items()
            if role in ("subject", "period", "treatment")
        }
        figures = {
            name: _as_figures(profiles[name][:_MOST_SHOWN].tolist(), name in _SHARES)
            for name in reported(profiles)
            if name.startswith(("AUC", "Cmax"))
            or name in (*_SHOWN, *_SHARES, *profiles.settings.parameters)
        }
        marks = {
            name: ["yes" if reason else "" for reason in reasons[:_MOST_SHOWN]]
            for name, reasons in self._exclusion_column().items()
        }
        columns = labels | figures | marks
        table = Table(list(zip(*columns.values(), strict=True)), list(columns), text_columns=(0,))
        document: Document = [Table(self._opening()), table]
        if len(profiles) > _MOST_SHOWN:
            more = counted(len(profiles) - _MOST_SHOWN, "more profile")
            document.append(Paragraph(f"And {more}: write them to a file to see them all."))
        if rows := self._finding_rows(short=True):
            document += [Heading("Findings"), Table(rows)]
        return document


def _as_figures(values: list[float], is_share: bool) -> list[str]:
    """Format a column with two decimals, or enough for three digits of a typical value."""
    positive = sorted(value for value in values if value > 0) or [1.0]
    decimals = min(max(2, 2 - math.floor(math.log10(positive[len(positive) // 2]))), 12)
    form = ".1%" if is_share else f".{decimals}f"
    return ["-" if math.isnan(value) else format(value, form) for value in values]
