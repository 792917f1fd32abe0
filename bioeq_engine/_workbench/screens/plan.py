"""The Plan screen. Its inputs are in its address, and each panel of it loads alone."""

import math
import shlex
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import product
from typing import Any, NamedTuple

import attrs
from starlette.datastructures import QueryParams

import bioeq_engine as be

from ..._analysis.view.cells import ABSENT, share, short_span
from ..._base.problems import in_terminal, worded
from ..charts.lines import curves
from ..errors import RefusedError
from ..inspection.rulesets import NOT_CURRENT
from ..inspection.settings import example_files, rulesets, two_stage_schemes
from ..study.fields import keys_of, read_number
from .controls import CONTROLS
from .opened import Opened

ONE_STAGE = "none"
MOST_SERIES = 6

_OPTION_WORDS = {"cv": "The CV", "gmr": "The ratio", "n": "The size", "power": "The power"}
_SIZES = 12
_USUAL_CVS = (10, 60)
# Where no exact form exists. Fewer than a command's default, so that the curves can follow.
_SIMULATIONS = 20_000
_SECONDS_FOR_A_CURVE = 4


class Series(NamedTuple):
    ruleset: str
    scheme: str

    @property
    def name(self) -> str:
        return self.ruleset if self.scheme == ONE_STAGE else f"{self.ruleset}, {self.scheme}"


@attrs.frozen
class Inputs:
    """What the form holds. `cv`, `gmr` and `power` are percentages."""

    design: str
    metric: str
    cv: float
    gmr: float
    n: int
    power: float

    def ask(self, question: str, series: Series) -> be.Plan:
        shared: dict[str, Any] = {"design": self.design, "metric": self.metric, "cv": f"{self.cv}%"}
        shared |= {"two_stage": series.scheme, "simulations": _SIMULATIONS}
        if question == "power":
            return be.power(series.ruleset, n=self.n, gmr=f"{self.gmr}%", **shared)
        if question == "sample-size":
            return be.sample_size(
                series.ruleset, gmr=f"{self.gmr}%", power=f"{self.power}%", **shared
            )
        return be.type1_error(series.ruleset, n=self.n, **shared)

    def command(self, question: str, series: Series) -> str:
        options = {"ruleset": series.ruleset, "design": self.design, "metric": self.metric}
        options |= {} if series.scheme == ONE_STAGE else {"two-stage": series.scheme}
        options |= {"cv": f"{self.cv}%"}
        options |= {} if question == "type1-error" else {"gmr": f"{self.gmr}%"}
        options |= {"power": f"{self.power}%"} if question == "sample-size" else {"n": str(self.n)}
        words = (word for name, value in options.items() for word in (f"--{name}", value))
        return shlex.join(["bioeq", question, *words])


class Chart(NamedTuple):
    title: str
    varied: str
    answer: Callable[[be.Plan], float | None]


_CHARTS = {
    "power": Chart("Power", "n", lambda plan: plan.power),
    "sample-size": Chart("Sample size", "cv", lambda plan: plan.n),
    "type1-error": Chart("Type I error", "cv", lambda plan: plan.type1_error),
}


def screen(opened: Opened, query: QueryParams) -> dict[str, Any]:
    installed = rulesets()
    groups: dict[str, list[be.Ruleset]] = {}
    for each in sorted(installed, key=lambda r: (r.status in NOT_CURRENT, r.agency or "", r.id)):
        group = each.status.capitalize() if each.status in NOT_CURRENT else each.agency
        groups.setdefault(group or "Other", []).append(each)
    example = keys_of(next(iter(example_files().values())).decode())
    usual = [
        k["ruleset"]
        for k in (opened.keys, example)
        if k.get("ruleset") in [r.id for r in installed]
    ]
    return {
        "designs": CONTROLS["designs"],
        "numbers": CONTROLS["numbers"],
        "groups": groups,
        "schemes": [ONE_STAGE, *two_stage_schemes()],
        "query": query,
        "ticked": query.getlist("ruleset") if query else usual[:1],
        "ticked_schemes": query.getlist("scheme") if query else [ONE_STAGE],
        "panels": list(_CHARTS),
    }


def panel(opened: Opened, query: QueryParams) -> dict[str, Any]:
    """Return the table of answers, or one chart."""
    name = query.get("panel", "")
    try:
        inputs, series = _inputs(query), _series(query)
    except RefusedError as error:
        return {"panel": "refused", "message": "" if name in _CHARTS else error.message}
    if name in _CHARTS:
        return {"panel": "chart", **_chart(name, inputs, series, opened)}
    rows = [_row(inputs, each) for each in series if not opened.is_abandoned]
    remarks: dict[str, list[str]] = {}
    for row in rows:
        for remark in row["remarks"]:
            remarks.setdefault(remark, []).append(row["name"])
    return {"panel": "table", "inputs": inputs, "rows": rows, "remarks": remarks}


