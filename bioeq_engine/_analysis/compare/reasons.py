"""What decided each result, and why rulesets disagree."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from ..._base.wording import listing
from ..._rules.judging.assessment import Assessment
from ..._rules.model.estimate import LOG_RATIO, Estimate
from ..._rules.model.results import CriterionResult, MetricResult
from ...numerics import percent, sd_from_cv
from ..view.findings import reason
from ..view.result_view import ResultView

_SIDES = ("lower", "upper")
_OTHER_CRITERION = (
    "The criterion. Its limits are no narrower than those that pass, but are applied in another "
    "way: by a bound or an interval, at another alpha, or with other constants."
)
# A small change of swR, which shows whether and how fast the limits move.
_STEP = 1e-6
_ROUNDING = 1e-9


class RulesetEntry(NamedTuple):
    """One ruleset's assessment of one metric."""

    ruleset: str
    assessment: Assessment


@attrs.frozen
class Disagreement:
    """One cause of some rulesets failing a metric that others pass."""

    metric: str
    test: str
    cause: str
    failing: tuple[str, ...]
    message: str
    scope: str = ""


def scaling(assessment: Assessment) -> str | None:
    """Say where the study lies on the rule's curve: `unscaled`, `scaled` or `capped`."""
    rule, cv = assessment.rule, assessment.result.cv_wr
    if not rule.scaled or cv is None or assessment.result.limits is None:
        return None
    swr, breakpoints = float(sd_from_cv(cv)), rule.breakpoints()
    if rule.limits(swr) != rule.limits(swr * (1 - _STEP)):
        return "scaled"
    if not breakpoints:
        return None  # The fixed limits are the narrower ones.
    return "unscaled" if rule.limits(swr) == rule.limits(breakpoints[0] / 2) else "capped"


def decided_by(assessment: Assessment) -> str:
    result, view = assessment.result, ResultView(assessment.result)
    if result.verdict != "pass":
        return result.reason or ", ".join(view.unmet)
    labels = [label for label, criterion in view.criteria.items() if criterion.decides]
    return ", ".join(labels) if len(labels) == 1 or result.combination else "all criteria"


def grounds(result: MetricResult) -> str:
    """Say what the criteria that decided have found, or why there is no result."""
    view = ResultView(result)
    labels = view.unmet or [label for label, each in view.criteria.items() if each.decides]
    said = {label: view.explain(view.criteria[label]) for label in labels}
    if len(view.criteria) > 1:
        return "; ".join(f"{label}: {words}" for label, words in said.items())
    return result.reason or "".join(said.values()) or reason(result)


def disagreements(entries: Sequence[RulesetEntry]) -> list[Disagreement]:
    """Find out why rulesets disagree on one metric and test product."""
    passing = [entry for entry in entries if entry.assessment.result.verdict == "pass"]
    failing_by_cause: dict[tuple[str, str], list[str]] = {}
    for name, assessment in entries:
        # In other study types than blood levels, a ruleset's conditions often leave no verdict.
        is_stopped = assessment.result.reason and assessment.comparison.dataset is not None
        if passing and (assessment.result.verdict == "fail" or is_stopped):
            for cause in _causes(assessment, passing):
                failing_by_cause.setdefault(cause, []).append(name)
    result = entries[0].assessment.result
    return [
        Disagreement(result.metric, result.test, cause, tuple(names), message, result.scope)
        for (cause, message), names in failing_by_cause.items()
    ]


def _causes(failed: Assessment, passing: Sequence[RulesetEntry]) -> list[tuple[str, str]]:
    """Return why one ruleset fails where others pass.

    Rulesets with like criteria are tried first.
    """
    if failed.result.scale != LOG_RATIO or failed.result.reason:
        name, other = passing[0]
        message = (
            f"Under these rules, {grounds(failed.result)}. Under {name}, {grounds(other.result)}."
        )
        return [("conditions" if failed.result.reason else "criterion", message)]
    unmet = list(dict.fromkeys(c.name for c in _deciding(failed) if not c.passed))
    on_limits = _against_limits(failed).intersection(unmet)
    alike = [entry for entry in passing if _against_limits(entry.assessment)]
    causes = list(_estimation_causes(failed, passing))
    if on_limits and alike:
        causes += _rounding_cause(failed, alike) or _limit_causes(failed, alike)
        causes = causes or [("criterion", _OTHER_CRITERION)]
    for criterion in unmet:
        spared = [
            name
            for name, other in passing
            if not (
                _against_limits(other)
                if criterion in on_limits
                else criterion in [c.name for c in _deciding(other)]
            )
        ]
        if spared:
            causes.append(
                (criterion, f"The criterion {criterion} is not applied by {listing(spared, 4)}.")
            )
    return causes or [("criterion", _OTHER_CRITERION)]


