"""Where the study lies on a scaled rule, and what that rule means for the patient's risk."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ...._analysis.compare.reasons import scaling as position
from ...._analysis.view.cells import fixed, share, short_span, span
from ...._analysis.view.result_view import VERDICT_WORDS, ResultView
from ...._base.render.blocks import Paragraph, Plot, Section, Table
from ...._base.wording import listing
from ...._rules.judging.assessment import Assessment
from ....numerics import cv_from_sd, percent, sd_from_cv
from ..blocks import Blocks
from ..patient_risk import PatientRisk, RiskAtCv
from ..plots.limits import limit_curve
from .estimates import degrees

_POSITIONS = {
    None: "the fixed limits are narrower",
    "unscaled": "below the switch",
    "scaled": "scaled",
    "capped": "at the cap",
}


class ScaledResult(NamedTuple):
    """A comparison under a scaled rule. `key` names its figure."""

    name: str
    key: str
    assessment: Assessment
    risk: PatientRisk | str


def cautions(scaled: Sequence[ScaledResult]) -> Iterator[str]:
    """Yield the notes on an inflated type I error, for page one."""
    for name, _, assessment, risk in scaled:
        if isinstance(risk, PatientRisk) and risk.inflated and assessment.result.nominal is None:
            yield (
                f"{name}: if the true CVwR is the one observed, the rule's type I error is "
                f"{risk.observed.error:.4f}, above the nominal {risk.level:g}. See Reference "
                "scaling."
            )


def scaling(scaled: Sequence[ScaledResult]) -> Blocks:
    if not scaled:
        return
    yield Section("Reference scaling")
    yield Section("Limits", 2)
    yield _positions(scaled)
    for alike in _by_picture(scaled):
        _, key, assessment, risk = alike[0]
        known = risk if isinstance(risk, PatientRisk) else None
        names = "; ".join(each.name for each in alike)
        caption = f"{names}: the limits as CVwR varies, with this study's ratio and interval"
        caption += f", and the type I error at an alpha of {known.level:g}." if known else "."
        if ResultView(assessment.result).limits_are_implied:
            caption += " A bound decides here, so the limits are only implied."
        yield Plot(key, caption, partial(limit_curve, assessment, known))
    yield Section("Type I error and adjusted alpha", 2)
    yield from _risks(scaled)


def _by_picture(scaled: Sequence[ScaledResult]) -> list[list[ScaledResult]]:
    """Group the results that would give the same figure, as when agencies share a rule."""
    groups: dict[object, list[ScaledResult]] = {}
    for each in scaled:
        result, risk = each.assessment.result, each.risk
        curve = each.assessment.rule.limits(np.linspace(0.01, 1.5, 150)).logs().round(4).tobytes()
        errors = None
        if isinstance(risk, PatientRisk):
            errors = (risk.level, fixed(risk.observed.error, 4), fixed(risk.worst.error, 4))
        study = (result.metric, result.test, span(result.ci), share(result.cv_wr))
        key = (study, curve, errors, ResultView(result).limits_are_implied)
        groups.setdefault(key, []).append(each)
    return list(groups.values())


def _positions(scaled: Sequence[ScaledResult]) -> Table:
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
                f"({limits})" if ResultView(result).limits_are_implied else limits,
                listing(percent(cv_from_sd(sd)) for sd in assessment.rule.breakpoints()),
                _POSITIONS[position(assessment)],
            )
        )
    header = ("Comparison", "swR", "df", "CVwR", "CVwT", "Limits", "Rule changes at", "Position")
    note = (
        "swR is the reference's within-subject SD of natural logs. Where several limits apply, "
        "these are the narrowest; those in brackets are only implied by a bound."
    )
    return Table(
        rows,
        header,
        caption="The study's place on the scaled limits",
        text_columns=(0, 6, 7),
        note=note,
        dense=True,
    )


def _risks(scaled: Sequence[ScaledResult]) -> Blocks:
    known = [(each.name, each.risk) for each in scaled if isinstance(each.risk, PatientRisk)]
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
    table = Table(
        rows,
        header,
        caption="Type I error at the nominal alpha",
        text_columns=(0, 1, 7),
        note=note,
        dense=True,
    )
    yield table.without_empty_columns()
    for each in scaled:
        if isinstance(each.risk, str):
            yield Paragraph(f"{each.name}: the type I error was not computed: {each.risk}.")


def _assumptions(risks: Sequence[PatientRisk]) -> Iterator[str]:
    yield (
        "Limits that are estimated from the study can pass a product that lies on the true limit "
        "more often than alpha. The worst case is the largest such chance over CVs of 1% to 300%. "
        "The figures take the data of the evaluable subjects as complete and log-normal, with "
        "test and reference equally variable and no subject-by-treatment interaction. They "
        "ignore any rounding."
    )
    plannings = (
        planning for risk in risks for planning in risk.pass_probability.prepared.plannings
    )
    yield from dict.fromkeys(each.stand_in for each in plannings if each.stand_in)
    if error := max(risk.pass_probability.standard_error(risk.worst.error) or 0 for risk in risks):
        yield f"Where no exact law exists they are simulated, to a standard error of {error:.5f}."


def _control_cells(control: RiskAtCv, level: float) -> tuple[str, ...]:
    figures = (percent(cv_from_sd(control.swr)), fixed(control.error, 4))
    if control.alpha is None or (result := control.result) is None:
        return (*figures, "none is usable", "", "", "")
    return (
        *figures,
        "not needed" if control.alpha == level else f"{control.alpha:.4g}",
        short_span(ResultView(result).interval),
        ResultView(result).cells()["bound"],
        VERDICT_WORDS[result.verdict],
    )
