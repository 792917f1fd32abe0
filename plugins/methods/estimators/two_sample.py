"""Estimators for parallel groups. The only variance that they can see is the total one."""

from typing import ClassVar, Literal

import attrs
import numpy as np

from bioeq_engine.numerics import FloatArray
from bioeq_engine.plugin import (
    Comparison,
    Design,
    Estimate,
    EstimationError,
    Estimator,
    Planning,
    Variance,
)

from .hypotheses import require_scatter
from .sampling import TwoSampleSampling


@attrs.frozen
class Welch(Estimator):
    name: ClassVar[str] = "welch"

    def describe(self) -> str:
        return "Welch's t on natural logs: a variance for each group, Satterthwaite's df"

    def fit(self, comparison: Comparison) -> Estimate:
        pooled = PooledT().fit(comparison)
        groups = _logs(comparison, (comparison.test, comparison.reference)).values()
        sizes = np.array([len(group) for group in groups])
        if sizes.min() < 2:
            raise EstimationError("Welch's method needs at least two subjects in each group")
        shares = np.array([group.var(ddof=1) for group in groups]) / sizes
        df = shares.sum() ** 2 / (shares**2 / (sizes - 1)).sum()
        return attrs.evolve(pooled, se=np.sqrt(shares.sum()), df=df)

    def planning(self, design: Design) -> Planning:
        return Planning(TwoSampleSampling(welch=True))


@attrs.frozen
class PooledT(Estimator):
    name: ClassVar[str] = "pooled-t"

    treatments: Literal["pair", "all"] = "pair"

    def describe(self) -> str:
        groups = "the two groups compared" if self.treatments == "pair" else "all groups"
        return f"Student's t on natural logs, with one variance pooled over {groups}"

    def fit(self, comparison: Comparison) -> Estimate:
        if comparison.design.layout.periods > 1:
            raise EstimationError(
                "the ruleset's estimator is for parallel groups; a crossover needs 'anova'"
            )
        data = comparison.data if self.treatments == "pair" else comparison.all_data
        groups = _logs(comparison, (comparison.test, comparison.reference, *data.treatments()))
        test, reference = groups[comparison.test], groups[comparison.reference]
        df = len(data) - len(groups)
        squares = sum(float(group.var()) * len(group) for group in groups.values())
        variance = require_scatter(squares, df)
        subjects = data.names(data.subjects())
        return Estimate(
            effect=test.mean() - reference.mean(),
            se=np.sqrt(variance * (1 / len(test) + 1 / len(reference))),
            df=df,
            total=Variance(variance, df, subjects),
            subjects=subjects,
            pools_treatments=len(groups) > 2,
            means={
                comparison.test: float(np.exp(test.mean())),
                comparison.reference: float(np.exp(reference.mean())),
            },
        )

    def planning(self, design: Design) -> Planning:
        return Planning(TwoSampleSampling(pooled=self.treatments == "all"))


def _logs(comparison: Comparison, treatments: tuple[str, ...]) -> dict[str, FloatArray]:
    groups = {label: np.log(comparison.all_data.of(label).value) for label in treatments}
    for label, group in groups.items():
        if not len(group):
            raise EstimationError(f"no subject has a value for {label}")
    return groups
