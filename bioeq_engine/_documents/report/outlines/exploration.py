"""The report of `bioeq explore`."""

from functools import partial

import attrs

from ...._base.facade import record_of
from ...._base.render.blocks import Paragraph, Plot, Section, Table
from ...._pk.explore.result import (
    CAUTION,
    Exploration,
    MetricExploration,
    inapplicable_parts,
    missing_values,
    opening,
    part_table,
    scale_words,
)
from ...._pk.explore.topics.catalogue import PARTS
from ..blocks import Banner, Blocks, TableOfContents, within
from ..plots.metrics import residual_plots
from ..sections.diagnostics import residuals_by_kind
from ..sections.provenance import inputs


def of_exploration(exploration: Exploration) -> Blocks:
    yield Section("Summary")
    yield Table(opening(exploration, record_of(exploration.study).provenance()["name"]))
    yield Banner(CAUTION.replace("`", ""), "mixed")
    yield TableOfContents()
    for each in exploration.metrics:
        yield from within(each.scope, _metric(each))
    yield Section("Provenance")
    yield from inputs(record_of(exploration.study), [])


def _metric(each: MetricExploration) -> Blocks:
    yield Section(f"{each.metric}: {scale_words(each)}")
    yield Paragraph(missing_values(each))
    for name, rows in each.parts.items():
        part, caption = PARTS[name], f"{each.metric}: {PARTS[name].title}"
        if name == "residuals" and rows:
            caption = f"{each.metric}: normal Q-Q plots and box plots of the studentized residuals."
            draw = partial(residual_plots, residuals_by_kind(rows), [])
            yield Plot(f"residuals-{each.metric}", caption, draw)
        elif part.columns and rows:
            yield attrs.evolve(part_table(part, rows), caption=caption, note=part.note, dense=True)
        elif part.columns:
            yield Paragraph(f"{caption}: none.")
    if reasons := inapplicable_parts(each):
        yield Section("Parts that do not apply", 2)
        yield from map(Paragraph, reasons)
