"""What the kind of study adds: results without a correction, and steady state."""

from ..._render.blocks import Paragraph
from ..._view.kinds import steady_state_table, uncorrected_table
from ..blocks import Blocks, Section
from ..data import ReportData


def corrections(data: ReportData) -> Blocks:
    analysis = data.analysis
    named = [(data.name(result), result) for result in analysis.results if result.uncorrected]
    if not named:
        return
    yield Section("Results with and without correction")
    for finding in analysis.findings:
        if finding.code in ("potency-correction", "dose-correction"):
            yield Paragraph(f"{finding.message} The listings have the values as measured.")
    yield uncorrected_table(named, "Each result beside the same without a correction")


def steady_state(data: ReportData) -> Blocks:
    analysis = data.analysis
    table = steady_state_table(analysis.study, analysis.results, "Parameters at steady state")
    said = [finding.message for finding in analysis.findings if finding.code == "steady-state"]
    if table.rows or said:
        yield Section("Steady state")
        yield from map(Paragraph, said)
        yield table
