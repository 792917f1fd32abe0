"""Telling the facts of a message from its advice, which the agency's copy leaves out.

A piece that is marked with `advice` is advice. So is a sentence from the point at which it
mentions a setting, quotes a command or a key, or tells the reader what to do. That needs no mark,
so it serves any plugin's message. Words in quotes, and users' own reasons, are never touched.
"""

import re
from collections.abc import Iterable, Iterator

from ..._base.problems import Mention, without_advice, worded
from ..._base.toml import data_file

VOICE = data_file(__package__, "voice")
# Both are characters for private use, so no text has them.
_SETTING, _FIRST_STAND_IN = "\U000f0000", 0xF0001

_QUOTED = r"""(?<!\w)'[^']*'(?!\w)|(?<!= )"[^"]*"(?=[\s.,;:)]|$)"""
_SENTENCE_END = re.compile(r"(?<=[.?!])\s+")
_CLAUSE_START = re.compile(r"([;:]\s+|,\s+so\s+)")
_SUBORDINATE = r"\b(?:that|whether|if|unless|wh(?:ich|o|at|y|en|ere)|how|since|because|as)\b"
_INSTRUCTION = re.compile(
    r"(?:(?:if|for|to|when|where|unless|before|after|otherwise|or)\b.*,\s+)?"
    rf"(?:(?:or|then|please|always|never)\s+)*(?:{'|'.join(VOICE['instructions'].split())})"
    # The word is a noun in "Set 2" and in "Use of", and if the clause has a verb of its own.
    r"\s+(?![\d(]|(?:of|from|aside)\b)"
    rf"(?!(?:(?!{_SUBORDINATE})[^,])*\b(?:is|are|was|were|has|have|had)\b)",
    re.IGNORECASE,
)
_FOR_THE_USER = re.compile(
    rf"""{_SETTING}|`|(?<![\w-])--[a-z]|\[\[\w+]]|\w = (?:true|false|["\[{{])|\bshould\b"""
)
_TERMS = re.compile(rf"\b(?:{'|'.join(VOICE['terms'])})(?=s?\b)")


def facts_in(message: str, own_words: Iterable[str] = ()) -> str:
    """Return what a message says of the study. `own_words` are texts that a user wrote."""
    kept: dict[int, str] = {}

    def stand_in(match: re.Match[str]) -> str:
        kept[code := _FIRST_STAND_IN + len(kept)] = match[0]
        return chr(code)

    own = (rf"(?<=: ){re.escape(each)}" for each in sorted(own_words, key=len, reverse=True))
    text = re.sub("|".join([*own, _QUOTED]), stand_in, worded(without_advice(message), _plainly))
    text = " ".join(_facts(text.strip())).replace(_SETTING, "").replace("`", "")
    return _in_terms(text).translate(kept)


def in_plain_words(description: str) -> str:
    """Reword a component's description of itself, which may name keys."""
    words = _in_terms(without_advice(description)).replace("`", "")
    return re.sub(r"(?<=[a-z]{2})_(?=[a-z]{2})", " ", words)


def _in_terms(text: str) -> str:
    return _TERMS.sub(lambda term: VOICE["terms"][term[0]], text)


def has_advice(message: str, own_words: Iterable[str] = ()) -> bool:
    """Say whether the agency's copy leaves out a part of a message."""
    return facts_in(message, own_words) != _in_terms(message)


def _plainly(mention: Mention) -> str:
    if mention.words is not None:
        return _SETTING + re.sub(r"`\w+`", lambda key: key[0].replace("_", " "), mention.words)
    return f"{_SETTING}the {(mention.remedy.role or mention.remedy.name).replace('_', ' ')}"


def _facts(text: str) -> Iterator[str]:
    """Yield each sentence up to its advice. The first clause says what was seen, so it stays."""
    for number, sentence in enumerate(_SENTENCE_END.split(text)):
        pieces = _CLAUSE_START.split(sentence)
        for at in range(0, len(pieces), 2):
            is_opening = number == at == 0
            if _INSTRUCTION.match(pieces[at]) or (
                _FOR_THE_USER.search(pieces[at]) and not is_opening
            ):
                yield from ["".join(pieces[: at - 1]) + "."] if at else []
                break
        else:
            yield re.sub(r"(?<![\w-])--(?=[a-z])", "", sentence)
