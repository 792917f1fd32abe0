"""The Profiles screen. It shows no verdict, so that points are not picked to pass.

The list is in the order of subjects and periods, whatever is edited. A profile's address is
`profiles?subject=S&period=P`, with `analyte` if the study has several.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import attrs

from ..._base.problems import with_lists_as
from ..charts import profile as chart
from ..charts.curves import N_LOOKS, Trace
from ..inspection.metrics import main_metrics, parameter, treatments_of
from ..inspection.profiles import Mark, Review, review
from ..inspection.standing import ProfileKey, Standing, standing_of
from ..study.remembering import reviewed
from .concentrations import address, cells, label, study_of
from .controls import advice
from .opened import Opened

_PER_PAGE = 24
_VIEW = ("search", "show", "alone", "from", "to")
_OF_THE_FIT = ("lambda_z", "half_life", "r2_adjusted", "lambda_z_points", "extrapolated")
# These notes count as doubts, as all warnings do.
_NOTES_IN_DOUBT = ("doubtful-tail", "lambda-z-not-estimable")

Flags = dict[tuple[str, int | None], dict[str, str]]


@attrs.frozen
class Entry:
    """A profile in the list. `flags` are the NCA's findings, and `ruled` the ruleset's reasons."""

    index: int
    subject: str
    period: int
    treatment: str
    flags: dict[str, str]
    marks: list[Mark]
    ruled: Sequence[str]
    fingerprint: str
    is_reviewed: bool

    @property
    def is_excluded(self) -> bool:
        return bool(self.ruled) or any(mark.is_of_profile for mark in self.marks)


# What the list can be narrowed to.
_FILTERS: dict[str, tuple[str, Callable[[Entry], object]]] = {
    "": ("All", lambda _: True),
    "doubt": ("In doubt", lambda entry: entry.flags),
    "excluded": ("Excluded", lambda entry: entry.is_excluded),
    "edited": ("Edited", lambda entry: entry.marks),
    "new": ("Not reviewed", lambda entry: not entry.is_reviewed),
}


def screen(opened: Opened, query: Mapping[str, str]) -> dict[str, Any]:
    study = study_of(opened)
    if (found := review(study, query.get("analyte"))) is None:
        return {"review": None}
    standing = standing_of(study)
    every = list(_entries(found, standing, reviewed(opened.workspace)))
    view = {"analyte": found.analyte or ""} | {key: query.get(key, "") for key in _VIEW}
    asked = position_of(found, query)
    wanted = _FILTERS.get(view["show"], _FILTERS[""])[1]
    search = view["search"].strip().casefold()
    # The profile that is shown stays in the list, though an edit may have settled its doubt.
    listed = [
        e for e in every if e.index == asked or (wanted(e) and search in e.subject.casefold())
    ]
    at = next((at for at, each in enumerate(listed) if each.index == asked), 0)
    first = at - at % _PER_PAGE

    def link(position: int, **changed: str) -> str | None:
        if not 0 <= position < len(listed):
            return None
        own = {"subject": listed[position].subject, "period": listed[position].period}
        return address("profiles", view | own | changed)

    cards = [
        (each, link(position), chart.plot(samples_of(found, each.index), chart.SMALL, is_log=True))
        for position, each in enumerate(listed[first : first + _PER_PAGE], first)
    ]
    is_absent = asked is None and "subject" in query
    return {
        "review": found,
        "view": view,
        "link": link,
        "filters": {
            key: (words, sum(map(bool, map(test, every))))
            for key, (words, test) in _FILTERS.items()
        },
        "unknown": standing.unknown,
        "total": len(listed),
        "cards": cards,
        "first": first,
        "per_page": _PER_PAGE,
        "at": at,
        "chosen": None
        if is_absent or not listed
        else _chosen(opened, found, listed[at], every, view),
        "is_absent": is_absent,
    }


def position_of(found: Review, query: Mapping[str, str]) -> int | None:
    """Return the profile that an address names. Without a period, it is the subject's first."""
    profiles, period = found.profiles, query.get("period")
    rows = (profiles.subject == query.get("subject", "")).nonzero()[0].tolist()
    return next((r for r in rows if not period or str(profiles.period[r] or 1) == period), None)


