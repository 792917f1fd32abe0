"""The ANOVA of a crossover with all effects fixed."""

from collections.abc import Iterator
from typing import ClassVar

import attrs
import numpy as np

from bioeq_engine.numerics import least_squares
from bioeq_engine.plugin import (
    AnovaRow,
    Comparison,
    Design,
    Estimate,
    Estimator,
    Finding,
    Fragment,
    Planning,
)

from ...programs import built_in
from .anova_table import decompose, f_test
from .crossover_model import CrossoverModel, own_variance
from .crossover_options import CrossoverOptions, Scope, fixed_model


@attrs.frozen
class Anova(CrossoverOptions, Estimator):
    """The all-fixed ANOVA of a crossover.

    Each product's own variance comes from all its values, whatever `subjects` says.
    """

    name: ClassVar[str] = "anova"

    def describe(self) -> str:
        return (
            "ANOVA of natural logs with sequence, subject(sequence), period and treatment fixed, "
            + self.scope_words()
        )

    def fragment(self) -> Fragment:
        return built_in("anova_fixed")

    def fit(self, comparison: Comparison) -> Estimate:
        return comparison.once(_estimate, self.scope(comparison))

    def planning(self, design: Design) -> Planning:
        return self.planned_as(design, self.anova_sampling())


def _estimate(comparison: Comparison, scope: Scope) -> Estimate:
    model = comparison.once(fixed_model, scope)
    fit, contrast = model.fit, model.against_first(comparison.test)
    parts, within = decompose(model), model.residual_variance()
    return Estimate(
        effect=contrast @ fit.coefficients,
        se=np.sqrt(within.value * (contrast @ fit.inverse @ contrast)),
        df=fit.df,
        within=within,
        within_reference=comparison.once(own_variance, comparison.reference, scope.factors),
        within_test=comparison.once(own_variance, comparison.test, scope.factors),
        between=parts.between,
        subjects=within.subjects,
        means=parts.means,
        anova=parts.table,
        factors=scope.factors,
        pools_treatments=scope.pooled,
        findings=tuple(_group_by_treatment(model)) if scope.factors == ("group",) else (),
    )


def _group_by_treatment(model: CrossoverModel) -> Iterator[Finding]:
    """Test the interaction in a model of its own, which never touches the verdict."""
    interaction = [
        column * (model.block == level)
        for level in range(1, model.block.max() + 1)
        for column in model.columns[model.treatment_columns]
    ]
    fit = least_squares(model.response, np.array([*model.columns, *interaction]), model.fit.level)
    if fit.df < 1:
        return
    extra = (max(model.fit.rss - fit.rss, 0), model.fit.df - fit.df)
    row = f_test(
        "group x treatment", extra, AnovaRow("residual", fit.df, fit.rss, fit.rss / fit.df)
    )
    if row.p is not None:
        yield Finding(
            "group-by-treatment",
            "note",
            f"A separate, supporting model tests group x treatment: F = {row.f:.3f} on {row.df} "
            f"and {fit.df} df, p = {row.p:.4f}. The verdict uses every group, whatever this shows.",
            figures={"f": row.f, "df": row.df, "df_residual": fit.df, "p": row.p},
        )
