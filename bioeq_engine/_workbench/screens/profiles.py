"""The Profiles screen. It shows no verdict, so that points are not picked to pass."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import attrs

from ..._analysis.view.cells import figure, fixed, share
from ..._base.problems import with_lists_as
from ..charts import profile as chart
from ..inspection.profiles import Mark, Review, review, review_without_design
from .opened import Opened

_PER_PAGE = 24
_PARAMETERS = {
    "lambda_z": "\u03bbz",
    "half_life": "Half-life",
    "r2_adjusted": "Adjusted R\u00b2",
    "lambda_z_points": "Points in the fit",
    "extrapolated": "Extrapolated",
}
# Findings about the terminal phase. Their profiles come before those with other warnings.
_OF_THE_FIT = ("doubtful-tail", "lambda-z-not-estimable")


@attrs.frozen
class Entry:
    """A profile in the list. `flags` are the NCA's findings about it, in short."""

    index: int
    subject: str
    period: int
    treatment: str
    flags: dict[str, str]
    marks: list[Mark]

    @property
    def rank(self) -> int:
        """An edited profile ranks as a doubtful one, so that it stays in place once mended."""
        if self.marks or any(code in _OF_THE_FIT for code in self.flags):
            return 0
        return 1 if self.flags else 2

    @property
    def is_excluded(self) -> bool:
        return any(mark.is_of_profile for mark in self.marks)


def screen(opened: Opened, query: Mapping[str, str]) -> dict[str, Any]:
    if (found := _review(opened, query.get("analyte"))) is None:
        return {"review": None}
    every = sorted(_entries(found), key=lambda entry: entry.rank)
    search = query.get("search", "").strip()
    listed = [each for each in every if search.casefold() in each.subject.casefold()]
    asked = (query.get("subject"), query.get("period", "0"))
    at = next((i for i, e in enumerate(listed) if (e.subject, str(e.period)) == asked), 0)
    first = at - at % _PER_PAGE
    kept = {"analyte": found.analyte or "", "search": search}

    def link(position: int) -> dict[str, object] | None:
        if not 0 <= position < len(listed):
            return None
        own = {"subject": listed[position].subject, "period": listed[position].period}
        return {key: value for key, value in (kept | own).items() if value}

    cards = [
        (entry, link(position), _plot(found, entry, chart.SMALL))
        for position, entry in enumerate(listed[first : first + _PER_PAGE], first)
    ]
    return {
        "review": found,
        "search": search,
        "total": len(listed),
        "n_flagged": sum(1 for each in listed if each.flags),
        "cards": cards,
        "first": first,
        "at": at,
        "links": {
            "own": link(at),
            "previous": link(at - 1),
            "next": link(at + 1),
            "earlier": link(first - _PER_PAGE),
            "later": link(first + _PER_PAGE),
        },
        "chosen": _chosen(found, listed[at]) if listed else None,
    }


def _review(opened: Opened, analyte: str | None) -> Review | None:
    if not opened.is_readable:
        path, is_upload = opened.workspace.checked_file(), opened.workspace.is_confined
        if found := review_without_design(
            path, opened.text, is_confined=is_upload, analyte=analyte
        ):
            return found
    return review(opened.study, analyte)


def _entries(found: Review) -> Iterator[Entry]:
    profiles, flags = found.profiles, _flags(found)
    for index, (subject, period) in enumerate(
        zip(profiles.subject.tolist(), profiles.period.tolist(), strict=True)
    ):
        own = flags.get((subject, None), {}) | flags.get((subject, period), {})
        yield Entry(index, subject, period, str(profiles.treatment[index]), own, found.marks(index))


def _flags(found: Review) -> dict[tuple[str, int | None], dict[str, str]]:
    """Return the messages by subject and period. None stands for all of a subject's periods."""
    flags: dict[tuple[str, int | None], dict[str, str]] = {}
    for finding in found.findings:
        if finding.severity == "note" and finding.code not in _OF_THE_FIT:
            continue
        settings = finding.figures.get("doubt", {}).get("settings", {})
        named = finding.figures.get("profiles") or settings.get("exclusions")
        for each in named or [{"subject": subject} for subject in finding.subjects]:
            own = flags.setdefault((each["subject"], each.get("period")), {})
            own[finding.code] = finding.message
    return flags


def _plot(found: Review, entry: Entry, size: chart.Size) -> chart.ProfileChart:
    return chart.plot(chart.samples_of(found, entry.index, entry.marks), size, is_log=True)


def _chosen(found: Review, entry: Entry) -> dict[str, Any]:
    profiles, samples = found.profiles, chart.samples_of(found, entry.index, entry.marks)
    level = "Rate of excretion" if profiles.settings.specimen == "urine" else "Concentration"
    if profiles.settings.baseline != "none":
        level += " less baseline"
    unit = profiles.units["concentration"]
    listing_profiles = {each.code for each in found.findings if "profiles" in each.figures}
    return {
        "entry": entry,
        "flags": [
            with_lists_as(words, "this profile") if code in listing_profiles else words
            for code, words in entry.flags.items()
        ],
        "samples": samples,
        "log": chart.plot(samples, chart.LARGE, is_log=True),
        "linear": chart.plot(samples, chart.BESIDE, is_log=False),
        "level": f"{level} ({unit})" if unit else level,
        "figures": list(_figures(found, entry.index)),
        "no_fit": profiles.reason("lambda_z", entry.index),
    }


def _figures(found: Review, index: int) -> Iterator[tuple[str, str]]:
    """Yield the figures of the terminal fit. Those that decide the verdict are not among them."""
    profiles = found.profiles
    is_single_dose = not profiles.settings.tau and profiles.settings.specimen != "urine"
    for name, label in _PARAMETERS.items():
        if name not in profiles.parameters or (name == "extrapolated" and not is_single_dose):
            continue
        value, unit = float(profiles[name][index]), profiles.units.get(name)
        words = {
            "extrapolated": share(value, 1),
            "r2_adjusted": fixed(value, 4),
            "lambda_z_points": fixed(value, 0),
        }.get(name, figure(value))
        yield label, f"{words} {unit}" if unit and math.isfinite(value) else words
