"""Tables with a column for each sampling time, period or treatment."""

from ..columns.roles import assign_columns
from ..table import RawTable
from .by_level import by_period_or_treatment
from .by_time import by_time, sampling_times


def from_wide(table: RawTable, prefer_samples: bool) -> RawTable:
    """Turn a wide table into a long one.

    With both metrics and sampling times side by side, the metrics count unless told so.
    """
    found = assign_columns(table)
    if "subject" not in found.roles:
        return table
    if not sampling_times(found) and not found.present("period", "treatment"):
        found = assign_columns(by_period_or_treatment(found))
    times = sampling_times(found)
    if not times or (found.known_metrics() and not prefer_samples):
        return found.table
    return by_time(found, times)
