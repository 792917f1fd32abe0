"""The parts of a report, from which both formats are written. They hold plain text."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, TypeAlias

import attrs

from ..._base.render.blocks import Paragraph, Plot, Section, Table
from ..._base.wording import printable

if TYPE_CHECKING:
    pass


_LONGEST_FOOTER = 110


@attrs.frozen
class Banner:
    """The answer. `tone` is a verdict, and only repeats what the text says."""

    text: str
    tone: str


@attrs.frozen
class TableOfContents:
    """The place for the list of sections."""


ReportBlock: TypeAlias = Section | Paragraph | Banner | TableOfContents | Table | Plot
Blocks: TypeAlias = Iterator[ReportBlock]


@attrs.frozen
class Report:
    title: str
    study: str
    byline: str
    blocks: Sequence[ReportBlock]
    centre: str = ""  # Some agencies want its name on every page.

    @property
    def footer(self) -> str:
        words = filter(None, [f"{self.title}: {self.study}", self.centre])
        return printable(" \u2013 ".join(words))[:_LONGEST_FOOTER]

    @property
    def chapters(self) -> list[Section]:
        return [each for each in self.blocks if isinstance(each, Section) and each.level == 1]

    def introduces(self, index: int) -> bool:
        """Say whether this paragraph stands between a heading and a table or figure."""
        before, *after = self.blocks[index - 1 : index + 2 : 2]
        return isinstance(before, Section) and any(isinstance(each, Table | Plot) for each in after)

    @property
    def plots(self) -> list[Plot]:
        return [each for each in self.blocks if isinstance(each, Plot)]


def numbered(blocks: Iterable[ReportBlock]) -> Blocks:
    """Number the sections, the figures and the tables that have a caption. Drop empty tables."""
    levels: list[int] = []
    counts: Counter[type] = Counter()
    for block in blocks:
        if isinstance(block, Section):
            levels = [*levels, 0][: block.level]
            levels[-1] += 1
            yield attrs.evolve(block, number=".".join(map(str, levels)))
        elif isinstance(block, Table) and not block.rows:
            continue
        elif isinstance(block, Table | Plot) and block.caption:
            counts[type(block)] += 1
            yield attrs.evolve(block, number=str(counts[type(block)]))
        else:
            yield block


def within(scope: str, blocks: Iterable[ReportBlock]) -> Blocks:
    """Name the part in each chapter's title, in each caption and in the key of each figure."""
    key = "-".join(re.findall(r"\w+", scope))
    for block in blocks:
        if scope and isinstance(block, Section) and block.level == 1:
            yield attrs.evolve(block, title=f"{block.title}: {scope}")
        elif scope and isinstance(block, Plot):
            caption = f"{scope}: {block.caption}"
            yield attrs.evolve(block, name=f"{block.name}-{key}", caption=caption)
        elif scope and isinstance(block, Table) and block.caption:
            yield attrs.evolve(block, caption=f"{scope}: {block.caption}")
        else:
            yield block


_MOST_UNBROKEN_ROWS, _MOST_UNBROKEN_CHARACTERS = 24, 1500
_MOST_NARROW_COLUMNS, _LONGEST_NARROW_ROW = 4, 50


def fits_a_page(table: Table) -> bool:
    characters = sum(len(cell) for row in table.rows for cell in row)
    return len(table.rows) <= _MOST_UNBROKEN_ROWS and characters < _MOST_UNBROKEN_CHARACTERS


def is_narrow(table: Table) -> bool:
    """Say whether it has so few figures that they would be hard to follow across a whole page."""
    longest = max(sum(map(len, row)) for row in (table.header, *table.rows))
    is_small = len(table.header) <= _MOST_NARROW_COLUMNS and longest < _LONGEST_NARROW_ROW
    return table.text_columns is not None and is_small
