"""What the kind of study adds: stages, results without a correction, and steady state."""

import attrs

from ...._analysis.view.kinds import steady_state_table, uncorrected_table
from ...._analysis.view.stages import path_table, stages_table
from ...._base.render.blocks import Paragraph, Section
from ..blocks import Blocks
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


def stages(data: ReportData) -> Blocks:
    scheme, results = data.analysis.ruleset.contents.two_stage, data.analysis.results
    if scheme is None or not any(each.interim for each in results):
        return
    yield Section("Stages")
    yield Paragraph(f"The scheme is {scheme.component.describe()}.")
    yield Paragraph(
        "The interim decision is made from the data of stage 1 alone, for each metric. A metric "
        "that passed or failed there keeps that result. Any other is judged on both stages."
    )
    yield attrs.evolve(stages_table(results), caption="Results at each stage")
    yield attrs.evolve(path_table(results), caption="The path through the scheme")
