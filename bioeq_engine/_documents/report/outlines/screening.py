"""The report of `bioeq screen`."""

import attrs

from ...._base.facade import record_of
from ...._base.render.blocks import Paragraph, Section, Table
from ...._pk.screen import result as view
from ..blocks import Banner, Blocks, TableOfContents, within
from ..sections.identity import inputs


def of_screening(result: view.ScreenResult) -> Blocks:
    study = record_of(result.study)
    yield Section("Summary")
    yield Table(view.opening(result, study.provenance()["name"]))
    yield Banner(view.outcome(result), "mixed")
    yield Paragraph(view.NO_VERDICT)
    yield TableOfContents()
    for part in view.screened_parts(result):
        yield from within(part.scope, _part(part))
    for title, lines in view.advice(result).items():
        if lines:
            yield Section(title)
            yield from map(Paragraph, lines)
    yield Section("Provenance")
    yield from inputs(study, [])


def _part(part: view.ScreenedPart) -> Blocks:
    yield Section("Results")
    yield attrs.evolve(view.checks_table(part), caption="Checks")
    yield attrs.evolve(view.flags_table(part), caption="Flags")
    yield attrs.evolve(view.ratios_table(part), caption=view.RATIOS, note=view.RATIOS_NOTE)
    yield Paragraph(f"The subjects in the order of analysis: {', '.join(part.order)}.")
    for each in (each for each in part.checks if each.ran):
        yield Section(f"The check {each.check.name}")
        yield Paragraph(f"It looks for {each.check.describe()}. {each.inspection.summary}")
        yield Paragraph(f"Source: {each.check.source}")
        yield from each.inspection.blocks
