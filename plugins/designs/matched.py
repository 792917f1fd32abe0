"""Matched sites: every subject has all treatments at once, each on sites of its own."""

from typing import ClassVar

import attrs

from bioeq_engine.plugin import DesignModel, Estimable, Layout, hookimpl


@attrs.frozen
class Matched(DesignModel):
    """Any number of treatments, side by side on skin. Each may have several sites."""

    name: ClassVar[str] = "matched"

    def describe(self) -> str:
        return "all treatments side by side"

    def recognises(self, layout: Layout) -> bool:
        return len(layout.sequences) == 1 and layout.periods == len(layout.treatments) > 1

    def estimable(self, layout: Layout) -> Estimable:
        return Estimable(within_subject=True, replicated=frozenset(layout.treatments))


@hookimpl
def bioeq_design_models() -> list[type[DesignModel]]:
    return [Matched]
