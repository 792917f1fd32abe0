"""The header of a wide table: a column for each subject, or a column for each time."""

import re
from collections.abc import Mapping, Sequence

import attrs

from ...._base.wording import listing, quoted
from ...columns.headers import is_unit, read_header, split_bracket
from ...columns.vocabulary import HOURS_IN, folded, plain
from ...table import RawTable, StoredNumber
from ...values.numerals import hours_of, looks_numeric
from .headings import role_named, series_of, usual_treatment
from .summaries import MEAN, names_a_statistic

_NUMBERED = re.compile(r"(\D{0,40}?)[\s_.#\-]*(\d{1,4})")
_TIMED = re.compile(r"([^\W\d_]*)[\s_.=]*(\d{1,6}(?:[.,]\d{1,9})?)[\s_.]*([^\W\d_]*)")
_WORDS = re.compile(r"[^\W\d_]+")
_FEWEST_TIMES = 3


@attrs.frozen
class WideHeader:
    """What each column holds. `values` has, for a column of values, the labels that it gives."""

    line: object
    names: Sequence[str]
    roles: Mapping[int, str]
    values: Mapping[int, Mapping[str, str]]

    def columns_for(self, column: int) -> dict[str, int]:
        """Return each role's column. Of tables side by side, it is the nearest to the left."""
        own: dict[str, int] = {}
        for at, role in self.roles.items():
            if at < column or role not in own:
                own[role] = at
        return own


def wide_header(table: RawTable, line: object, cells: Sequence[str]) -> WideHeader | None:
    """Read a row as the header of a wide table, if it is one."""
    if not (series := series_of(table.roles)) or not any(map(_WORDS.search, cells)):
        return None
    time, value = (role.name for role in series)
    named = {at: role_named(cell, table) for at, cell in enumerate(cells) if len(cell) > 1}
    # `Min` is a statistic here, and not the minutes.
    roles = {at: r.name for at, r in named.items() if r and not _is_statistic(cells, at)}
    if value in roles.values():
        return None
    free = {at: cell for at, cell in enumerate(cells) if cell and at not in roles}
    if time in roles.values() and (subjects := _subjects(free)):
        return WideHeader(line, cells, roles, subjects)
    times = {at: {time: own} for at, cell in free.items() if (own := _time_in(cell, table))}
    is_evident = roles or not any(looks_numeric(cells[at]) for at in times)
    if not is_evident or not any({*range(at, at + _FEWEST_TIMES)} <= {*times} for at in times):
        return None
    # Under the corner `Time`, with the times beside it, stand the subjects.
    roles = {at: "subject" if role == time else role for at, role in roles.items()}
    if "subject" not in roles.values() and min(times) == 1 and 0 not in roles:
        roles[0] = "subject"
    return WideHeader(line, cells, roles, times)


def _is_statistic(cells: Sequence[str], at: int) -> bool:
    is_among_numbers = any(char.isdigit() for cell in cells[:at] for char in cell)
    before_numbers = looks_numeric(cells[min(at + 1, len(cells) - 1)])
    return names_a_statistic(cells[at]) and (is_among_numbers or before_numbers)


def _subjects(free: Mapping[int, str]) -> dict[int, dict[str, str]]:
    """Read headers such as `V1`, `Ref 12`, `Test` and `Mean`. Bare numbers must count by one."""
    found: dict[int, dict[str, str]] = {}
    for at, cell in free.items():
        stem, bracket = split_bracket(plain(cell))
        stem = stem if bracket is None or is_unit(bracket) else plain(cell)
        if names_a_statistic(stem):
            found[at] = {"subject": stem}
        elif match := _NUMBERED.fullmatch(stem):
            found[at] = {"subject": match[2]}
        elif usual_treatment(stem):
            found[at] = {"subject": MEAN}
        if at in found and (usual := [*filter(None, map(usual_treatment, _WORDS.findall(stem)))]):
            found[at]["treatment"] = usual[0]
    if bare := [cell for cell in free.values() if looks_numeric(cell)]:
        numbers = {int(cell) if cell.isdecimal() else -1 for cell in bare}
        if min(numbers) < 1 or max(numbers) - min(numbers) >= len(numbers):
            return {}
    return found if len(found) > 1 else {}


def _time_in(cell: str, table: RawTable) -> str | None:
    """Return the time in a header such as `15`, `15 min`, `t.15` or `Q15 (min)`, with its unit."""
    if looks_numeric(cell) or hours_of(cell) is not None:
        return cell
    stem, bracket = split_bracket(plain(cell))
    if not (match := _TIMED.fullmatch(stem)):
        return None
    prefix, number, unit = match[1], match[2], match[3] or bracket or ""
    if folded(unit) in HOURS_IN:
        return f"{number} {unit}"
    is_of_time = folded(prefix) in ("t", "x", "q", "v") or role_named(prefix, table)
    return number if is_of_time and not match[3] else None


def with_unit(time: str, unit: str | None) -> str:
    """Write a time so that it names its unit, if that is known."""
    is_bare = isinstance(time, StoredNumber) or looks_numeric(time)
    return f"{time} {unit}" if unit and is_bare else time


def time_unit_in(header: str) -> str | None:
    words = [read_header(header).unit or "", *_WORDS.findall(header)]
    return next((word for word in words if folded(word) in HOURS_IN), None)


def check_header(table: RawTable, header: WideHeader, rows: Sequence[Sequence[str]]) -> None:
    """Refuse a header that leaves in doubt which subject or time a value belongs to."""
    names, values = header.names, header.values

    def refuse(problem: str) -> None:
        raise table.line_error("unclear-header", header.line, problem)

    shown = listing((quoted(names[at]) for at in values), most=3)
    for at in set(range(min(values), max(values))) - {*values, *header.roles}:
        if not names_a_statistic(names[at]) and any(looks_numeric(row[at]) for row in rows):
            refuse(f"column {at + 1}, {quoted(names[at])}, lies among {shown}. Head it like them.")
    if not all("subject" in labels for labels in values.values()):
        times = [time for labels in values.values() for time in labels.values()]
        if _count_from_one(times) and not all(looks_numeric(names[at]) for at in values):
            refuse(f"{shown} may only number the samples. Head each with its time, as '15 min'.")
        return
    numbered = [at for at, labels in values.items() if labels["subject"].isdecimal()]
    words = (_WORDS.findall(split_bracket(names[at])[0].casefold()) for at in numbered)
    if len({tuple(word for word in own if not usual_treatment(word)) for own in words}) > 1:
        refuse(
            f"{shown} are not all named alike, and may be of different batches. Give each a block."
        )
    corner = min(header.roles)
    first = [row[corner] for row in rows if not names_a_statistic(row[corner])]
    if all(looks_numeric(names[at]) for at in numbered) and numbered and _count_from_one(first):
        refuse(
            "either the rows or the columns may be the times. Head the columns as 'V1' or '1 h'."
        )


def _count_from_one(labels: Sequence[str]) -> bool:
    """Say whether the labels are 1, 2, 3 and so on."""
    return list(labels) == [str(number + 1) for number in range(len(labels))]
