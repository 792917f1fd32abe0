"""The Result screen: the verdict with and without manual edits, and the regulators side by side."""

from collections.abc import Mapping
from typing import Any

import bioeq_engine as be
from bioeq_engine.plugin import Doubt, Finding

from ..._analysis.view.findings import brief_findings, comparison_name, findings_table
from ..._analysis.view.kinds import comparisons_table
from ..._analysis.view.tables import details, results_by_row
from ..._base.facade import record_of
from ..._base.render.blocks import Document, Table
from ..charts.forest import forest
from ..inspection.settings import read_as_if
from ..study.fields import keys_of, with_entry, with_value
from .controls import advice
from .data import Question, question
from .opened import Opened

_MANUAL_EDITS = ("exclusions", "lambda_z_ranges")


def screen(opened: Opened, _: Mapping[str, str]) -> dict[str, Any]:
    study = opened.study
    if "ruleset" not in opened.keys:
        return {"analysis": None}
    analysis = be.analyze(study)
    record, unedited = record_of(analysis), _without_edits(opened)
    doubts = [each for each in record.findings if "doubt" in each.figures]
    others = [each for each in brief_findings(record.findings) if each not in doubts]
    rows = findings_table(others, analysis.results).rows
    advised = [(severity, advice(message, opened)) for severity, message in rows]
    seconds = unedited.results if isinstance(unedited, be.Analysis) else ()
    return {
        "analysis": analysis,
        "sentence": record.verdict_in_words(),
        "opening": Table(record.opening()),
        "forest": forest(analysis.results, seconds),
        "tables": _tables(analysis),
        "questions": [(each.severity, _question(opened, each)) for each in doubts],
        "findings": [(severity, own.message) for severity, own in advised],
        "advised": advised,
        "n_edits": _count_edits(opened),
        "unedited": _in_brief(unedited) if isinstance(unedited, be.Analysis) else None,
        "unedited_refusal": unedited if isinstance(unedited, str) else None,
        "details": details(analysis.results, record.provenance()),
    }


def regulators(opened: Opened, _: Mapping[str, str]) -> dict[str, Any]:
    record = record_of(be.compare(opened.study))
    overview = record.document()
    # The last paragraph names options of the command, and the screen has its own words for them.
    return {
        "overview": overview[1:-1],
        "caution": record.to_dict()["note"],
        "details": record.details()[1:-1],
    }


def _left_out(opened: Opened) -> list[str]:
    names = opened.value("reading", "leave_out") or []
    return [names] if isinstance(names, str) else names


def _count_edits(opened: Opened) -> int:
    return sum(len(opened.entries(table)) for table in _MANUAL_EDITS) + len(_left_out(opened))


def _without_edits(opened: Opened) -> be.Analysis | str | None:
    """Analyse the study with all its rows and the automatic fits, or say why that is refused."""
    if not _count_edits(opened):
        return None
    text = with_value(opened.text, ["reading", "leave_out"], None)
    for name in _left_out(opened):  # Left in doubt, these rows would give no verdict to compare.
        text = with_entry(text, "accepted", {"finding": name, "reason": "For comparison"})
    for table in _MANUAL_EDITS:
        text = with_value(text, [table], None)
    try:
        return be.analyze(read_as_if(opened.workspace.checked_file(keys_of(text)), text))
    except be.BioeqError as error:
        return advice(error.message, opened).message


def _in_brief(analysis: be.Analysis) -> dict[str, Any]:
    results = analysis.results
    named = [(comparison_name(r.metric, r.test, results, r.scope), r) for r in results]
    blocks = [each for each in record_of(analysis).findings if each.severity == "block"]
    return {
        "verdict": analysis.verdict,
        "sentence": record_of(analysis).verdict_in_words().removeprefix("Verdict: "),
        "tables": [results_by_row(named, "Metric", "")] if named else [],
        "findings": findings_table(blocks, results).rows,
    }


def _tables(analysis: be.Analysis) -> Document:
    record = record_of(analysis)
    document = record.tables()
    if len(pairs := record.comparisons()) > 1:
        document.append(comparisons_table(pairs))
    if not record.ruleset.is_installed:
        document += record.ruleset.departures_document()
    return document


def _question(opened: Opened, finding: Finding) -> Question:
    own = finding.figures["doubt"]
    doubt = Doubt(
        finding.code, finding.message, own["other_way"], own["settings"], about=own["about"]
    )
    return question(opened, doubt)
