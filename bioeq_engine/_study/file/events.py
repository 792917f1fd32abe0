"""Checking a study file's dropouts and deviations against the design."""

from collections.abc import Sequence

from .parsing import key_error
from .schema import Deviation, Dropout
from .source import StudySource


def check_periods_of_events(source: StudySource, last: int, *, has_stages: bool) -> None:
    """Refuse a dropout or deviation in a period that the study does not have."""
    named: dict[str, Sequence[Dropout | Deviation]]
    named = {"dropouts": source.file.dropouts, "deviations": source.file.deviations or ()}
    where = " in each stage" if has_stages else ""
    for key, entries in named.items():
        for number, period in enumerate((entry.period for entry in entries), 1):
            if period is not None and not 1 <= period <= last:
                problem = (
                    f"the study's periods are 1 to {last}{where}. Correct it, or leave it out."
                )
                raise key_error(source.name, f"{key}[{number}].period", problem)
