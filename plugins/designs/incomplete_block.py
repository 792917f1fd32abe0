"""Each subject receives some of the treatments, and all pairs meet equally often."""

from collections import Counter
from itertools import combinations
from typing import ClassVar

import attrs

from bioeq_engine.plugin import DesignModel, Layout, hookimpl


@attrs.frozen
class IncompleteBlock(DesignModel):
    name: ClassVar[str] = "incomplete-block"

    def describe(self) -> str:
        return "balanced incomplete block crossover"

    def recognises(self, layout: Layout) -> bool:
        if not 2 <= layout.periods < len(layout.treatments) or self.estimable(layout).replicated:
            return False
        meetings = Counter(pair for s in layout.sequences for pair in combinations(sorted(s), 2))
        return len({meetings[pair] for pair in combinations(sorted(layout.treatments), 2)}) == 1


@hookimpl
def bioeq_design_models() -> list[type[DesignModel]]:
    return [IncompleteBlock]
