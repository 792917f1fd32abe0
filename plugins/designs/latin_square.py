"""Crossovers in which each subject receives each of three or more treatments once."""

from collections import Counter
from itertools import pairwise, permutations
from typing import ClassVar

import attrs

from bioeq_engine.plugin import DesignModel, Layout, hookimpl


@attrs.frozen
class LatinSquare(DesignModel):
    """One square or several: each treatment is equally frequent in each period."""

    name: ClassVar[str] = "latin-square"

    def describe(self) -> str:
        return "Latin square crossover"

    def recognises(self, layout: Layout) -> bool:
        size = len(layout.treatments)
        if not (layout.periods == size >= 3 and layout.is_complete_crossover):
            return False
        given = Counter(cell for sequence in layout.sequences for cell in enumerate(sequence))
        return all(count * size == len(layout.sequences) for count in given.values())


@attrs.frozen
class Williams(LatinSquare):
    """Latin squares in which each treatment follows each other one equally often."""

    name: ClassVar[str] = "williams"

    def describe(self) -> str:
        return "Williams crossover"

    def recognises(self, layout: Layout) -> bool:
        follows = Counter(pair for sequence in layout.sequences for pair in pairwise(sequence))
        frequencies = {follows[pair] for pair in permutations(layout.treatments, 2)}
        return len(frequencies) == 1 and super().recognises(layout)


@hookimpl
def bioeq_design_models() -> list[type[DesignModel]]:
    return [LatinSquare, Williams]
