"""The usual linear models on untransformed values, as the plus-or-minus 20% rule has them."""

from typing import ClassVar

import attrs
import numpy as np

from bioeq_engine.numerics import Values, t_probability, t_quantile
from bioeq_engine.plugin import Comparison, Design, Estimate, EstimationError, Estimator, Planning

from ...designs.paired import Paired
from ...methods.estimators.anova import Anova
from ...methods.estimators.anova_table import decompose
from ...methods.estimators.crossover_model import fit_crossover
from ...methods.estimators.hypotheses import require_scatter
from ...methods.estimators.two_sample import Welch
from .paired_t import PairedT
from .shift import MEAN_TAKEN_AS_KNOWN, Scale, ShiftEstimate, ShiftInterval


@attrs.frozen(eq=False, kw_only=True)
class UntransformedEstimate(ShiftEstimate):
    shift: Values
    shift_se: Values

    def shift_interval(self, alpha: float) -> ShiftInterval:
        half_width = -t_quantile(alpha, self.df) * self.shift_se
        return ShiftInterval(self.shift - half_width, self.shift + half_width)

    def shift_p_values(self, lower: Values, upper: Values) -> tuple[Values, Values]:
        return (
            t_probability((lower - self.shift) / self.shift_se, self.df),
            t_probability((self.shift - upper) / self.shift_se, self.df),
        )


@attrs.frozen
class Untransformed(Estimator):
    name: ClassVar[str] = "untransformed"

    def describe(self) -> str:
        return (
            "the difference of untransformed means over the reference's least-squares mean: by "
            "ANOVA with subject, period and treatment fixed, by Welch's t for parallel groups, or "
            "by the paired t test"
        )

    def planning(self, design: Design) -> Planning:
        linear = (
            PairedT().planning(design) or Anova().planning(design)
            if design.layout.periods > 1
            else Welch().planning(design)
        )
        stand_in = (
            "The CV is the SD over the reference's mean, and the limits are not re-estimated."
        )
        return Planning(linear.sampling, stand_in, untransformed=True)

    def fit(self, comparison: Comparison) -> Estimate:
        # The shared models take logs, so they get values whose logs are the measurements.
        data = comparison.data
        unit = float(data.value.max(initial=0))
        disguised = attrs.evolve(data, value=np.exp(data.value / unit))
        linear = _linear_model(attrs.evolve(comparison, all_data=disguised))
        mean = np.log(linear.means[comparison.reference])
        scale, shift = Scale(float(mean * unit)), float(linear.effect / mean)
        figures = {
            **scale.figures(shift),
            "mean_test": (mean + linear.effect) * unit,
            "se_of_difference": linear.se * unit,
        }
        if linear.within:
            figures["sd_within"] = linear.within.sd * unit
            figures["sd_within_over_mean_reference"] = linear.within.sd / mean
        return UntransformedEstimate(
            effect=scale.effect(shift),
            df=linear.df,
            units=scale,
            shift=shift,
            shift_se=linear.se / mean,
            subjects=linear.subjects,
            figures=figures,
            findings=(MEAN_TAKEN_AS_KNOWN,),
        )


def _linear_model(comparison: Comparison) -> Estimate:
    if comparison.design.layout.periods == 1:
        return Welch().fit(comparison)
    if Paired().recognises(comparison.design.layout):
        return PairedT().fit(comparison)
    return _crossover(comparison)


def _crossover(comparison: Comparison) -> Estimate:
    """Fit a crossover's ANOVA.

    A lone value says nothing of the difference, so it stays out of the reference mean too.
    """
    if not len(comparison.evaluable()):
        raise EstimationError("no subject has values for both treatments")
    data = comparison.data
    data = data.where(np.isin(data.subject, data.subjects(at_least=2)))
    model = fit_crossover(data, comparison.reference, ())
    fit, contrast = model.fit, model.against_first(comparison.test)
    variance = require_scatter(fit.rss, fit.df)
    means = decompose(model).means
    if not fit.is_estimable(contrast) or comparison.reference not in means:
        raise EstimationError("the treatments' means cannot be told apart from the period effects")
    within = model.residual_variance()
    return Estimate(
        effect=contrast @ fit.coefficients,
        se=np.sqrt(variance * (contrast @ fit.inverse @ contrast)),
        df=fit.df,
        within=within,
        subjects=within.subjects,
        means=means,
    )
