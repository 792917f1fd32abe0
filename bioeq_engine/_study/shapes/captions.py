"""Blocks of a table under captions: below each other, or side by side."""

import functools
import re
from collections.abc import Mapping, Sequence
from itertools import product, takewhile
from typing import TypeAlias

from ..._base.wording import listing, quoted
from ..columns.headers import read_header, role_of, split_bracket
from ..columns.roles import DESIGN_ROLES, assign_columns
from ..columns.vocabulary import plain
from ..table import Column, RawTable, pick
from ..values.cells import period_number
from ..values.labels import treatment_label
from ..values.numerals import looks_numeric
from .fill_down import column_meanings
from .joining import joined_tables
from .restacking import kept_columns, name_headers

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


_FEWEST_COLUMNS = 3


def blocks_stacked(table: RawTable, captions: Sequence[Caption]) -> RawTable:
    """Put the blocks under each other. `captions` has the heading above each column, if any."""
    blocks: dict[tuple[tuple[str, str], ...], list[int]] = {}
    for index, caption in enumerate(captions):
        blocks.setdefault(tuple(caption.items()), []).append(index)
    shared = blocks.pop((), [])
    if not blocks or not table.row_labels:
        return table
    names = [", ".join(f"{role} {label}" for role, label in key) for key in blocks]
    # A heading reaches to the end of the row, so the last block may have taken in more columns.
    *others, last = blocks.values()
    shared += last[len(others[0]) :]
    del last[len(others[0]) :]
    _check_alike(table, list(blocks.values()), names)
    found = assign_columns(table.having(pick(table.fields, shared)))
    remarks = [i for i in kept_columns(found, covariates=True) if _may_mark(found.table.fields[i])]
    kept = pick(shared, sorted({*kept_columns(found), *remarks}))
    rows = len(table.row_labels)
    parts = [
        with_captions(
            table.having(pick(table.fields, [*kept, *columns])),
            [dict(key)] * rows,
            "from the upper row of the header",
        )
        for key, columns in blocks.items()
    ]
    if not any(read_header(table.header[index]).name == "subject" for index in kept):
        pairs = zip(parts, blocks.values(), strict=True)
        parts = [part.take(_filled_rows(table, columns)) for part, columns in pairs]
    stacked = joined_tables(parts, names)
    if unused := [index for index in shared if index not in kept and table.header[index]]:
        return stacked.noting(f"Left out, as under no heading: {name_headers(table, unused)}.")
    return stacked


def tables_stacked(table: RawTable) -> RawTable:
    """Put whole tables that stand side by side, with the same header, under each other."""
    named = [index for index, name in enumerate(table.header) if name]
    names = pick(table.header, named)
    count = names.count(names[0]) if names else 0
    width = len(names) // max(count, 1)
    if count < 2 or width < _FEWEST_COLUMNS or names != names[:width] * count:
        return table
    groups = [named[start : start + width] for start in range(0, len(named), width)]
    parts = [table.having(pick(table.fields, own)).take(_filled_rows(table, own)) for own in groups]
    stacked = joined_tables(parts, [f"the table at column {own[0] + 1}" for own in groups])
    return stacked.noting(f"The {count} tables that stand side by side were read as one.")


def without_side_table(table: RawTable) -> RawTable:
    """Blank a short table to the right, such as one of means, if it repeats a label's header."""
    if "" not in table.header or not table.row_labels:
        return table
    meanings = column_meanings(table)
    for gap, field in enumerate(table.fields):
        left, right = set(meanings[:gap]), range(gap + 1, len(table.fields))
        if field.header or any(field.cells) or "subject" not in left:
            continue
        repeats = left.intersection(meanings[gap:], DESIGN_ROLES)
        is_short = 2 * len(_filled_rows(table, list(right))) < len(table.row_labels)
        if repeats and is_short and pick(table.header, right) != list(table.header[: len(right)]):
            empty = [Column("", field.cells)] * len(right)
            note = f"Not read, being another table: {name_headers(table, right)}."
            return table.having([*table.fields[: gap + 1], *empty]).noting(note)
    return table


def _may_mark(field: Column) -> bool:
    """Say whether a column is a flag or a remark. A result must not be repeated for each block."""
    return not any(map(looks_numeric, set(field.cells) - {"0", "1"}))


def _filled_rows(table: RawTable, columns: list[int]) -> list[int]:
    rows = zip(*pick(table.columns, columns), strict=True)
    return [row for row, cells in enumerate(rows) if any(cells)]


def _check_alike(table: RawTable, blocks: list[list[int]], names: list[str]) -> None:
    """Refuse blocks that differ, since a heading may then stand above the wrong columns."""
    headers = [pick(table.header, columns) for columns in blocks]
    for own, name in zip(headers, names, strict=True):
        if sorted(map(str.casefold, own)) != sorted(map(str.casefold, headers[0])):
            raise table.error(
                "unlike-tables",
                f"{names[0]} stands above {listing(map(quoted, headers[0]), most=6)}, but {name} "
                f"above {listing(map(quoted, own), most=6)}. Give each the same columns, with the "
                "heading above the first.",
            )
