"""The result of `explore`."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from importlib.metadata import version
from typing import Any

import attrs

from ..._analysis.view.cells import p_value
from ..._analysis.view.findings import with_scope
from ..._base.errors import StudyError
from ..._base.facade import record_of
from ..._base.lazy import pd
from ..._base.problems import name_subjects
from ..._base.render.blocks import Document, Heading, Paragraph, Table
from ..._base.render.data import plain
from ..._base.render.readable import Readable
from ..._base.wording import listing, quoted, suggestion
from ..._rules.model.finding import Finding, for_python
from ..._study.whole import Study
from ...numerics import percent
from .sample import ModelScale, Row
from .topics.catalogue import TABLES, ExploredTable

CAUTION = (
    "This is a supporting analysis and no verdict: nothing in it shows or refutes "
    "bioequivalence. `bioeq analyze` judges a study under a ruleset."
)
_SCALE_WORDS = {"log": "natural logs", "untransformed": "untransformed values"}
_PERCENTAGES = ("cv", "geometric_cv", "ratio")


@attrs.frozen(kw_only=True)
class MetricExploration:
    """One metric's exploration.

    Its attributes are the keys of one entry of `metrics` in JSON; see docs/explore.md.
    """

    metric: str
    scope: str = ""
    scale: ModelScale
    incomplete_subjects: tuple[str, ...]
    parts: Mapping[str, list[Row]]
    not_applicable: Mapping[str, str]


@attrs.frozen(eq=False, repr=False)
class Exploration(Readable):
    """A study's supporting analysis, made by `explore`. It is no verdict. Print it for its tables.

    Attributes
    ----------
    metrics
        For each metric, the rows of each part under `parts`, and under `not_applicable` the
        reason why each other part is absent.
    findings
        Doubts about the data, and the study file's exclusions.
    """

    study: Study
    metrics: tuple[MetricExploration, ...]
    _findings: tuple[Finding, ...] = ()

    @property
    def findings(self) -> tuple[Finding, ...]:
        return for_python(self._findings)

    def to_dict(self) -> dict[str, Any]:
        """Return what `bioeq explore --format json` prints."""
        study = record_of(self.study)
        return {
            "format": 1,
            "note": CAUTION,
            "design": study.design(),
            "metrics": plain(self.metrics),
            "findings": plain(self._findings),
            "provenance": {
                "input": plain(study.provenance()),
                "engine": version("bioeq-engine"),
                "libraries": {name: version(name) for name in ("numpy", "scipy")},
            },
        }

    def to_frame(self, part: str | None = None) -> pd.DataFrame:
        """Return the rows of one part, such as `"residuals"`, or of all parts."""
        if part is not None and part not in TABLES:
            raise StudyError(
                f"No part is called {quoted(part)}. {suggestion(part, TABLES)}",
                code="invalid-option",
            )
        rows = [
            {"metric": each.metric, "scope": each.scope, "scale": each.scale, "part": name, **row}
            for each in self.metrics
            for name, found in each.parts.items()
            for row in found
            if part in (None, name)
        ]
        return pd.DataFrame(rows, columns=None if rows else ["metric", "scope", "scale", "part"])

    def _document(self) -> Document:
        facts = Table(opening(self, record_of(self.study).name))
        blocks = (block for each in self.metrics for block in _blocks(each))
        return [Paragraph(CAUTION), facts, *blocks, Paragraph(CAUTION)]


def opening(exploration: Exploration, name: str) -> list[tuple[str, str]]:
    study, explored = record_of(exploration.study), {each.metric for each in exploration.metrics}
    rows = [
        ("Study", name),
        ("Subjects", study.subjects_in_words()),
        ("Reference", study.reference),
    ]
    if others := [metric for metric in study.metrics if metric not in explored]:
        rows.append(("Not explored", listing(others)))
    found = exploration._findings  # noqa: SLF001 (this module's own class)
    return rows + [(each.severity.capitalize(), with_scope(each.message, each)) for each in found]


def title_of(each: MetricExploration) -> str:
    return f"{each.metric} ({each.scope})" if each.scope else each.metric


def scale_words(each: MetricExploration) -> str:
    return f"models and tests of {_SCALE_WORDS[each.scale]}"


def missing_values(each: MetricExploration) -> str:
    if not each.incomplete_subjects:
        return "No value is missing."
    return (
        f"Values are missing for {name_subjects(each.incomplete_subjects)}. They stay "
        "out of every part that needs a subject's values from all periods."
    )


def inapplicable_tables(each: MetricExploration) -> list[str]:
    """Return a sentence for each reason why some parts are absent."""
    names_by_reason: dict[str, list[str]] = {}
    for name, reason in each.not_applicable.items():
        names_by_reason.setdefault(reason, []).append(name.replace("_", " "))
    return [f"{listing(names, 30)}: {why}." for why, names in names_by_reason.items()]


def _blocks(each: MetricExploration) -> Iterator[Heading | Paragraph | Table]:
    yield Heading(f"== {title_of(each)}: {scale_words(each)} ==")
    yield Paragraph(missing_values(each))
    for name, rows in each.parts.items():
        if (table := TABLES[name]).columns:
            yield Heading(f"{title_of(each)}: {table.title}")
            yield shown_table(table, rows) if rows else Paragraph("None.")
            if table.note and rows:
                yield Paragraph(table.note)
    if reasons := inapplicable_tables(each):
        yield Heading(f"{title_of(each)}: Parts that do not apply")
        yield Table([("-", reason) for reason in reasons])


def shown_table(table: ExploredTable, rows: list[Row]) -> Table:
    keys = [key for key in table.columns if any(row[key] is not None for row in rows)]
    cells = [[_cell(key, row[key]) for key in keys] for row in rows]
    return Table(cells, [table.columns[key] for key in keys], text_columns=(0,))


def _cell(key: str, value: object) -> str:
    if not isinstance(value, float):
        text = "" if value is None else str(value)
        return text.partition("(")[0] if key == "against" else text
    if key in _PERCENTAGES and abs(value) < 1e6:
        return percent(value)
    if key == "p" or key.startswith("p_"):
        return p_value(value)
    return f"{value:.0f}" if 1e4 <= abs(value) < 1e12 else f"{value:.5g}"
