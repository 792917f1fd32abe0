"""Tables with a column for each sampling time, sample, subject, period or treatment."""

from ...columns.headers import read_header
from ...columns.roles import Columns, assign_columns
from ...table import RawTable
from ...values.numerals import looks_numeric
from .by_level import by_period_or_treatment
from .by_subject import by_subject, subject_columns
from .by_time import by_time, sampling_times
from .numbered import by_number, numbered_samples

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
