"""What refusals, findings and doubts share: a code, a message, a place and remedies.

A message that names a setting is built from pieces, so that the terminal, Python and the page can
each word that setting in their own way. No code needs to read the sentence.
"""

import json
import re
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, Self, TypeAlias

import attrs

from .wording import name_items, quoted

_COLUMNS = "reading.columns."
_MOST_SUBJECTS, _FIRST_SUBJECTS = 8, 5
# A command repeats these options, where Python takes a list.
_SINGULAR = {
    **{f"{name}s": name for name in ("column", "metric", "test", "fact", "ruleset", "block_size")},
    "strata": "stratum",
}


@attrs.frozen(kw_only=True)
class Place:
    """Where a problem lies. What is not known is None.

    Attributes
    ----------
    rows
        As the file numbers them; for a DataFrame, the labels of its index.
    column
        The column's header.
    key
        The dotted key of a TOML file, such as `exclusions[2].period`.
    """

    file: str | None = None
    sheet: str | None = None
    rows: tuple[Any, ...] = ()
    column: str | None = None
    key: str | None = None


@attrs.frozen
class Remedy:
    """A setting that can settle a problem, or that caused it.

    Attributes
    ----------
    key
        The dotted key of a study file, such as `reading.columns.subject`. For a setting that no
        study file has, the function's keyword.
    value
        The value to give it; None if the user must choose.
    """

    key: str
    value: Any = None

    @property
    def name(self) -> str:
        """The keyword that sets it in Python."""
        return "columns" if self.role else self.key.rpartition(".")[2]

    @property
    def role(self) -> str | None:
        """The role or metric, if the remedy is to name a column."""
        return self.key.removeprefix(_COLUMNS) if self.key.startswith(_COLUMNS) else None


class Problem:
    """A refusal, a finding or a doubt.

    Attributes
    ----------
    code
        A stable name for programs, such as `missing-column`.
    message
        Whole sentences for people. A later release may reword them.
    place
        The file, sheet, rows, column or key concerned.
    remedies
        The settings that can settle it.
    """

    __slots__ = ()

    code: str
    message: str
    place: Place
    remedies: tuple[Remedy, ...]


class Mention(NamedTuple):
    """A remedy within a message. `hint` stands for a value; `words` replace the usual wording."""

    remedy: Remedy
    hint: str = ""
    words: str | None = None


class Abridged(NamedTuple):
    """A long list within a message, and what a summary shows in its place."""

    whole: str
    short: str


class Together(NamedTuple):
    """Remedies that are given at once, as in one command."""

    mentions: tuple[Mention, ...]


class Advice(NamedTuple):
    """A part of a message that is for the sponsor alone, and what an agency is told instead."""

    text: str
    instead: str


Voice: TypeAlias = Callable[[Mention], str]
_Piece: TypeAlias = str | Mention | Abridged | Together | Advice


def in_terminal(mention: Mention) -> str:
    """Word a remedy as an option of the command."""
    remedy, hint, words = mention
    if words is not None:
        return words
    value = hint if remedy.value is None else str(remedy.value)
    if not re.fullmatch(r"[\w.,:=%-]*", value):
        value = quoted(value)
    flag = "--" + _SINGULAR.get(remedy.name, remedy.name).replace("_", "-")
    return f"{flag} {remedy.role}={value}" if remedy.role else f"{flag} {value}".rstrip()


def in_python(mention: Mention) -> str:
    """Word a remedy as a keyword."""
    remedy, hint, words = mention
    if words is not None:
        return words
    value = hint if remedy.value is None else json.dumps(remedy.value, ensure_ascii=False)
    if remedy.role:
        return f"columns={{{json.dumps(remedy.role, ensure_ascii=False)}: {value}}}"
    return f"{remedy.name}={value}" if value else f"`{remedy.name}`"


class Message(str):
    """A text that keeps its pieces when it is joined with `+`. As a string it is the terminal's."""

    pieces: tuple[_Piece, ...]

    def __new__(cls, *given: _Piece) -> Self:
        pieces = tuple(piece for each in given for piece in _pieces(each))
        message = super().__new__(cls, "".join(_spelled(each, in_terminal) for each in pieces))
        message.pieces = pieces
        return message

    def __add__(self, other: str) -> str:
        return Message(self, other)

    def __radd__(self, other: str) -> str:
        return Message(other, self)


