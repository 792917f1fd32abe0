"""Parallel groups: each subject receives one treatment, once."""

from typing import ClassVar

import attrs

from bioeq_engine.plugin import DesignModel, Layout, hookimpl


@attrs.frozen
class Parallel(DesignModel):
    name: ClassVar[str] = "parallel"

    def describe(self) -> str:
        return "parallel groups"

    def recognises(self, layout: Layout) -> bool:
        return layout.periods == 1


@hookimpl
def bioeq_design_models() -> list[type[DesignModel]]:
    return [Parallel]
