"""Crossovers that repeat one treatment only, such as TRR/RTR/RRT or TRR/RTR."""

from typing import ClassVar

import attrs

from bioeq_engine.plugin import DesignModel, Layout, hookimpl


@attrs.frozen
class PartialReplicate(DesignModel):
    name: ClassVar[str] = "partial-replicate"

    def describe(self) -> str:
        return "partial replicate crossover"

    def recognises(self, layout: Layout) -> bool:
        repeated = self.estimable(layout).replicated
        return len(repeated) == 1 and len(layout.treatments) == 2 and layout.is_complete_crossover


@hookimpl
def bioeq_design_models() -> list[type[DesignModel]]:
    return [PartialReplicate]
