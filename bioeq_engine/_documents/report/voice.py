"""Telling the facts of a message from its advice, which the agency's copy leaves out.

A piece that is marked with `advice` is advice. Of the rest, only a bare instruction is left out:
a clause that starts with an order, and holds no figure, quotation, reason or statement of its own.
Whatever is in doubt stays. Users' own words are never touched.
"""

import re
from collections.abc import Iterable, Iterator

from ..._base.problems import Mention, without_advice, worded
from ..._base.toml import data_file

VOICE = data_file(__package__, "voice")
_FIRST_STAND_IN = 0xF0000  # A character for private use, so no text has it.

_QUOTED = r"""(?<!\w)'[^']*'(?!\w)|(?<!= )"[^"]*"(?=[\s.,;:)]|$)"""
_SENTENCE_END = re.compile(r"(?<=[.?!])\s+")
_CLAUSE_START = re.compile(r"([;:]\s+|,\s+(?:so|but)\s+)")
_SUBORDINATE = r"\b(?:that|whether|if|unless|wh(?:ich|o|at|y|en|ere)|how|as)\b"
_INSTRUCTION = re.compile(
    r"(?:(?:if|for|to|otherwise|or)\b.*,\s+)?"
    rf"(?:(?:or|then|please|always|never)\s+)*(?:{'|'.join(VOICE['instructions'].split())})"
    # The word is a noun in "Use of", and if the clause has a verb of its own.
    r"\s+(?!\(|(?:of|from|aside)\b)"
    rf"(?!(?:(?!{_SUBORDINATE})[^,])*\b(?:is|are|was|were|has|have|had|\w{{3,}}[^e]ed)\b)",
    re.IGNORECASE,
)
# A figure, a stand-in for a quotation, or a reason.
_DATA = re.compile(rf"\d|[{chr(_FIRST_STAND_IN)}-\U000ffffd]|\b(?:because|since)\b")
_TERMS = re.compile(rf"\b(?:{'|'.join(VOICE['terms'])})(?=s?\b)")


def facts_in(message: str, own_words: Iterable[str] = ()) -> str:
    """Return what a message says of the study. `own_words` are texts that a user wrote."""
    kept: dict[int, str] = {}

    def stand_in(match: re.Match[str]) -> str:
        kept[code := _FIRST_STAND_IN + len(kept)] = match[0]
        return chr(code)

    own = (rf"(?<=: ){re.escape(each)}" for each in sorted(own_words, key=len, reverse=True))
    text = re.sub("|".join([*own, _QUOTED]), stand_in, worded(without_advice(message), _plainly))
    text = re.sub(r"`|(?<![\w-])--(?=[a-z])", "", " ".join(_facts(text.strip())))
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
        return re.sub(r"`\w+`", lambda key: key[0].replace("_", " "), mention.words)
    return f"the {(mention.remedy.role or mention.remedy.name).replace('_', ' ')}"


def _facts(text: str) -> Iterator[str]:
    """Yield each sentence without its bare instructions."""
    for sentence in _SENTENCE_END.split(text):
        pieces = ["", *_CLAUSE_START.split(sentence)]
        clauses = zip(pieces[::2], pieces[1::2], strict=True)
        kept = [(joint, clause) for joint, clause in clauses if not _is_bare_instruction(clause)]
        if len(kept) == len(pieces) // 2:
            yield sentence
        elif kept:
            rest = "".join(joint + clause for joint, clause in kept).removeprefix(kept[0][0])
            yield (rest[0].upper() + rest[1:] if kept[0][0] else rest).rstrip(".") + "."


def _is_bare_instruction(clause: str) -> bool:
    return bool(_INSTRUCTION.match(clause)) and not _DATA.search(clause)
