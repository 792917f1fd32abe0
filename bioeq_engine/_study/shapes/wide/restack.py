"""Tables with a column for each sampling time, sample, subject, period or treatment."""

import re

import attrs

from ...columns.headers import is_unit, read_header, role_of, split_bracket
from ...columns.roles import MISSING, Columns, assign_columns
from ...table import RawTable
from ...values.numerals import looks_numeric
from ..restacking import Groups, free_columns, left_over, restacked
from .by_level import by_period_or_treatment, by_subject, subject_columns
from .by_time import by_time, sampling_times

_MEASURED = ("concentration", "value", "time", "nominal_time")


def from_wide(table: RawTable, prefer_samples: bool) -> RawTable:
    """Turn a wide table into a long one.

    With both metrics and samples side by side, the metrics count unless told so.
    """
    found = assign_columns(table)
    if "subject" not in found.roles:
        subjects = subject_columns(found)
        return by_subject(found, subjects) if subjects else table
    if samples := numbered_samples(found):
        return table if found.known_metrics() and not prefer_samples else by_number(found, samples)
    if not sampling_times(found) and not found.present("period", "treatment"):
        found = assign_columns(by_period_or_treatment(found))
    times = sampling_times(found)
    if not times or (found.known_metrics() and not prefer_samples):
        return found.table
    return by_time(found, times)


def holds_measurements(table: RawTable) -> bool:
    """Say whether a table has subjects with metrics or samples, in any layout."""
    found = assign_columns(from_wide(table, prefer_samples=False))
    has_samples = "concentration" in found.roles and found.present("time", "nominal_time")
    is_cdisc = not {"AVAL", "PCSTRESN", "PPSTRESN"}.isdisjoint(map(str.upper, table.header))
    # A column AE without a number lists adverse events, and is not the metric Ae.
    has_metrics = any(
        name != "Ae" or any(map(looks_numeric, found.table.fields[found.metrics[name][0]].cells))
        for name in found.known_metrics()
    )
    has_values = has_samples or has_metrics or is_cdisc or _has_results(found)
    return "subject" in found.roles and bool(has_values)


def _has_results(found: Columns) -> bool:
    """Say whether a column of values holds numbers, and not only those of laboratory tests."""
    columns = {role: [found.table.fields[i].cells for i in at] for role, at in found.roles.items()}
    chosen = found.table.options.columns.values()
    for names in columns.get("parameter", ()):
        if not any(read_header(name).known or name in chosen for name in set(names)):
            return False
    return any(any(map(looks_numeric, cells)) for cells in columns.get("value", ()))


def may_hold_measurements(table: RawTable) -> bool:
    """Say whether a table has subjects with times or values, if under headers not all known."""
    found = assign_columns(table)
    return "subject" in found.roles and bool(found.present(*_MEASURED))


_NUMBERED = re.compile(r"([^\W\d_][^\d]*?)[\s_.]*(\d{1,4})")
_ROLES = ("time", "nominal_time", "concentration")
_FEWEST_SAMPLES = 3


def numbered_samples(found: Columns) -> Groups:
    """Return the column of each sample's time and of its concentration, if there are both."""
    groups: dict[str, dict[str, int]] = {}
    for index, header in free_columns(found):
        text, bracket = split_bracket(header)
        match = _NUMBERED.fullmatch(text if bracket and is_unit(bracket) else header)
        if match and (role := role_of(match[1])) in _ROLES:
            groups.setdefault(role, {}).setdefault(str(int(match[2])), index)
    counts = [len(groups.get(role, ())) for role in _ROLES]
    if "concentration" in found.roles or min(max(counts[:2]), counts[2]) < _FEWEST_SAMPLES:
        return {}
    # With a subject on several rows and no period, the numbers are those of the periods.
    subjects = found.cells("subject")
    has_profiles = found.present("period", "treatment") or len(set(subjects)) == len(subjects)
    return groups if has_profiles else {}


def by_number(found: Columns, groups: Groups) -> RawTable:
    _check_pairs(found, groups)
    table = restacked(found, "sample", groups)
    *labels, _ = table.fields[: -len(groups)]
    stacks = [attrs.evolve(field, role=field.header) for field in table.fields[-len(groups) :]]
    rows = zip(*(field.cells for field in stacks), strict=True)
    taken = [row for row, cells in enumerate(rows) if not MISSING.issuperset(map(str.lower, cells))]
    return table.having([*labels, *stacks]).take(taken)


def _check_pairs(found: Columns, groups: Groups) -> None:
    used = [index for group in groups.values() for index in group.values()]
    for role, group in groups.items():
        for number, index in group.items():
            if lacking := [other for other in groups if number not in groups[other]]:
                raise found.table.error(
                    "missing-column",
                    f"sample {number} has this column for its {role.replace('_', ' ')}, but none "
                    f"for its {lacking[0].replace('_', ' ')}. Add it, or correct its header.",
                    column=index,
                )
    for index, header in left_over(found, used):
        if (match := _NUMBERED.match(header)) and role_of(match[1]) in _ROLES:
            raise found.table.error(
                "unclear-header",
                "this seems to be a sample's, but its number is unclear or taken. Head it like "
                "the others.",
                column=index,
            )
