"""Applying a rule to one comparison."""

from collections.abc import Callable, Iterable, Iterator

import attrs
import numpy as np

from ..._base.errors import EstimationError, PluginError, StudyError
from ..._base.facade import cached_on_owner
from ...numerics import cv_from_sd, percent
from ..model.comparison import Comparison
from ..model.component import Component
from ..model.estimate import LOG_RATIO, Estimate, Variance, scale_of
from ..model.results import MethodUsed, MetricResult, NominalResult
from .decision import checked_number, checked_pair, with_decision
from .estimators import Estimator, Fit, fit_to
from .rule import AlphaContext, Branch, Criterion, Rule, Setting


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
    _n_test_products: int = attrs.field(alias="tests")
    _error: Exception | None = None

    @property
    def n_evaluable(self) -> int:
        return len(self.result.subjects["evaluable"])

    def not_applied(self) -> list[Criterion]:
        """Return the criteria of the branch taken whose conditions the study does not meet."""
        if not self.rule.conditions():
            return []
        try:
            branch = _choose_branch(self.rule, self._fit)[0]
        except Exception:  # The result already gives this as its reason.
            return []
        return [
            criterion
            for criterion in branch.criteria
            if not all(c.holds(self.n_evaluable, self.rule.facts) for c in criterion.conditions())
        ]

    def with_facts(self, facts: Iterable[str]) -> MetricResult:
        """Return the result that the rule would give if these facts were the true ones."""
        rule, required = self.rule.with_facts(facts), self.result.required
        return assess(self.comparison, rule, self._fit, required, self._n_test_products).result

    def estimates(self) -> list[Estimate]:
        """Return the estimates that the criteria judged."""
        if self.estimate is None:
            return []
        branch = branch_taken(self)
        return [
            self._fit((each.estimator or branch.estimator).component) for each in branch.criteria
        ]

    def amended(self, amend: Callable[[Estimator, Estimate], Estimate]) -> MetricResult:
        """Return the result that the rule would give if each estimate were changed by `amend`."""

        def fit(estimator: Estimator) -> Estimate:
            return amend(estimator, self._fit(estimator))

        return assess(
            self.comparison, self.rule, fit, self.result.required, self._n_test_products
        ).result

    def without(self, subjects: Iterable[str]) -> MetricResult:
        """Return the result of the whole analysis with the named subjects left out."""
        others = self.comparison.without(subjects)
        return assess(
            others, self.rule, fit_to(others), self.result.required, self._n_test_products
        ).result


def assess(
    comparison: Comparison, rule: Rule, fit: Fit, required: bool, n_test_products: int
) -> Assessment:
    """Judge a comparison. Whatever goes wrong in a component makes it not evaluable."""
    n, evaluable, counts = comparison.once(_subjects)
    result = MetricResult(
        metric=comparison.metric,
        test=comparison.test,
        reference=comparison.reference,
        required=required,
        estimator=rule.branches[0].estimator.component.name,
        n=n,
        verdict="not_evaluable",
        subjects={"evaluable": evaluable, **dict.fromkeys(("comparison", "cv_wr", "cv_wt"), ())},
    )
    try:
        with np.errstate(all="ignore"):  # An overflow is a figure like any other; NaN is refused.
            resolved = rule.for_subjects(len(result.subjects["evaluable"]))
            branch, swr = _choose_branch(resolved, fit)
            estimates = rule.estimates(fit)
            estimate = estimates(branch.estimator.component)
            result = _with_estimate(result, branch, estimate)
            context = AlphaContext(
                resolved, comparison.design, counts, comparison.test, n_test_products, estimate
            )
            try:
                result = _with_interval(result, estimate, alpha := context.checked_alpha())
            finally:  # Also where no usable alpha exists.
                result = _with_nominal(result, rule, branch, estimates, comparison)
            has_alpha = estimate.has_interval or estimate.scale not in ("index", "none")
            methods = tuple(_methods(rule, branch, swr, has_alpha))
            result = with_decision(result, branch, estimates, alpha, comparison, methods)
    except StudyError:
        raise
    except Exception as error:
        result = attrs.evolve(result, verdict="not_evaluable", reason=_reason(error))
        return Assessment(
            comparison, rule, result, None, fit, n_test_products, error.with_traceback(None)
        )
    return Assessment(comparison, rule, result, estimate, fit, n_test_products)


def component_failed(assessment: Assessment) -> bool:
    """Say whether a component raised anything else than a refusal of the data."""
    error = assessment._error  # noqa: SLF001 (this module's own class)
    return not isinstance(error, EstimationError | None)


