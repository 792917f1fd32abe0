"""The profiles of one part of a study, as a table."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from ..._base.render.blocks import Document, Heading, Paragraph, Table
from ..._base.render.data import plain
from ..._base.wording import counted
from ..._rules.model.finding import Doubt
from ..._rules.model.metrics import SHARES, is_shown
from ..._rules.model.profiles import Profiles
from ..._study.columns.roles import DESIGN_ROLES, Columns
from ..._study.record import StudyRecord
from ..._study.row_columns import column_by_row, role_named
from ...numerics import FloatArray
from ..corrections import Correction
from .derivation import (
    CORRECTED,
    OPEN_DOUBT,
    meaningful,
    remark_on,
    reported,
    term_of,
    why_left_out,
)
from .doses import has_doses_as_treatments

_COUNTS = ("predose", "n_planned", "n_missing", "n_blq")
CORRECTED_SUFFIX = "_corrected"
_MOST_SHOWN = 500


@attrs.frozen(eq=False)
class ProfileTable:
    """The profiles of one part of a study, as the columns of a table.

    `asked` has the further parameters to print. `ruled_out` may have, for each profile, why the
    ruleset excludes it. The NCA itself applies no ruleset's checks.
    """

    study: StudyRecord
    labels: Columns
    profiles: Profiles
    corrections: Sequence[Correction]
    doubts: Sequence[Doubt]
    doses: FloatArray
    asked: Sequence[str]
    ruled_out: Sequence[Sequence[str]] = ()

    def label_columns(self) -> dict[str, list[Any]]:
        """Return what identifies each profile, with the columns that divide the study."""
        study, profiles = self.study, self.profiles
        columns: dict[str, list[Any]] = {}
        if study.part.analyte:
            columns["analyte"] = [study.part.analyte] * len(profiles)
        for role in self.labels.present(*DESIGN_ROLES):
            cells = list(map(str, self.labels.cells(role)))
            name = "dose" if role == "treatment" and has_doses_as_treatments(study) else role
            columns[name] = profiles.period.tolist() if role == "period" else cells
        headers = dict.fromkeys(header for each in study.file.comparisons for header in each.where)
        for header in (each for each in headers if role_named(study, each) not in DESIGN_ROLES):
            columns[header] = list(map(str, column_by_row(study, header, "comparisons").cells))
        return columns

    def figures(self, parameters: Sequence[str]) -> dict[str, Any]:
        """Return the values as measured, then as corrected, then the counts of samples."""
        figures = {name: self.profiles[name] for name in parameters}
        for name in parameters:
            if divisors := [each.divisor for each in self.corrections if each.applies_to(name)]:
                figures[f"{name}{CORRECTED_SUFFIX}"] = figures[name] / np.prod(divisors, axis=0)
        return figures | {name: getattr(self.profiles, name) for name in _COUNTS}

    def exclusion_column(self) -> dict[str, list[Any]]:
        """Return why each profile or one of its metrics is excluded, if any is."""
        profiles, edits = self.profiles, self.study.log.edits
        ruled_out = self.ruled_out or [()] * len(profiles)
        rows = zip(profiles.subject, profiles.period.tolist(), ruled_out, strict=True)
        reasons = [
            "; ".join(filter(None, [*(e.remark_on(subject, period or 1) for e in edits), *ruled]))
            for subject, period, ruled in rows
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
                row["dose_given"] = plain(self.doses[index])
                row["reasons"] = {
                    n: profiles.reason(n, index) for n in parameters if row[n] is None
                }
            yield row

    def left_out(self, names: Sequence[str]) -> list[str]:
        """Say which of these parameters no profile has, in one sentence for each reason."""
        by_reason: dict[str | None, list[str]] = {}
        for name in (name for name in names if np.isnan(self.profiles[name]).all()):
            by_reason.setdefault(self.profiles.reason(name, 0), []).append(name)
        return [why_left_out(self.profiles, own) for own in by_reason.values()]

    def to_dict(self) -> dict[str, Any]:
        profiles = self.profiles
        terms = {name: term_of(profiles, name) for name in meaningful(profiles)}
        return {
            "scope": self.study.part.scope,
            "settings": profiles.settings,
            "units": profiles.units,
            "cdisc": {name: term[0] for name, term in terms.items() if term},
        }

    def units_row(self, further: Sequence[str] = ()) -> tuple[str, str]:
        units = self.profiles.units
        level = "rate" if self.profiles.settings.specimen == "urine" else "concentration"
        time = units["time"] or "not stated, taken as h"
        words = f"{level} {units['concentration'] or 'not stated'}; time {time}"
        for name in filter(units.get, dict.fromkeys([*self.asked, *further])):
            words += f"; {name} {units[name]}"
        return "Units", ": ".join(filter(None, [self.study.part.analyte, words]))

    def document(self) -> Document:
        profiles = self.profiles
        labels = {
            role: list(map(str, cells[:_MOST_SHOWN]))
            for role, cells in self.label_columns().items()
            if role in ("subject", "period", "treatment", "dose")
        }
        shown = [
            name
            for name in reported(profiles)
            if is_shown(name) or name in (*self.asked, *profiles.settings.parameters)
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


def _as_figures(values: list[float], is_share: bool) -> list[str]:
    """Format a column with two decimals, or enough for three digits of a typical value."""
    positive = sorted(value for value in values if value > 0) or [1.0]
    decimals = min(max(2, 2 - math.floor(math.log10(positive[len(positive) // 2]))), 12)
    form = ".1%" if is_share else f".{decimals}f"
    return ["-" if math.isnan(value) else format(value, form) for value in values]
