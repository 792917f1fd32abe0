"""Tables with a column for each sampling time, period or treatment."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import chain
from typing import TypeAlias

from ..._wording import listing, quoted
from ..cells import period_number
from ..columns import DESIGN_ROLES, Columns, assign_columns
from ..headers import is_unit, read_heading, role_of, split_bracket
from ..labels import treatment_label
from ..table import Column, Table, as_text, pick
from ..times import hours_of
from ..vocabulary import HOURS_IN, folded, simplified

# For each new column, the old columns that make it up, by period, treatment or time.
_Groups: TypeAlias = Mapping[str, Mapping[str, int]]

_TIME = re.compile(r"([^\W\d_]*)[\s_=]*(-?[0-9]{1,6}(?:[.,_][0-9]{1,17})?)[\s_]*([^\W\d_]*)")
_GAP = re.compile(r"[\s_.\-:]+|(?<=[^\W\d])(?=\d$)|(?<=[a-z])(?=[A-Z]\d?$)")
_FEWEST_TIMES = 3
_KEPT_ROLES = (*DESIGN_ROLES, "time", "nominal_time", "lloq", "dosed_at", "unit")


def from_wide(table: Table, prefer_samples: bool) -> Table:
    """With both metrics and sampling times side by side, the metrics count unless told so."""
    found = assign_columns(table)
    if "subject" not in found.roles:
        return table
    if not _sampling_times(found) and not found.present("period", "treatment"):
        found = assign_columns(_by_period_or_treatment(found))
    times = _sampling_times(found)
    if not times or (found.known_metrics() and not prefer_samples):
        return found.table
    return _by_time(found, times)


def _free(found: Columns) -> Iterator[tuple[int, str]]:
    """The columns that have no role yet. A lone `T` or `C` may be a treatment's."""
    taken = {index for indices in found.roles.values() for index in indices}
    for index, header in enumerate(found.table.header):
        if header and len(header) < 80 and (index not in taken or len(header) == 1):
            yield index, header


def _sampling_times(found: Columns) -> dict[int, float]:
    if "concentration" in found.roles:
        return {}
    times = {
        index: hours
        for index, header in _free(found)
        if (hours := _hours(header, found.table.fields[index].unit)) is not None
    }
    are_periods = sorted(times.values()) == list(range(1, len(times) + 1)) and (
        "sequence" in found.roles and not found.present("period", "treatment")
    )
    return {} if len(times) < _FEWEST_TIMES or are_periods else times


def _hours(header: str, unit: str | None) -> float | None:
    stem, bracket = split_bracket(header)
    if bracket and not is_unit(bracket):
        stem, bracket = f"{stem} {bracket}", None
    if (hours := hours_of(stem)) is not None:
        return hours
    if not (match := _TIME.fullmatch(simplified(stem))):
        return None
    prefix, number, suffix = match.groups()
    if prefix not in ("", "x") and role_of(prefix) not in ("time", "concentration"):
        return None
    named = [
        HOURS_IN[key]
        for u in (suffix, bracket, unit, prefix)
        if (key := folded(u or "")) in HOURS_IN
    ]
    if suffix and suffix not in HOURS_IN:
        return None
    return float(re.sub("[,_]", ".", number)) * (named[0] if named else 1)


def _by_time(found: Columns, times: Mapping[int, float]) -> Table:
    table, hours = found.table, list(times.values())
    headers = pick(table.header, times)
    if len(set(hours)) < len(hours):
        twins = [h for h, time in zip(headers, hours, strict=True) if hours.count(time) > 1]
        problem = f"the columns {listing(map(quoted, twins))} repeat a sampling time. Keep one."
        raise table.error(problem)
    counting = hours[0] in (0, 1) and hours == [hours[0] + step for step in range(len(hours))]
    if counting and all(re.fullmatch(r"[^\W\dxX_]+[\s_]*\d+", header) for header in headers):
        raise table.error(
            f"the columns {listing(map(quoted, headers), most=3)} may number the samples. Head "
            "each with its time and unit, as in '1 h'."
        )
    groups = {"concentration": {as_text(time): index for index, time in times.items()}}
    has_unit = any(
        hours_of(header) or folded(split_bracket(header)[1] or "") in HOURS_IN for header in headers
    )
    return _stacked(found, "nominal_time", groups, "h" if has_unit else None)


