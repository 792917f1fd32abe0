"""The stages of a two-stage study: the scheme, the interim decision and the final analysis."""

import attrs

from ..._render.blocks import Paragraph
from ..._view.stages import path_table, stages_table
from ..blocks import Blocks, Section
from ..data import ReportData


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
