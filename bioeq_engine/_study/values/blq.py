"""The ways of writing that a concentration is below the limit of quantification."""

import re

import attrs

from ..columns.headers import is_unit
from ..columns.vocabulary import BLQ_WORDS, LIMIT_WORDS, folded, plain, simplified
from .numerals import looks_numeric

_NUMBER = re.compile(r"([0-9]*[.,]?[0-9](?:[0-9.,]*[0-9])?(?:e[+-]?[0-9]+)?)\s*([^()\[\]<]*)")
_LESS_THAN = re.compile(r"<=?|≤|^(?:below|less than|lt|低于|小于|低於|ниже)(?![a-z])|未満$|以下$")
# Matched without case, spaces and punctuation.
_IN_WORDS = re.compile(
    r"bl?l[oc]?[qc]|blc|bqol|nopeak|(not|non|un)(quantifi|detect)(ed|able)|nodetect(ado|able)"
    r"|below(the)?(lower)?(limit|quanti|detect|l?lo?q)[a-z]*|未检出|未檢出|不検出|検出限界未満"
)
_BRACKETS = re.compile(r"[()\[\]]")
_LONGEST = 100


@attrs.frozen
class StatedLimit:
    """The limit that a BLQ result gives, as text. Either part may be empty."""

    number: str = ""
    unit: str = ""


def below_limit(cell: str) -> StatedLimit | None:
    """Read `BLQ`, `<0.5`, `≤ 0.5 ng/mL`, `<LLOQ (0.5)` and the like; None for any other cell."""
    if len(cell) > _LONGEST or ">" in cell or (cell[:1].isdigit() and cell[-1].isdigit()):
        return None
    text = simplified(plain(cell))
    if folded(text) in BLQ_WORDS or _IN_WORDS.fullmatch(folded(text)):
        return StatedLimit()
    text, signs = _LESS_THAN.subn(" ", text)
    stated = StatedLimit()
    if (match := _NUMBER.search(text)) and looks_numeric(match[1]):
        unit = match[2].strip() if is_unit(match[2]) else ""
        stated = StatedLimit(match[1], unit)
        text = text[: match.start()] + text[match.end() if unit else match.end(1) :]
    words = [word for part in _BRACKETS.split(text) if (word := folded(part))]
    if words and words[0] in BLQ_WORDS:
        # Without a sign, the number in `BLQ (0.3)` could be the reading itself.
        return stated if signs else StatedLimit()
    # Whatever a laboratory calls its limit, as in `<LLQ` or `<BG`, a result under it has no value.
    if cell.startswith("<") and len(words) == 1 and words[0].isalpha() and not stated.number:
        return stated
    is_limit = all(word in LIMIT_WORDS or word in BLQ_WORDS for word in words)
    return stated if signs and is_limit and (words or stated.number) else None
