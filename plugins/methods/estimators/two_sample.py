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
    Fragment,
    Observations,
    Planning,
    Variance,
)

from ...programs import built_in
from .ancova import Ancova
from .hypotheses import require_scatter
from .sampling import TwoSampleSampling


@attrs.frozen
class Welch(Estimator):
    name: ClassVar[str] = "welch"

    def describe(self) -> str:
        return "Welch's t on natural logs: a variance for each group, Satterthwaite's df"

    def fragment(self) -> Fragment:
        return built_in("welch_t")

    def fit(self, comparison: Comparison) -> Estimate:
        pooled = PooledT().fit(comparison)
        groups = _logs(comparison.data, (comparison.test, comparison.reference)).values()
        sizes = np.array([len(group) for group in groups])
        if sizes.min() < 2:
            raise EstimationError("Welch's method needs at least two subjects in each group")
        shares = np.array([group.var(ddof=1) for group in groups]) / sizes
        df = shares.sum() ** 2 / (shares**2 / (sizes - 1)).sum()
        return attrs.evolve(pooled, se=np.sqrt(shares.sum()), df=df)

    def with_covariates(self) -> Estimator:
        return Ancova()

    def planning(self, design: Design) -> Planning:
        return Planning(TwoSampleSampling(welch=True))


@attrs.frozen
class PooledT(Estimator):
    """Student's t. With `group`, the study's group column is a factor, as in `ancova`."""

    name: ClassVar[str] = "pooled-t"

    treatments: Literal["pair", "all"] = "pair"
    group: Literal[False, True, "if-present"] = False

    def __attrs_post_init__(self) -> None:
        if self.group and self.treatments == "all":
            raise ValueError('a term for the groups needs treatments = "pair".')

    def describe(self) -> str:
        groups = "the two groups compared" if self.treatments == "pair" else "all groups"
        term = ", and a term for the dosing groups" if self.group else ""
        condition = " if the study has any" if self.group == "if-present" else ""
        return (
            f"Student's t on natural logs, with one variance pooled over {groups}{term}{condition}"
        )

    def fragment(self) -> Fragment:
        return built_in("pooled_t")

    def fit(self, comparison: Comparison) -> Estimate:
        if comparison.design.layout.periods > 1:
            raise EstimationError(
                "the ruleset's estimator is for parallel groups; a crossover needs 'anova'"
            )
        if self.group is True or (self.group and "group" in comparison.factors):
            return self.with_covariates().fit(comparison)
        data = comparison.data if self.treatments == "pair" else comparison.all_data
        return pooled_estimate(data, comparison.test, comparison.reference)

    def with_covariates(self) -> Estimator:
        return Ancova(group=self.group)

    def planning(self, design: Design) -> Planning:
        return Planning(TwoSampleSampling(pooled=self.treatments == "all"))


def pooled_estimate(data: Observations, test: str, reference: str) -> Estimate:
    """Compare two groups, with the variance pooled over all the groups in `data`."""
    groups = _logs(data, (test, reference, *data.treatments()))
    df = len(data) - len(groups)
    squares = sum(float(group.var()) * len(group) for group in groups.values())
    variance = require_scatter(squares, df)
    subjects = data.names(data.subjects())
    return Estimate(
        effect=groups[test].mean() - groups[reference].mean(),
        se=np.sqrt(variance * (1 / len(groups[test]) + 1 / len(groups[reference]))),
        df=df,
        total=Variance(variance, df, subjects),
        subjects=subjects,
        pools_treatments=len(groups) > 2,
        means={label: float(np.exp(groups[label].mean())) for label in (test, reference)},
    )


def _logs(data: Observations, treatments: tuple[str, ...]) -> dict[str, FloatArray]:
    groups = {label: np.log(data.of(label).value) for label in treatments}
    for label, group in groups.items():
        if not len(group):
            raise EstimationError(f"no subject has a value for {label}")
    return groups
