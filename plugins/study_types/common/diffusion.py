"""Diffusion cells: from the receptor's concentrations to the cumulative amount for each area."""

from collections.abc import Iterator, Sequence

import numpy as np

from bioeq_engine.numerics import FloatArray
from bioeq_engine.plugin import Assumption, Dataset, Doubt, Role

from .drawing import Curve
from .rows import Groups, check_times, marked, refuse, require
from .wording import named

# Each of these is a test of its own, which must not be pooled with another.
CONDITIONS = (
    Role("analyte", ("substance",), required=False, divides="study"),
    Role("strength", required=False, divides="study"),
)
BATCH = Role("batch", ("lot",), required=False, divides="batches")
ROLES = (
    Role(
        "time",
        ("hours", "hr", "h", "minutes", "min"),
        kind="number",
        unit="h",
        required=False,
        divides="rows",
    ),
    Role("concentration", ("conc",), kind="concentration", required=False),
    Role("cell_volume", ("receptor volume",), kind="number", required=False),
    Role("sample_volume", ("sampling volume", "aliquot"), kind="number", required=False),
    Role("area", ("surface area", "diffusion area"), kind="number", required=False),
    Role("amount", ("cumulative amount", "cumulative", "q"), kind="number", required=False),
)
_OF_THE_CELL = ("cell_volume", "sample_volume", "area")
# Our own bound: the assay's error does not take a cumulative amount below this share of its peak.
_LOWEST_END = 0.8


def has_samples(data: Dataset) -> bool:
    return "concentration" in data or "amount" in data


def _uses_concentrations(data: Dataset) -> bool:
    return "amount" not in data or all(role in data for role in ("concentration", *_OF_THE_CELL))


def amounts(data: Dataset, cells: Groups) -> FloatArray:
    """Return each row's cumulative amount for each area. `cells` has the rows of each, by time."""
    role = "concentration" if _uses_concentrations(data) else "amount"
    require(data, ("time", *(_OF_THE_CELL if role == "concentration" else ())), f"the {role}s")
    check_times(data)
    problem = "the value is missing, and nothing is imputed. Fill it in, or record an exclusion."
    refuse(data, np.isnan(data[role]), role, "missing-value", problem)
    if role == "amount":
        return data["amount"]
    _check_cells(data, cells)
    level, earlier = data["concentration"], np.zeros(len(data))
    taken = level * data["sample_volume"]
    for rows in cells.values():
        earlier[rows[1:]] = np.cumsum(taken[rows[:-1]])
    return np.asarray((level * data["cell_volume"] + earlier) / data["area"])


def _check_cells(data: Dataset, cells: Groups) -> None:
    for role in _OF_THE_CELL:
        is_usable = data[role] >= 0 if role == "sample_volume" else data[role] > 0
        refuse(data, ~is_usable, role, "out-of-range", "give a positive number in every row.")
    if len({unit.lower() for role in _OF_THE_CELL[:2] if (unit := data.unit(role))}) > 1:
        problem = "its unit is not that of the cell's volume. Give both in one unit."
        raise data.error("mixed-units", problem, role="sample_volume")
    problem = "the sample is larger than the cell. Give both volumes in one unit."
    is_larger = data["sample_volume"] > data["cell_volume"]
    refuse(data, is_larger, "sample_volume", "out-of-range", problem)
    for role in ("cell_volume", "area"):
        values = data[role]
        if changing := [rows for rows in cells.values() if np.ptp(values[rows])]:
            problem = "it changes within one cell. Correct it."
            raise data.error("contradiction", problem, marked(data, changing[0]), role)


def assumptions(data: Dataset, cells: Groups, results: Sequence[str]) -> Iterator[Assumption]:
    """Say where the amounts come from. `results` are the roles that they make needless."""
    other = "amount" if _uses_concentrations(data) else "concentration"
    unused = [role for role in (other, *results) if role in data]
    rest = f" (not used: the {named('column', unused)})" if unused else ""
    if _uses_concentrations(data):
        yield Assumption(f"each sample was replaced with fresh medium{rest}", declared=True)
        return
    amount, doubt = data["amount"], None
    fallen = [r for r in cells.values() if amount[r[-1]] < _LOWEST_END * amount[r].max()]
    if fallen:
        message = (
            f"In {len(fallen)} of {len(cells)} cells the last amount lies far below an earlier "
            "one. Cumulative amounts cannot fall."
        )
        place = data.place(marked(data, np.concatenate(fallen)), "amount")
        doubt = Doubt("not-cumulative", message, place=place)
    yield Assumption(f"the amounts are cumulative, and for each unit of area{rest}", doubt)


def mean_curve(series: Sequence[tuple[FloatArray, FloatArray]]) -> Curve:
    """Return the mean at each time, with the single series behind it."""
    x, y = np.concatenate(series, axis=1)
    times, at = np.unique(x, return_inverse=True)
    return Curve(times, np.bincount(at, y) / np.bincount(at), series)
