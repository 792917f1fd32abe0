"""Wide tables with a column for each period, treatment or subject."""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import chain

from ...._base.problems import column_option
from ...columns.headers import is_unit, role_of, split_bracket
from ...columns.roles import DESIGN_ROLES, Columns, assign_columns
from ...columns.vocabulary import folded, plain
from ...table import RawTable
from ...values.cells import period_number
from ...values.labels import treatment_label
from ..captions import Caption, read_caption, with_captions
from ..restacking import Groups, columns_of, free_columns, left_over, restacked
from ..summaries import is_statistic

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


_NUMBERED = re.compile(r"[^\W\d_]{0,4}[\s_\-#]?\d{1,6}(?:-\d{1,4})?")
_NAMED = re.compile(r"([^\W\d_]{2,})s?\.?[\s_\-#:]*(?:no\.?\s*)?((?<![^\W\d_])\w[\w\-]*|\d+)", re.I)
_WITH_LEVEL = re.compile(r"(.*?\d)[\s_\-]+([^\W\d_].*)")
_FEWEST_SUBJECTS = 2


def subject_label(header: str) -> str | None:
    """Return the subject that a header such as `7`, `S07` or `Subject 7` would name."""
    text, bracket = split_bracket(plain(header))
    if bracket and not is_unit(bracket):
        return None
    match = _NAMED.fullmatch(text)
    if match and "subject" in (role_of(match[1]), role_of(match[1].removesuffix("s"))):
        return match[2]
    return text if _NUMBERED.fullmatch(text) else None


def profile_of(header: str) -> tuple[str | None, Caption]:
    """Return the subject that a header names, and the period or treatment, as in `S7_T`."""
    if (label := subject_label(header)) or not (match := _WITH_LEVEL.fullmatch(header)):
        return label, {}
    caption = read_caption(match[2], letters=True)
    return subject_label(match[1]) if caption else None, caption


def subject_columns(found: Columns) -> dict[int, str]:
    """Return the subject of each column, if the table has a column for each."""
    # A lone T is more likely a treatment, in a file without a header.
    times = chain(*columns_of(found, "time", "nominal_time"))
    has_times = any(found.table.header[index] != "T" for index in times)
    if found.present("subject", "concentration") or not has_times:
        return {}
    labels = {i: label for i, header in free_columns(found) if (label := profile_of(header)[0])}
    are_levels = all(read_caption(label) for label in labels.values())
    return {} if len(labels) < _FEWEST_SUBJECTS or are_levels else labels


def by_subject(found: Columns, labels: dict[int, str]) -> RawTable:
    table = found.table
    for index, header in left_over(found, labels):
        if not is_statistic(header):
            raise table.error(
                "unclear-header",
                "this column holds numbers, but its header is not like the other "
                "subjects'. Head it 'Subject' and its label; or, if it names each row's "
                "subject, give " + column_option("subject") + ".",
                column=index,
            )
    # Until rows of labels have told a subject's columns apart, each goes by its position.
    long = restacked(found, "subject", {"concentration": {str(index): index for index in labels}})
    long = _with_label_rows(long)
    at = assign_columns(long).role("subject")
    columns = long.fields[at].cells
    long = long.rewriting(at, [labels[int(column)] for column in columns])
    captions = {str(index): profile_of(table.header[index])[1] for index in labels}
    if any(captions.values()):
        long = _with_labels(long, [captions[column] for column in columns], "from its header")
    _check_one_column_each(table, long, columns)
    return _without_empty_profiles(long)


def _check_one_column_each(table: RawTable, long: RawTable, columns: Sequence[str]) -> None:
    found = assign_columns(long)
    profiles = zip(*map(found.cells, found.present(*DESIGN_ROLES)), strict=True)
    first: dict[tuple[str, ...], str] = {}
    for profile, column in zip(profiles, columns, strict=True):
        if first.setdefault(profile, column) != column:
            raise table.error(
                "ambiguous-column",
                f"subject {profile[0]} has another column. Head each block of columns with its "
                "period or treatment, in a row above the subjects.",
                column=int(column),
            )


def _with_label_rows(table: RawTable) -> RawTable:
    """Read a row such as `Sequence, TR, RT` as labels of the samples below it."""
    found = assign_columns(table)
    times = table.fields[columns_of(found, "time", "nominal_time")[0][0]].cells
    roles = {
        cell: role
        for cell in set(times)
        if (role := role_of(cell)) in DESIGN_ROLES and role not in found.roles
    }
    if not roles:
        return table
    latest: dict[str, dict[str, str]] = {}
    rows, captions = [], []
    cells = zip(found.cells("subject"), times, table.fields[-1].cells, strict=True)
    for row, (subject, time, cell) in enumerate(cells):
        if time in roles:
            latest[subject] = {**latest.get(subject, {}), roles[time]: cell}
        elif cell or all(latest.get(subject, {}).values()):
            rows.append(row)
            captions.append(latest.get(subject, {}))
    return _with_labels(table.take(rows), captions, "from the row above its samples")


def _with_labels(table: RawTable, captions: Sequence[Caption], how: str) -> RawTable:
    """Add columns of labels, and keep the concentrations last."""
    *labels, values = table.fields
    table = with_captions(table.having(labels), captions, how)
    return table.having([*table.fields, values])


def _without_empty_profiles(table: RawTable) -> RawTable:
    """Drop what a column holds for a period, treatment or sequence that its subject had not."""
    found = assign_columns(table)
    keys = list(zip(*map(found.cells, found.present(*DESIGN_ROLES)), strict=True))
    filled = {key for key, cell in zip(keys, table.fields[-1].cells, strict=True) if cell}
    return table.take([row for row, key in enumerate(keys) if key in filled]) if filled else table
