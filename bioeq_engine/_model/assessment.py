"""Applying a rule to one comparison."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator

import attrs
import numpy as np

from .._errors import EstimationError, PluginError, StudyError
from ..numerics import Values, cv_from_sd, percent
from .comparison import Comparison
from .design import Design
from .estimate import Estimate, Variance
from .judgement import Case, Outcome
from .metric_result import CriterionResult, MethodUsed, MetricResult, NominalResult
from .protocols import Estimator
from .rule import AlphaContext, Branch, Criterion, Fit, Rule

UNEXPECTED = "a component of the ruleset failed"


@attrs.frozen(eq=False)
class Assessment:
    """One metric's result with what led to it.

    `estimate` is the one that the result shows, or None if the metric is not evaluable.
    """

    comparison: Comparison
    rule: Rule
    result: MetricResult
    estimate: Estimate | None
    _fit: Fit
    _tests: int

    def estimates(self) -> list[Estimate]:
        """Those that the criteria of the branch taken were judged on."""
        if self.estimate is None:
            return []
        branch = _choose_branch(self.rule, self._fit)[0]
        return [
            self._fit((each.estimator or branch.estimator).component) for each in branch.criteria
        ]

    def amended(self, amend: Callable[[Estimator, Estimate], Estimate]) -> MetricResult:
        """The result that the whole rule would give if each estimate were changed by `amend`."""

        def fit(estimator: Estimator) -> Estimate:
            return amend(estimator, self._fit(estimator))

        return assess(self.comparison, self.rule, fit, self.result.required, self._tests).result

    def without(self, subjects: Iterable[str]) -> MetricResult:
        """The result of the whole analysis with the named subjects left out."""
        others = self.comparison.without(subjects)
        return assess(others, self.rule, fit_to(others), self.result.required, self._tests).result


@attrs.frozen(eq=False)
class CheckContext:
    """What a study check examines: one assessment for each metric and test product.

    `subjects` names everyone in the study, with or without values.
    """

    design: Design
    assessments: tuple[Assessment, ...]
    subjects: tuple[str, ...]


def fit_to(comparison: Comparison) -> Fit:
    """Fits each distinct estimator once, and only when asked."""
    return lambda estimator: comparison.once(_fitted, estimator)


def _fitted(comparison: Comparison, estimator: Estimator) -> Estimate:
    return estimator.fit(comparison)


def assess(comparison: Comparison, rule: Rule, fit: Fit, required: bool, tests: int) -> Assessment:
    """Judge a comparison. Whatever goes wrong in a component makes it not evaluable."""
    result = MetricResult(
        metric=comparison.metric,
        test=comparison.test,
        reference=comparison.reference,
        required=required,
        estimator=rule.branches[0].estimator.component.name,
        n=len(comparison.all_data.subjects()),
        verdict="not_evaluable",
        subjects={
            "evaluable": comparison.data.names(comparison.evaluable()),
            **dict.fromkeys(("comparison", "cv_wr", "cv_wt"), ()),
        },
    )
    try:
        with np.errstate(all="ignore"):  # An overflow is a figure like any other; NaN is refused.
            branch, swr = _choose_branch(rule, fit)
            estimates = rule.estimates(fit)
            estimate = estimates(branch.estimator.component)
            result = _with_estimate(result, branch, estimate)
            context = AlphaContext(
                rule,
                comparison.design,
                sequence_counts(comparison),
                comparison.test,
                tests,
                estimate,
            )
            try:
                result = _with_interval(result, estimate, alpha := context.checked_alpha())
            finally:  # Also where no usable alpha exists.
                result = _with_nominal(result, rule, branch, estimates, comparison)
            result = _with_decision(result, branch, estimates, alpha, comparison)
            result = attrs.evolve(result, methods=tuple(_methods(rule, branch, swr)))
    except StudyError:
        raise
    except Exception as error:
        result = attrs.evolve(result, verdict="not_evaluable", reason=_reason(error))
        return Assessment(comparison, rule, result, None, fit, tests)
    return Assessment(comparison, rule, result, estimate, fit, tests)


def _reason(error: Exception) -> str:
    if isinstance(error, EstimationError):
        return str(error)
    kind = "" if isinstance(error, PluginError) else f" with {type(error).__name__}"
    return f"{UNEXPECTED}{kind}: {error}"


def _number(value: Values, what: str) -> float:
    number = float(value)
    if math.isnan(number):
        raise PluginError(f"{what} is not a number")
    return number


def _pair(values: tuple[Values, Values], what: str) -> tuple[float, float]:
    return _number(values[0], what), _number(values[1], what)


def _choose_branch(rule: Rule, fit: Fit) -> tuple[Branch, float | None]:
    if len(rule.branches) == 1:
        return rule.branches[0], None
    swr = _number(rule.swr(fit), "swR")
    return rule.branches[int(rule.branch_index(swr))], swr


def sequence_counts(comparison: Comparison) -> tuple[int, ...]:
    """In each sequence, the subjects who have whichever of the two treatments it plans."""
    data, sequences = comparison.all_data, np.array(comparison.design.layout.sequences)
    subjects = data.subjects()
    sequence = data.sequence[np.searchsorted(data.subject, subjects)]
    usable = np.ones(len(subjects), dtype=np.bool_)
    for label in (comparison.test, comparison.reference):
        planned = (sequences[sequence] == label).any(axis=1)
        usable &= ~planned | np.isin(subjects, data.subject[data.treatment == label], kind="table")
    return tuple(np.bincount(sequence[usable], minlength=len(sequences)).tolist())


def _with_nominal(
    result: MetricResult, rule: Rule, branch: Branch, fit: Fit, comparison: Comparison
) -> MetricResult:
    """Add the outcome at the level before adjustment."""
    if (level := rule.alpha.component.nominal()) is None or level == result.alpha:
        return result
    at_level = _with_interval(result, fit(branch.estimator.component), level)
    at_level = _with_decision(at_level, branch, fit, level, comparison)
    nominal = NominalResult(level, at_level.ci, at_level.bound, at_level.verdict)
    return attrs.evolve(result, nominal=nominal)


def _cv(variance: Variance | None) -> float | None:
    return None if variance is None else _number(variance.cv, "a variance")


def _with_estimate(result: MetricResult, branch: Branch, estimate: Estimate) -> MetricResult:
    reference, test = estimate.within_reference, estimate.within_test
    if estimate.se < 0:
        raise PluginError("the standard error is negative")
    return attrs.evolve(
        result,
        estimator=branch.estimator.component.name,
        gmr=_number(estimate.ratio, "the estimated ratio"),
        se=float(estimate.se),
        df=float(estimate.df),
        cv_w=_cv(estimate.within),
        cv_wr=_cv(reference),
        cv_wt=_cv(test),
        cv_b=_cv(estimate.between),
        cv_total=_cv(estimate.total),
        df_wr=float(reference.df) if reference else None,
        df_wt=float(test.df) if test else None,
        ls_means=estimate.means,
        anova=estimate.anova,
        figures={name: float(value) for name, value in estimate.figures.items()},
        subjects={
            **result.subjects,
            "comparison": estimate.subjects,
            "cv_wr": reference.subjects if reference else (),
            "cv_wt": test.subjects if test else (),
        },
    )


def _with_interval(result: MetricResult, estimate: Estimate, alpha: float) -> MetricResult:
    return attrs.evolve(result, alpha=alpha, ci=_pair(estimate.interval(alpha), "the interval"))


def _with_decision(
    result: MetricResult, branch: Branch, fit: Fit, alpha: float, comparison: Comparison
) -> MetricResult:
    case = Case(fit(branch.estimator.component), branch.limits.component, alpha, comparison)
    limits = _pair(case.limits, "a limit")
    outcomes = branch.judge(fit, alpha, comparison)
    criteria = tuple(map(_criterion_result, branch.criteria, outcomes))
    lower_p, upper_p = case.estimate.p_values(case.limits)
    return attrs.evolve(
        result,
        limits=limits,
        bound=next((c.figures["bound"] for c in criteria if "bound" in c.figures), None),
        p_values=None
        if math.isnan(lower_p) and math.isnan(upper_p)
        else (float(lower_p), float(upper_p)),
        criteria=criteria,
        verdict="pass" if all(criterion.passed for criterion in criteria) else "fail",
    )


def _criterion_result(criterion: Criterion, outcome: Outcome) -> CriterionResult:
    name = criterion.rule.component.name
    margin = _number(outcome.margin, f"the margin of the criterion {name!r}")
    figures = {key: float(value) for key, value in outcome.figures.items()}
    explanation = outcome.explanation.format(**figures)
    return CriterionResult(name, margin <= 0, margin, figures, explanation, outcome.warning)


def _methods(rule: Rule, branch: Branch, swr: float | None) -> Iterator[MethodUsed]:
    if used := rule.variance_estimator:
        yield MethodUsed("swR and swT", used.component.name, used.component.describe(), used.source)
    if swr is not None:
        # Every switch takes part in the choice, whether or not it is reached.
        for switch in (other.switch for other in rule.branches if other.switch):
            side = "reaches" if switch.reached_by(swr) else "does not reach"
            words = f"swR {swr:.5f} (CVwR {percent(cv_from_sd(swr))}) {side} {switch.swr:.5f}"
            yield MethodUsed("switch", "switch", words, switch.source)
    for part, setting in (*branch.settings(), ("alpha", rule.alpha)):
        yield MethodUsed(part, setting.component.name, setting.component.describe(), setting.source)
