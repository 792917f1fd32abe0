"""The difference of success rates, the ratio of means, and superiority over placebo."""

from abc import abstractmethod
from typing import ClassVar, Literal, NamedTuple

import attrs
import numpy as np
from scipy import special

from bioeq_engine import plugin
from bioeq_engine.numerics import Values
from bioeq_engine.plugin import Case, Comparison, Estimate, EstimationError, Outcome

from ...methods.estimators.hypotheses import require_scatter
from ...methods.fieller import Means, RatioOfMeans
from ...methods.parameters import between
from ..common.estimates import subjects_of
from ..common.rows import rows_of
from .arms import Arm, arm, is_placebo, p_of_chi_square, p_of_fisher, p_of_t, pooled_variance

# The role that holds the outcomes of each metric.
OUTCOMES = {"success": "success", "mean": "value"}


class AllArms(NamedTuple):
    """The arms in the mITT population. `sign` is 1 if more is better, and 0 if that is unknown."""

    test: Arm
    reference: Arm
    placebo: Arm
    sign: int


@attrs.frozen(eq=False, kw_only=True)
class _Corrected(Estimate):
    """A difference whose interval is widened by a correction for continuity."""

    correction: float
    z: float
    planned: AllArms | None = None

    def log_interval(self, alpha: Values) -> tuple[Values, Values]:
        # A guidance prints its quantile rounded, and that figure holds at its own alpha.
        exact = -special.ndtri(np.asarray(alpha, dtype=np.float64))
        z = np.where(np.abs(exact - self.z) < 5e-4, self.z, exact)
        half_width = z * self.se + self.correction
        return self.effect - half_width, self.effect + half_width

    def p_values(self, limits: plugin.Limits) -> tuple[Values, Values]:
        return np.nan, np.nan


@attrs.frozen(eq=False, kw_only=True)
class _Ratio(RatioOfMeans):
    planned: AllArms | None = None


class OfArms(plugin.Estimator):
    """An estimator that needs only each arm's summary, so planning can give it those."""

    metric: ClassVar[str]

    @abstractmethod
    def estimate(self, test: Arm, reference: Arm, planned: AllArms | None = None) -> Estimate:
        """Compare two arms. `planned` is for the test against placebo, in a planned study."""

    def fit(self, comparison: Comparison) -> Estimate:
        if comparison.metric != self.metric:
            raise EstimationError(
                f"{self.name} is for the metric {self.metric} of a clinical study"
            )
        data = rows_of(comparison, "pp", role := OUTCOMES[self.metric])
        test, reference = (
            arm(data, role, (data["pp"] == 1) & (data["treatment"] == label))
            for label in (comparison.test, comparison.reference)
        )
        if not (test.n and reference.n):
            raise EstimationError("each product needs subjects in the per-protocol population")
        if self.metric == "mean":
            require_scatter(float(test.variance + reference.variance), 1)
        word = "rate" if self.metric == "success" else "mean"
        figures = {"n_test": test.n, "n_reference": reference.n}
        return attrs.evolve(
            self.estimate(test, reference),
            subjects=subjects_of(comparison),
            figures={**figures, f"{word}_test": test.mean, f"{word}_reference": reference.mean},
        )


@attrs.frozen
class RateDifference(OfArms):
    """The Wald interval of a difference of two rates, always with the whole of Yates' correction.

    `z` is the normal quantile as the guidance prints it.
    """

    name: ClassVar[str] = "rate-difference"
    metric: ClassVar[str] = "success"

    z: float = attrs.field(validator=between(0, 5, "It is a normal quantile, such as 1.645."))

    def describe(self) -> str:
        return f"the success rates per protocol, with z = {self.z:g} and Yates' correction"

    def estimate(self, test: Arm, reference: Arm, planned: AllArms | None = None) -> Estimate:
        return _Corrected(
            effect=test.mean - reference.mean,
            se=np.sqrt(sum(each.mean * (1 - each.mean) / each.n for each in (test, reference))),
            df=np.inf,
            scale="difference",
            correction=(1 / test.n + 1 / reference.n) / 2,
            z=self.z,
            planned=planned,
        )


