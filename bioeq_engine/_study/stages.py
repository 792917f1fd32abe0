"""A study's stages: which is the first, and periods that are numbered on from one to the next."""

import re

import numpy as np

from .._base.wording import quoted
from .columns.roles import Columns, assign_columns
from .columns.vocabulary import simplified
from .table import RawTable
from .values.cells import encode, period_number, read_labels

_ORDINALS = {"first": 1, "one": 1, "second": 2, "two": 2}


def stage_numbers(found: Columns) -> list[int]:
    """Return 1 or 2 for each code of the stage column. Any other label is refused."""
    column = found.role("stage")
    cells = read_labels(found.table, column, "stage")
    numbers: list[int] = []
    for label in encode(cells)[0]:
        number = stage_number(label)
        if number not in (1, 2) or number in numbers:
            problem = "is a second name for one stage" if number in numbers else "is not 1 or 2"
            raise found.table.error(
                "unclear-stage",
                f"the stage {quoted(label)} {problem}. A two-stage scheme must know which stage "
                "came first: write them as 1 and 2.",
                cells.index(label),
                column=column,
            )
        numbers.append(number)
    if numbers == [2]:
        raise found.table.error(
            "unclear-stage",
            "every row is of stage 2. Add stage 1's rows: the interim decision is made on them.",
            column=column,
        )
    return numbers


def stage_number(label: str) -> int | None:
    """Return 2 for `2`, `2.0`, `Stage 2`, `S2`, `2nd`, `II` and `second`."""
    if digits := re.findall(r"\d+(?:[.,]0+)?", label):
        return int(re.split("[.,]", digits[0])[0][:9]) if len(digits) == 1 else None
    words = re.findall(r"[^\W_]+", label.lower())
    numbers = {_ORDINALS.get(word) or period_number(word) for word in words} - {None}
    return numbers.pop() if len(numbers) == 1 else None


def with_periods_within_stages(table: RawTable) -> RawTable:
    """Count the periods from 1 in each stage, if the second stage's go on from the first's."""
    found = assign_columns(table)
    if any(len(found.roles.get(role, ())) != 1 for role in ("subject", "period", "stage")):
        return table
    numbers = {cell: period_number(cell) or 0 for cell in set(found.cells("period"))}
    labels, stage = encode([simplified(cell) for cell in found.cells("stage")])
    if len(labels) != 2 or not all(numbers.values()):
        return table
    period, subject = np.array([numbers[c] for c in found.cells("period")]), found.cells("subject")
    later = stage == stage[period.argmax()]
    last = int(period[~later].max())
    if period[later].min() <= last or period.max() > 2 * last:
        return table
    # A column Stage that changes within subjects is another name for the period.
    in_both = np.isin(np.array(subject)[later], np.array(subject)[~later]).any()
    if in_both and "stage" not in table.options.subjects_within:
        return table
    if stage_number(labels[stage[period.argmax()]]) == 1 and 2 in map(stage_number, labels):
        raise table.error(
            "unclear-stage",
            "stage 1 has later periods than stage 2. Check which stage came first, and correct "
            "the stages or the periods.",
            int(period.argmax()),
            column=found.role("stage"),
        )
    cells = list(map(str, np.where(later, period - last, period).tolist()))
    return table.rewriting(found.role("period"), cells).noting(
        "The periods are numbered on through both stages. Here they count from 1 in each, so "
        f"period {last + 1} is called period 1, also in a study file."
    )
