"""A table of samples as profiles: one for each subject and period."""

from collections.abc import Collection

import numpy as np

from ..._base.problems import column_option, option
from ..._base.wording import listing, quoted, suggestion
from ..._rules.model.finding import Doubt
from ..._study.columns.roles import DESIGN_ROLES, FACTORS, ROLES, Columns
from ..._study.limits import MOST_SAMPLES_IN_PROFILE
from ..._study.samples import Samples
from ..._study.table import pick
from ..._study.values.cells import encode, read_periods
from ..._study.values.concentrations import (
    concentration_unit,
    doubts_about_results,
    read_concentrations,
)
from ...numerics import FloatArray, IntArray
from .times.moments import dosing_dates
from .times.sample_times import read_times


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
        problem = (
            option("reading.columns")
            + f" names {quoted(name)}, which is no role in a file of concentrations."
        )
        raise found.table.error("invalid-option", problem + f" {suggestion(name, ROLES)}")


def read_samples(found: Columns, used: Collection[str] = ()) -> Samples:
    """Read the samples. `used` names the columns without a role that serve another purpose."""
    check_only_roles_are_named(found)
    value, blq, lloq = read_concentrations(found)
    profile, first = _number_profiles(found)
    times = read_times(found, profile, blq | ~np.isnan(value))
    time, notes = times.time, [*times.notes]
    order = np.lexsort((time, profile))
    _check_no_repeats(found, profile, time, order)
    dosed_at, about_doses = dosing_dates(found, profile, len(first))
    if metrics := found.known_metrics():
        notes.append(f"The file's own {listing(metrics)} went unused: the concentrations count.")
    if others := [name for name in found.metrics if name not in (*metrics, *used)]:
        notes.append(f"Columns not used: {listing(map(quoted, others))}.")
    doubts = [*times.doubts, *doubts_about_results(found, value)]
    return Samples(
        labels=_labels(found, first, notes + about_doses, doubts),
        source=found,
        row=order,
        profile=profile[order],
        time=time[order],
        nominal=times.nominal[order],
        value=value[order],
        blq=blq[order],
        lloq=lloq[order],
        dosed_at=dosed_at,
        unit=concentration_unit(found),
        time_unit="h" if times.has_unit else None,
    )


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
                "contradiction",
                f"one profile of subject {subjects[key[rows[0]]]} has the {role}s "
                f"{listing(quoted(labels[codes[row]]) for row in rows)}. Correct the "
                "rows, or give "
                + option("reading.subjects_within", role)
                + " if these are different people.",
                *rows,
                column=found.role(role),
            )
    if (sizes := np.bincount(profile)).max() > MOST_SAMPLES_IN_PROFILE:
        raise found.table.error(
            "too-large",
            f"this profile is over the limit of {MOST_SAMPLES_IN_PROFILE:,} samples. Check the "
            "subject and period columns.",
            int(first[sizes.argmax()]),
        )
    return profile, first


def _check_no_repeats(found: Columns, profile: IntArray, time: FloatArray, order: IntArray) -> None:
    repeats = (np.diff(profile[order]) == 0) & (np.diff(time[order]) == 0)
    if repeats.any():
        rows = order[repeats.argmax() :][:2].tolist()
        raise found.table.error(
            "duplicate-rows",
            f"two samples of subject {found.cells('subject')[rows[0]]} at time {time[rows[0]]:g} "
            "in one profile. " + _advice_on_repeats(found, *rows),
            *rows,
        )


def _advice_on_repeats(found: Columns, one: int, other: int) -> str:
    table = found.table
    unused = [table.fields[index] for own in found.metrics.values() for index in own]
    differing = [field.header for field in unused if field.cells[one] != field.cells[other]]
    seen = f"They differ in {listing(map(quoted, differing), most=4)}. " if differing else ""
    absent = [role for role in ("period", "analyte") if role not in found.roles]
    advice = f"{seen}Correct the time or keep one"
    for role, words in zip(
        absent, (", or name the column that tells them apart with ", " or "), strict=False
    ):
        advice += words + column_option(role)
    return advice + "."


def _labels(found: Columns, first: IntArray, notes: list[str], doubts: list[Doubt]) -> Columns:
    roles = found.present(*DESIGN_ROLES)
    table = found.table.having(pick(found.table.fields, map(found.role, roles)))
    positions = {role: [index] for index, role in enumerate(roles)}
    return Columns(table.take(first.tolist()).noting(*notes).doubting(*doubts), positions, {})