def _pieces(text: _Piece) -> tuple[_Piece, ...]:
    return text.pieces if isinstance(text, Message) else (text,)


def _spelled(piece: _Piece, voice: Voice) -> str:
    if isinstance(piece, Mention):
        return voice(piece)
    if isinstance(piece, Advice):
        return worded(piece.text, voice)
    if isinstance(piece, Together):
        # Python takes all the columns in one keyword.
        joined = (" " if voice is in_terminal else ", ").join(map(voice, piece.mentions))
        return joined.replace("}, columns={", ", ") if voice is in_python else joined
    return piece.whole if isinstance(piece, Abridged) else piece


def option(key: str, value: object = None, *, hint: str = "") -> str:
    """Mention a setting that both the commands and the functions take."""
    return Message(Mention(Remedy(key, value), hint))


def column_option(role: str, header: str | None = None) -> str:
    """Mention naming the column of a role or a metric."""
    return option(_COLUMNS + role, header, hint="HEADER")


def together(options: Iterable[str]) -> str:
    """Mention settings so that they can be copied into one command or call."""
    return Message(Together(tuple(each for text in options for each in _mentions(text))))


def _mentions(text: str) -> list[Mention]:
    pieces = (p for e in _pieces(text) for p in _pieces(e.text if isinstance(e, Advice) else e))
    groups = (each.mentions if isinstance(each, Together) else [each] for each in pieces)
    return [piece for group in groups for piece in group if isinstance(piece, Mention)]


def offering(key: str, words: str = "", value: object = None) -> str:
    """Offer a key of the study file in these words, or without any."""
    return Message(Mention(Remedy(key, value), words=words))


def advice(text: str, *, instead: str = "") -> str:
    """Mark a part of a message as advice. Join it to the rest with `+`.

    The terminal and the review sheet show it. The agency's copy has `instead` in its place.
    """
    return Message(Advice(text, instead))


def without_advice(text: str) -> str:
    return Message(*(p.instead if isinstance(p, Advice) else p for p in _pieces(text)))


def dosing_key(name: str) -> str:
    """Mention a key of the study file's `[dosing]` by its name."""
    return offering(f"dosing.{name}", f"`{name}`")


def name_subjects(subjects: Iterable[str]) -> str:
    """Return `subject 3`, or `subjects 3 and 7`.

    If you join it to a message with `+`, a summary shows a count in place of a long list.
    """
    names = list(subjects)
    words = name_items("subject", names)
    if len(names) <= _MOST_SUBJECTS:
        return words
    short = f"{len(names)} subjects ({', '.join(names[:_FIRST_SUBJECTS])}, ...)"
    return Message(Abridged(words, short))


RECORD_AN_EXCLUSION = offering("exclusions", "record an exclusion")


def sentences(texts: Iterable[str | None]) -> str:
    """Join the texts that are not empty with spaces, and keep their pieces."""
    return Message(*[piece for text in texts if text for piece in (" ", text)][1:])


def worded(text: str, voice: Voice) -> str:
    """Return a text with its remedies in the words of one reader."""
    return "".join(_spelled(piece, voice) for piece in _pieces(text))


def abridged(text: str) -> str:
    """Return a text with a count in place of each long list."""
    return Message(*(p.short if isinstance(p, Abridged) else p for p in _pieces(text)))


def remedies_in(text: str, known: Iterable[Remedy] = ()) -> tuple[Remedy, ...]:
    """Return the known remedies and those that a text mentions, each once and with its value."""
    every = [*known, *(mention.remedy for mention in _mentions(text))]
    valued = {each.key for each in every if each.value is not None}
    every = [each for each in every if each.value is not None or each.key not in valued]
    return tuple(each for at, each in enumerate(every) if each not in every[:at])


def with_lists_as(text: str, names: str) -> str:
    """Return a text with these names in place of each of its lists."""
    return Message(*(names if isinstance(p, Abridged) else p for p in _pieces(text)))


def saying(template: str, *mentions: str) -> str:
    """Put a mention at each `{}` of a literal text, and keep its pieces."""
    pairs = zip(template.split("{}"), (*mentions, ""), strict=True)
    return Message(*(piece for pair in pairs for piece in pair))
