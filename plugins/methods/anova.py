"""The ANOVA of a crossover with all effects fixed."""

from collections.abc import Iterator
from typing import ClassVar, Literal

import attrs
import numpy as np

from bioeq_engine.plugin import (
    AnovaRow,
    Comparison,
    Estimate,
    EstimationError,
    Estimator,
    Finding,
    Observations,
    Variance,
)

from .anova_table import decompose, f_test
from .crossover_model import CrossoverModel, fit_crossover, own_variance
from .least_squares import fit_absorbed, require_scatter


@attrs.frozen
class Anova(Estimator):
    """Each product's own variance comes from all its values, whatever `subjects` says."""

    name: ClassVar[str] = "anova"

    subjects: Literal["all", "with-both"] = "all"
    treatments: Literal["pair", "all"] = "pair"
    group: bool = False
    stage: bool = False

    @property
    def _factors(self) -> tuple[str, ...]:
        return ("stage",) * self.stage + ("group",) * self.group

    def describe(self) -> str:
        terms = "sequence, subject(sequence), period"
        if block := " x ".join(self._factors):
            terms = (
                f"{block}, sequence, {block} x sequence, subject({block} x sequence), "
                f"period({block})"
            )
        subjects = "all subjects" if self.subjects == "all" else "subjects with both treatments"
        values = "the two treatments compared" if self.treatments == "pair" else "all treatments"
        return (
            f"ANOVA of natural logs with {terms} and treatment fixed, on the values of {values} "
            f"from {subjects}"
        )

    def fit(self, comparison: Comparison) -> Estimate:
        model = fit_crossover(self._data(comparison), comparison.reference, self._factors)
        fit, contrast = model.fit, model.against_first(comparison.test)
        if not contrast.any() or not fit.is_estimable(contrast):
            raise EstimationError(self._why_confounded(comparison))
        variance = require_scatter(fit.rss, fit.df)
        parts, subjects = decompose(model), model.repeated
        return Estimate(
            effect=contrast @ fit.coefficients,
            se=np.sqrt(variance * (contrast @ fit.inverse @ contrast)),
            df=fit.df,
            within=Variance(variance, fit.df, subjects),
            within_reference=own_variance(comparison.data, comparison.reference, self._factors),
            within_test=own_variance(comparison.data, comparison.test, self._factors),
            between=parts.between,
            subjects=subjects,
            means=parts.means,
            anova=parts.table,
            factors=self._factors,
            findings=tuple(_group_by_treatment(model)) if self.group and not self.stage else (),
        )

    def _data(self, comparison: Comparison) -> Observations:
        if not comparison.design.estimable.within_subject:
            raise EstimationError(
                "the estimator 'anova' is for crossovers; parallel groups need 'welch' or "
                "'pooled-t'"
            )
        data = comparison.data if self.treatments == "pair" else comparison.all_data
        if self.subjects == "with-both":
            data = data.where(np.isin(data.subject, comparison.evaluable()))
        if not len(data.of(comparison.reference)):
            raise EstimationError(self._why_confounded(comparison))
        return data

    def _why_confounded(self, comparison: Comparison) -> str:
        pair = f"{comparison.test} and {comparison.reference}"
        if len(comparison.evaluable()):
            reason = f"the difference between {pair} cannot be told apart from the period effects"
        else:
            reason = f"no subject has values for both {pair}"
        if self.treatments == "pair" and len(comparison.design.layout.treatments) > 2:
            return f"{reason}; a ruleset can pool all treatments with treatments = 'all'"
        return reason


def _group_by_treatment(model: CrossoverModel) -> Iterator[Finding]:
    """Test the interaction in a model of its own, which never touches the verdict."""
    interaction = [
        column * (model.block == level)
        for level in range(1, model.block.max() + 1)
        for column in model.columns[model.treatment_columns]
    ]
    fit = fit_absorbed(model.response, np.array([*model.columns, *interaction]), model.fit.level)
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
