"""Which rows a column without a role sets apart from the rest."""

from collections import Counter
from collections.abc import Iterable, Sequence

import attrs

from ..columns.vocabulary import NO_SAMPLE_WORDS, folded
from ..values.concentrations import below_limit
from ..values.numerals import looks_numeric
from .hints import Hint
from .words import (
    FINE_WORDS,
    FLAG_WORDS,
    NOTHING_WORDS,
    SAYS_NO,
    SAYS_YES,
    are_about_food,
    are_traits,
    is_alarming,
    is_harmless_remark,
    word_of,
)

# The largest share of rows that marks can have. More would divide the study, and mark nothing.
_MOST_FLAGGED = 1 / 2
_MOST_FLAGGED_SUBJECTS = 1 / 3
_MOST_WITH_OTHER_VALUE = 1 / 4
_MOST_SUBJECTS_WITH_OTHER_VALUE = 1 / 5
# A column follows the study's plan if this share of the subjects have equally many marks.
_SUBJECTS_ALIKE = 0.8
_POINTS_OF_A_FIT = 3
# With more distinct values, a column holds measurements or names, and no codes.
_MOST_CODES = 3


@attrs.frozen
class Context:
    """What is known of a table's rows.

    `design` has the columns of sequence, period and treatment. Without `subjects`, each row is of
    all subjects. `numbers_are_data` is for wide tables, whose columns of results have no role yet.
    """

    subjects: Sequence[str] | None
    design: Sequence[Sequence[str]]
    numbers_are_data: bool


def marked_rows(cells: Sequence[str], hint: Hint, context: Context) -> list[int]:
    """Return the rows that the column marks, if it behaves like a flag or a remark."""
    distinct = set(cells)
    if hint is Hint.HARMLESS:
        if len(distinct) > _MOST_CODES or not are_about_food(distinct):
            alarming = _alarming(distinct)
            return [row for row, cell in enumerate(cells) if cell in alarming] if alarming else []
        hint = Hint.NONE
    words = {cell: word_of(cell) for cell in distinct}
    marks = _marks_by_header(words, hint)
    if marks is None:
        marks = _marks_by_behaviour(cells, words, hint, context)
    if hint not in (Hint.EXCLUDES, Hint.INCLUDES, Hint.SUBSET):
        marks = {cell for cell in marks if not is_harmless_remark(cell)}
    rows = [row for row, cell in enumerate(cells) if cell in marks] if marks else []
    if rows and hint not in (Hint.EXCLUDES, Hint.INCLUDES) and _follows_plan(rows, context):
        return [row for row in rows if is_alarming(cells[row])]
    return rows


def _alarming(cells: Iterable[str]) -> set[str]:
    # Numbers and dates are many, and say nothing.
    texts = (cell for cell in cells if not (cell[:1].isdigit() and cell[-1].isdigit()))
    return set(filter(is_alarming, texts))


def _marks_by_header(words: dict[str, str], hint: Hint) -> set[str] | None:
    """Return the cells that are marks, where the header tells which those are."""
    if len(words) == 1:
        rejecting = {Hint.EXCLUDES: SAYS_YES, Hint.INCLUDES: SAYS_NO}.get(hint, frozenset())
        return {cell for cell, word in words.items() if word in rejecting}
    if hint in (Hint.EXCLUDES, Hint.REMARK):
        choices = [NOTHING_WORDS | FINE_WORDS]
    elif hint in (Hint.INCLUDES, Hint.SUBSET):
        choices = [SAYS_YES | FINE_WORDS, frozenset({""})]
    else:
        return None
    ordinary = next((each for each in choices if not each.isdisjoint(words.values())), None)
    return None if ordinary is None else {c for c, word in words.items() if word not in ordinary}


def _marks_by_behaviour(
    cells: Sequence[str], words: dict[str, str], hint: Hint, context: Context
) -> set[str]:
    """Return the cells that depart from the usual one in a few rows, or else speak of trouble."""
    is_unnamed = hint in (Hint.NONE, Hint.ROUTINE)
    if is_unnamed and context.numbers_are_data and any(map(_is_result, words)):
        return set()
    shares: Counter[str] = Counter()
    for cell, count in Counter(cells).items():
        shares[words[cell]] += count
    usual, count = shares.most_common(1)[0]
    # An empty cell is a mark only where the others say yes.
    plain = {usual} if usual in SAYS_YES | FINE_WORDS else {usual, ""}
    others = {cell for cell, word in words.items() if word not in plain}
    if others and 2 * count > len(cells):
        share = (len(cells) - count) / len(cells)
        if share <= _largest_share(cells, others, shares, hint, context):
            return others
    return _alarming(words)


def _largest_share(
    cells: Sequence[str], others: set[str], shares: Counter[str], hint: Hint, context: Context
) -> float:
    """Return the share of rows up to which the unusual cells are marks; 0 if they never are."""
    usual = shares.most_common(1)[0][0]
    is_yes_or_no = shares.keys() <= FLAG_WORDS | {""}
    if hint is Hint.ROUTINE:
        # A lone 1 in an otherwise empty column may be a count, or the number of a day.
        is_flag = is_yes_or_no and shares.keys() != {"", "1"}
        is_remark = not usual and not any(char.isdigit() for cell in others for char in cell)
        if not (is_flag or is_remark):
            return 0
    elif hint is not Hint.NONE:
        return _MOST_FLAGGED
    if are_traits(shares):
        return 0
    subjects = context.subjects or ()
    by_subject = bool(subjects) and len(set(zip(subjects, cells, strict=True))) == len(
        set(subjects)
    )
    if is_yes_or_no or not usual or usual in FINE_WORDS:
        return _MOST_FLAGGED_SUBJECTS if by_subject and usual else _MOST_FLAGGED
    if len(shares) > _MOST_CODES and (by_subject or all(map(looks_numeric, others))):
        return 0
    if by_subject:
        return _MOST_SUBJECTS_WITH_OTHER_VALUE
    # What most subjects have now and then, such as a second analyst, is routine.
    touched = {subject for subject, cell in zip(subjects, cells, strict=False) if cell in others}
    return 0 if 2 * len(touched) > len(set(subjects)) or not subjects else _MOST_WITH_OTHER_VALUE


def _is_result(cell: str) -> bool:
    return looks_numeric(cell) or below_limit(cell) is not None or folded(cell) in NO_SAMPLE_WORDS


def _is_in_most_profiles(rows: list[int], profiles: Sequence[tuple[str, ...]]) -> bool:
    """Say whether nearly every profile has several marks, as the points of a terminal fit are."""
    sizes, marks = Counter(profiles), Counter(profiles[row] for row in rows)
    several = [each for each, count in marks.items() if _POINTS_OF_A_FIT <= count < sizes[each]]
    return len(several) >= _SUBJECTS_ALIKE * len(sizes)


def _follows_plan(rows: list[int], context: Context) -> bool:
    """Say whether the marks only repeat the design, or all subjects are marked alike.

    A column for carry-over does the first, and one for the pre-dose samples the second.
    """
    subjects, plan = context.subjects, list(zip(*context.design, strict=True))
    if subjects is None:
        return False
    marks = Counter(subjects[row] for row in rows)
    slots = {plan[row] for row in rows} if plan else set()
    if len(marks) > 2 and sum(each in slots for each in plan) == len(rows):
        return True
    if _is_in_most_profiles(rows, list(zip(subjects, *context.design, strict=True))):
        return True
    alike = Counter(marks.values()).most_common(1)[0][1]
    return alike > 1 and alike >= _SUBJECTS_ALIKE * len(set(subjects))
