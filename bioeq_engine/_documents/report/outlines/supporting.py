"""The reports that give no verdict: those of `bioeq explore` and `bioeq validate`."""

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
from ...validation.running import (
    HEADER,
    Validation,
    cells,
    checks_by_source,
    environment_rows,
    outcome_sentence,
)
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


def of_validation(validation: Validation) -> Blocks:
    sources = list(checks_by_source(validation))
    yield Section("Summary")
    yield Table(environment_rows(validation))
    yield Banner(outcome_sentence(validation), "pass" if validation.passed else "fail")
    yield Paragraph(
        "Each case calls a public function of this installation. A value agrees if it differs "
        "from the source's by no more than the tolerance."
    )
    counts = [(name, str(len(c)), str(sum(not each.passed for each in c))) for name, c in sources]
    yield Table(
        counts, ("Source", "Values", "Mismatches"), caption="Values by source", text_columns=(0,)
    )
    failed = [cells(check) for check in validation.checks if not check.passed]
    yield Table(failed, HEADER, caption="Mismatches", text_columns=(0, 1), dense=True)
    yield Section("Cases")
    for source, checks in sources:
        yield Table(
            list(map(cells, checks)),
            HEADER,
            caption=f"Against {source}",
            text_columns=(0, 1),
            dense=True,
        )
