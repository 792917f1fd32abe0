"""The NCA screen: plots, the table of parameters with its summaries, and the settings.

Its address holds what is shown, and the study file holds the settings.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

import bioeq_engine as be
from bioeq_engine.plugin import Finding

from ..._analysis.view.cells import figure, share
from ..charts import curves
from ..inspection.metrics import (
    Parameter,
    Part,
    doubts_and_warnings,
    parts_of,
    plugin_parameters,
    settings_of_ruleset,
)
from ..inspection.results import has_samples
from ..inspection.standing import standing_of
from ..study.fields import Field, in_words
from .concentrations import WORDS, address, cells, label, profile_address, study_of, with_labels
from .controls import advice
from .links import linked_findings
from .opened import Opened

_VIEW = ("part", "plot", "scale", "from", "to", "subjects", "group", "sort", "order", "rows")
_ROWS_PER_PAGE, _SUBJECTS_PER_PAGE, _SUBJECTS_PER_ROW = 200, 24, 4
_DEPARTS = "nca-departs-from-ruleset"


class Page(NamedTuple):
    """Of `total` items, those from `first` up to `end`."""

    first: int
    end: int
    total: int
    size: int

    @classmethod
    def at(cls, asked: str | None, total: int, size: int) -> "Page":
        first = _position(asked, total) // size * size
        return cls(first, min(first + size, total), total, size)


class Cell(NamedTuple):
    """`remark` says why a value is missing."""

    text: str
    is_summarised: bool
    remark: str | None


class Row(NamedTuple):
    subject: str
    period: int
    treatment: str
    link: str
    cells: Sequence[Cell]
    excluded: str
    is_summarised: bool


def screen(opened: Opened, query: Mapping[str, str]) -> dict[str, Any]:
    study = study_of(opened)
    if not has_samples(study):
        return {"part": None}
    try:
        result, standing = be.nca(study), standing_of(study)
    except be.BioeqError as error:  # A setting may be the cause, so the controls must stay.
        refusal = advice(error.message, opened).message
        return {"part": None, "refusal": refusal, "settings": _settings(opened, study, None, ())}
    parts, view = parts_of(result, standing), {key: query.get(key, "") for key in _VIEW}
    part = parts[at := _position(view["part"], len(parts))]
    group = view["group"] if view["group"] in WORDS["groups"] else "main"
    parameters = list(part.parameters(group))
    doubts, warnings = doubts_and_warnings(result)
    return {
        "words": WORDS,
        "view": view,
        "link": lambda **changed: address("nca", view | changed),
        "parts": [each.scope or each.treatments[0] for each in parts],
        "at": at,
        "part": part,
        "unknown": standing.unknown,
        "group": group,
        "columns": [(each.name, label(each), each.unit) for each in parameters],
        "summaries": list(_summaries(part, parameters)),
        "lacking": [with_labels(advice(each, opened).message) for each in part.lacking()],
        "settings": _settings(opened, study, part.analyte, warnings),
        "findings": linked_findings(opened, [f for f in warnings if f.code != _DEPARTS], ()),
        "doubts": linked_findings(opened, doubts, ()),
        **_table(part, parameters, view),
        **_plot(part, view),
    }


def _position(asked: str | None, count: int) -> int:
    is_number = asked and asked.isascii() and asked.isdigit() and len(asked) < 10
    return min(int(asked or 0), max(count - 1, 0)) if is_number else 0


def _order(part: Part, parameters: Sequence[Parameter], view: Mapping[str, str]) -> list[int]:
    """Sort the profiles. Those without the value come last, and equal ones keep their order."""
    profiles = part.profiles
    starts_a_subject = np.append(True, profiles.subject[1:] != profiles.subject[:-1])
    keys: dict[str, Any] = {each.name: each.values for each in parameters}
    keys["period"] = profiles.period * 1.0
    keys["treatment"] = np.unique(profiles.treatment, return_inverse=True)[1] * 1.0
    values = keys.get(view["sort"], np.cumsum(starts_a_subject) * 1.0)
    return list(np.argsort(-values if view["order"] == "down" else values, kind="stable").tolist())


def _table(part: Part, parameters: Sequence[Parameter], view: Mapping[str, str]) -> dict[str, Any]:
    profiles, excluded, summarised = part.profiles, part.exclusions(), part.summarised()
    page = Page.at(view["rows"], len(profiles), _ROWS_PER_PAGE)
    shown = _order(part, parameters, view)[page.first : page.end]
    columns = [list(_column(part, each, shown)) for each in parameters]
    rows = [
        Row(
            subject := str(profiles.subject[row]),
            period := int(profiles.period[row]),
            str(profiles.treatment[row]),
            profile_address(part.analyte, subject, period),
            [each[at] for each in columns],
            excluded[row],
            bool(summarised[row]),
        )
        for at, row in enumerate(shown)
    ]
    known = ("period", "treatment", *(each.name for each in parameters))
    sort = view["sort"] if view["sort"] in known else "subject"
    return {"rows": rows, "page_of_rows": page, "sort": sort}


def _column(part: Part, parameter: Parameter, rows: list[int]) -> Iterator[Cell]:
    summarised = part.summarised(parameter.metric)
    for row, text in zip(rows, cells(parameter, rows), strict=True):
        yield Cell(text, bool(summarised[row]), part.profiles.reason(parameter.metric, row))


def _summaries(part: Part, parameters: Sequence[Parameter]) -> Iterator[dict[str, Any]]:
    def cell(key: str, value: float) -> str:
        return str(value) if key == "n" else share(value, 1) if "cv" in key else figure(value)

    for each in parameters:
        rows = [
            (treatment, [cell(key, found[key]) for key in WORDS["statistics"]])
            for treatment, found in part.summaries(each)
        ]
        if rows:
            yield {"label": label(each), "unit": each.unit, "rows": rows}


def _plot(part: Part, view: Mapping[str, str]) -> dict[str, Any]:
    kind = view["plot"] if view["plot"] in WORDS["plots"] else "mean"
    looks = {name: at % curves.N_LOOKS for at, name in enumerate(part.treatments)}
    page, panels = None, dict[str, list[curves.Trace]]()
    if kind == "mean":
        means = [_mean(part, name, look) for name, look in looks.items()]
        drawn = curves.figure({"": means}, view, 1, 250)
    elif kind == "overlay":
        panels = {name: [] for name in looks}
        for index, trace in enumerate(_traces(part, looks)):
            panels[part.profiles.treatment[index]].append(trace)
        drawn = curves.figure(panels, view, min(len(panels), 3), 250)
    else:
        for index, trace in enumerate(_traces(part, looks)):
            panels.setdefault(f"Subject {part.profiles.subject[index]}", []).append(trace)
        page = Page.at(view["subjects"], len(panels), _SUBJECTS_PER_PAGE)
        shown = dict(list(panels.items())[page.first : page.end])
        drawn = curves.figure(shown, view, _SUBJECTS_PER_ROW, 180)
    return {"plot": kind, "figure": drawn, "looks": looks, "page_of_subjects": page}


def _mean(part: Part, treatment: str, look: int) -> curves.Trace:
    times, means, sds = part.mean_curve(treatment)
    # The bars of two treatments point apart, so that they do not hide each other.
    reach = [mean + math.copysign(sd, 0.5 - look % 2) for mean, sd in zip(means, sds, strict=True)]
    return curves.Trace(treatment, look, list(zip(times, means, strict=True)), reach)


def _traces(part: Part, looks: Mapping[str, int]) -> Iterator[curves.Trace]:
    profiles, summarised = part.profiles, part.summarised()
    for index in range(len(profiles)):
        yield curves.Trace(
            profiles.label(index),
            looks[profiles.treatment[index]],
            part.curve(index),
            is_excluded=not summarised[index],
            link=profile_address(part.analyte, profiles.subject[index], profiles.period[index]),
        )


def _settings(
    opened: Opened, study: be.Study, analyte: str | None, warnings: Sequence[Finding]
) -> list[tuple[Field, str]]:
    """Return each control, with a warning if its value is not what the ruleset asks for."""
    usual = settings_of_ruleset(study)
    departing = {each.figures["key"] for each in warnings if each.code == _DEPARTS}
    is_combination = analyte and len(opened.keys.get("analytes", ())) > 1
    keys = ["dosing", "by_analyte", analyte or "", "dose"] if is_combination else ["dosing", "dose"]
    dose = Field(keys, f"Dose of {analyte}" if is_combination else "Dose", unset="Such as 40 mg")
    unit = Field(["dosing", "dose_unit"], "Dose unit", unset="If not given")
    controls = [(dose, ""), (unit, "")]
    for key, own in WORDS["settings"].items():
        words, value = own.get("words", {}), getattr(usual, key)
        default = words.get(value) or ("None" if value is None else str(value))
        field = Field(
            ["nca", key], **{"choices": list(words), "unset": f"{default} (default)"} | own
        )
        warning = f"The rules ask for: {default}. Justify this in the protocol."
        controls.append((field, warning if key in departing else ""))
    if names := plugin_parameters():
        titles = {name: in_words(name) for name in names}
        field = Field(["nca", "parameters"], "From plugins", "several", names, words=titles)
        controls.append((field, ""))
    return controls
