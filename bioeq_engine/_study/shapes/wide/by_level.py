"""Wide tables with a column for each period or treatment."""

import re
from collections.abc import Callable, Iterator
from itertools import chain

from ...columns.headers import is_unit, role_of, split_bracket
from ...columns.roles import Columns
from ...columns.vocabulary import folded
from ...table import RawTable
from ...values.cells import period_number
from ...values.labels import treatment_label
from ..restacking import Groups, columns_of, free_columns, left_over, restacked

_GAP = re.compile(r"[\s_.\-:]+|(?<=[^\W\d])(?=\d$)|(?<=[a-z])(?=[A-Z]\d?$)")


def by_period_or_treatment(found: Columns) -> RawTable:
    periods = _grouped(found, _period_mark)
    has_treatments = "sequence" in found.roles or "treatment" in map(role_of, periods)
    if periods and has_treatments and all("1" in levels for levels in periods.values()):
        last = max(map(int, chain(*periods.values())))
        _check_none_is_lost(found, "period", periods, _period_mark, str(last + 1))
        return restacked(found, "period", periods)
    if treatments := _grouped(found, _treatment_mark):
        _check_none_is_lost(found, "treatment", treatments, _treatment_mark)
        return restacked(found, "treatment", treatments)
    return found.table


def _check_none_is_lost(
    found: Columns, noun: str, groups: Groups, level_of: Callable[[str], str], *further: str
) -> None:
    """Refuse a lone column that may be a misspelt member of a group."""
    levels = {*chain(*groups.values()), *further}
    lacking = {level for group in groups.values() for level in levels - set(group)}
    for index, header in left_over(found, chain(*(group.values() for group in groups.values()))):
        if lacking & {level_of(mark) for _, mark in _splits(header)}:
            raise found.table.error(
                "unclear-header",
                f"this seems to be one {noun}'s column, but no other {noun} has a like header. "
                "Spell it as the others, or remove the column.",
                column=index,
            )


def _period_mark(text: str) -> str:
    return str(period_number(text) or "")


def _treatment_mark(text: str) -> str:
    label = treatment_label(text)
    return label if re.fullmatch("[A-FRT]", label) else ""


def _grouped(found: Columns, level_of: Callable[[str], str]) -> Groups:
    """Group headers such as `Cmax_1` and `Cmax_2` by what they have in common."""
    groups: dict[str, dict[str, int]] = {}
    spellings: dict[str, str] = {}
    for index, header in free_columns(found):
        # The longest mark first: in `Cmax P1`, it is `P1`, not `1`.
        for stem, mark in sorted(_splits(header), key=lambda split: -len(split[1])):
            if level := level_of(mark):
                name = _usual_stem(found, stem)
                name = spellings.setdefault(_plainly(name), name)
                if groups.setdefault(name, {}).setdefault(level, index) != index:
                    problem = "another column holds the same. Remove or rename one."
                    raise found.table.error("ambiguous-column", problem, column=index)
                break
    return {name: levels for name, levels in groups.items() if len(levels) > 1}


def _plainly(name: str) -> str:
    text, bracket = split_bracket(name)
    text = text if bracket and is_unit(bracket) else name
    # The point of 1.5 must stay, or that time would be 15.
    return folded(re.sub(r"(?<=\d)[.,](?=\d)", "point", text)) + "%" * name.count("%")


def _splits(header: str) -> Iterator[tuple[str, str]]:
    """Yield each way to take a header apart into what is measured and a mark."""
    text, bracket = split_bracket(header)
    unit = f" ({bracket})" if bracket and is_unit(bracket) else ""
    if bracket and not unit:
        yield text, bracket
        text = header
    yield unit, text
    for gap in _GAP.finditer(text):
        left, right = text[: gap.start()], text[gap.end() :]
        if left and right and not (left[-1].isdigit() and gap[0] == "."):
            yield from ((left + unit, right), (right + unit, left))


def _usual_stem(found: Columns, stem: str) -> str:
    if stem and not stem.startswith(" ("):
        return stem
    times = (found.table.header[i] for i in chain(*columns_of(found, "time", "nominal_time")))
    return ("concentration" if any(len(header) > 1 for header in times) else "value") + stem
