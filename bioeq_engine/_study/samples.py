"""A table of samples as profiles: one for each subject and period."""

import attrs
import numpy as np
from numpy.typing import NDArray

from .._wording import counted, listing, quoted, suggestion
from ..numerics import FloatArray, IntArray
from .columns.roles import DESIGN_ROLES, FACTORS, ROLES, Columns
from .limits import MOST_SAMPLES_IN_PROFILE
from .table import pick
from .values.cells import encode, read_periods
from .values.concentrations import concentration_unit, read_concentrations
from .values.times import read_hours, read_moments, units_of_time


@attrs.frozen(eq=False, kw_only=True)
class Samples:
    """The samples of all profiles.

    Ordered by profile and time. `labels` has a row for each profile, by subject and period.

    `time` is the actual time where there is one, in hours; `nominal` is NaN unless the file has
    planned times. `value` is NaN if the sample is missing or `blq`. `dosed_at` is by profile.
    """

    labels: Columns
    profile: IntArray
    time: FloatArray
    nominal: FloatArray
    value: FloatArray
    blq: NDArray[np.bool_]
    lloq: FloatArray
    dosed_at: NDArray[np.datetime64]
    unit: str | None
    time_unit: str | None

    @property
    def planned(self) -> FloatArray:
        """The nominal time, or else the actual one."""
        return np.where(np.isnan(self.nominal), self.time, self.nominal)

    @property
    def count(self) -> int:
        """The number of profiles."""
        return len(self.dosed_at)


def holds_samples(found: Columns) -> bool:
    """Say whether the table holds concentrations over time.

    A table of metrics may have a time, or even a concentration, but once for each period.
    """
    if found.chosen & set(found.roles.get("concentration", ())):
        return True
    signs = [bool(found.present("time", "nominal_time")), "concentration" in found.roles]
    if all(signs) and not found.known_metrics():
        return True
    if "subject" not in found.roles or not (all if found.known_metrics() else any)(signs):
        return False
    keys = [found.cells(role) for role in found.present(*DESIGN_ROLES[:4])]
    return 2 * len(set(zip(*keys, strict=True))) <= len(keys[0])


def check_only_roles_are_named(found: Columns) -> None:
    for name in found.mapped:
        problem = f"--column names {quoted(name)}, which is no role in a file of concentrations."
        raise found.table.error(f"{problem} {suggestion(name, ROLES)}")


def read_samples(found: Columns) -> Samples:
    check_only_roles_are_named(found)
    value, blq, lloq = read_concentrations(found)
    time, nominal, has_unit, notes = _read_times(found, blq | ~np.isnan(value))
    profile, first = _number_profiles(found)
    order = np.lexsort((time, profile))
    _check_no_repeats(found, profile, time, order)
    dosed_at, about_doses = _dosing_moments(found, profile, len(first))
    if metrics := found.known_metrics():
        notes.append(f"The file's own {listing(metrics)} went unused: the concentrations count.")
    if others := [name for name in found.metrics if name not in metrics]:
        notes.append(f"Columns not used: {listing(map(quoted, others))}.")
    return Samples(
        labels=_labels(found, first, notes + about_doses),
        profile=profile[order],
        time=time[order],
        nominal=nominal[order],
        value=value[order],
        blq=blq[order],
        lloq=lloq[order],
        dosed_at=dosed_at,
        unit=concentration_unit(found),
        time_unit="h" if has_unit else None,
    )


def _read_times(
    found: Columns, measured: NDArray[np.bool_]
) -> tuple[FloatArray, FloatArray, bool, list[str]]:
    roles = found.present("time", "nominal_time") or ["time"]
    read = {role: read_hours(found, role) for role in roles}
    absent = np.full(len(measured), np.nan), False
    actual, nominal = read.get("time", absent)[0], read.get("nominal_time", absent)[0]
    time = np.where(np.isnan(actual), nominal, actual)
    if (untimed := np.isnan(time) & measured).any():
        problem = "the time of this sample is missing. Fill it in."
        raise found.table.error(problem, int(untimed.argmax()), column=found.role(roles[0]))
    units = {unit for role in roles for unit, h in units_of_time(found, role).items() if h != 1}
    notes = [f"Times in {unit} were converted to hours." for unit in units]
    if "time" in roles and (count := int((np.isnan(actual) & measured).sum())):
        notes.append(
            f"The nominal time stands in for the actual one in {counted(count, 'sample')}."
        )
    return time, nominal, any(named for _, named in read.values()), sorted(notes)


def _number_profiles(found: Columns) -> tuple[IntArray, IntArray]:
    """Return each row's profile, and each profile's first row."""
    subjects, key = encode(found.cells("subject"))
    if "period" in found.roles:
        within = read_periods(found.table, found.role("period"))
    else:
        within = encode(found.cells("treatment"))[1] if "treatment" in found.roles else key * 0
    _, first, profile = np.unique(
        key * (within.max() + 1) + within, return_index=True, return_inverse=True
    )
    for role in found.present("sequence", *FACTORS, "treatment"):
        labels, codes = encode(found.cells(role))
        if (differs := codes != codes[first][profile]).any():
            rows = int(first[profile[differs.argmax()]]), int(differs.argmax())
            raise found.table.error(
                f"one profile of subject {subjects[key[rows[0]]]} has the {role}s "
                f"{listing(quoted(labels[codes[row]]) for row in rows)}. Correct the rows, or give "
                f"--subjects-within {role} if these are different people.",
                *rows,
                column=found.role(role),
            )
    if (sizes := np.bincount(profile)).max() > MOST_SAMPLES_IN_PROFILE:
        raise found.table.error(
            f"this profile is over the limit of {MOST_SAMPLES_IN_PROFILE:,} samples. Check the "
            "subject and period columns.",
            int(first[sizes.argmax()]),
        )
    return profile, first


def _check_no_repeats(found: Columns, profile: IntArray, time: FloatArray, order: IntArray) -> None:
    repeats = (np.diff(profile[order]) == 0) & (np.diff(time[order]) == 0)
    if repeats.any():
        rows = order[repeats.argmax() :][:2].tolist()
        absent = [role for role in ("period", "analyte") if role not in found.roles]
        options = listing((f"--column {role}=HEADER" for role in absent), last="or")
        raise found.table.error(
            f"two samples of subject {found.cells('subject')[rows[0]]} at time {time[rows[0]]:g} "
            "in one profile. Keep one"
            + (f", or name the column that tells them apart with {options}." if absent else "."),
            *rows,
        )


def _dosing_moments(
    found: Columns, profile: IntArray, count: int
) -> tuple[NDArray[np.datetime64], list[str]]:
    """Return each profile's earliest date of dosing, and notes on that column."""
    by_profile = np.full(count, np.datetime64("NaT", "s"))
    if "dosed_at" not in found.roles:
        return by_profile, []
    column = found.roles["dosed_at"][0]
    dated = (read_moments(found.table, index) for index in found.roles["dosed_at"])
    if (moments := next((each for each in dated if each is not None), None)) is None:
        header = quoted(found.table.header[column])
        return by_profile, [f"The column {header} went unused: write dates as 2025-12-31 08:00."]
    np.fmin.at(by_profile, profile, moments)
    return by_profile, []


def _labels(found: Columns, first: IntArray, notes: list[str]) -> Columns:
    roles = found.present(*DESIGN_ROLES)
    table = found.table.having(pick(found.table.fields, map(found.role, roles)))
    positions = {role: [index] for index, role in enumerate(roles)}
    return Columns(table.take(first.tolist()).noting(*notes), positions, {})
