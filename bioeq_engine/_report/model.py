"""The parts of a report, from which both formats are written. They hold plain text."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, TypeAlias

import attrs

from .._render.blocks import Paragraph, Table
from .._wording import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LONGEST_UNBROKEN = 24
_LONGEST_FOOTER = 70


@attrs.frozen
class Section:
    title: str
    level: int = 1
    number: str = ""


@attrs.frozen
class Banner:
    """The answer. `tone` is a verdict, and only repeats what the text says."""

    text: str
    tone: str


@attrs.frozen
class Contents:
    """The place for the list of sections."""


@attrs.frozen
class Grid:
    """A table. The columns in `words` align left and wrap; None stands for all of them.

    One without a header has a label in the first cell of each row.
    """

    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    words: Collection[int] | None = (0,)
    note: str = ""
    dense: bool = False
    number: str = ""

    @classmethod
    def of(cls, caption: str, table: Table, note: str = "") -> Grid:
        return cls(caption, table.header, table.rows, (0,) if table.figures else None, note)

    def holds_words(self, column: int) -> bool:
        return self.words is None or column in self.words

    @property
    def fits_a_page(self) -> bool:
        return len(self.rows) <= _LONGEST_UNBROKEN and (
            sum(len(cell) for row in self.rows for cell in row) < 1500
        )

    @property
    def is_narrow(self) -> bool:
        """A few figures are hard to follow across the whole page."""
        lengths = (sum(map(len, row)) for row in (self.header, *self.rows))
        return self.words is not None and len(self.header) <= 4 and max(lengths) < 50

    def without_empty_columns(self) -> Grid:
        kept = [i for i in range(len(self.header)) if any(row[i] for row in self.rows)]
        return attrs.evolve(
            self,
            header=[self.header[i] for i in kept],
            rows=[[row[i] for i in kept] for row in self.rows],
            words=[new for new, old in enumerate(kept) if self.holds_words(old)],
        )


@attrs.frozen
class Plot:
    """A figure, drawn when it is needed. `name` is its key in `figures`."""

    name: str
    caption: str
    draw: Callable[[], Figure]
    number: str = ""


Block: TypeAlias = Section | Paragraph | Banner | Contents | Grid | Plot
Blocks: TypeAlias = Iterator[Block]


@attrs.frozen
class Report:
    title: str
    study: str
    byline: str
    blocks: Sequence[Block]

    @property
    def footer(self) -> str:
        return printable(f"{self.title}: {self.study}")[:_LONGEST_FOOTER]

    @property
    def chapters(self) -> list[Section]:
        return [each for each in self.blocks if isinstance(each, Section) and each.level == 1]

    def introduces(self, index: int) -> bool:
        """Whether the paragraph at this place stands between a heading and a table or figure."""
        before, *after = self.blocks[index - 1 : index + 2 : 2]
        return isinstance(before, Section) and any(isinstance(each, Grid | Plot) for each in after)

    @property
    def plots(self) -> list[Plot]:
        return [each for each in self.blocks if isinstance(each, Plot)]


def numbered(blocks: Iterable[Block]) -> Blocks:
    """Number the sections, the figures and the tables that have a caption. Drop empty tables."""
    levels: list[int] = []
    counts: Counter[type] = Counter()
    for block in blocks:
        if isinstance(block, Section):
            levels = [*levels, 0][: block.level]
            levels[-1] += 1
            yield attrs.evolve(block, number=".".join(map(str, levels)))
        elif isinstance(block, Grid) and not block.rows:
            continue
        elif isinstance(block, Grid | Plot) and block.caption:
            counts[type(block)] += 1
            yield attrs.evolve(block, number=str(counts[type(block)]))
        else:
            yield block
