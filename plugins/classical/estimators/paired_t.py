"""Student's t for paired data."""

from typing import ClassVar

import attrs
import numpy as np

from bioeq_engine.plugin import (
    Comparison,
    Design,
    Estimate,
    EstimationError,
    Estimator,
    Planning,
    Variance,
)

from ...designs.paired import Paired
from ...methods.estimators.contrasts import names_in
from ...methods.estimators.hypotheses import require_scatter
from ...methods.estimators.sampling import ContrastSampling
from .samples import complete_cells


@attrs.frozen
class PairedT(Estimator):
    name: ClassVar[str] = "paired-t"

    def describe(self) -> str:
        return "the paired t test of natural logs, which assumes that there is no period effect"

    def planning(self, design: Design) -> Planning | None:
        return Planning(ContrastSampling(paired=True)) if design.name == Paired.name else None

    def fit(self, comparison: Comparison) -> Estimate:
        if not Paired().recognises(comparison.design.layout):
            raise EstimationError(
                "the paired t test is for one sequence of two treatments; a crossover needs "
                "'anova', and parallel groups 'welch'"
            )
        cells = complete_cells(comparison)
        if not cells:
            raise EstimationError("no subject has values for both treatments")
        logs = dict(zip(cells[0].sequence, cells[0].logs.T, strict=True))
        differences = logs[comparison.test] - logs[comparison.reference]
        size, subjects = len(differences), names_in(comparison, cells)
        variance = require_scatter(size * differences.var(), size - 1)
        return Estimate(
            effect=differences.mean(),
            se=np.sqrt(variance / size),
            df=size - 1,
            within=Variance(variance / 2, size - 1, subjects),
            subjects=subjects,
            means={label: float(np.exp(values.mean())) for label, values in logs.items()},
        )
