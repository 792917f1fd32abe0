"""Columns without a role that tell the kind of study, such as a route or a volume."""

import re
from typing import Literal, TypeAlias

from ..._base.wording import listing, quoted
from . import vocabulary
from .headers import split_bracket
from .roles import Columns, has_values
from .vocabulary import URINE_WORDS, folded

Meaning: TypeAlias = Literal["route", "volume", "start", "end", "potency", "dose", "tau"]

_HEADERS = vocabulary.patterns("further_headers")


def further_column(found: Columns, meaning: Meaning) -> int | None:
    """Return the position of the column whose header has this meaning, if it has values."""
    table = found.table
    taken = {index for indices in found.roles.values() for index in indices}
    matches = [
        index
        for index, header in enumerate(table.header)
        if index not in taken
        and re.fullmatch(_HEADERS[meaning], folded(split_bracket(header)[0]))
        and has_values(table, index)
    ]
    if len({tuple(table.fields[index].cells) for index in matches}) > 1:
        headers = listing(quoted(table.header[index]) for index in matches)
        raise table.error(
            "ambiguous-column",
            f"the columns {headers} could each be the {meaning}. Rename all but one.",
        )
    return matches[0] if matches else None


def holds_urine(found: Columns) -> bool:
    """Say whether the specimen column, or else the header of a measurement, speaks of urine."""
    if "specimen" in found.roles:
        words = [found.cells("specimen")[0]]
    else:
        columns = [*found.roles.get("concentration", ()), further_column(found, "volume")]
        words = [found.table.header[column] for column in columns if column is not None]
    return any(word in folded(text) for text in words for word in URINE_WORDS)
