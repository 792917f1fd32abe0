"""What the cells of a column without a role say."""

import re
from collections.abc import Iterable

from ..columns import vocabulary
from ..columns.roles import MISSING
from ..columns.vocabulary import folded, simplified

FINE_WORDS = vocabulary.words("fine")
SAYS_YES = vocabulary.words("says_yes")
SAYS_NO = vocabulary.words("says_no")
NOTHING_WORDS = vocabulary.words("nothing") | {""}
FLAG_WORDS = SAYS_YES | SAYS_NO | FINE_WORDS

_TROUBLE = vocabulary.pattern("trouble")
_UNUSABLE = vocabulary.pattern("unusable")
_STATISTIC = vocabulary.pattern("statistic")
_DENIAL = vocabulary.pattern("denial")
_END_OF_CLAUSE = vocabulary.pattern("end_of_clause")
_ROUTINE_WORK = vocabulary.words("routine_work")
_ROUTINE_DETAILS = vocabulary.words("routine_details")
_ALL_IS_WELL = vocabulary.pattern("all_is_well")
# A footnote's sign, or the name of a laboratory's control or calibration sample.
_ODD_LABEL = re.compile(r".*[*†‡]\)?|([lmh]?qc|std|cal|blank|blk)[\s_\-]?\d*", re.IGNORECASE)
_FOOD = vocabulary.pattern("food")
# A column with nothing but the words of one of these describes people, whatever its header.
_TRAITS = (vocabulary.words("sexes"), vocabulary.words("races"))


def word_of(cell: str) -> str:
    """Return a cell in a form to compare. A sign such as `*` stays, but a dash is nothing."""
    if cell.lower() in MISSING or not cell.strip("-"):
        return ""
    return folded(cell.removesuffix(".0")) or cell


def is_alarming(cell: str) -> bool:
    """Say whether a cell speaks of trouble, as `vomited` does and `no vomiting` does not."""
    word = folded(cell)
    if _UNUSABLE.search(word):
        return True
    return _TROUBLE.search(word) is not None and any(
        _TROUBLE.search(_STATISTIC.sub("", folded(clause))) and not _DENIAL.match(clause)
        for clause in _END_OF_CLAUSE.split(simplified(cell))
    )


def is_harmless_remark(cell: str) -> bool:
    """Say whether a remark only tells of routine, as `diluted 1:5` does, or denies trouble."""
    text, word = simplified(cell), folded(cell)
    if _ALL_IS_WELL.fullmatch(word):
        return True
    if _TROUBLE.search(word):
        return not (is_alarming(cell) or _END_OF_CLAUSE.search(text)) and bool(_DENIAL.match(text))
    words = set(re.findall(r"[^\W\d_]+", re.sub(r"\b(re|back)[\s\-]", r"\1", text)))
    return bool(words & _ROUTINE_WORK) and words <= _ROUTINE_WORK | _ROUTINE_DETAILS


def is_marked_label(cell: str) -> bool:
    """Say whether a label is like `3*`, `3 (withdrawn)` or `QC1`."""
    return _ODD_LABEL.fullmatch(cell) is not None or is_alarming(cell)


def are_about_food(levels: Iterable[str]) -> bool:
    """Say whether a level is like `Fed`, or one is like `Fed 1` and another like `Fasted 1`."""
    texts = list(map(simplified, levels))
    return any(_FOOD.fullmatch(folded(text)) for text in texts) or all(
        any(re.search(rf"(?<![a-z])({word})(?![a-z])", text) for text in texts)
        for word in ("fed", "fasted|fasting")
    )


def are_traits(words: Iterable[str]) -> bool:
    """Say whether the words are sexes or races."""
    given = set(words) - {""}
    return len(given) > 1 and any(given <= trait for trait in _TRAITS)
