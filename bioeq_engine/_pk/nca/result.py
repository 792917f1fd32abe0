"""The result of a non-compartmental analysis."""

from __future__ import annotations

import os
from collections.abc import Iterator
from importlib.metadata import version
from typing import Any

import attrs

from ..._analysis.view.findings import with_scope
from ..._base.files import TABLE_SUFFIXES, check_output, write_whole
from ..._base.lazy import pd
from ..._base.problems import abridged
from ..._base.render.blocks import Document, Heading, Table
from ..._base.render.data import plain
from ..._base.render.readable import Readable
from ..._base.render.tabular import Cell, csv_bytes, json_bytes, xlsx_bytes
from ..._base.wording import counted
from ..._rules.model.finding import Finding, for_python
from ..._rules.model.metrics import tagged
from ..._rules.model.nca_settings import describe_parts, plain_settings
from ..._rules.rulesets.record import RulesetRecord
from ..._study.columns.headers import is_unit
from ..._study.whole import WholeStudy
from .derivation import (
    further_parameters,
    reported,
)
from .table import CORRECTED_SUFFIX, ProfileTable

_FORMAT = 1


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
        return {
            "format": _FORMAT,
            "settings": plain_settings([each.profiles.settings for each in self._parts]),
            "units": self._units(),
            "parts": plain([each.to_dict() for each in self._parts]),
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
            lacking = (s for p in self._parts for s in p.left_out(further_parameters(p.profiles)))
            notes += [("Left out", sentence) for sentence in dict.fromkeys(lacking)]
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
            f"{n} ({unit})"
            if is_unit(unit := units.get(n.removesuffix(CORRECTED_SUFFIX)) or "")
            else n
            for n in names
        ]
        yield from ([row.get(name) for name in names] for row in rows)

    def _opening(self) -> list[tuple[str, str]]:
        study, parts = self._study, self._parts
        subjects = counted(len({name for each in parts for name in each.study.subjects}), "subject")
        count = len(parts[0].profiles) if len(parts) == 1 else len(self._profiles())
        # A header cannot give a unit that differs between the analytes.
        mixed = [n for n, unit in self._units().items() if not unit and n in tagged("of-dose")]
        return [
            ("Data", study.source.title(study.name)),
            *([("Ruleset", self._ruleset.id)] if self._ruleset else []),
            ("Profiles", f"{count}, of {subjects}"),
            ("Columns", study.log.column_summary()),
            *dict.fromkeys(each.units_row(mixed) for each in parts),
            *describe_parts([(each.study.part.analyte, each.profiles.settings) for each in parts]),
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
