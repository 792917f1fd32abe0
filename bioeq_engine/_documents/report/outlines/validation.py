"""The report of `bioeq validate`."""

from ...._base.render.blocks import Paragraph, Section, Table
from ...validation.running import (
    HEADER,
    Validation,
    cells,
    checks_by_source,
    environment_rows,
    outcome_sentence,
)
from ..blocks import Banner, Blocks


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
