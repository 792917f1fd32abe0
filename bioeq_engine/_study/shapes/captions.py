"""Headings and sheet names that say which period or treatment the rows belong to."""

import functools
import re
from collections.abc import Mapping, Sequence
from itertools import product, takewhile
from typing import TypeAlias

from ..._base.wording import listing, quoted
from ..columns.headers import read_header, role_of, split_bracket
from ..columns.roles import DESIGN_ROLES, assign_columns
from ..columns.vocabulary import plain
from ..table import Column, RawTable
from ..values.cells import period_number
from ..values.labels import treatment_label

# Labels by role, such as `{"period": "2"}`.
Caption: TypeAlias = Mapping[str, str]

_ROLES = (*DESIGN_ROLES, "analyte")
_LONGEST = 120
_WORDS = re.compile(r"[^\W_]+")
_MOST_WORDS = 30
_TABLE_NUMBER = re.compile(r"^(?:tab[a-z]*|таблица|表)\.?\s*\d[\d.\-]*", re.IGNORECASE)
_PIECES = re.compile(r"\s*[,;/|]\s*|\s+[-\u2013\u2014]\s+")
_GAP = re.compile(r"\s*[:=]\s*|[\s_\-]+|(?<=[^\W\d])(?=\d)")
_TEST_OR_REFERENCE = re.compile(r"[TR]\d?")
_ORDINALS = ("first", "second", "third", "fourth")
_ORDINAL = re.compile(rf"([1-9](?:st|nd|rd|th)|{'|'.join(_ORDINALS)}) (\w+)", re.IGNORECASE)
_SHORT_LABEL = re.compile(r"[A-Z]{0,4}\d{0,6}")


@functools.lru_cache(maxsize=1024)
def read_caption(text: str, *, letters: bool = False) -> Caption:
    """Read `Period 2`, `Test` or `Treatment: A, Period 1`; nothing unless all is understood.

    With `letters`, a lone letter from A to F is a treatment too.
    """
    caption: dict[str, str] = {}
    for piece in filter(
        None, _PIECES.split(plain(text).strip(" :")) if len(text) < _LONGEST else ()
    ):
        found = _bare(piece, letters) or _named(piece)
        if found is None or found[0] in caption:
            return {}
        caption[found[0]] = found[1]
    return caption


def captions_of_names(names: Sequence[str]) -> list[Caption]:
    """Read sheets' names or titles as captions, if need be without the words that they share."""
    captions = [read_caption(name, letters=True) for name in names]
    words = [_WORDS.findall(_TABLE_NUMBER.sub("", name)) for name in names]
    if max(map(len, words), default=0) > _MOST_WORDS or len(set(names)) < 2:
        return captions
    before, after = (_shared_count(words, step) for step in (1, -1))
    for start, end in product(range(before + 1), range(after + 1)):
        if all(captions):
            break
        inner = [read_caption(" ".join(own[start : len(own) - end])) for own in words]
        captions = inner if all(inner) else captions
    # As in `Test - Generix` beside `Reference - Lasix`.
    leading = [read_caption(_PIECES.split(plain(name))[0]) for name in names]
    return leading if all(leading) and not all(captions) else captions


def _shared_count(words: Sequence[list[str]], step: int) -> int:
    """Count the words that all names start with, or with a `step` of -1 end with."""
    places = zip(*(own[::step] for own in words), strict=False)
    return len(list(takewhile(lambda place: len(set(place)) == 1, places)))


def with_captions(table: RawTable, captions: Sequence[Caption], how: str) -> RawTable:
    """Add a column for each role that the rows' captions give and the table lacks."""
    present = assign_columns(table).roles
    for role in ("period", "treatment"):
        if len(present.get(role, ())) == 1:
            _check_agree(table, present[role][0], role, captions)
    roles = [r for r in _ROLES if r not in present and any(r in each for each in captions)]
    for role in roles:
        cells = [caption.get(role, "") for caption in captions]
        if "" in cells:
            problem = f"other rows have a heading that gives their {role}, and this has none."
            raise table.error(
                "missing-label", f"{problem} Add that heading, or a {role} column.", cells.index("")
            )
        table = table.having([*table.fields, Column(role, cells, role, how)])
    return table.noting(f"Each row's {listing(roles)} was taken {how}.") if roles else table


def _check_agree(table: RawTable, column: int, role: str, captions: Sequence[Caption]) -> None:
    """Refuse a cell that contradicts its heading. Codes such as A cannot be compared with T."""
    cells = table.fields[column].cells
    pairs = list(zip(cells, (caption.get(role, "") for caption in captions), strict=True))
    meaning = period_number if role == "period" else _test_or_reference
    for cell, label in dict.fromkeys(pairs):
        own, stated = meaning(cell), meaning(label)
        if own and stated and own != stated:
            raise table.error(
                "contradiction",
                f"{quoted(cell)}, but the heading or the sheet's name gives the {role} {label}. "
                "Correct one of them.",
                pairs.index((cell, label)),
                column=column,
            )


def _bare(text: str, letters: bool) -> tuple[str, str] | None:
    if (period := period_number(text)) and not re.fullmatch(r"[\d.,]+|[IViv]+", text):
        return "period", str(period)
    if (match := _ORDINAL.fullmatch(text)) and role_of(match[2]) == "period":
        word = match[1].lower()
        return "period", str(_ORDINALS.index(word) + 1) if word in _ORDINALS else word[0]
    if label := _test_or_reference(text):
        return "treatment", label
    return ("treatment", text) if letters and re.fullmatch("[A-F]", text) else None


def _test_or_reference(text: str) -> str | None:
    """Return T for `Test`, `Test product (T)` and `A (Test)`."""
    stem, bracket = split_bracket(text)
    if bracket and not any(re.fullmatch("[A-FRT]", part) for part in (stem, bracket)):
        return None
    labels = (treatment_label(part) for part in (stem, bracket) if part)
    return next(filter(_TEST_OR_REFERENCE.fullmatch, labels), None)


def _named(text: str) -> tuple[str, str] | None:
    for gap in _GAP.finditer(text):
        name, label = text[: gap.start()], text[gap.end() :]
        if len(name) < 2 or not label or (role := role_of(name)) not in _ROLES:
            continue
        if role == "period":
            return (role, str(period)) if (period := period_number(label)) else None
        if role == "treatment" and (usual := _test_or_reference(label)):
            return role, usual
        is_stated = gap[0].strip() in (":", "=") and read_header(name).rank == 0
        if _SHORT_LABEL.fullmatch(label) and not (len(label) > 2 and read_header(label).known):
            return role, label
        if is_stated and not read_header(label).known:
            return role, label
    return None