@attrs.frozen
class MeanRatio(OfArms):
    name: ClassVar[str] = "mean-ratio"
    metric: ClassVar[str] = "mean"

    def describe(self) -> str:
        return "the untransformed means per protocol, with Fieller's interval and a pooled variance"

    def estimate(self, test: Arm, reference: Arm, planned: AllArms | None = None) -> Estimate:
        variance = pooled_variance(test, reference)
        means = Means(test.mean, reference.mean, variance / test.n, variance / reference.n)
        return _Ratio(of=means, df=test.n + reference.n - 2, planned=planned)


_TESTS = {
    "fisher": (p_of_fisher, "Fisher's exact test"),
    "chi-square": (p_of_chi_square, "the corrected chi-square test"),
    "t": (p_of_t, "the pooled t test"),
}


@attrs.frozen
class BeatsPlacebo(plugin.DecisionRule):
    """Each product does better than placebo in the mITT population, at a two-sided level."""

    name: ClassVar[str] = "beats-placebo"
    scales: ClassVar[tuple[plugin.Scale, ...]] = ("difference", "ratio")

    level: float = attrs.field(validator=between(0, 0.5, "It is two-sided, such as 0.05."))
    test: Literal["fisher", "chi-square", "t"] = "fisher"

    def describe(self) -> str:
        test = _TESTS[self.test][1]
        return f"each product beats placebo in the mITT population, by {test} at {self.level:g}"

    def judge(self, case: Case) -> Outcome:
        if not isinstance(estimate := case.estimate, _Corrected | _Ratio):
            raise EstimationError("the comparison with placebo needs a clinical study's estimator")
        if (is_rate := isinstance(estimate, _Corrected)) == (self.test == "t"):
            raise EstimationError(
                "the t test against placebo is for means, and the others for rates"
            )
        arms = _all_arms(case.comparison) if case.comparison else estimate.planned
        if arms is None:  # A plan for equivalence alone.
            return Outcome(-1.0)
        word, form = ("rate", ".1%") if is_rate else ("mean", ".5g")
        sign = arms.sign or np.sign(arms.reference.mean - arms.placebo.mean)
        figures, margins = {f"{word}_placebo": arms.placebo.mean}, []
        for role, own in (("test", arms.test), ("reference", arms.reference)):
            p = _TESTS[self.test][0](own, arms.placebo)
            figures |= {f"p_{role}": p, f"{word}_{role}": own.mean}
            # The level itself is not significant, and a difference must favour the product.
            is_better = sign * (own.mean - arms.placebo.mean) > 0
            margins.append(np.where(is_better, np.nextafter(p, 2) - self.level, 1))
        words = (
            f"in the mITT population, placebo has {{{word}_placebo:{form}}}, the test "
            f"{{{word}_test:{form}}} (p = {{p_test:.4g}}) and the reference "
            f"{{{word}_reference:{form}}} (p = {{p_reference:.4g}})"
        )
        if arms.sign or max(margins) > 0:
            return Outcome(np.maximum(*margins), figures, words)
        better = "higher" if sign > 0 else "lower"
        words += (
            f". Both beat placebo if {better} values are better. If the protocol says so, write "
            f'[clinical] with better = "{better}" in the study file'
        )
        return Outcome(1.0, figures, words, label="the direction of benefit", pending="incomplete")


def _all_arms(comparison: Comparison) -> AllArms:
    data, role = rows_of(comparison, "mitt"), OUTCOMES[comparison.metric]
    rows = [data["treatment"] == label for label in (comparison.test, comparison.reference)]
    rows.append(is_placebo(data, comparison.settings))
    test, reference, placebo = (arm(data, role, own & (data["mitt"] == 1)) for own in rows)
    if not placebo.n:
        raise EstimationError(
            "no subject of the mITT population had placebo. If that arm has another label, "
            "name it as placebo under [clinical] in the study file"
        )
    signs = {"higher": 1, "lower": -1, None: int(role == "success")}
    return AllArms(test, reference, placebo, signs[comparison.settings.better])
