"""What the data say about the design: a last period that was lost, and carry-over."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..._base.wording import listing
from ..._rules.judging.assessment import Assessment
from ..._rules.model.comparison import Comparison
from ..._rules.model.design import sequence_label
from ..._rules.model.finding import Finding
from ..._study.record import StudyRecord
from ...numerics import least_squares, percent, t_probability

# Carry-over is plain at this two-sided p-value. It is low, since the note comes unasked.
_PLAIN = 0.01


def lost_periods(study: StudyRecord, assessments: Sequence[Assessment]) -> Iterator[Finding]:
    """Say which design remains if the last periods have no values, and how to judge that."""
    last = max(int(each.comparison.all_data.period.max(initial=0)) for each in assessments)
    if last in (0, study.layout.periods):
        return
    sequences = sorted({sequence_label(s[:last]) for s in study.layout.sequences}, reverse=True)
    kept, lost = list(study.period_numbers[:last]), study.period_numbers[last:]
    yield Finding(
        "period-lost",
        "warning",
        f"Nobody has a value in period {listing(lost, last='or')}. What remains is the design "
        f"{'/'.join(sequences)}. To judge the study as that, write [[comparisons]] with "
        f"where = {{ period = {kept} }} in the study file.",
        figures={"sequences": sequences, "periods": kept},
    )


def carry_over(assessment: Assessment) -> Iterator[Finding]:
    """Note carry-over that can be estimated within subjects and is plain."""
    comparison, estimate = assessment.comparison, assessment.estimate
    layout = comparison.design.layout
    if estimate is None or "carry_over" in estimate.figures:
        return
    if layout.periods == 1 or (layout.periods == 2 and len(layout.sequences) <= 2):
        return
    if (found := comparison.once(_carry_over)) and found[1] < _PLAIN:
        ratio, p = found
        yield Finding(
            "carry-over",
            "note",
            f"Values in the period after {comparison.test} are {percent(ratio)} of those after "
            f"{comparison.reference} (p {'< 0.0001' if p < 0.0001 else f'= {p:.4f}'}). That "
            "suggests carry-over, which this model leaves out. Check the washout; the research "
            "ruleset carry-over adjusts for it.",
            metric=comparison.metric,
            test=comparison.test,
            figures={"ratio": ratio, "p": p},
        )


def _carry_over(comparison: Comparison) -> tuple[float, float] | None:
    """Return the ratio of the test's carry-over to the reference's, and its p-value."""
    data, layout = comparison.all_data, comparison.design.layout
    previous, others = comparison.previous_treatment(), layout.treatments[1:]
    columns = [previous == label for label in others]
    columns += [data.treatment == label for label in others]
    columns += [data.period == period for period in range(2, layout.periods + 1)]
    fit = least_squares(np.log(data.value), np.array(columns, dtype=np.float64), data.subject)
    at = others.index(comparison.test)
    if fit.df < 1 or not fit.rss or not fit.is_estimable(np.eye(len(columns))[at]):
        return None
    effect, se = fit.coefficients[at], np.sqrt(fit.rss / fit.df * fit.inverse[at, at])
    return float(np.exp(effect)), 2 * float(t_probability(-abs(effect) / se, fit.df))
