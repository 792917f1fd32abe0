"""The answers of the Plan screen. Each panel loads alone, so that a slow one delays no other."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

from starlette.datastructures import QueryParams

import bioeq_engine as be

from ..._analysis.view.cells import ABSENT, share, short_span
from ..charts.lines import curves
from ..errors import RefusedError
from . import plan_protocol
from .opened import Opened
from .plan_inputs import ONE_STAGE, SIMULATIONS, Inputs, Series, number, on_page, read_inputs

_SIZES = 12
_USUAL_CVS = (10, 60)
_SECONDS_FOR_A_CURVE = 4
_OTHER_METRIC = {"Cmax": "AUCt"}
_VARIED = {"cv": "CV", "gmr": "True ratio", "dropouts": "Dropouts"}


class Chart(NamedTuple):
    title: str
    varied: str
    answer: Callable[[be.Plan], float | None]


_CHARTS = {
    "sample-size": Chart("Sample size", "cv", lambda plan: plan.n),
    "power": Chart("Power", "n", lambda plan: plan.power),
    "type1-error": Chart("Type I error", "cv", lambda plan: plan.type1_error),
}


def panel(opened: Opened, query: QueryParams) -> dict[str, Any]:
    """Return one panel. Of those that follow the main inputs, only the first says what is wrong."""
    name = query.get("panel", "")
    try:
        if name not in _PANELS:
            raise RefusedError("The workbench does not know this panel. Reload the page.")
        return {"panel": "chart" if name in _CHARTS else name, **_PANELS[name](opened, query)}
    except be.BioeqError as error:
        is_quiet = name in (*_CHARTS, "table", "paragraph")
        return {
            "panel": "refused",
            "message": "" if is_quiet else on_page(error.message, f"{name}_"),
        }


def _size(opened: Opened, query: QueryParams) -> dict[str, Any]:
    inputs = read_inputs(opened, query)
    plan, other = inputs.ask("sample-size"), None
    # Rules often differ between the metrics, and a study must pass for both.
    with suppress(be.BioeqError):
        other = inputs.at(metric=_OTHER_METRIC.get(inputs.metric, "Cmax")).ask("sample-size")
    return {
        "plan": plan,
        "is_assurance": inputs.is_assurance,
        "power": share(plan.power),
        "limits": short_span(plan.limits),
        "reason": plan.reason and on_page(plan.reason),
        "notes": list(map(on_page, plan.notes)),
        "harder": other if other and plan.n and (other.n or math.inf) > plan.n else None,
    }


def _published(_: Opened, query: QueryParams) -> dict[str, Any]:
    if not all(query.get(f"published_{name}", "").strip() for name in ("n", "lower", "upper")):
        return {"found": None}
    lower, upper, level = (number(query, f"published_{n}") for n in ("lower", "upper", "level"))
    found = be.cv_from_ci(
        design=query.get("published_design", ""),
        n=query["published_n"],
        lower=f"{lower}%",
        upper=f"{upper}%",
        alpha=(100 - level) / 200,
    )
    return {"found": found, "cv": f"{100 * found.cv:.2f}", "ratio": share(found.gmr)}


def _with_size(inputs: Inputs, series: Series) -> tuple[be.Plan, Inputs]:
    """Return the sample size, and the inputs with that size unless they have one of their own."""
    plan = inputs.ask("sample-size", series)
    return plan, inputs if inputs.n is not None else inputs.at(n=plan.n)


def _table(opened: Opened, query: QueryParams) -> dict[str, Any]:
    inputs = read_inputs(opened, query)
    rows = [_row(inputs, each) for each in inputs.series if not opened.is_abandoned]
    if len(rows) == 1 and not rows[0]["commands"]:
        raise RefusedError(rows[0]["refusal"])
    remarks: dict[str, list[str]] = {}
    for row in rows:
        for remark in row["remarks"]:
            remarks.setdefault(remark, []).append(row["name"])
    return {
        "inputs": inputs,
        "rows": rows,
        "has_stages": any(each.scheme != ONE_STAGE for each in inputs.series),
        "remarks": remarks,
        "variations": dict(_variations(inputs)),
    }


def _row(inputs: Inputs, series: Series) -> dict[str, Any]:
    plans, refusal = list[be.Plan](), None
    try:
        size, inputs = _with_size(inputs, series)
        plans.append(size)
        for question in ("power", "type1-error") if inputs.n is not None else ():
            plans.append(inputs.ask(question, series))
    except be.BioeqError as error:
        refusal = on_page(error.message)
    remarks = [remark for plan in plans for remark in plan.approximations]
    if plans and series is not inputs.series[0]:  # The first panel has those of the first.
        remarks += filter(None, [plans[0].reason, *plans[0].notes])
    if any(plan.method == "simulation" for plan in plans):
        remarks.append(f"There is no exact form, so {SIMULATIONS:,} studies were simulated.")
    found, power, risk = (*plans, None, None, None)[:3]
    return {
        "name": series.name,
        "limits": short_span(found.limits if found else None) or ABSENT,
        "n": (found and found.n) or ABSENT,
        "n_enrolled": (found and found.n_enrolled) or ABSENT,
        "power": share(power.power if power else None),
        "risk": share(risk.type1_error if risk else None),
        "n_mean": f"{power.n_mean:.1f}" if power and power.n_mean else ABSENT,
        "remarks": list(dict.fromkeys(map(on_page, remarks))),
        "refusal": refusal,
        "commands": [inputs.command(plan, series) for plan in plans],
    }


def _variations(inputs: Inputs) -> Iterator[tuple[str, list[tuple[str, str]]]]:
    """Yield each assumption with other values of it, and the power at those."""
    with suppress(be.BioeqError):  # Two stages have no such table.
        every = inputs.ask("sample-size", sensitivity=True).sensitivity
        for key, words in _VARIED.items():
            if own := [each for each in every if each.assumption == key]:
                yield words, [(share(each.value, 1), share(each.power, 1)) for each in own]


def _chart(question: str, opened: Opened, query: QueryParams) -> dict[str, Any]:
    inputs, chart = read_inputs(opened, query), _CHARTS[question]
    deadline = time.monotonic() + _SECONDS_FOR_A_CURVE
    sized: dict[int, Inputs] = {}
    for at, series in enumerate(inputs.series):
        with suppress(be.BioeqError):  # The table gives the reason.
            sized[at] = inputs if question == "sample-size" else _with_size(inputs, series)[1]
    sized = {at: own for at, own in sized.items() if own.n or question == "sample-size"}
    if not sized:
        raise RefusedError("There is no curve.")
    points: dict[int, list[tuple[float, float]]] = {at: [] for at in sized}
    level, is_cut = inputs.power / 100 if question == "power" else None, False
    for value, at in _places(question, sized):
        if is_cut := opened.is_abandoned or time.monotonic() > deadline:
            break
        with suppress(be.BioeqError):
            plan = sized[at].at(**{chart.varied: value}).ask(question, inputs.series[at])
            if (answer := chart.answer(plan)) is not None:
                points[at].append((value, answer))
            level = plan.nominal_alpha if question == "type1-error" else level
    if not any(points.values()):
        raise RefusedError("There is no curve.")
    top = {"power": 1.0, "type1-error": 1.2 * (level or 0)}.get(question, 0.0)
    return {
        "chart": chart,
        "curves": curves(points, level, getattr(sized[min(sized)], chart.varied), top),
        "is_share": question != "sample-size",
        "x_label": "Subjects" if chart.varied == "n" else "CV (%)",
        "is_cut": is_cut,
    }


def _places(question: str, sized: dict[int, Inputs]) -> list[tuple[float, int]]:
    """Return each value along the curves with its series' number, from left to right."""
    places, largest = [], max(each.n or 0 for each in sized.values())
    for at, own in sized.items():
        # The type I error of a scaled rule has sharp peaks, and one stage is quick to compute.
        is_fine = question == "type1-error" and own.series[at].scheme == ONE_STAGE
        values = _cvs(own.cv, 2 if is_fine else 5)
        if question == "power":
            values = {own.n or largest, *_sizes(largest)}
        places += [(value, at) for value in values]
    return sorted(places)


def _sizes(chosen: float) -> range:
    step = 6 * max(1, round(2 * chosen / (6 * _SIZES)))  # It balances two or three sequences.
    return range(step, step * _SIZES + 1, step)


def _cvs(chosen: float, step: int) -> set[float]:
    first, last = _USUAL_CVS
    stretch = max(1, math.ceil(chosen / last))
    return {chosen, *range(first, last * stretch + 1, step * stretch)}


_PANELS: dict[str, Callable[[Opened, QueryParams], dict[str, Any]]] = {
    "size": _size,
    "published": _published,
    "table": _table,
    "paragraph": plan_protocol.paragraph_panel,
    "list": plan_protocol.list_panel,
    **{question: partial(_chart, question) for question in _CHARTS},
}
