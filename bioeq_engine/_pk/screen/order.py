"""The order in which the laboratory analysed the subjects."""

import re
from datetime import UTC, datetime

import numpy as np

from ..._base.problems import option, saying
from ..._base.wording import quoted
from ..._study.record import StudyRecord
from ..._study.row_columns import column_by_row

KEY = "analysis_order"


def analysis_order(study: StudyRecord) -> tuple[tuple[str, ...], str]:
    """Return the subjects who are not excluded, in order, and words that say how it is known."""
    rows = np.flatnonzero(study.included())
    places, header = np.zeros(len(rows)), study.file.analysis_order
    words = saying(
        "Assumed to be that of the subjects' numbers. If a column has it, give {}.",
        option(KEY, hint="HEADER"),
    )
    if header is not None:
        column = column_by_row(study, header, KEY)
        if np.isnan(places := column.numbers()[rows]).all():
            places = np.array([_seconds(column.cells[row]) for row in rows])
        # A dropout's empty profile was never analysed, and needs no place.
        samples = study.samples
        assayed = samples.profile[samples.blq | ~np.isnan(samples.value)] if samples else rows
        is_unknown = ~np.isfinite(places)
        places = np.where(is_unknown, np.finfo(float).min, places)
        if len(wrong := rows[is_unknown & np.isin(rows, assayed)]):
            problem = (
                f"{quoted(column.cells[wrong[0]])} gives no place in the order of analysis. Give "
                "every profile a number, or every profile a date such as 2025-03-31."
            )
            raise column.error("not-a-number", problem, int(wrong[0]))
        words = f"That of the column {quoted(column.header)}; ties by the subjects' numbers."
    # A subject's ratio is known only when the last of its profiles is analysed.
    last = np.full(len(study.subjects), -np.inf)
    np.maximum.at(last, study.rows.subject[rows], places)
    keys = zip(last.tolist(), map(_by_number, study.subjects), study.subjects, strict=True)
    return tuple(name for place, _, name in sorted(keys) if place > -np.inf), words


def _by_number(label: str) -> str:
    """Return a key that puts `S9` before `S10`, and `007` before `12`."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), label)


def _seconds(cell: str) -> float:
    try:
        moment = datetime.fromisoformat(cell)
    except ValueError:
        return np.nan
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
