"""The mixed model with a random effect for each subject and one residual variance."""

from typing import ClassVar, Literal

import attrs
import numpy as np

from bioeq_engine.plugin import (
    Comparison,
    Design,
    Estimate,
    Estimator,
    Finding,
    Fragment,
    Planning,
    Variance,
)

from ...programs import built_in
from .crossover_model import own_variance
from .crossover_options import CrossoverOptions, Scope, fixed_model
from .mixed_model import MixedModel, effect_and_precision, mixed_model, own, require_maximum, shared
from .reml import RemlFit, Starts

_DF_WORDS = {
    "containment": "containment df",
    "satterthwaite": "Satterthwaite's df",
    "kenward-roger": "Kenward and Roger's standard error and df",
}
SQUARES = np.array([np.diag([1.0, 0.0]), np.diag([0.0, 1.0])])
# A between-subject variance below this share of the residual one is at its boundary of zero.
_BOUNDARY = 1e-9


@attrs.frozen
class RandomSubject(CrossoverOptions, Estimator):
    """The mixed model with a random effect for each subject.

    Each product's own variance comes from the all-fixed model of its values alone.
    """

    name: ClassVar[str] = "random-subject"
    title: ClassVar[str] = "mixed model, subjects random"

    df: Literal["containment", "satterthwaite", "kenward-roger"] = attrs.field(kw_only=True)

    def describe(self) -> str:
        return (
            "REML on natural logs with sequence, period and treatment fixed and subject random, "
            f"with {_DF_WORDS[self.df]}, {self.scope_words()}"
        )

    def fragment(self) -> Fragment:
        return built_in("random_subject")

    def planning(self, design: Design) -> Planning:
        stand_in = "The all-fixed ANOVA stands in for the model with random subjects."
        return self.planned_as(design, self.anova_sampling(), stand_in)

    def fit(self, comparison: Comparison) -> Estimate:
        scope = self.scope(comparison)
        model, fit = comparison.once(_fit, scope)
        inference = fit.kenward_roger if self.df == "kenward-roger" else fit.satterthwaite
        effect, se, df = effect_and_precision(model, fit, inference(model.contrast))
        between, within = fit.point.variances[:, 0]
        fixed = comparison.once(fixed_model, scope)
        data, residual_df = fixed.data, fixed.fit.df
        subjects = data.names(data.subjects())
        at_zero = between < _BOUNDARY * within
        note = "REML converged with the between-subject variance at its boundary of zero."
        return Estimate(
            effect=effect,
            se=se,
            df=residual_df if self.df == "containment" else df,
            within=Variance(within, residual_df, subjects),
            within_reference=comparison.once(own_variance, comparison.reference, scope.factors),
            within_test=comparison.once(own_variance, comparison.test, scope.factors),
            between=Variance(0.0 if at_zero else between, 2 * between**2 / fit.spread[0, 0, 0]),
            subjects=subjects,
            means=model.geometric_means(fit, fixed),
            factors=scope.factors,
            pools_treatments=scope.pooled,
            figures={"minus_2_reml": fit.point.deviance[0], "iterations": fit.iterations[0]},
            findings=(Finding("mixed-model", "note", note),) if at_zero else (),
        )


def _fit(comparison: Comparison, scope: Scope) -> tuple[MixedModel, RemlFit]:
    model = mixed_model(comparison.once(fixed_model, scope), comparison.test)
    structure = [shared(model.observed, model.observed), own(model.observed)]
    free = np.sqrt([model.between_start, model.within_start])
    fit = model.fit(structure, Starts(np.arange(1), SQUARES[..., None], free, np.zeros_like(free)))
    require_maximum(fit)
    return model, fit