def _by_period_or_treatment(found: Columns) -> Table:
    periods = _grouped(found, lambda text: str(period_number(text) or ""))
    has_treatments = "sequence" in found.roles or "treatment" in map(role_of, periods)
    if periods and has_treatments and all("1" in levels for levels in periods.values()):
        return _stacked(found, "period", periods)
    if treatments := _grouped(found, _treatment_mark):
        return _stacked(found, "treatment", treatments)
    return found.table


def _treatment_mark(text: str) -> str:
    label = treatment_label(text)
    return label if re.fullmatch("[A-FRT]", label) else ""


def _grouped(found: Columns, level_of: Callable[[str], str]) -> _Groups:
    """Headers such as `Cmax_1` and `Cmax_2`, by what they have in common."""
    groups: dict[str, dict[str, int]] = {}
    for index, header in _free(found):
        # The longest mark first: in `Cmax P1`, it is `P1`, not `1`.
        for stem, mark in sorted(_splits(header), key=lambda split: -len(split[1])):
            if level := level_of(mark):
                name = _usual_stem(found, stem)
                if groups.setdefault(name, {}).setdefault(level, index) != index:
                    problem = "another column holds the same. Remove or rename one."
                    raise found.table.error(problem, column=index)
                break
    return {name: levels for name, levels in groups.items() if len(levels) > 1}


def _splits(header: str) -> Iterator[tuple[str, str]]:
    """Each way to take a header apart into what is measured and a mark."""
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
    times = (found.table.header[i] for i in chain(*_columns_of(found, "time", "nominal_time")))
    return ("concentration" if any(len(header) > 1 for header in times) else "value") + stem


def _columns_of(found: Columns, *roles: str) -> list[list[int]]:
    return [found.roles[role] for role in found.present(*roles)]


def _stacked(found: Columns, role: str, groups: _Groups, unit: str | None = None) -> Table:
    """Only labels are repeated on each new row: a repeated metric would make T equal R."""
    table = found.table
    levels = list(dict.fromkeys(chain(*groups.values())))
    used = {index for group in groups.values() for index in group.values()}
    kept = [i for i in sorted(set(chain(*_columns_of(found, *_KEPT_ROLES)))) if i not in used]
    if role == "nominal_time":
        kept = [i for i in kept if i not in chain(*_columns_of(found, "time", "nominal_time"))]
    rows = [row for row in range(len(table.row_labels)) for _ in levels]
    long = table.having(pick(table.fields, kept)).take(rows)
    marks = Column(role, levels * len(table.row_labels), role, "from the headers", unit)
    stacks = [_stack(found, name, [g.get(level) for level in levels]) for name, g in groups.items()]
    noun = "sampling time" if role == "nominal_time" else role
    notes = [f"The file has a column for each {noun}: {_headers(table, sorted(used))}."]
    if unused := [i for i, name in enumerate(table.header) if name and i not in {*used, *kept}]:
        notes.append(f"Left out, as not belonging to one {noun}: {_headers(table, unused)}.")
    return long.having([*long.fields, marks, *stacks]).noting(*notes)


def _stack(found: Columns, name: str, indices: Sequence[int | None]) -> Column:
    table, count = found.table, len(found.table.row_labels)
    fields = [Column(name, [""] * count) if i is None else table.fields[i] for i in indices]
    there = [index for index in indices if index is not None]
    units = {unit for index in there if (unit := found.unit(index))}
    if read_heading(name).name == "concentration":
        units = {unit for unit in units if folded(unit) not in HOURS_IN}
    if len(units) > 1:
        raise table.error(
            f"the columns {_headers(table, there)} differ in unit. Convert the values to one."
        )
    return Column(
        name,
        list(chain(*zip(*(field.cells for field in fields), strict=True))),
        how=f"from the columns {_headers(table, there)}",
        unit=next(iter(units), None),
        headers=[field.header for field in fields] * count,
    )


def _headers(table: Table, indices: Iterable[int]) -> str:
    return listing(map(quoted, pick(table.header, indices)), most=6)