def _inputs(query: QueryParams) -> Inputs:
    numbers = {
        name: read_number(query.get(name, ""), own[0]) for name, own in CONTROLS["numbers"].items()
    }
    if not isinstance(n := numbers.pop("n"), int):
        raise RefusedError("Give a whole number of subjects.")
    return Inputs(query.get("design", ""), query.get("metric", "Cmax"), n=n, **numbers)


def _series(query: QueryParams) -> list[Series]:
    installed = {each.id for each in rulesets()}  # A path would make the server open that file.
    ids = [name for name in query.getlist("ruleset") if name in installed]
    series = [Series(*pair) for pair in product(ids, query.getlist("scheme"))]
    if not series:
        raise RefusedError("Tick a ruleset, and one stage or a scheme.")
    if len(series) > MOST_SERIES:
        raise RefusedError(
            f"That makes {len(series)} curves. Tick fewer, for at most {MOST_SERIES}."
        )
    return series


def _refusal(error: be.BioeqError) -> str:
    return worded(error.message, lambda own: _OPTION_WORDS.get(own.remedy.key) or in_terminal(own))


def _row(inputs: Inputs, series: Series) -> dict[str, Any]:
    plans: dict[str, be.Plan] = {}
    remarks, refusals, commands = list[str](), list[str](), list[str]()
    for question in _CHARTS:
        try:
            plans[question] = plan = inputs.ask(question, series)
        except be.BioeqError as error:
            refusals.append(_refusal(error))
            continue
        remarks += filter(None, [plan.reason, *plan.notes, *plan.approximations])
        commands.append(inputs.command(question, series))
        if plan.method == "simulation":
            remarks.append(f"There is no exact form, so {_SIMULATIONS:,} studies were simulated.")
            commands[-1] += f" --simulations {_SIMULATIONS}"
    power, size, risk = map(plans.get, _CHARTS)
    cells = [
        short_span(power.limits if power else None) or ABSENT,
        share(power.power if power else None),
        share(risk.type1_error if risk else None),
        f"{power.n_mean:.1f}" if power and power.n_mean else ABSENT,
        str(size.n) if size and size.n else ABSENT,
    ]
    return {
        "name": series.name,
        "cells": cells,
        "remarks": list(dict.fromkeys(remarks)),
        "refusals": refusals[:1],
        "commands": commands,
    }


def _chart(
    question: str, inputs: Inputs, series: Sequence[Series], opened: Opened
) -> dict[str, Any]:
    chart, deadline = _CHARTS[question], time.monotonic() + _SECONDS_FOR_A_CURVE
    points: dict[int, list[tuple[float, float]]] = {number: [] for number in range(len(series))}
    level = inputs.power / 100 if question == "power" else None
    is_cut = False
    for value, number in _places(question, inputs, series):
        if is_cut := opened.is_abandoned or time.monotonic() > deadline:
            break
        with suppress(be.BioeqError):  # The table gives the reason.
            changed: dict[str, Any] = {chart.varied: value}
            plan = attrs.evolve(inputs, **changed).ask(question, series[number])
            if (answer := chart.answer(plan)) is not None:
                points[number].append((value, answer))
            level = plan.nominal_alpha if question == "type1-error" else level
    top = {"power": 1.0, "type1-error": 1.2 * (level or 0)}.get(question, 0.0)
    drawn = curves(points, level, getattr(inputs, chart.varied), top)
    return {
        "chart": chart,
        "curves": drawn if any(points.values()) else None,
        "is_share": question != "sample-size",
        "x_label": "Subjects" if chart.varied == "n" else "CV (%)",
        "is_cut": is_cut,
    }


def _places(question: str, inputs: Inputs, series: Sequence[Series]) -> list[tuple[float, int]]:
    """Return each value along the curves with its series' number, from left to right."""
    places = []
    for number, each in enumerate(series):
        # The type I error of a scaled rule has sharp peaks, and one stage is quick to compute.
        is_fine = question == "type1-error" and each.scheme == ONE_STAGE
        values = _sizes(inputs.n) if question == "power" else _cvs(inputs.cv, 2 if is_fine else 5)
        places += [(value, number) for value in values]
    return sorted(places)


def _sizes(chosen: int) -> set[float]:
    step = 6 * max(1, round(2 * chosen / (6 * _SIZES)))  # It balances two or three sequences.
    return {chosen, *range(step, step * _SIZES + 1, step)}


def _cvs(chosen: float, step: int) -> set[float]:
    first, last = _USUAL_CVS
    stretch = max(1, math.ceil(chosen / last))
    return {chosen, *range(first, last * stretch + 1, step * stretch)}
