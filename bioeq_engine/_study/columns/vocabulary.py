# ruff: noqa: RUF001
"""The words and patterns of `vocabulary.toml`, and how a text is made fit to compare with them."""

import re
import unicodedata

from ..._base.toml import data_file

_FILE = data_file(__package__, "vocabulary")
# Unicode's compatibility forms would also turn the footnote mark of `62¹` into a digit.
_PLAIN_FORMS = {
    **{code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)},  # Full-width ASCII.
    **dict.fromkeys([0xA0, *range(0x2000, 0x200B), 0x202F, 0x205F, 0x3000], ord(" ")),
    **dict.fromkeys([*range(0x2010, 0x2014), 0x2212, 0xFE63], ord("-")),
    **dict.fromkeys([0xAD, 0x200B, 0x200E, 0x200F, 0x2060, 0xFEFF], None),  # Invisible.
    **str.maketrans("﹤﹥【】〔〕≦⩽", "<>[][]≤≤"),
}


def plain(text: str) -> str:
    """Replace full-width forms, and Unicode's minus signs and spaces, with the usual characters."""
    return text if text.isascii() else text.translate(_PLAIN_FORMS).strip()


def has_footnote_digit(text: str) -> bool:
    """Say whether a text has a raised or circled digit, which `simplified` makes a usual one."""
    return not text.isascii() and any(char.isdigit() and not char.isdecimal() for char in text)


def simplified(text: str) -> str:
    """Remove case and accents."""
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", text)
    return "".join(char for char in letters if not unicodedata.combining(char)).casefold()


def folded(text: str) -> str:
    """Remove case, accents, spaces and punctuation."""
    text = simplified(text)
    return text if text.isalnum() else "".join(filter(str.isalnum, text))


def words(name: str) -> frozenset[str]:
    """Return a list of the vocabulary, with each word folded."""
    return _expanded(_FILE["words"][name])


def _expanded(text: str) -> frozenset[str]:
    found: set[str] = set()
    for entry in text.split():
        word, plus, other = entry.partition("+")
        own = words(word[1:]) if word.startswith("@") else {folded(word)}
        if plus:
            own = {both for a in own for b in words(other) for both in (a + b, b + a)}
        found |= own
    return frozenset(found)


def pattern(name: str) -> re.Pattern[str]:
    """Return a regular expression of the vocabulary."""
    return re.compile(patterns("patterns")[name])


def patterns(table: str) -> dict[str, str]:
    return {name: text.replace("\n", "") for name, text in _FILE[table].items()}


DATE_WORDS = words("date")
PERIOD_WORDS = words("period")
ROLE_HEADERS: dict[str, tuple[frozenset[str], ...]] = {
    role: tuple(map(_expanded, ranks)) for role, ranks in _FILE["headers"].items()
}

TEST_WORDS = words("test")
REFERENCE_WORDS = words("reference")
PREDOSE_WORDS = words("predose")
BLQ_WORDS = words("blq")
NO_SAMPLE_WORDS = words("no_sample")
YES_WORDS = words("yes")
NO_WORDS = words("no")
LIMIT_WORDS = words("limit")
SUMMARY_WORDS = words("summary")
URINE_WORDS = words("urine")

HOURS_IN = {
    word: hours
    for unit, hours in (("hours", 1.0), ("minutes", 1 / 60), ("seconds", 1 / 3600), ("days", 24.0))
    for word in words(unit)
}
AMOUNT_UNITS = pattern("amount_unit")
CYRILLIC_LABELS = {"т": "T", "р": "R"}
