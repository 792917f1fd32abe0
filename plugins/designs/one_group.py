"""Data without a test and a reference, such as a pilot study of one product."""

from typing import ClassVar

import attrs

from bioeq_engine.plugin import DesignModel, Layout, hookimpl


@attrs.frozen
class OneGroup(DesignModel):
    name: ClassVar[str] = "one-group"

    def describe(self) -> str:
        return "data without a test and a reference"

    def recognises(self, layout: Layout) -> bool:
        return layout.is_one_group


@hookimpl
def bioeq_design_models() -> list[type[DesignModel]]:
    return [OneGroup]
