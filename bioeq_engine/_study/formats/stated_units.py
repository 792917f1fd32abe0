"""Units that a file states outside its header: of the times, and of the values."""

import re
from collections.abc import Iterable, Iterator, Sequence

from ..._base.errors import StudyError
from ..._base.problems import option
from ..._base.wording import quoted
from ..columns.headers import conversion_factor, read_header, role_of
from ..columns.vocabulary import HOURS_IN, LIMIT_WORDS, folded, plain, simplified
from ..shapes.wide.by_level import subject_label
from ..table import RawTable
from ..values.numerals import hours_of, looks_numeric
from .header_rows import TIME_ROLES, Record

# These are units only in brackets.
_COMMON_WORDS = ("day", "dia", "jour", "second", "日", "天", "時間")
_WORD = re.compile(r"(\d\s*)?([^\W\d_]+)(?=(\s*\d)?)")
# The number in `Table 2 minutes after the dose` counts no minutes.
_NUMBERED = re.compile(r"\b(table|period|subject|group|day|treatment)\s*\d+")


def time_unit_in(text: str) -> str | None:
    """Find `min` in `Time (min)` or `Times in minutes`, but no unit in `Day 1` or `7 days`."""
    text, units = _NUMBERED.sub(";", simplified(text)), []
    for before, word, after in _WORD.findall(text):
        if word in HOURS_IN and not (before or after):
            if f"({word})" in text or f"[{word}]" in text:
                return str(word)
            if word not in _COMMON_WORDS and (len(word) > 1 or not word.isascii()):
                units.append(word)
    return units[0] if len({HOURS_IN[unit] for unit in units}) == 1 else None


def check_one_day(table: RawTable, headings: list[str]) -> None:
    days = [
        heading
        for heading in dict.fromkeys(headings)
        for _, word, number in _WORD.findall(simplified(heading))
        if number and HOURS_IN.get(word) == HOURS_IN["day"]
    ]
    if len(days) > 1:
        raise table.error(
            "unclear-time",
            f"the times under {quoted(days[1])} may count from that day or from the dose. Head "
            "each column with its time since the dose, in one row.",
        )


def with_unit_from_titles(
    table: RawTable, names: list[str], units: Sequence[str | None], titles: Iterable[Record]
) -> list[str]:
    """Give bare times the unit of a title such as `Time (min)`. Refuse one that is less clear."""
    for line, title, unit, bare in _remarks(table, names, units, titles):
        if read_header(title).name not in TIME_ROLES:
            raise _unclear(table, line, title)
        return [f"{name} ({unit})" if i in bare else name for i, name in enumerate(names)]
    return names


def check_notes_name_no_unit(table: RawTable, notes: Iterable[Record]) -> None:
    """Let no bare time count as hours above a note that speaks of minutes."""
    units = [field.unit for field in table.fields]
    for line, note, _, _ in _remarks(table, table.header, units, notes):
        raise _unclear(table, line, note)


def _remarks(
    table: RawTable, names: Sequence[str], units: Sequence[str | None], rows: Iterable[Record]
) -> Iterator[tuple[int, str, str, list[int]]]:
    """Yield each row that names another unit than hours: its text, that unit and the bare times."""
    for line, cells in () if table.options.time_unit else rows:
        text = " ".join(filter(None, map(str.strip, cells)))
        unit = time_unit_in(text)
        # In a text that is not about times, `min` is more likely a minimum.
        if unit and HOURS_IN[unit] != 1 and (unit.startswith("minut") or _speaks_of_time(text)):
            bare = [i for i in _bare_times(names) if folded(units[i] or "") not in HOURS_IN]
            if bare:
                yield line, text, unit, bare


def _bare_times(names: Sequence[str]) -> list[int]:
    meanings = list(map(read_header, names))
    roles = {meaning.name for meaning in meanings}
    if roles.isdisjoint(TIME_ROLES):
        return [i for i, name in enumerate(names) if looks_numeric(name) and name.strip("0.,")]
    if not roles.isdisjoint(("time_unit", "unit")):
        return []
    return [i for i, each in enumerate(meanings) if each.name in TIME_ROLES and not each.unit]


def _speaks_of_time(text: str) -> bool:
    words = (word for _, word, _ in _WORD.findall(simplified(text)) if word not in HOURS_IN)
    return any(len(w) > 1 and "time" in (role_of(w), role_of(w.removesuffix("s"))) for w in words)


def _unclear(table: RawTable, line: int, text: str) -> StudyError:
    return table.line_error(
        "unclear-time-unit",
        line,
        f"{quoted(text)} may give the unit of the times, and the header gives none. Put "
        "the unit in the header, as in 'Time (min)' or '30 min', or give "
        + option("reading.time_unit")
        + ".",
    )


_UNIT = re.compile(r"(\d\s*)?([a-zµμ]{1,4}/[a-zµμ]{1,2})(?![a-z/*·.]\w)", re.IGNORECASE)
_USUAL_UNITS = ("ng/mL", "nmol/L", "IU/L")


def with_units_from_titles(
    names: Sequence[str], units: list[str | None], titles: Sequence[Record]
) -> list[str | None]:
    """Give the concentrations a title's unit, so that parts in two units are never joined."""
    stated = {unit for _, cells in titles for unit in _units_in(" ".join(cells))}
    if len(stated) != 1:
        return units
    meanings = list(map(read_header, names))
    roles = {meaning.name for meaning in meanings}
    own = filter(None, [*units, *(meaning.unit for meaning in meanings)])
    if "unit" in roles or any(map(_is_concentration, own)):
        return units
    has_times = not roles.isdisjoint(TIME_ROLES)

    def is_bare(name: str) -> bool:
        if (meaning := read_header(name)).known or meaning.unit:
            return meaning.name == "concentration" and not meaning.unit
        if has_times:
            return "subject" not in roles and subject_label(name) is not None
        return looks_numeric(name) or hours_of(name) is not None

    pairs = zip(names, units, strict=True)
    return [unit or (min(stated) if is_bare(name) else None) for name, unit in pairs]


def _units_in(text: str) -> list[str]:
    """Find `ng/mL` in `Levels (ng/mL)`. After a number, or beside LLOQ, it is another thing's."""
    found = [unit for number, unit in _UNIT.findall(plain(text)) if not number]
    if not found or not LIMIT_WORDS.isdisjoint(map(folded, re.findall(r"\w+", text))):
        return []
    return list(filter(_is_concentration, found))


def _is_concentration(unit: str) -> bool:
    return any(conversion_factor(unit, usual) for usual in _USUAL_UNITS)
