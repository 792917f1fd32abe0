"""The report of `bioeq explore`, which gives no verdict."""

from functools import partial

import attrs

from ...._base.facade import record_of
from ...._base.render.blocks import Paragraph, Plot, Section, Table
from ...._pk.explore.result import (
    CAUTION,
    Exploration,
    MetricExploration,
    inapplicable_tables,
    missing_values,
    opening,
    scale_words,
    shown_table,
)
from ...._pk.explore.topics.catalogue import TABLES
from ..blocks import Banner, Blocks, TableOfContents, within
from ..plots.metrics import residual_plots
from ..sections.diagnostics import residuals_by_kind
from ..sections.identity import inputs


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
        table, caption = TABLES[name], f"{each.metric}: {TABLES[name].title}"
        if name == "residuals" and rows:
            caption = f"{each.metric}: normal Q-Q plots and box plots of the studentized residuals."
            draw = partial(residual_plots, residuals_by_kind(rows), [])
            yield Plot(f"residuals-{each.metric}", caption, draw)
        elif table.columns and rows:
            yield attrs.evolve(
                shown_table(table, rows), caption=caption, note=table.note, dense=True
            )
        elif table.columns:
            yield Paragraph(f"{caption}: none.")
    if reasons := inapplicable_tables(each):
        yield Section("Parts that do not apply", 2)
        yield from map(Paragraph, reasons)
