"""Balaam's design: TR/RT/TT/RR."""

from itertools import product
from typing import ClassVar

import attrs

from bioeq_engine.plugin import DesignModel, Layout, hookimpl


@attrs.frozen
class Balaam(DesignModel):
    name: ClassVar[str] = "balaam"

    def describe(self) -> str:
        return "Balaam's design"

    def recognises(self, layout: Layout) -> bool:
        pairs = set(product(layout.treatments, repeat=2))
        return len(layout.treatments) == 2 and set(layout.sequences) == pairs


@hookimpl
def bioeq_design_models() -> list[type[DesignModel]]:
    return [Balaam]