def branch_taken(assessment: Assessment) -> Branch:
    """Return the branch that judged a result that is evaluable, with the criteria that applied."""
    rule = assessment.rule.for_subjects(assessment.n_evaluable)
    return _choose_branch(rule, assessment._fit)[0]  # noqa: SLF001


def count_test_products(assessment: Assessment) -> int:
    """Return the number of test products that an alpha adjuster is told of."""
    return assessment._n_test_products  # noqa: SLF001


def _reason(error: Exception) -> str:
    if isinstance(error, EstimationError):
        return str(error)
    kind = "" if isinstance(error, PluginError) else f" with {type(error).__name__}"
    return f"a component of the ruleset failed{kind}: {error}"


def _choose_branch(rule: Rule, fit: Fit) -> tuple[Branch, float | None]:
    if len(rule.branches) == 1:
        return rule.branches[0], None
    swr = checked_number(rule.swr(fit), "swR")
    return rule.branches[int(rule.branch_index(swr))], swr


def _subjects(comparison: Comparison) -> tuple[int, tuple[str, ...], tuple[int, ...]]:
    evaluable = comparison.data.names(comparison.evaluable())
    return len(comparison.all_data.subjects()), evaluable, sequence_counts(comparison)


def sequence_counts(comparison: Comparison) -> tuple[int, ...]:
    """Count, in each sequence, the subjects who have the compared treatments that it plans."""
    data, sequences = comparison.all_data, comparison.design.layout.sequences
    subjects = data.subjects()
    sequence = data.sequence[np.searchsorted(data.subject, subjects)]
    usable = np.ones(len(subjects), dtype=np.bool_)
    for label in (comparison.test, comparison.reference):
        planned = np.array([label in each for each in sequences])[sequence]
        given = np.bincount(data.subject, data.treatment == label)[subjects] > 0
        usable &= ~planned | given
    return tuple(np.bincount(sequence[usable], minlength=len(sequences)).tolist())


def _with_nominal(
    result: MetricResult, rule: Rule, branch: Branch, fit: Fit, comparison: Comparison
) -> MetricResult:
    """Add the outcome at the level before adjustment."""
    if (level := rule.alpha.component.nominal()) is None or level == result.alpha:
        return result
    at_level = _with_interval(result, fit(branch.estimator.component), level)
    at_level = with_decision(at_level, branch, fit, level, comparison)
    nominal = NominalResult(level, at_level.ci, at_level.bound, at_level.verdict, at_level.criteria)
    return attrs.evolve(result, nominal=nominal)


def _cv(variance: Variance | None) -> float | None:
    return None if variance is None else checked_number(variance.cv, "a variance")


def _with_estimate(result: MetricResult, branch: Branch, estimate: Estimate) -> MetricResult:
    reference, test = estimate.within_reference, estimate.within_test
    if estimate.se < 0:
        raise PluginError("the standard error is negative")
    scale = scale_of(estimate)
    if scale == "none":
        return attrs.evolve(result, scale=scale, subjects=dict.fromkeys(result.subjects, ()))
    is_ratio = scale in (LOG_RATIO, "ratio")
    what = f"the estimated {'ratio' if is_ratio else scale}"
    value = checked_number(estimate.ratio if is_ratio else estimate.effect, what)
    return attrs.evolve(
        result,
        estimator=branch.estimator.component.name,
        scale=scale,
        estimate=value,
        gmr=value if is_ratio else None,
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
    if not estimate.has_interval:
        return attrs.evolve(result, alpha=alpha)
    return attrs.evolve(
        result, alpha=alpha, ci=checked_pair(estimate.interval(alpha), "the interval")
    )


def _methods(
    rule: Rule, branch: Branch, swr: float | None, has_alpha: bool
) -> Iterator[MethodUsed]:
    if rule.variance_estimator:
        yield _method("swR and swT", rule.variance_estimator)
    if swr is not None:
        # Every switch takes part in the choice, whether or not it is reached.
        for switch in (other.switch for other in rule.branches if other.switch):
            side = "reaches" if switch.reached_by(swr) else "does not reach"
            words = f"swR {swr:.5f} (CVwR {percent(cv_from_sd(swr))}) {side} {switch.swr:.5f}"
            yield MethodUsed("switch", "switch", words, switch.source)
    yield from _of_branch(branch)
    if has_alpha:
        yield _method("alpha", rule.alpha)


@cached_on_owner
def _of_branch(branch: Branch) -> list[MethodUsed]:
    return [_method(*each) for each in branch.settings()]


def _method(what: str, setting: Setting[Component]) -> MethodUsed:
    return MethodUsed(what, setting.component.name, setting.component.describe(), setting.source)
