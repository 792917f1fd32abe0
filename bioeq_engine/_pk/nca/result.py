"""The result of a non-compartmental analysis."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator, Sequence
from importlib.metadata import version
from typing import Any

import attrs
import numpy as np

from ..._analysis.view.findings import with_scope
from ..._base.files import TABLE_SUFFIXES, check_output, write_whole
from ..._base.lazy import pd
from ..._base.problems import abridged
from ..._base.render.blocks import Document, Heading, Paragraph, Table
from ..._base.render.data import plain
from ..._base.render.readable import Readable
from ..._base.render.tabular import Cell, csv_bytes, json_bytes, xlsx_bytes
from ..._base.wording import counted
from ..._rules.model.finding import Doubt, Finding, for_python
from ..._rules.model.metrics import SHARES, is_shown
from ..._rules.model.nca_settings import shared_settings
from ..._rules.model.profiles import Profiles
from ..._rules.rulesets.record import RulesetRecord
from ..._study.columns.headers import is_unit
from ..._study.columns.roles import DESIGN_ROLES, Columns
from ..._study.record import StudyRecord
from ..._study.row_columns import column_by_row, role_named
from ..._study.whole import WholeStudy
from ..corrections import Correction
from .derivation import CORRECTED, OPEN_DOUBT, meaningful, remark_on, reported

_FORMAT = 1
_COUNTS = ("predose", "n_planned", "n_missing", "n_blq")
_CORRECTED = "_corrected"
_MOST_SHOWN = 500


@attrs.frozen(eq=False)
class ProfileTable:
    """The profiles of one part of a study, as the columns of a table."""

    study: StudyRecord
    labels: Columns
    profiles: Profiles
    corrections: Sequence[Correction]
    doubts: Sequence[Doubt] = ()

    def label_columns(self) -> dict[str, list[Any]]:
        """Return what identifies each profile, with the columns that divide the study."""
        study, profiles = self.study, self.profiles
        columns: dict[str, list[Any]] = {}
        if study.part.analyte:
            columns["analyte"] = [study.part.analyte] * len(profiles)
        for role in self.labels.present(*DESIGN_ROLES):
            cells = list(map(str, self.labels.cells(role)))
            columns[role] = profiles.period.tolist() if role == "period" else cells
        headers = dict.fromkeys(header for each in study.file.comparisons for header in each.where)
        for header in (each for each in headers if role_named(study, each) not in DESIGN_ROLES):
            columns[header] = list(map(str, column_by_row(study, header, "comparisons").cells))
        return columns

    def figures(self, parameters: Sequence[str]) -> dict[str, Any]:
        """Return the values as measured, then as corrected, then the counts of samples."""
        figures = {name: self.profiles[name] for name in parameters}
        for name in parameters:
            if divisors := [each.divisor for each in self.corrections if each.applies_to(name)]:
                figures[f"{name}{_CORRECTED}"] = figures[name] / np.prod(divisors, axis=0)
        return figures | {name: getattr(self.profiles, name) for name in _COUNTS}

    def exclusion_column(self) -> dict[str, list[Any]]:
        """Return why the study file excludes a profile or one of its metrics, if it has any."""
        profiles, edits = self.profiles, self.study.log.edits
        reasons = [
            "; ".join(filter(None, (e.remark_on(subject, period or 1) for e in edits)))
            for subject, period in zip(profiles.subject, profiles.period.tolist(), strict=True)
        ]
        return {"excluded": [each or None for each in reasons]} if any(reasons) else {}

    def remarks(self) -> dict[str, list[Any]]:
        """Return what an analysis of this table must know: exclusions, a correction and doubts."""
        columns, profiles = self.exclusion_column(), self.profiles
        if profiles.settings.baseline != "none":
            columns[CORRECTED] = [profiles.settings.baseline] * len(profiles)
        if self.doubts:
            keys = zip(profiles.subject.tolist(), profiles.period.tolist(), strict=True)
            names = ("; ".join(r for d in self.doubts for r in remark_on(d, *key)) for key in keys)
            columns[OPEN_DOUBT] = [each or None for each in names]
        return columns

    def rows(self, *, with_reasons: bool) -> Iterator[dict[str, Any]]:
        """Yield each profile, with None for what is missing; and why, if `with_reasons`."""
        profiles = self.profiles
        parameters = (meaningful if with_reasons else reported)(profiles)
        figures = {
            name: np.where(np.isnan(values), np.array(None), values).tolist()
            for name, values in self.figures(parameters).items()
        }
        columns = self.label_columns() | figures | self.remarks()
        for index, cells in enumerate(zip(*columns.values(), strict=True)):
            row = dict(zip(columns, cells, strict=True))
            if with_reasons:
                row["reasons"] = {
                    n: profiles.reason(n, index) for n in parameters if row[n] is None
                }
            yield row

    def units_row(self) -> tuple[str, str]:
        units = self.profiles.units
        level = "rate" if self.profiles.settings.specimen == "urine" else "concentration"
        time = units["time"] or "not stated, taken as h"
        words = f"{level} {units['concentration'] or 'not stated'}; time {time}"
        return "Units", ": ".join(filter(None, [self.study.part.analyte, words]))

    def document(self) -> Document:
        profiles = self.profiles
        labels = {
            role: list(map(str, cells[:_MOST_SHOWN]))
            for role, cells in self.label_columns().items()
            if role in ("subject", "period", "treatment")
        }
        shown = [
            name
            for name in reported(profiles)
            if is_shown(name) or name in profiles.settings.parameters
        ]
        figures = {
            name: _as_figures(values[:_MOST_SHOWN].tolist(), name in SHARES)
            for name, values in self.figures(shown).items()
            if name not in _COUNTS
        }
        marks = {
            name: ["yes" if reason else "" for reason in reasons[:_MOST_SHOWN]]
            for name, reasons in self.exclusion_column().items()
        }
        columns = labels | figures | marks
        table = Table(list(zip(*columns.values(), strict=True)), list(columns), text_columns=(0,))
        document: Document = (
            [Heading(scope), table] if (scope := self.study.part.scope) else [table]
        )
        if len(profiles) > _MOST_SHOWN:
            more = counted(len(profiles) - _MOST_SHOWN, "more profile")
            document.append(Paragraph(f"And {more}: write them to a file to see them all."))
        return document


@attrs.frozen(eq=False, repr=False, kw_only=True)
class NcaResult(Readable):
    """The metrics of each profile, made by `nca`. Print it for the main ones.

    Attributes
    ----------
    findings
        Warnings, then notes.
    """

    _findings: tuple[Finding, ...]
    _study: WholeStudy
    _parts: tuple[ProfileTable, ...]
    _ruleset: RulesetRecord | None

    @property
    def findings(self) -> tuple[Finding, ...]:
        return for_python(self._findings)

    def to_dict(self) -> dict[str, Any]:
        """Return what `bioeq nca --format json` prints."""
        ruleset = self._ruleset and {"id": self._ruleset.id, "sha256": self._ruleset.sha256()}
        parts = [
            {
                "scope": p.study.part.scope,
                "settings": p.profiles.settings,
                "units": p.profiles.units,
            }
            for p in self._parts
        ]
        return {
            "format": _FORMAT,
            "settings": plain(shared_settings([each.profiles.settings for each in self._parts])),
            "units": self._units(),
            "parts": plain(parts),
            "profiles": self._profiles(with_reasons=True),
            "findings": plain(self._findings),
            "reading": plain(self._study.log.to_dict()),
            "provenance": {
                "input": attrs.evolve(self._study.log, source=self._study.source).provenance(),
                "ruleset": ruleset,
                "engine": version("bioeq-engine"),
            },
        }

    def to_frame(self) -> pd.DataFrame:
        """Return one row for each profile, with the columns of the file that `save` writes."""
        frames = [
            pd.DataFrame(p.label_columns() | p.figures(reported(p.profiles)) | p.remarks())
            for p in self._parts
        ]
        labels = list(self._parts[0].label_columns())
        return pd.concat(frames).drop_duplicates(labels).reset_index(drop=True)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a .csv or .xlsx file that `analyze` reads, or a .json file of `to_dict`."""
        target = check_output(path, TABLE_SUFFIXES, self._study.source.paths())
        if target.suffix.lower() == ".json":
            content = json_bytes(self.to_dict())
        elif target.suffix.lower() == ".csv":
            content = csv_bytes(self._rows())
        else:
            notes = [("Topic", "Note"), *self._opening(), *self._finding_rows()]
            content = xlsx_bytes({"Metrics": self._rows(), "Notes": notes})
        write_whole(target, content)

    def _profiles(self, *, with_reasons: bool = False) -> list[dict[str, Any]]:
        """Return each profile once. Two comparisons may share one."""
        rows: dict[tuple[object, ...], dict[str, Any]] = {}
        for part in self._parts:
            labels = list(part.label_columns())
            for row in part.rows(with_reasons=with_reasons):
                rows.setdefault(tuple(row[name] for name in labels), row)
        return list(rows.values())

    def _units(self) -> dict[str, str | None]:
        """Return the units. Where the analytes differ in one, only their parts give it."""
        units: dict[str, str | None] = {}
        for name, unit in (pair for each in self._parts for pair in each.profiles.units.items()):
            units[name] = unit if units.get(name, unit) == unit else None
        return units

    def _rows(self) -> Iterator[list[Cell]]:
        rows, units = self._profiles(), self._units()
        names = list(dict.fromkeys(name for row in rows for name in row))
        # A unit that the reader does not know would hide the metric from `analyze`.
        yield [
            f"{n} ({unit})" if is_unit(unit := units.get(n.removesuffix(_CORRECTED)) or "") else n
            for n in names
        ]
        yield from ([row.get(name) for name in names] for row in rows)

    def _opening(self) -> list[tuple[str, str]]:
        study, parts = self._study, self._parts
        subjects = counted(len({name for each in parts for name in each.study.subjects}), "subject")
        count = len(parts[0].profiles) if len(parts) == 1 else len(self._profiles())
        return [
            ("Data", study.source.title(study.name)),
            *([("Ruleset", self._ruleset.id)] if self._ruleset else []),
            ("Profiles", f"{count}, of {subjects}"),
            ("Columns", study.log.column_summary()),
            *dict.fromkeys(each.units_row() for each in parts),
            *shared_settings([each.profiles.settings for each in parts]).describe(),
        ]

    def _finding_rows(self, *, short: bool = False) -> list[tuple[str, str]]:
        notes = dict.fromkeys(
            note for each in self._study.analytes for note in each.log.sentences()
        )
        rows = [
            (f.severity.capitalize(), with_scope(abridged(f.message) if short else f.message, f))
            for f in self._findings
        ]
        return rows + [("Note", sentence) for sentence in notes]

    def _document(self) -> Document:
        document: Document = [Table(self._opening())]
        document += (block for part in self._parts for block in part.document())
        if rows := self._finding_rows(short=True):
            document += [Heading("Findings"), Table(rows)]
        return document


def _as_figures(values: list[float], is_share: bool) -> list[str]:
    """Format a column with two decimals, or enough for three digits of a typical value."""
    positive = sorted(value for value in values if value > 0) or [1.0]
    decimals = min(max(2, 2 - math.floor(math.log10(positive[len(positive) // 2]))), 12)
    form = ".1%" if is_share else f".{decimals}f"
    return ["-" if math.isnan(value) else format(value, form) for value in values]
