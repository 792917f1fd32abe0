"""Making one header of several rows, as merged cells and rows of units need."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise

import attrs

from ..columns.headers import is_unit, read_header, role_of, split_bracket
from ..columns.roles import DESIGN_ROLES
from ..columns.vocabulary import HOURS_IN, folded, plain
from ..options import Options
from ..shapes.captions import Caption, read_caption
from ..shapes.wide.by_level import subject_label
from ..table import RawTable
from ..values.numerals import hours_of, looks_numeric, to_number
from .header_rows import (
    TIME_ROLES,
    Record,
    is_comment,
    known_meaning,
    role_columns,
    without_footnote,
)
from .stated_units import check_one_day, time_unit_in, with_unit_from_titles

_MOST_LOWER_ROWS = 2
_FEWEST_SAMPLES = 3
_NO_UNIT = ("", "unit", "units")
_BRACKETED = re.compile(r"[(\[].*[)\]]")
_IN_BRACKETS = re.compile(r"[(\[]([^()\[\]]+)[)\]]")


@attrs.define
class Header:
    """Each column's name and unit, and the period or treatment that stands above it, if any."""

    names: list[str]
    units: list[str | None]
    captions: list[Caption]


def read_header_rows(
    table: RawTable, above: Sequence[Record], row: Record, below: Sequence[Record]
) -> tuple[Header, list[tuple[int, str]]]:
    """Return the header that starts at `row`, and which rows `below` belong to it, and why."""
    names = _tidied(row[1], len(row[1]))
    header = Header(names, [None] * len(names), [{}] * len(names))
    if above and above[-1][0] == row[0] - 1 and not is_comment(above[-1][1][0]):
        upper = _tidied(above[-1][1], len(names))
        if any(upper[1:]):
            _combine(table, header, upper, names, is_title=True)
    used = []
    for line, cells in below[: _MOST_LOWER_ROWS + 1]:
        width = max(len(header.names), len(cells))
        upper, lower = _tidied(header.names, width), _tidied(cells, width)
        own = ["" if cell == name else cell for cell, name in zip(lower, upper, strict=True)]
        if lower != upper and _is_unit_row(own):
            _take_units(header, own)
            used.append((line, "units"))
            break
        if times := _times_under_numbers(upper, lower):
            upper, lower = times
        elif not _continues(upper, lower, table.options):
            break
        _combine(table, header, upper, lower, is_title=False)
        used.append((line, "part of the header"))
    header.names = with_unit_from_titles(table, header.names, header.units, above)
    return header, used


def header_of_levels(table: RawTable, levels: Sequence[list[str]]) -> Header:
    """Make one header of rows that are known to be header, from the top."""
    header = Header(levels[0], [None] * len(levels[0]), [{}] * len(levels[0]))
    for lower in levels[1:]:
        _combine(table, header, header.names, lower, is_title=False)
    return header


def _tidied(cells: Sequence[str], width: int) -> list[str]:
    names = [without_footnote(cell.strip()) for cell in cells[:width]]
    names = [plain(name) if looks_numeric(plain(name)) else name for name in names]
    return names + [""] * (width - len(names))


def _is_unit_row(cells: Sequence[str]) -> bool:
    return all(
        folded(cell) in _NO_UNIT
        or _BRACKETED.fullmatch(cell)
        or (is_unit(cell) and not hours_of(cell))
        for cell in cells
    )


def _take_units(header: Header, cells: Sequence[str]) -> None:
    """Take each column's unit. Under times, one merged cell may give that of them all."""
    unit = None
    for index, name in enumerate(header.names):
        reaches = (
            not cells[index] and looks_numeric(name) and looks_numeric(header.names[index - 1])
        )
        unit = unit if reaches else _unit_in(cells[index])
        header.units[index] = unit or header.units[index]


def _unit_in(cell: str) -> str | None:
    return cell.strip("()[] ") if is_unit(cell) else time_unit_in(cell)


def _spans(upper: Sequence[str], lower: Sequence[str]) -> Iterator[tuple[str, bool]]:
    """Yield what stands above each column, and whether it stands above several.

    A merged cell has its text in its first column. So has its copy in a text file.
    """
    texts: list[str] = []
    for above, below in zip(upper, lower, strict=True):
        reaches = texts and below and lower[len(texts) - 1] not in ("", texts[-1])
        texts.append(above or (texts[-1] if reaches else ""))
    for index, text in enumerate(texts):
        yield text, bool(text) and texts[max(index - 1, 0) : index + 2].count(text) > 1


def _continues(upper: Sequence[str], lower: Sequence[str], options: Options) -> bool:
    """Say whether a row under the header is more header: it has no subject, period or time."""
    filled = list(filter(None, lower))
    if lower == upper or is_comment(lower[0]):
        return False
    if len(filled) < 2 and not any(read_header(cell).name in TIME_ROLES for cell in filled):
        return False
    spans = list(_spans(upper, lower))
    keys = [
        i for i in role_columns(upper, options, (*DESIGN_ROLES, *TIME_ROLES)) if not spans[i][1]
    ]
    keys = [i for i in keys if known_meaning(upper[i], options) in DESIGN_ROLES] or keys
    if not keys or not all(_adds_nothing(upper[i], lower[i]) for i in keys):
        return False
    return any(is_wide for _, is_wide in spans) or not any(map(looks_numeric, lower))


