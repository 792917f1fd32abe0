"""Any crossover in which a test product can be compared with the reference within subjects."""

from typing import ClassVar

import attrs
import numpy as np

from bioeq_engine.numerics import least_squares
from bioeq_engine.plugin import DesignModel, Layout, hookimpl


@attrs.frozen
class Crossover(DesignModel):
    """Such as fasted then fed, or a Williams design that lost a sequence."""

    name: ClassVar[str] = "crossover"
    general: ClassVar[bool] = True

    def describe(self) -> str:
        return "crossover"

    def recognises(self, layout: Layout) -> bool:
        return not self.estimable(layout).replicated and _compares_a_pair(self, layout)


@attrs.frozen
class ReplicateCrossover(DesignModel):
    """The same with a repeated treatment, such as Balaam's design without RR."""

    name: ClassVar[str] = "replicate-crossover"
    general: ClassVar[bool] = True

    def describe(self) -> str:
        return "replicate crossover"

    def recognises(self, layout: Layout) -> bool:
        return bool(self.estimable(layout).replicated) and _compares_a_pair(self, layout)


def _compares_a_pair(model: DesignModel, layout: Layout) -> bool:
    """Say whether some test product minus the reference is estimable beside subject and period."""
    matrix = model.matrix(layout)
    columns = matrix.reshape(-1, matrix.shape[2]).T
    subject = np.repeat(np.arange(len(layout.sequences)), layout.periods)
    fit = least_squares(np.zeros(len(subject)), columns, subject)
    return any(map(fit.is_estimable, np.eye(len(columns))[layout.periods :]))


@hookimpl
def bioeq_design_models() -> list[type[DesignModel]]:
    return [Crossover, ReplicateCrossover]
