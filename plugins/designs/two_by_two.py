"""The crossover of two treatments in two periods: TR/RT."""

from typing import ClassVar

import attrs

from bioeq_engine.plugin import DesignModel, Layout, hookimpl


@attrs.frozen
class TwoByTwo(DesignModel):
    name: ClassVar[str] = "2x2"

    def describe(self) -> str:
        return "2x2 crossover"

    def recognises(self, layout: Layout) -> bool:
        reference, test, *_ = layout.treatments
        return set(layout.sequences) == {(test, reference), (reference, test)}


@hookimpl
def bioeq_design_models() -> list[type[DesignModel]]:
    return [TwoByTwo]
