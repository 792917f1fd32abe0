"""Finding the header among a file's first rows."""

import re
from collections.abc import Collection, Iterable, Sequence
from itertools import chain, islice
from typing import TypeAlias

from ..columns.headers import read_header, role_of
from ..limits import MOST_ROWS_ABOVE_HEADER
from ..options import Options
from ..shapes.captions import Caption, read_caption
from ..shapes.of_roles.headings import role_named
from ..shapes.wide.by_level import profile_of
from ..table import RawTable
from ..values.numerals import looks_numeric

# A row that is not blank, with its number.
Record: TypeAlias = tuple[int, list[str]]

TIME_ROLES = ("time", "nominal_time")
ROWS_SEARCHED = 1_000
# A header with subjects scores this, if they head columns, or else twice as much.
LIKELY_SCORE = 50
_SUBJECT_SCORE = 100
_FEWEST_SUBJECT_COLUMNS = 3
_MOST_CELLS_IN_CAPTION = 6
_MOST_CELLS_SCORED = 200
_FOOTNOTE = re.compile(r"(?<=[^⁻\s])\s*[⁰¹²³⁴⁵⁶⁷⁸⁹ᵃᵇᶜᵈᵉᶠᵍʰ⁽⁾]+(?=$|\s*[(\[])")


def header_score(cells: Sequence[str], options: Options) -> int:
    """Score a row as a header: one point for each known name, and more for subjects."""
    filled = list(islice(filter(None, map(str.strip, cells)), _MOST_CELLS_SCORED))
    names = {known_meaning(cell, options) for cell in filled} - {None}
    if "blq" in names and "subject" not in names and any(map(looks_numeric, filled)):
        return 0  # A row of data, whose `T` and `BLQ` could also be headers.
    if "subject" in names and len(filled) > 2:
        return len(names) + _SUBJECT_SCORE
    has_time = any(len(cell) > 1 and known_meaning(cell, options) in TIME_ROLES for cell in filled)
    if has_time and sum(1 for cell in filled if profile_of(cell)[0]) >= _FEWEST_SUBJECT_COLUMNS:
        return len(names) + LIKELY_SCORE
    return len(names)


def find_header(records: Sequence[Record], table: RawTable) -> tuple[int, int]:
    """Return the header's position among the first records, and its score."""
    options = table.options
    if options.header:  # It stands first, and only rows that are split rightly fit it.
        return 0, LIKELY_SCORE * any(len(cells) >= len(options.header) for _, cells in records[:1])
    usual = [i for i, (_, cells) in enumerate(records) if not is_comment(cells[0])]
    for index in usual if table.is_further else ():  # Its first role marks such a table.
        named = {role_named(cell.strip(), table) for cell in records[index][1]} - {None}
        if table.roles[0] in named and len(named) > 1:
            return index, _SUBJECT_SCORE + len(named)
    scores: dict[int, int] = {}
    # The first of the likely rows, so that no block of data is ever taken for a title.
    for index in dict.fromkeys(chain(usual, range(len(records)))):
        scores[index] = header_score(records[index][1], options)
        if scores[index] > _SUBJECT_SCORE + 1:
            return index, scores[index]
    for index, (_, cells) in enumerate(records if table.roles else ()):
        # A study type has headers of its own, such as `Cell`, and `T, 3, C` is a row of its data.
        named = {role_named(cell.strip(), table) for cell in cells[:_MOST_CELLS_SCORED]} - {None}
        scores[index] = max(scores[index], len(named))
    if (best := max(scores.values(), default=0)) > 1:
        return min(index for index, score in scores.items() if score == best), best
    return next((i for i in usual if sum(map(bool, records[i][1])) > 1), 0), 0


def check_no_later_header(table: RawTable, records: Iterable[Record]) -> None:
    """Refuse a file whose header stands too far down to have been found."""
    for line, cells in islice(records, MOST_ROWS_ABOVE_HEADER + 1, ROWS_SEARCHED):
        words = [cell for cell in cells if not cell[:1].isdigit()]
        if len(words) > 2 and header_score(words, table.options) > _SUBJECT_SCORE + 1:
            raise table.line_error(
                "no-header",
                line,
                f"this seems to be the header, but it is over the limit of "
                f"{MOST_ROWS_ABOVE_HEADER} rows above the header. Remove what stands above it.",
            )


def role_columns(cells: Sequence[str], options: Options, roles: Collection[str]) -> list[int]:
    return [
        index for index, cell in enumerate(cells) if known_meaning(cell.strip(), options) in roles
    ]


def is_comment(cell: str) -> bool:
    return cell.lstrip().startswith("#") and not cell.rstrip().endswith(("!", "?", "N/A"))


def known_meaning(cell: str, options: Options) -> str | None:
    for key, header in options.columns.items():
        if cell.casefold() == header.casefold():
            return role_of(key) or key
    return meaning.name if (meaning := read_header(without_footnote(cell))).known else None


def without_footnote(cell: str) -> str:
    """Read `Cmax¹` as `Cmax`, and `24¹` as `24`. `R²` stays."""
    if cell.isascii() or cell.lower().endswith(("r²", "m²")):
        return cell
    bare = _FOOTNOTE.sub("", cell)
    return bare if len(bare) > 1 or bare.isdigit() else cell


def is_header_again(record: list[str], header: list[str], key: int | None) -> bool:
    if key is None or len(header[key].strip()) < 2:
        return record == header
    if len(record) <= key or record[key].strip() != header[key].strip():
        return False
    return not caption_of(record)


def text_of(cells: Sequence[str]) -> str:
    return " ".join(filter(None, map(str.strip, cells)))


def caption_of(cells: list[str]) -> Caption:
    if len(cells) - cells.count("") > _MOST_CELLS_IN_CAPTION:
        return {}
    filled = list(filter(None, map(str.strip, cells)))
    # Several cells make a heading only as names and labels, as in `Period | 2`.
    if len(filled) == 1:
        return read_caption(filled[0])
    if len(filled) % 2 or any(map(looks_numeric, filled[::2])):
        return {}
    pairs = zip(filled[::2], filled[1::2], strict=True)
    return read_caption("; ".join(f"{name.rstrip(': ')}: {label}" for name, label in pairs))