def samples_of(found: Review, index: int) -> list[chart.Sample]:
    return chart.samples_of(found, index, found.marks(index))


def _entries(found: Review, standing: Standing, seen: set[str]) -> Iterator[Entry]:
    profiles, flags = found.profiles, _flags(found)
    for index, (subject, period) in enumerate(
        zip(profiles.subject.tolist(), profiles.period.tolist(), strict=True)
    ):
        yield Entry(
            index,
            subject,
            period,
            str(profiles.treatment[index]),
            flags.get((subject, None), {}) | flags.get((subject, period), {}),
            found.marks(index),
            standing.excluded.get(ProfileKey(found.analyte, subject, period), ()),
            fingerprint := found.fingerprint(index),
            fingerprint in seen,
        )


def _flags(found: Review) -> Flags:
    """Return the messages by subject and period. None stands for all of a subject's periods."""
    flags: Flags = {}
    for finding in found.findings:
        if finding.severity == "note" and finding.code not in _NOTES_IN_DOUBT:
            continue
        settings, message = finding.figures.get("doubt", {}).get("settings", {}), finding.message
        if named := finding.figures.get("profiles"):
            message = with_lists_as(message, "this profile")
        for each in (
            named or settings.get("exclusions") or [{"subject": s} for s in finding.subjects]
        ):
            flags.setdefault((each["subject"], each.get("period")), {})[finding.code] = message
    return flags


def warnings_about(opened: Opened, found: Review, index: int) -> list[str]:
    profiles, flags = found.profiles, _flags(found)
    subject, period = str(profiles.subject[index]), int(profiles.period[index])
    own = flags.get((subject, None), {}) | flags.get((subject, period), {})
    warnings = [advice(message, opened).message for message in own.values()]
    if (reason := profiles.reason("lambda_z", index)) and "lambda-z-not-estimable" not in own:
        warnings.append(f"No terminal fit, since {reason}.")
    return warnings


def other_periods(found: Review, index: int, view: Mapping[str, str]) -> list[Trace]:
    """Return the subject's other profiles, unless this one is to be shown alone."""
    profiles = found.profiles
    rows = (profiles.subject == profiles.subject[index]).nonzero()[0].tolist()
    treatments, given = treatments_of(profiles, found.reference), profiles.treatment[rows].tolist()
    return [
        Trace(
            f"Period {profiles.period[row]} {name}".strip(),
            # A product that is given again gets another look.
            (treatments.index(name) + len(treatments) * given[:at].count(name)) % N_LOOKS,
            chart.curve_of(samples_of(found, row)),
        )
        for at, (row, name) in enumerate(zip(rows, given, strict=True))
        if row != index and not view.get("alone")
    ]


def _chosen(
    opened: Opened, found: Review, entry: Entry, every: Sequence[Entry], view: Mapping[str, str]
) -> dict[str, Any]:
    samples, others = samples_of(found, entry.index), other_periods(found, entry.index, view)
    periods = [each for each in every if each.subject == entry.subject]
    fit = names_of_fit(found)
    metrics = [name for name in main_metrics(found.profiles) if name not in fit]
    return {
        "entry": entry,
        "warnings": warnings_about(opened, found, entry.index),
        "samples": samples,
        "log": chart.plot(samples, chart.LARGE, is_log=True, others=others, query=view),
        "linear": chart.plot(samples, chart.BESIDE, is_log=False, others=others, query=view),
        "periods": [
            (each, address("profiles", {**view, "subject": each.subject, "period": each.period}))
            for each in periods
        ],
        "figures": figures(found, [*metrics, *fit], [each.index for each in periods]),
    }


def names_of_fit(found: Review) -> list[str]:
    settings = found.profiles.settings
    is_single_dose = not settings.tau and settings.specimen != "urine"
    return [name for name in _OF_THE_FIT if is_single_dose or name != "extrapolated"]


def figures(found: Review, names: Sequence[str], rows: list[int]) -> list[dict[str, Any]]:
    """Return each parameter's name, label and unit, with its value in each of these profiles."""
    own = (parameter(found.profiles, name) for name in names)
    return [
        {"name": p.name, "label": label(p), "unit": p.unit, "cells": cells(p, rows)} for p in own
    ]
