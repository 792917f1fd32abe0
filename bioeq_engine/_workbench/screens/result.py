"""The Result screen: the verdict with and without manual edits, and the regulators side by side."""

from collections.abc import Mapping
from typing import Any

import bioeq_engine as be

from ..._analysis.view.findings import comparison_name
from ..._analysis.view.tables import details, results_by_row
from ..._base.render.blocks import Table
from ..charts.forest import forest
from ..inspection.results import for_page, overview_and_details, own_sections, result_tables
from ..inspection.rulesets import with_cells
from ..inspection.settings import read_as_if
from ..study.binding import LEFT_OUT, left_out_in
from ..study.fields import keys_of, with_entry, with_value
from .controls import advice
from .labels import with_page_labels
from .links import linked_findings
from .opened import Opened

_MANUAL_EDITS = ("exclusions", "lambda_z_ranges")
# The Data screen and the verdict's own line have these.
_SAID_ELSEWHERE = ("Study", "Ruleset", "Columns")


def screen(opened: Opened, _: Mapping[str, str]) -> dict[str, Any]:
    study = opened.study
    if "ruleset" not in opened.keys:
        return {"analysis": None}
    analysis = be.analyze(study)
    record, unedited = for_page(analysis), _without_edits(opened)
    seconds = unedited.results if isinstance(unedited, be.Analysis) else ()
    return {
        "analysis": analysis,
        "sentence": record.verdict_in_words(),
        "opening": Table([row for row in record.opening() if row[0] not in _SAID_ELSEWHERE]),
        "forest": forest(analysis.results, seconds),
        "tables": result_tables(record),
        "sections": own_sections(analysis),
        "findings": linked_findings(opened, record.findings, record.results),
        "n_edits": _count_edits(opened),
        "unedited": _in_brief(opened, unedited) if isinstance(unedited, be.Analysis) else None,
        "unedited_refusal": unedited if isinstance(unedited, str) else None,
        "details": details(record.results, record.provenance()),
    }


def regulators(opened: Opened, _: Mapping[str, str]) -> dict[str, Any]:
    overview, more, caution = overview_and_details(be.compare(opened.study))
    return {"overview": overview, "details": with_cells(more, with_page_labels), "caution": caution}


def _count_edits(opened: Opened) -> int:
    in_tables = sum(len(opened.entries(table)) for table in _MANUAL_EDITS)
    return in_tables + len(left_out_in(opened.keys))


def _without_edits(opened: Opened) -> be.Analysis | str | None:
    """Analyse the study with all its rows and the automatic fits, or say why that is refused."""
    if not _count_edits(opened):
        return None
    text = with_value(opened.text, LEFT_OUT, None)
    for name in left_out_in(opened.keys):  # Left in doubt, these rows would give no verdict.
        text = with_entry(text, "accepted", {"finding": name, "reason": "For comparison"})
    for table in _MANUAL_EDITS:
        text = with_value(text, [table], None)
    try:
        return be.analyze(read_as_if(opened.workspace.checked_file(keys_of(text)), text))
    except be.BioeqError as error:
        return advice(error.message, opened).message


def _in_brief(opened: Opened, analysis: be.Analysis) -> dict[str, Any]:
    record = for_page(analysis)
    results = record.results
    named = [(comparison_name(r.metric, r.test, results, r.scope), r) for r in results]
    blocks = [each for each in record.findings if each.severity == "block"]
    return {
        "verdict": analysis.verdict,
        "sentence": record.verdict_in_words().removeprefix("Verdict: "),
        "tables": [results_by_row(named, "Metric", "")] if named else [],
        "findings": [each._replace(links=[]) for each in linked_findings(opened, blocks, results)],
    }
