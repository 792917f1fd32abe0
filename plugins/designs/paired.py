"""Paired data: everyone receives T and R in one order, so period and treatment are confounded."""

from typing import ClassVar

import attrs

from bioeq_engine.plugin import DesignModel, Layout, hookimpl


@attrs.frozen
class Paired(DesignModel):
    name: ClassVar[str] = "paired"

    def describe(self) -> str:
        return "paired data in one sequence"

    def recognises(self, layout: Layout) -> bool:
        return len(layout.sequences) == 1 and layout.periods == len(layout.treatments) == 2


@hookimpl
def bioeq_design_models() -> list[type[DesignModel]]:
    return [Paired]
