"""The report of `bioeq validate`."""

from .._render.blocks import Paragraph
from .._validation.running import HEADER, Validation, cells
from .model import Banner, Blocks, Grid, Section


def of_validation(validation: Validation) -> Blocks:
    sources = list(validation._by_source())
    yield Section("Summary")
    yield Grid("", (), validation._opening(), words=None)
    yield Banner(validation._outcome(), "pass" if validation.passed else "fail")
    yield Paragraph(
        "Each case calls a public function of this installation. A value agrees if it differs "
        "from the source's by no more than the tolerance."
    )
    counts = [(name, str(len(c)), str(sum(not each.passed for each in c))) for name, c in sources]
    yield Grid("Values by source", ("Source", "Values", "Mismatches"), counts)
    failed = [cells(check) for check in validation.checks if not check.passed]
    yield Grid("Mismatches", HEADER, failed, words=(0, 1), dense=True)
    yield Section("Cases")
    for source, checks in sources:
        yield Grid(f"Against {source}", HEADER, list(map(cells, checks)), words=(0, 1), dense=True)
