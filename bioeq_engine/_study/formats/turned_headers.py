"""Headers that stand in the first column: `Subject`, `Period` and the times under each other."""

import re
from collections.abc import Sequence
from itertools import takewhile

from ..columns.headers import read_header
from ..columns.roles import DESIGN_ROLES
from ..columns.vocabulary import HOURS_IN, folded
from ..values.numerals import hours_of, looks_numeric
from .header_rows import TIME_ROLES, Record

_FEWEST_COLUMNS = 3
# A corner cell names both directions, as in `Subject \ Time (h)`.
_CORNER = re.compile(r"([^\\/\n]+)[\\/\n]+([^\\/\n]+)")


def as_usual_header(
    above: Sequence[Record], rows: Sequence[Record]
) -> tuple[Sequence[Record], Sequence[Record]]:
    """Return the rows above the header, and those from the header on, with a usual header.

    Subjects that run across the table get a header such as `Time, Subject 1, Subject 2`.
    """
    if not rows or not any(rows[0][1]):
        return above, rows
    at = next(index for index, cell in enumerate(rows[0][1]) if cell)
    if corner := _corner(rows[0][1][at]):
        line, cells = rows[0]
        return above, [(line, _with_corner(cells, at, corner, rows[1:])), *rows[1:]]
    if _role(rows[0], at) != "subject" or not _is_label_row(rows[0], at):
        return above, rows
    upper = list(takewhile(lambda row: _is_label_row(row, at), reversed(above)))
    lower = list(takewhile(lambda row: _is_label_row(row, at), rows[1:]))
    rest = rows[1 + len(lower) :]
    time = "Time"
    if rest and _role(rest[0], at) in TIME_ROLES and not any(map(looks_numeric, rest[0][1])):
        time, rest = rest[0][1][at], rest[1:]
    if not _counts_from_dose(rest, at) or not (upper or lower or _are_subjects(rows[0], at)):
        return above, rows
    width = max(len(row[1]) - _empty_at_end(row[1]) for row in (rows[0], *upper, *lower))
    (line, subjects), *labels = (_filled(row, at, width) for row in (rows[0], *upper, *lower))
    names = [f"Subject {label}" if _has_digit(label) else label for label in subjects[at + 1 :]]
    return above[: len(above) - len(upper)], [
        (line, [*subjects[:at], time, *names]),
        *labels,
        *rest,
    ]


def _role(row: Record, at: int) -> str:
    return read_header(row[1][at]).name if len(row[1]) > at else ""


def _is_label_row(row: Record, at: int) -> bool:
    labels = list(filter(None, row[1][at + 1 :]))
    names = (label for label in labels if len(label) > 2 and read_header(label).known)
    return _role(row, at) in DESIGN_ROLES and len(labels) > 1 and not any(names)


def _are_subjects(row: Record, at: int) -> bool:
    """Say whether a row's numbers can be no sampling times, being whole and above zero."""
    labels = [label for label in row[1][at + 1 :] if _has_digit(label) or hours_of(label) == 0]
    are_whole = all(re.fullmatch(r"[A-Z]{0,3}0*[1-9]\d*", label) for label in labels)
    return len(labels) >= _FEWEST_COLUMNS and are_whole


def _counts_from_dose(rows: Sequence[Record], at: int) -> bool:
    """Say whether the first column starts at the dose, as times do and subjects do not."""
    cells = [cells[at].strip() for _, cells in rows if len(cells) > at]
    # Subjects that are numbered from zero count on, or repeat.
    if len(cells) < 2 or cells[0] == cells[1] or cells == list(map(str, range(len(cells)))):
        return False
    return bool(re.fullmatch(r"0([.,:]0+)*", cells[0])) or hours_of(cells[0]) == 0


def _corner(cell: str) -> tuple[str, str] | None:
    """Return the two headers in a corner cell: the subjects', and the times'."""
    if not (match := _CORNER.fullmatch(cell)):
        return None
    parts = {read_header(part).name: part.strip() for part in match.groups()}
    time = parts.get("time") or parts.get("nominal_time")
    return (parts["subject"], time) if time and "subject" in parts else None


def _with_corner(
    cells: list[str], at: int, corner: tuple[str, str], below: Sequence[Record]
) -> list[str]:
    subject, time = corner
    if _counts_from_dose(below, at):
        return [*cells[:at], time, *cells[at + 1 :]]
    unit = read_header(time).unit or ""
    suffix = f" {unit}" if folded(unit) in HOURS_IN else ""
    return [*cells[:at], subject, *(c + suffix if looks_numeric(c) else c for c in cells[at + 1 :])]


def _filled(row: Record, at: int, width: int) -> Record:
    """Let each label reach over the empty cells to its right, as a merged cell does."""
    line, cells = row
    if "" not in cells[at:width] or (all(cells[at + 1 : at + 3]) and len(cells) > at + 2):
        return row
    filled = list(cells)
    for index in range(at + 1, min(width, len(cells))):
        filled[index] = filled[index] or filled[index - 1]
    return line, filled


def _empty_at_end(cells: list[str]) -> int:
    return len(list(takewhile(lambda cell: not cell, reversed(cells))))


def _has_digit(text: str) -> bool:
    return any(map(str.isdigit, text))
