"""Which figures decided a result, and which estimate each of them comes from."""

from collections.abc import Iterator
from typing import NamedTuple

from ...._rules.judging.assessment import Assessment, branch_taken
from ...._rules.judging.rule import PLAIN_LEVELS
from ...._rules.model.results import CriterionResult, MetricResult, OwnEstimate

VARIANCES = "variances"


class Deciding(NamedTuple):
    """A figure that decided. `source` is None if no model's fit gives it."""

    name: str
    source: MetricResult | OwnEstimate | str | None = None


def deciding_figures(assessment: Assessment, from_nca: bool) -> Iterator[Deciding]:
    """Yield what the verdict on a required metric rests on."""
    result, rule = assessment.result, assessment.rule
    if not result.required or assessment.estimate is None:
        return
    if from_nca:
        yield Deciding("the values from the NCA")
    if rule.scaled and result.cv_wr is not None:
        yield Deciding("CVwR", VARIANCES)
    if result.interim:
        yield Deciding("the alpha and the decision of the two-stage scheme")
    elif rule.alpha.component.name not in PLAIN_LEVELS:
        yield Deciding("the adjusted alpha")
    branch = branch_taken(assessment)
    for criterion, judged in zip(branch.criteria, result.criteria, strict=True):
        if not judged.decides:
            continue
        yield _judged(judged, judged.own_estimate or result)
        is_scaled = (criterion.limits or branch.limits).component.scaled
        if is_scaled and judged.limits and judged.limits == (judged.own_limits or result.limits):
            yield Deciding("the scaled limits")


def _judged(criterion: CriterionResult, estimate: MetricResult | OwnEstimate) -> Deciding:
    name = criterion.label or criterion.name
    if criterion.bound is not None:
        return Deciding(f"the bound of the criterion {name}")
    if criterion.interval and criterion.interval == estimate.ci:
        return Deciding("the confidence interval", estimate)
    if criterion.limits and not criterion.interval and not criterion.in_own_units:
        return Deciding("the ratio", estimate)
    return Deciding(f"the figures of the criterion {name}")