def _rounding_cause(failed: Assessment, passing: Sequence[RulesetEntry]) -> list[tuple[str, str]]:
    def basis(assessment: Assessment) -> tuple[object, ...]:
        result = assessment.result
        criteria = [(c.name, c.interval, c.limits, c.own_estimate) for c in result.criteria]
        return result.ci, result.limits, criteria

    twins = [name for name, other in passing if basis(other) == basis(failed)]
    judged = ResultView(failed.result).interval
    if not twins or judged is None or failed.result.bound is not None:
        return []
    interval = " to ".join(percent(end, 4) for end in judged)
    return [
        (
            "rounding",
            f"Rounding. The interval is {interval}, which passes under {listing(twins, 4)}.",
        )
    ]


def _against_limits(assessment: Assessment) -> set[str]:
    """Return the criteria that judge the estimate's uncertainty against the limits."""
    return {c.name for c in _deciding(assessment) if c.interval or c.bound is not None}


def _deciding(assessment: Assessment) -> list[CriterionResult]:
    return [criterion for criterion in assessment.result.criteria if criterion.decides]


def _estimation_causes(
    failed: Assessment, passing: Sequence[RulesetEntry]
) -> Iterator[tuple[str, str]]:
    """Yield the estimator or model as a cause, if the rule passes with another's estimate."""
    own = failed.result
    others = {
        (a.result.cv_wr, ResultView(a.result).interval): (name, a) for name, a in reversed(passing)
    }
    for name, other in reversed(others.values()):
        theirs, view = other.result, ResultView(other.result)
        comparable = own.cv_wr and theirs.cv_wr and other.rule.scaled
        if comparable and _passes_with(failed, other, "within_reference", "within_test"):
            yield (
                "swr-estimator",
                (
                    f"The estimator of swR. CVwR is {percent(own.cv_wr or 0)}; with the "
                    f"{percent(theirs.cv_wr or 0)} of {name}, the same rule would pass."
                ),
            )
            return
        if view.interval and _passes_with(failed, other, "effect", "se", "df"):
            yield (
                "model",
                (
                    f"The model. With the estimate of {name} ({view.estimator}: "
                    f"{' to '.join(map(percent, view.interval))}), the same rule would pass."
                ),
            )
            return


def _passes_with(failed: Assessment, other: Assessment, *fields: str) -> bool:
    theirs = _deciding_estimate(other)
    if {type(_deciding_estimate(failed)), type(theirs)} != {Estimate}:
        return False  # A subclass's interval need not follow from these fields.
    borrowed = {field: getattr(theirs, field) for field in fields}
    return failed.amended(lambda _, own: attrs.evolve(own, **borrowed)).verdict == "pass"


def _limit_causes(failed: Assessment, passing: Sequence[RulesetEntry]) -> Iterator[tuple[str, str]]:
    side = _failing_side(failed)
    own = _narrowest(failed, side)
    limits = [(_narrowest(other, side), name) for name, other in passing if _against_limits(other)]
    wider = [pair for pair in limits if _reach(pair[0]) > _reach(own) + _ROUNDING]
    if not wider:
        return
    widest, name = max(wider, key=lambda pair: _reach(pair[0]))
    state = scaling(failed)
    if state == "capped" and not _passes_uncapped(failed):
        state = "scaled"
    cause, words = {
        None: ("limits", "Fixed limits."),
        "unscaled": ("switch", "The switch, which CVwR does not reach."),
        "scaled": ("limits", "Narrower scaled limits."),
        "capped": ("cap", "The cap."),
    }[state]
    limit = f"The {_SIDES[side]} limit is {percent(own)}"
    other = f"{percent(widest)} under {name}" if np.isfinite(widest) else f"{name} has none"
    yield cause, f"{words} {limit}, and {other}."


def _failing_side(failed: Assessment) -> int:
    """Return the side, lower (0) or upper (1), on which the result lies further out."""
    view = ResultView(failed.result)
    ratio = view.ratio or 1.0
    lower, upper = view.interval or (ratio, ratio)
    # The products compare the interval's centre with that of the limits, on the log scale.
    return 0 if lower * upper < _narrowest(failed, 0) * _narrowest(failed, 1) else 1


def _reach(limit: float) -> float:
    """Return how far a limit lies from 100%, on the log scale."""
    return float(abs(np.log(limit))) if limit else np.inf


def _passes_uncapped(failed: Assessment) -> bool:
    """Say whether the study would pass if the limit went on widening past its cap."""
    cap, swr = failed.rule.breakpoints()[-1], float(sd_from_cv(failed.result.cv_wr or 0))
    before, at_cap = failed.rule.limits(cap - np.array([2 * _STEP, _STEP])).logs()[1]
    uncapped = at_cap + (at_cap - before) / _STEP * (swr - cap)
    return bool(np.abs(np.log(ResultView(failed.result).interval or np.inf)).max() <= uncapped)


def _narrowest(assessment: Assessment, side: int) -> float:
    """Return the narrowest limit on one side that an interval or a bound was judged against."""
    view = ResultView(assessment.result)
    judging = (c for c in _deciding(assessment) if c.interval or c.bound is not None)
    return min((limits[side] for limits in map(view.limits_of, judging) if limits), key=_reach)


def _deciding_estimate(assessment: Assessment) -> Estimate | None:
    view = ResultView(assessment.result)
    if view.deciding and view.own_estimate:
        return assessment.estimates()[assessment.result.criteria.index(view.deciding)]
    return assessment.estimate
