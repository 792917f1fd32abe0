"""Estimates for a metric such as tmax, which is judged by its medians or in its own units."""

from typing import ClassVar, Literal, NoReturn

import attrs
import numpy as np

from bioeq_engine.numerics import Values
from bioeq_engine.plugin import Comparison, Estimate, EstimationError, Estimator

from .shift import MEAN_TAKEN_AS_KNOWN, Scale, ShiftEstimate
from .untransformed import Untransformed
from .wilcoxon import Wilcoxon

# Beyond these, a ratio holds only floating-point error.
_EXACT_DECIMALS = 12


@attrs.frozen(eq=False, kw_only=True)
class MedianEstimate(ShiftEstimate):
    """The medians' ratio. Its scale holds the reference's median in place of a mean."""

    has_interval: ClassVar[bool] = False

    @property
    def ratio(self) -> Values:
        """Medians are sampling times, so they often lie exactly on a limit, as 1.8 and 1.5 do."""
        return round(float(np.exp(self.effect)), _EXACT_DECIMALS)

    def shift_interval(self, alpha: float) -> NoReturn:
        raise EstimationError(
            "the medians have no confidence interval; judge them with 'point-estimate', or with "
            "'margins' and judges = 'estimate'"
        )

    def shift_p_values(self, lower: object, upper: object) -> NoReturn:
        self.shift_interval(0)


@attrs.frozen
class Medians(Estimator):
    """The median of each product's values, from the evaluable subjects. It has no interval."""

    name: ClassVar[str] = "medians"

    def describe(self) -> str:
        return "the median of each product's values in the evaluable subjects, with no interval"

    def fit(self, comparison: Comparison) -> Estimate:
        data = comparison.data.where(np.isin(comparison.data.subject, comparison.evaluable()))
        medians = []
        for label in (comparison.test, comparison.reference):
            if not len(values := data.of(label).value):
                raise EstimationError(f"no evaluable subject has a value for {label}")
            medians.append(float(np.median(values)))
        test, reference = medians
        return MedianEstimate(
            effect=np.log(test / reference),
            units=Scale(reference),
            subjects=data.names(data.subjects()),
            figures={
                "median_test": test,
                "median_reference": reference,
                "difference": test - reference,
            },
        )


@attrs.frozen
class MeanDifference(Estimator):
    """The difference T - R of untransformed values, for the criterion `margins`."""

    name: ClassVar[str] = "difference"

    method: Literal["means", "hodges-lehmann"] = "means"

    def describe(self) -> str:
        if self.method == "hodges-lehmann":
            return "the Hodges-Lehmann estimate of T - R in the metric's units, with its interval"
        return (
            "the difference of untransformed means: by ANOVA with subject, period and treatment "
            "fixed, by Welch's t for parallel groups, or by the paired t test"
        )

    def fit(self, comparison: Comparison) -> Estimate:
        method = Untransformed() if self.method == "means" else Wilcoxon(scale="untransformed")
        estimate = method.fit(comparison)
        # That warning is about dividing by the reference's mean, which `margins` does not do.
        findings = tuple(each for each in estimate.findings if each != MEAN_TAKEN_AS_KNOWN)
        return attrs.evolve(estimate, findings=findings)
