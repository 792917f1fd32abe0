"""What the user says about a file, checked once."""

import math
import re
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any, TypedDict

import attrs

from .._base.errors import StudyError
from .._base.problems import option
from .._base.wording import listing, quoted, suggestion

_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}
_NESTING_ROLES = ("sequence", "group", "stage", "treatment")
_RANGE = re.compile(r"([A-Z]{1,3})([1-9][0-9]{0,6})?:([A-Z]{1,3})([1-9][0-9]{0,6})?")
LOG_BASES = {"ln": math.e, "log10": 10.0}


class ReadOptions(TypedDict, total=False):
    """The keywords of `read_study`, for the functions that pass them on."""

    columns: Mapping[str, str] | None
    reference: str | None
    subjects_within: str | Iterable[str]
    sheet: str | int | Iterable[str | int] | None
    cells: str | None
    header: str | Iterable[str | float] | None
    analyte: str | None
    encoding: str | None
    decimal: str | None
    missing: str | Iterable[str]
    blq: str | Iterable[str]
    lloq: float | None
    log_scale: str | None
    time_unit: str | None
    leave_out: str | Iterable[str]


def as_list(names: str | Iterable[str] | None) -> list[str]:
    """Accept one name where several are allowed, and drop repeats."""
    return [names] if isinstance(names, str) else list(dict.fromkeys(map(str, names or ())))


def _text(value: object) -> str | None:
    return None if value is None else str(value).strip()


def _sheet(value: object) -> str | list[str] | None:
    """Keep one sheet as its name, and several as a list."""
    if isinstance(value, str) or not isinstance(value, Iterable):
        return _text(value)
    names = [str(each).strip() for each in value]
    return names if len(names) > 1 else next(iter(names), None)


def _cells(value: object) -> str | None:
    return None if value is None else re.sub(r"[\s$]", "", str(value)).upper()


def _names(value: str | Iterable[str | float] | None) -> list[str]:
    """Accept a header as one text with commas. Its names may be empty, and may repeat."""
    names = value.split(",") if isinstance(value, str) else () if value is None else value
    return [str(name).strip() for name in names]


def _headers(columns: Mapping[str, str] | None) -> dict[str, str]:
    return {str(key): str(header).strip() for key, header in (columns or {}).items()}


@attrs.frozen(kw_only=True)
class Options:
    """The options for reading a file."""

    columns: dict[str, str] = attrs.field(default=None, converter=_headers)
    reference: str | None = attrs.field(default=None, converter=_text)
    subjects_within: list[str] = attrs.field(default=(), converter=as_list)
    sheet: str | list[str] | None = attrs.field(default=None, converter=_sheet)
    cells: str | None = attrs.field(default=None, converter=_cells)
    header: list[str] = attrs.field(default=None, converter=_names)
    analyte: str | None = attrs.field(default=None, converter=_text)
    encoding: str | None = attrs.field(default=None, converter=_text)
    decimal: str | None = attrs.field(default=None, converter=_text)
    missing: list[str] = attrs.field(default=(), converter=as_list)
    blq: list[str] = attrs.field(default=(), converter=as_list)
    lloq: float | None = None
    log_scale: str | None = attrs.field(default=None, converter=_text)
    time_unit: str | None = attrs.field(default=None, converter=_text)
    leave_out: list[str] = attrs.field(default=(), converter=as_list)

    def __attrs_post_init__(self) -> None:
        for role in self.subjects_within:
            _check_choice("subjects_within", role, _NESTING_ROLES)
        if self.decimal not in _MARKS:
            _check_choice("decimal", self.decimal, ("point", "comma"))
        _check_choice("log_scale", self.log_scale, LOG_BASES)
        _check_choice("time_unit", self.time_unit, ("h", "min", "s", "days"))
        if self.cells is not None and not _is_range(self.cells):
            raise StudyError(
                option("reading.cells") + f" cannot be {quoted(self.cells)}. Give the top left "
                "and the bottom right cell, as in B3:H40, or columns, as in B:H.",
                code="invalid-option",
            )
        lloq: object = self.lloq
        if lloq is not None and not (isinstance(lloq, Real) and 0 < float(lloq) < math.inf):
            raise StudyError(
                option("reading.lloq") + f" cannot be {quoted(lloq)}. Give a number above zero.",
                code="invalid-option",
            )
        if both := {s.casefold() for s in self.missing} & {s.casefold() for s in self.blq}:
            raise StudyError(
                option("reading.missing")
                + " and "
                + option("reading.blq")
                + f" both name {listing(sorted(both))}. Choose one.",
                code="invalid-option",
            )

    @property
    def sheets(self) -> list[str]:
        return as_list(self.sheet or None)

    @property
    def decimal_mark(self) -> str | None:
        return _MARKS.get(self.decimal or "")

    def to_dict(self) -> dict[str, Any]:
        """Return the options as keywords that read the same file again in the same way."""
        return attrs.asdict(self) | {"lloq": self.lloq and float(self.lloq)}


def _is_range(text: str) -> bool:
    if not (match := _RANGE.fullmatch(text)):
        return False
    left, top, right, bottom = match.groups()
    return (len(left), left) <= (len(right), right) and int(top or 1) <= float(bottom or math.inf)


def _check_choice(key: str, value: str | None, choices: Iterable[str]) -> None:
    if value is not None and value not in choices:
        raise StudyError(
            option(f"reading.{key}") + f" cannot be {quoted(value)}. {suggestion(value, choices)}",
            code="invalid-option",
        )
