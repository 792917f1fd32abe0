"""Columns without a role that repeat a column with one, except in a few rows."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from ..._base.wording import quoted
from ..._rules.model.finding import Doubt
from ..columns.headers import read_header
from ..columns.roles import Columns
from ..columns.vocabulary import folded
from ..values.cells import is_missing
from ..values.numerals import looks_numeric, read_numbers
from .marks import Context
from .words import are_traits

_MOST_WITH_OTHER_TREATMENT = 1 / 6
# Two numbers that differ by less than this share may be one result, rounded in two ways.
_ROUNDING = 0.05
_ROWS_GLANCED_AT = 200
_EARLIER = re.compile("original|initial|first|raw|undiluted")


def against_treatment(
    cells: Sequence[str], treatments: Sequence[str], context: Context
) -> list[int]:
    """Return the few rows in which a column that tells the treatments apart gives another one.

    That is how an actual treatment, or a product's batch, shows that a subject was dosed wrongly.
    """
    levels, labels = set(cells), set(treatments)
    if len(levels) != len(labels) or any(map(is_missing, levels)) or are_traits(levels):
        return []
    pairs = Counter(zip(treatments, cells, strict=True))
    usual = {label: max(levels, key=lambda level: (pairs[label, level], level)) for label in labels}
    rows = [row for row, cell in enumerate(cells) if cell != usual[treatments[row]]]
    if len(set(usual.values())) < len(labels):
        return []
    if len(rows) > _MOST_WITH_OTHER_TREATMENT * len(cells):
        return []
    # If most subjects have one sequence, the period nearly tells the treatment too.
    is_planned = any(
        len(set(zip(own, cells, strict=True))) == len(set(own)) for own in context.design
    )
    return [] if is_planned else rows


def second_result(found: Columns, column: int) -> Doubt | None:
    """Doubt a column that has the same concentrations in most rows, and other ones in some."""
    table = found.table
    header, cells = table.header[column], table.fields[column].cells
    # A column with the usual header has no role only if the user has chosen another.
    is_superseded = read_header(header).name == "concentration" or _EARLIER.search(folded(header))
    if len(found.roles.get("concentration", ())) != 1 or is_superseded:
        return None
    read = found.role("concentration")
    first = zip(cells[:_ROWS_GLANCED_AT], found.cells("concentration"), strict=False)
    alike = {one for one, other in first if one == other and looks_numeric(one)}
    if not header or len(alike) < 3:
        return None
    theirs, ours = read_numbers(table, column), read_numbers(table, read)
    both = (theirs > 0) & (ours > 0)
    differing = both & (np.abs(theirs - ours) > _ROUNDING * ours)
    if not 0 < differing.sum() < both.sum() / 2:
        return None
    return Doubt(
        "second-result",
        f"The column {quoted(header)} repeats {quoted(table.header[read])}, which was read, but it "
        f"has another value in {table.name_rows(np.flatnonzero(differing).tolist())}.",
        f"with the concentrations in {quoted(header)}",
        {"reading": {"columns": {"concentration": header}}},
        about=header,
    )
