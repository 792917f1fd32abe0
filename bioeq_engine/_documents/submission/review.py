"""The review sheet: what the sponsor should check before the folder is sent."""

from collections.abc import Iterator
from datetime import datetime

from ..._analysis.record import AnalysisRecord
from ..._base.problems import offering
from ..._base.render.blocks import Paragraph
from ..._base.wording import counted, listing
from ..report.api import byline, study_name
from ..report.blocks import Banner, Facts, Report, ReportBlock, numbered, texts_of
from ..report.outlines.verdicts import for_review
from ..report.review import Points, points_to_check
from ..report.writers.html import html_bytes
from ..report.writers.pdf_fonts import missing_letters
from .forms.schema import Form
from .layouts import about_agency
from .result import REVIEW, SIGNED

_FIRST = ("Findings", "Blanks", "Agency", "Before sending", "Sources of the rules", "Layout")


def in_order(points: Points) -> Points:
    return {title: points[title] for title in _FIRST} | points


def review_sheet(analysis: AnalysisRecord, points: Points, now: datetime) -> bytes:
    ruleset = analysis.ruleset
    blocks: list[ReportBlock] = [
        Banner("For the sponsor only. Take this file out before you send the folder.", "mixed"),
        Paragraph(f"{analysis.verdict_in_words()} The ruleset is {ruleset.name}: {ruleset.title}."),
        *for_review(analysis, in_order(points), 1),
    ]
    name = study_name(analysis.study)
    return html_bytes(Report("Review sheet", name, byline(now), list(numbered(blocks))))


def about_study(
    analysis: AnalysisRecord, facts: Facts, form: Form | None, report: Report
) -> Points:
    return {
        "Agency": list(about_agency(facts.file.agency, analysis.ruleset, form)),
        **points_to_check(analysis, facts),
        "Before sending": list(_about_status(facts, report)),
    }


def _about_status(facts: Facts, report: Report) -> Iterator[str]:
    if facts.file.status == "draft":
        final = offering("status", 'write status = "final"')
        yield "Each page is marked as a draft. When all is checked, " + final + "."
    elif facts.missing:
        yield f"The status is final, but the documents have {counted(len(facts.missing), 'blank')}."
    if letters := missing_letters("".join(texts_of(report.blocks))):
        yield (
            f"No font of this computer has the letters {listing(letters)}, so the PDF files show "
            "their codes. Install a TrueType font that has them, and submit again."
        )
    yield f"Take out {REVIEW}, and put signed copies in {SIGNED}/. The folder still verifies."
