"""Making one header of several rows: merged cells, units, and what a title says of times."""

import re
from collections.abc import Iterator, Sequence

import attrs

from ..._wording import quoted
from ..columns.headers import is_unit, read_header, role_of, split_bracket
from ..columns.roles import DESIGN_ROLES
from ..columns.vocabulary import HOURS_IN, folded, plain, simplified
from ..layouts.by_subject import subject_label
from ..layouts.captions import Caption, read_caption
from ..options import Options
from ..table import RawTable
from ..values.numerals import looks_numeric
from ..values.times import hours_of
from .header_rows import (
    TIME_ROLES,
    Record,
    is_comment,
    known_meaning,
    role_columns,
    without_footnote,
)

_MOST_LOWER_ROWS = 2
_NO_UNIT = ("", "unit", "units")
# These are units only in brackets.
_COMMON_WORDS = ("day", "dia", "jour", "second", "日", "天", "時間")
_BRACKETED = re.compile(r"[(\[].*[)\]]")
_WORD = re.compile(r"(\d\s*)?([^\W\d_]+)(\s*\d)?")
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
            for index, cell in enumerate(own[: len(header.names)]):
                header.units[index] = _unit_in(cell) or header.units[index]
            used.append((line, "units"))
            break
        if not _continues(upper, lower, table.options):
            break
        _combine(table, header, upper, lower, is_title=False)
        used.append((line, "part of the header"))
    _take_time_unit_from_titles(table, header, above)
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


def _unit_in(cell: str) -> str | None:
    return cell.strip("()[] ") if is_unit(cell) else _time_unit_in(cell)


def _time_unit_in(text: str) -> str | None:
    """Find `min` in `Time (min)` or `Times in minutes`, but no unit in `Day 1` or `7 days`."""
    text, units = simplified(text), []
    for before, word, after in _WORD.findall(text):
        if word in HOURS_IN and not (before or after):
            if f"({word})" in text or f"[{word}]" in text:
                return str(word)
            if word not in _COMMON_WORDS and (len(word) > 1 or not word.isascii()):
                units.append(word)
    return units[0] if len({HOURS_IN[unit] for unit in units}) == 1 else None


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
    if lower == upper or is_comment(lower[0]) or sum(map(bool, lower)) < 2:
        return False
    spans = list(_spans(upper, lower))
    keys = [
        i for i in role_columns(upper, options, (*DESIGN_ROLES, *TIME_ROLES)) if not spans[i][1]
    ]
    keys = [i for i in keys if known_meaning(upper[i], options) in DESIGN_ROLES] or keys
    if not keys or not all(_adds_nothing(upper[i], lower[i]) for i in keys):
        return False
    return any(is_wide for _, is_wide in spans) or not any(map(looks_numeric, lower))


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
    _check_one_day(table, [text for (text, _), name in pairs if looks_numeric(name)])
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


def _check_one_day(table: RawTable, headings: list[str]) -> None:
    days = [
        heading
        for heading in dict.fromkeys(headings)
        for _, word, number in _WORD.findall(simplified(heading))
        if number and HOURS_IN.get(word) == HOURS_IN["day"]
    ]
    if len(days) > 1:
        raise table.error(
            f"the times under {quoted(days[1])} may count from that day or from the dose. Head "
            "each column with its time since the dose, in one row."
        )


def _amount_unit_in(text: str) -> str | None:
    units = filter(is_unit, _IN_BRACKETS.findall(text))
    return next((unit for unit in units if folded(unit) not in HOURS_IN), None)


def _over_number(above: str, number: str) -> str:
    """Name a column whose lower header is a time, or the number of a period or a subject."""
    if unit := _time_unit_in(above):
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
    is_group = meaning.name in (*TIME_ROLES, "concentration") or _time_unit_in(above)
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


def _take_time_unit_from_titles(table: RawTable, header: Header, above: Sequence[Record]) -> None:
    """Let no bare time count as hours under a title that speaks of minutes."""
    bare = [
        index
        for index, name in enumerate(header.names)
        if folded(header.units[index] or "") not in HOURS_IN and _is_bare_time(name, header.names)
    ]
    for line, cells in above if bare and not table.options.time_unit else ():
        title = " ".join(filter(None, map(str.strip, cells)))
        unit = _time_unit_in(title)
        if unit is None or HOURS_IN[unit] == 1 or not _speaks_of_time(title):
            continue
        if read_header(title).name not in TIME_ROLES:
            raise table.line_error(
                line,
                f"{quoted(title)} may give the unit of the times, and the header gives none. Put "
                "the unit in the header, as in 'Time (min)' or '30 min', or give --time-unit.",
            )
        for index in bare:
            header.names[index] += f" ({unit})"
        return


def _is_bare_time(name: str, names: Sequence[str]) -> bool:
    meanings = {read_header(each).name for each in names}
    if looks_numeric(name):
        return meanings.isdisjoint(TIME_ROLES) and name.strip("0.,") != ""
    meaning = read_header(name)
    return (
        meaning.name in TIME_ROLES
        and not meaning.unit
        and meanings.isdisjoint(("time_unit", "unit"))
    )


def _speaks_of_time(text: str) -> bool:
    words = (word for _, word, _ in _WORD.findall(simplified(text)) if word not in HOURS_IN)
    return any(len(w) > 1 and "time" in (role_of(w), role_of(w.removesuffix("s"))) for w in words)
