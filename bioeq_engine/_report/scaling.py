"""Where the study lies on a scaled rule, and what that rule means for the patient's risk."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from .._analysis.summary import VERDICT_WORDS, limits_are_met_directly, span
from .._compare.reasons import scaling as position
from .._model.assessment import Assessment
from .._render.blocks import Paragraph
from .._wording import listing
from ..numerics import cv_from_sd, percent, sd_from_cv
from .cells import fixed, share, short_span
from .estimates import degrees
from .model import Blocks, Grid, Plot, Section
from .plot_limits import limit_curve
from .risk import Control, Risk

_POSITIONS = {
    None: "the fixed limits are narrower",
    "unscaled": "below the switch",
    "scaled": "scaled",
    "capped": "at the cap",
}


class Scaled(NamedTuple):
    """A comparison under a scaled rule. `key` names its figure."""

    name: str
    key: str
    assessment: Assessment
    risk: Risk | str


def cautions(scaled: Sequence[Scaled]) -> Iterator[str]:
    """For page one."""
    for name, _, assessment, risk in scaled:
        if isinstance(risk, Risk) and risk.inflated and assessment.result.nominal is None:
            yield (
                f"{name}: if the true CVwR is the one observed, the rule's type I error is "
                f"{risk.observed.error:.4f}, above the nominal {risk.level:g}. See Reference "
                "scaling."
            )


def scaling(scaled: Sequence[Scaled]) -> Blocks:
    if not scaled:
        return
    yield Section("Reference scaling")
    yield Section("Limits", 2)
    yield _positions(scaled)
    for alike in _by_picture(scaled):
        _, key, assessment, risk = alike[0]
        known = risk if isinstance(risk, Risk) else None
        names = "; ".join(each.name for each in alike)
        caption = f"{names}: the limits as CVwR varies, with this study's ratio and interval"
        caption += f", and the type I error at an alpha of {known.level:g}." if known else "."
        if not limits_are_met_directly(assessment.result):
            caption += " A bound decides here, so the limits are only implied."
        yield Plot(key, caption, partial(limit_curve, assessment, known))
    yield Section("Type I error and adjusted alpha", 2)
    yield from _risks(scaled)


def _by_picture(scaled: Sequence[Scaled]) -> list[list[Scaled]]:
    """Several agencies can share a rule, and then share a figure."""
    groups: dict[object, list[Scaled]] = {}
    for each in scaled:
        result, risk = each.assessment.result, each.risk
        curve = each.assessment.rule.limits(np.linspace(0.01, 1.5, 150)).logs().round(4).tobytes()
        errors = None
        if isinstance(risk, Risk):
            errors = (risk.level, fixed(risk.observed.error, 4), fixed(risk.worst.error, 4))
        study = (result.metric, result.test, span(result.ci), share(result.cv_wr))
        key = (study, curve, errors, limits_are_met_directly(result))
        groups.setdefault(key, []).append(each)
    return list(groups.values())


def _positions(scaled: Sequence[Scaled]) -> Grid:
    rows = []
    for name, _, assessment, _ in scaled:
        result = assessment.result
        swr = float(sd_from_cv(result.cv_wr or 0))
        lower, upper = map(float, assessment.rule.limits(swr))
        limits = short_span((lower, upper))
        rows.append(
            (
                *(name, fixed(swr, 5), degrees(result.df_wr), share(result.cv_wr)),
                share(result.cv_wt),
                limits if limits_are_met_directly(result) else f"({limits})",
                listing(percent(cv_from_sd(sd)) for sd in assessment.rule.breakpoints()),
                _POSITIONS[position(assessment)],
            )
        )
    header = ("Comparison", "swR", "df", "CVwR", "CVwT", "Limits", "Rule changes at", "Position")
    note = (
        "swR is the reference's within-subject SD of natural logs. Where several limits apply, "
        "these are the narrowest; those in brackets are only implied by a bound."
    )
    return Grid("The study's place on the scaled limits", header, rows, (0, 6, 7), note, True)


def _risks(scaled: Sequence[Scaled]) -> Blocks:
    known = [(each.name, each.risk) for each in scaled if isinstance(each.risk, Risk)]
    if known:
        yield Paragraph(" ".join(_assumptions([risk for _, risk in known])))
    rows = [
        (name, case, *_control_cells(control, risk.level))
        for name, risk in known
        for case, control in (("observed", risk.observed), ("worst case", risk.worst))
    ]
    header = (
        *("Comparison", "Assuming", "True CVwR", "Type I error", "Adjusted alpha"),
        *("CI at that alpha", "Bound", "Result"),
    )
    note = (
        "The adjusted alpha is the largest that keeps the type I error at the nominal level. "
        "These results are for information: the verdict is at the alpha given under Methods."
    )
    grid = Grid("Type I error at the nominal alpha", header, rows, (0, 1, 7), note, dense=True)
    yield grid.without_empty_columns()
    for each in scaled:
        if isinstance(each.risk, str):
            yield Paragraph(f"{each.name}: the type I error was not computed: {each.risk}.")


def _assumptions(risks: Sequence[Risk]) -> Iterator[str]:
    yield (
        "Limits that are estimated from the study can pass a product that lies on the true limit "
        "more often than alpha. The worst case is the largest such chance over CVs of 1% to 300%. "
        "The figures take the data of the evaluable subjects as complete and log-normal, with "
        "test and reference equally variable and no subject-by-treatment interaction. They "
        "ignore any rounding."
    )
    plannings = (planning for risk in risks for planning in risk.chances.inspected.plannings)
    yield from dict.fromkeys(each.stand_in for each in plannings if each.stand_in)
    if error := max(risk.chances.standard_error(risk.worst.error) or 0 for risk in risks):
        yield f"Where no exact law exists they are simulated, to a standard error of {error:.5f}."


def _control_cells(control: Control, level: float) -> tuple[str, ...]:
    figures = (percent(cv_from_sd(control.swr)), fixed(control.error, 4))
    if control.alpha is None or (result := control.result) is None:
        return (*figures, "none is usable", "", "", "")
    return (
        *figures,
        "not needed" if control.alpha == level else f"{control.alpha:.4g}",
        short_span(result.ci),
        "" if result.bound is None else f"{result.bound:.4g}",
        VERDICT_WORDS[result.verdict],
    )
