"""Tables with a column for each sampling time, sample, subject, period or treatment."""

from ..columns.roles import assign_columns
from ..table import RawTable
from .by_level import by_period_or_treatment
from .by_subject import by_subject, subject_columns
from .by_time import by_time, sampling_times
from .numbered import by_number, numbered_samples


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
    has_values = has_samples or "value" in found.roles or found.known_metrics() or is_cdisc
    return "subject" in found.roles and bool(has_values)


def may_hold_samples(table: RawTable) -> bool:
    """Say whether a table has subjects with times or concentrations. The other may be unnamed."""
    found = assign_columns(table)
    return "subject" in found.roles and bool(found.present("concentration", "time", "nominal_time"))
