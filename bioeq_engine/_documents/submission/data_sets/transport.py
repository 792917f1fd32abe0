"""SAS transport files of version 5. The library cuts or keeps silently what that forbids."""

from __future__ import annotations

import math
import re
import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from anyascii import anyascii

from ...._base.errors import OutputError
from ...._base.lazy import pd
from ...._base.render.tabular import Cell
from ...._base.wording import quoted

NAME = re.compile(r"[A-Z][A-Z0-9_]{0,7}")
LONGEST_LABEL, LONGEST_VALUE, _MOST_VARIABLES = 40, 200, 9999
# The range of IBM's floating-point numbers, which the format uses.
_SMALLEST, _LARGEST = 1e-78, 1e75
# The header's times are set to SAS's day zero, so that equal data give equal files.
_HEADER, _TIME_STAMP = 7 * 80, re.compile(rb"\d\d[A-Za-z]{3}\d\d(:\d\d){3}")
_DAY_ZERO = b"01JAN60:00:00:00"


class TransportError(OutputError):
    """The format cannot hold a name, label or value."""


class Variable(NamedTuple):
    """A column. It is text if any cell is, or if `is_text` says so. `form` is a SAS format."""

    name: str
    label: str
    cells: Sequence[Cell]
    is_text: bool = False
    form: str | None = None

    @property
    def holds_text(self) -> bool:
        return self.is_text or any(isinstance(cell, str) for cell in self.cells)


def transport_bytes(name: str, label: str, variables: Sequence[Variable]) -> bytes:
    """Check a data set against the format's limits, and write it."""
    import pyreadstat

    for fault in _faults(name, label, variables):
        raise TransportError(f"{name.lower()}.xpt cannot hold {fault}.")
    frame = pd.DataFrame(
        {
            each.name: pd.Series(_texts(each), dtype=object)
            if each.holds_text
            else pd.Series(np.array(each.cells, dtype=float))
            for each in variables
        }
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "data.xpt")
        labels: list[str | None] = [each.label for each in variables]
        forms = {each.name: each.form for each in variables if each.form}
        pyreadstat.write_xport(
            frame, path, label, labels, name, file_format_version=5, variable_format=forms
        )
        content = path.read_bytes()
    return _TIME_STAMP.sub(_DAY_ZERO, content[:_HEADER]) + content[_HEADER:]


def in_ascii(text: str) -> str:
    """Spell a text in ASCII, on one line: `Acido` for `Ácido`."""
    if text.isascii() and text.isprintable():
        return text
    return " ".join("".join(c if c.isprintable() else " " for c in anyascii(text)).split())


def shortened(text: str, longest: int = LONGEST_VALUE) -> str:
    """Return free text as a transport file can hold it."""
    text = in_ascii(text)
    return text if len(text) <= longest else f"{text[: longest - 3]}..."


def fits(text: str, longest: int = LONGEST_VALUE) -> bool:
    return text.isascii() and text.isprintable() and len(text) <= longest


def _texts(variable: Variable) -> list[str]:
    return ["" if cell is None or cell != cell else str(cell) for cell in variable.cells]


def _faults(name: str, label: str, variables: Sequence[Variable]) -> Iterator[str]:
    """Yield each thing that the format cannot hold, with the rule that it breaks."""
    if len(variables) > _MOST_VARIABLES:
        yield f"{len(variables)} variables: the format allows {_MOST_VARIABLES}"
    names = [variable.name for variable in variables]
    rule = "a name has up to 8 capitals, digits or underscores, and starts with a letter"
    yield from (f"the name {quoted(n)}: {rule}" for n in (name, *names) if not NAME.fullmatch(n))
    yield from (f"two variables named {n}" for n, count in Counter(names).items() if count > 1)
    for each in (label, *(variable.label for variable in variables)):
        if not fits(each, LONGEST_LABEL):
            yield f"the label {quoted(each)}: a label has up to {LONGEST_LABEL} ASCII characters"
    for variable in variables:
        for cell in filter(_broken_rule, dict.fromkeys(variable.cells)):
            yield f"{quoted(cell)} in {variable.name}: {_broken_rule(cell)}"


def _broken_rule(cell: Cell) -> str:
    if isinstance(cell, str):
        return "" if fits(cell) else f"a value has up to {LONGEST_VALUE} ASCII characters"
    if not cell or math.isnan(cell) or _SMALLEST < abs(cell) < _LARGEST:
        return ""
    return f"a number lies between {_SMALLEST:g} and {_LARGEST:g}"
