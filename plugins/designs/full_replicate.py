"""Crossovers that repeat both treatments, such as TRTR/RTRT, TRRT/RTTR/TTRR/RRTT or TRT/RTR."""

from typing import ClassVar

import attrs

from bioeq_engine.plugin import DesignModel, Layout, hookimpl


@attrs.frozen
class FullReplicate(DesignModel):
    name: ClassVar[str] = "full-replicate"

    def describe(self) -> str:
        return "full replicate crossover"

    def recognises(self, layout: Layout) -> bool:
        return (
            len(layout.treatments) == 2
            and layout.is_complete_crossover
            and len(self.estimable(layout).replicated) == 2
        )


@hookimpl
def bioeq_design_models() -> list[type[DesignModel]]:
    return [FullReplicate]
