"""Grouping and refusing the rows of a study."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from bioeq_engine.numerics import FloatArray, IntArray
from bioeq_engine.plugin import Assumption, Comparison, Dataset, Doubt, EstimationError

from .wording import named

Mask: TypeAlias = NDArray[np.bool_]
Groups: TypeAlias = dict[tuple[str, ...], IntArray]

SUBJECT_HEADERS = ("subjid", "usubjid", "subject id", "patient", "id")
TREATMENT_HEADERS = ("product", "formulation", "trt")
# Our own bound: two products do not share so many distinct values, and no others, by chance.
_FEWEST_COPIED = 5


def labels(data: Dataset, role: str) -> list[str]:
    """Return a role's distinct labels in order."""
    return [label for (label,) in groups(data, role)]


def groups(data: Dataset, *roles: str) -> Groups:
    """Return the rows of each combination of labels, by time. An absent role's label is empty."""
    columns = [data[role].tolist() if role in data else [""] * len(data) for role in roles]
    found = defaultdict(list)
    for row in np.argsort(data["time"]).tolist() if "time" in data else range(len(data)):
        found[tuple(column[row] for column in columns)].append(row)
    ordered = sorted(found, key=lambda key: [*map(number_order, key)])
    return {key: np.array(found[key]) for key in ordered}


def marked(data: Dataset, rows: IntArray) -> Mask:
    return np.isin(np.arange(len(data)), rows)


def refuse(data: Dataset, wrong: Mask, role: str, code: str, problem: str) -> None:
    """Refuse the study if any row is wrong."""
    if wrong.any():
        raise data.error(code, problem, wrong, role)


def require(data: Dataset, roles: Sequence[str], purpose: str) -> None:
    """Refuse a file that lacks one of the columns which belong together."""
    if absent := [role for role in roles if role not in data]:
        problem = f"{purpose} need the {named('column', absent)}. Add what lacks, or name it."
        raise data.error("missing-column", problem)


def check_times(data: Dataset) -> None:
    problem = "give the time since the dose, as a number from 0."
    refuse(data, ~(data["time"] >= 0), "time", "missing-time", problem)


def common_times(data: Dataset, series: Groups) -> FloatArray:
    """Return the times that most series have. A row at any other time is refused."""
    counts = Counter(data["time"].tolist())
    times = np.sort([time for time, count in counts.items() if 2 * count > len(series)])
    problem = "most others have no value at this time. Give the planned times, the same for all."
    refuse(data, ~np.isin(data["time"], times), "time", "unplanned-time", problem)
    return times


def not_copied(data: Dataset, role: str) -> Assumption:
    """Doubt two products with the very same values, which would pass almost any rule."""
    values, doubt = data[role], None
    sets = [np.sort(values[rows]) for rows in groups(data, "treatment").values()]
    varied = [each.tobytes() for each in sets if len(np.unique(each)) >= _FEWEST_COPIED]
    if len(set(varied)) < len(varied):
        message = "Two products have exactly the same values, as if one was copied from the other."
        doubt = Doubt("copied-values", message, place=data.place(role=role))
    return Assumption("each product has values of its own", doubt)


def rows_of(comparison: Comparison | None, *roles: str) -> Dataset:
    """Return the rows behind a comparison, for a component that needs these roles."""
    data = comparison.dataset if comparison else None
    if data is None or not all(role in data for role in roles):
        raise EstimationError(f"the method needs a study with the {named('column', roles)}")
    return data


def compared_rows(comparison: Comparison, *roles: str) -> Dataset:
    """Return the rows of a comparison's two products."""
    data = rows_of(comparison, *roles)
    return data.where(np.isin(data["treatment"], (comparison.test, comparison.reference)))


def split_by(data: Dataset, role: str) -> dict[str, Dataset]:
    """Divide the rows by a role. If they lack it, they are one group without a name."""
    if role not in data:
        return {"": data}
    return {label: data.where(data[role] == label) for label in sorted(set(data[role].tolist()))}


def numbers_or_nan(data: Dataset, role: str) -> FloatArray:
    """Return the numbers of an optional role."""
    return data[role] if role in data else np.full(len(data), np.nan)


def number_order(label: str) -> tuple[int, str]:
    """Return a key for sorting that puts 9 before 10."""
    return len(label), label