def _times_under_numbers(upper: list[str], lower: list[str]) -> tuple[list[str], list[str]] | None:
    """Replace the samples' numbers, such as S1 to S8, with the row of times under them."""
    columns = [index for index, cell in enumerate(lower) if looks_numeric(cell)]
    numbers = [re.sub(r"^\D*0*", "", upper[index]) for index in columns]
    if len(columns) < _FEWEST_SAMPLES or numbers != [str(n + 1) for n in range(len(columns))]:
        return None
    others = [
        cell
        for index, cell in enumerate(lower)
        if cell not in ("", upper[index]) and index not in columns
    ]
    if not any(read_header(name).name == "subject" for name in upper) or any(
        len(cell) < 2 or read_header(cell).name not in TIME_ROLES for cell in others
    ):
        return None
    times = [to_number(lower[index].replace(",", "."), ".") for index in columns]
    if not all(early < late for early, late in pairwise(times)):
        return None
    heading = others[0] if others else "Time"
    return (
        [heading if index in columns else name for index, name in enumerate(upper)],
        [cell if index in columns else "" for index, cell in enumerate(lower)],
    )


def _adds_nothing(upper: str, lower: str) -> bool:
    """Say whether a cell only completes the header above it, as `No.` does under `Subject`."""
    if lower in ("", upper) or _BRACKETED.fullmatch(lower):
        return True
    return not lower.isdigit() and bool(folded(lower)) and role_of(upper + lower) is not None


def _combine(
    table: RawTable, header: Header, upper: list[str], lower: list[str], *, is_title: bool
) -> None:
    """Make one name of two. An upper row that may be a title counts only where it is understood."""
    while len(lower) > len(header.names) and not lower[-1]:
        upper, lower = upper[:-1], lower[:-1]
    more = len(lower) - len(header.names)
    header.units += [None] * more
    header.captions += [{}] * more
    spans = list(_spans(upper, lower))
    pairs = zip(spans, lower, strict=True)
    check_one_day(table, [text for (text, _), name in pairs if looks_numeric(name)])
    captions = [read_caption(text, letters=True) if wide else {} for text, wide in spans]
    are_blocks = len({tuple(caption.items()) for caption in captions if caption}) > 1
    names = []
    for index, ((above, _), below) in enumerate(zip(spans, lower, strict=True)):
        if are_blocks and captions[index]:
            header.captions[index] = captions[index]
            names.append(below)
        elif above in ("", below) or not below:
            names.append(below or ("" if is_title else above))
        elif looks_numeric(below):
            names.append(_over_number(above, below))
            header.units[index] = _amount_unit_in(above)
        else:
            names.append(_over_text(above, below, is_title and lower.count(below) == 1))
            if read_header(above).name == "concentration" and names[-1] == below:
                header.units[index] = _amount_unit_in(above)
    header.names = names


def _amount_unit_in(text: str) -> str | None:
    units = filter(is_unit, _IN_BRACKETS.findall(text))
    return next((unit for unit in units if folded(unit) not in HOURS_IN), None)


def _over_number(above: str, number: str) -> str:
    """Name a column whose lower header is a time, or the number of a period or a subject."""
    if unit := time_unit_in(above):
        return f"{number} {unit}"
    meaning = read_header(above)
    if meaning.name == "period" or subject_label(f"{above} {number}") == number:
        return f"{above} {number}"
    is_metric = meaning.known and meaning.name not in (*TIME_ROLES, "concentration")
    return f"{number} {above}" if is_metric else number


def _over_text(above: str, below: str, may_be_title: bool) -> str:
    if hours_of(below) is not None and not read_caption(above, letters=True):
        return below
    if _is_only_a_unit(below):
        return f"{above} ({below.strip('()[] ')})"
    if _is_unit_of(above, below):
        return f"{below} ({above.strip('()[] ')})"
    stem, bracket = split_bracket(above)
    whole = f"{stem} {below}" + (f" ({bracket})" if bracket else "")
    meaning = read_header(above)
    if read_header(whole).known:
        return whole
    if meaning.name == "subject" and not read_header(below).known:
        return f"Subject {below}"
    if meaning.known and read_caption(below, letters=True):
        return below if meaning.name in DESIGN_ROLES else f"{below} {above}"
    if read_caption(above, letters=True) and not may_be_title:
        return f"{above} {below}"
    is_group = meaning.name in (*TIME_ROLES, "concentration") or time_unit_in(above)
    if may_be_title or is_group or (read_header(below).known and not meaning.known):
        return below
    return f"{above} {below}"


def _is_only_a_unit(text: str) -> bool:
    """Say whether this is a unit, and no amount such as `30 min` or treatment such as `D`."""
    is_amount = re.match(r"[\d.,\-]+\s*[^\W\d]", text)
    return is_unit(text) and not is_amount and not read_caption(text, letters=True)


def _is_unit_of(text: str, name: str) -> bool:
    """Say whether a text above a column is its unit."""
    meaning = read_header(name)
    if meaning.unit or not _is_only_a_unit(text):
        return False
    is_time = folded(text) in HOURS_IN
    return meaning.name in TIME_ROLES if is_time else meaning.name == "concentration"
