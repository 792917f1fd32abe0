"""What titles say about the unit of the concentrations."""

import re
from collections.abc import Sequence

from ..columns.headers import conversion_factor, read_header
from ..columns.vocabulary import LIMIT_WORDS, folded, plain
from ..layouts.wide.by_subject import subject_label
from ..values.numerals import looks_numeric
from ..values.times import hours_of
from .header_rows import TIME_ROLES, Record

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
