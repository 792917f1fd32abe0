"""Two ways to allow for carry-over, after Oliveira (2003). No agency's current rules use them."""

from typing import ClassVar

import attrs
import numpy as np

from bioeq_engine.numerics import least_squares
from bioeq_engine.plugin import (
    AnovaRow,
    Comparison,
    Estimate,
    EstimationError,
    Estimator,
    Fragment,
    Variance,
)

from ...programs import built_in
from .anova_table import f_test
from .crossover_model import fit_crossover, own_variance
from .crossover_options import Blocking
from .hypotheses import extra_squares, require_scatter
from .two_sample import pooled_estimate


@attrs.frozen
class CarryOver(Blocking, Estimator):
    """The all-fixed ANOVA with a term for the treatment of the period before.

    That treatment is the planned one, also where the period before has no value.
    """

    name: ClassVar[str] = "carry-over"

    def describe(self) -> str:
        return (
            "ANOVA of natural logs with subject, period, treatment and first-order carry-over "
            f"fixed, on the values of all treatments{self.blocking_words()}"
        )

    def fragment(self) -> Fragment:
        return built_in("carry_over")

    def fit(self, comparison: Comparison) -> Estimate:
        factors = self.factors(comparison)
        if not len(comparison.evaluable()):
            raise EstimationError(
                f"no subject has values for both {comparison.test} and {comparison.reference}"
            )
        estimate = _adjusted(comparison, factors)
        return attrs.evolve(
            estimate,
            within_reference=comparison.once(own_variance, comparison.reference, factors),
            within_test=comparison.once(own_variance, comparison.test, factors),
        )


def _adjusted(comparison: Comparison, factors: tuple[str, ...]) -> Estimate:
    data, others = comparison.all_data, comparison.design.layout.treatments[1:]
    model = fit_crossover(data, comparison.reference, factors)
    previous = comparison.previous_treatment()
    columns = np.vstack([model.columns, [previous == label for label in others]])
    fit = least_squares(model.response, columns, data.subject)
    contrast = np.append(model.against_first(comparison.test), np.zeros(len(others)))
    if not fit.is_estimable(contrast):
        raise EstimationError(
            "in this design the treatment effect cannot be told apart from carry-over; that needs "
            "a design such as TRR/RTT or TRRT/RTTR, or else the estimator 'first-period'"
        )
    variance = require_scatter(fit.rss, fit.df)
    residual = AnovaRow("residual", fit.df, fit.rss, variance)
    terms = {
        "period": model.period_columns,
        "treatment": model.treatment_columns,
        "carry-over": slice(len(model.columns), len(columns)),
    }
    carried = np.eye(len(columns))[len(model.columns) + others.index(comparison.test)]
    figures = {
        "carry_over": carried @ fit.coefficients,
        "carry_over_se": np.sqrt(variance * (carried @ fit.inverse @ carried)),
    }
    subjects = data.names(data.subjects(at_least=2))
    return Estimate(
        effect=contrast @ fit.coefficients,
        se=np.sqrt(variance * (contrast @ fit.inverse @ contrast)),
        df=fit.df,
        within=Variance(variance, fit.df, subjects),
        subjects=subjects,
        anova=(*(f_test(t, extra_squares(fit, at), residual) for t, at in terms.items()), residual),
        factors=factors,
        pools_treatments=len(model.treatments) > 2,
        figures=figures if fit.is_estimable(carried) else {},
    )


@attrs.frozen
class FirstPeriod(Estimator):
    """Period 1 as parallel groups. To choose it after a test of carry-over raises the risk."""

    name: ClassVar[str] = "first-period"

    def describe(self) -> str:
        return "Student's t on the natural logs of period 1 alone, with one pooled variance"

    def fragment(self) -> Fragment:
        return built_in("first_period")

    def fit(self, comparison: Comparison) -> Estimate:
        data = comparison.data.where(comparison.data.period == 1)
        for label in (comparison.test, comparison.reference):
            if not len(data.of(label)):
                raise EstimationError(f"no subject has a value for {label} in period 1")
        return pooled_estimate(data, comparison.test, comparison.reference)
