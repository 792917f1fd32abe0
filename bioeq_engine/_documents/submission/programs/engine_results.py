"""The engine's figures, under the names that the R script gives its own."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...._base.render.tabular import Cell
from ...._rules.judging.assessment import Assessment
from ...._rules.judging.decision import unique_labels
from ...._rules.two_stage.assessment import OnFirstStage
from .fragments import plain_text
from .part import Columns, ProgramPart

# More than R prints. Further digits could differ from one machine to another.
_DECIMALS, _DIGITS = 6, 12


def results(parts: Sequence[ProgramPart], verdict: str) -> Iterator[Sequence[Cell]]:
    """Yield a row for each figure. Part 0 is the whole study."""
    yield "part", "test", "metric", "figure", "value"
    yield 0, "", "", "verdict", verdict
    for number, part in enumerate(parts, 1):
        for each in part.analysis.assessments:
            which = (number, plain_text(each.result.test), plain_text(each.result.metric))
            for name, value in _figures(each).items():
                shown = round(value, _DECIMALS) if isinstance(value, float) else value
                yield *which, name, shown


def _figures(assessment: Assessment) -> dict[str, Cell]:
    result, interim = assessment.result, assessment.result.interim
    ratios = {
        "ratio": result.gmr,
        **dict(zip(("lower", "upper"), result.ci or (), strict=False)),
        **dict(zip(("lower limit", "upper limit"), result.limits or (), strict=False)),
        "CV": result.cv_total if result.cv_w is None else result.cv_w,
        "CVwR": result.cv_wr,
        "CVwT": result.cv_wt,
        "power of stage 1": interim.power if interim else None,
    }
    figures: dict[str, Cell] = {f"{k} %": 100 * v for k, v in ratios.items() if v is not None}
    figures["subjects"] = len(result.subjects["evaluable"])
    figures |= {"df": result.df, "alpha": result.alpha}
    estimator = assessment.rule.branches[0].estimator.component
    # The script does not raise stage 2 to the ruleset's minimum of subjects.
    if interim and isinstance(estimator, OnFirstStage) and not estimator.stages.model.min_n2:
        figures["n2 by the scheme"] = interim.n2
    for label, criterion in zip(unique_labels(result.criteria), result.criteria, strict=True):
        own = {**criterion.figures, "met": int(criterion.passed)}
        figures |= {plain_text(f"{label}: {name}"): value for name, value in own.items()}
    return figures | {"verdict": result.verdict}


def metrics(part: ProgramPart) -> Columns:
    """Return each metric as it was derived, and as analysed: after exclusions and corrections."""
    study, count = part.analysis.study, len(part.metrics)
    derived, analysed = [], []
    for metric in part.metrics:
        values = part.derived(metric)
        derived += values.tolist()
        for name in part.divisors(metric):
            values = values / part.corrections[name].divisor
        analysed += np.where(study.included(metric), values, np.nan).tolist()
    plans = ["|".join(map(plain_text, study.layout.sequences[at])) for at in study.rows.sequence]
    blank = [""] * len(plans)
    design = part.design | {role: part.design.get(role, blank) for role in ("group", "stage")}
    return {
        "metric": [plain_text(metric) for metric in part.metrics for _ in plans],
        **{name: list(cells) * count for name, cells in (design | {"plan": plans}).items()},
        "derived": [float(f"{each:.{_DIGITS}g}") for each in derived],
        "analysed": [float(f"{each:.{_DIGITS}g}") for each in analysed],
    }
