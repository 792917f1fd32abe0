"""The parts of a document. They hold plain text; each renderer does its own escaping."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from typing import TYPE_CHECKING, TypeAlias

import attrs

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@attrs.frozen
class Heading:
    text: str


@attrs.frozen
class Paragraph:
    """Running text."""

    text: str


@attrs.frozen
class Table:
    """Rows of cells, for the terminal, a notebook, HTML and Word alike.

    Attributes
    ----------
    header
        In a table without one, the first cell of each row is its label.
    text_columns
        These align left and may wrap; the others hold figures and align right. None means all.
    caption, note, number, dense
        For reports: the lines above and below, the table's number, and whether to use small type.
    tall
        For reports: whether the rows leave room for handwriting.
    """

    rows: Sequence[Sequence[str]]
    header: Sequence[str] = ()
    text_columns: Collection[int] | None = attrs.field(default=None, kw_only=True)
    caption: str = attrs.field(default="", kw_only=True)
    note: str = attrs.field(default="", kw_only=True)
    number: str = attrs.field(default="", kw_only=True)
    dense: bool = attrs.field(default=False, kw_only=True)
    tall: bool = attrs.field(default=False, kw_only=True)

    def holds_text(self, column: int) -> bool:
        return self.text_columns is None or column in self.text_columns

    def without_empty_columns(self) -> Table:
        kept = [i for i in range(len(self.header)) if any(row[i] for row in self.rows)]
        return attrs.evolve(
            self,
            header=[self.header[i] for i in kept],
            rows=[[row[i] for i in kept] for row in self.rows],
            text_columns=[new for new, old in enumerate(kept) if self.holds_text(old)],
        )


@attrs.frozen
class Section:
    """A heading in a report. Level 1 starts a chapter. The report gives it its number."""

    title: str
    level: int = 1
    number: str = ""


@attrs.frozen
class Plot:
    """A figure, drawn when it is needed. `name` is its key in `figures`.

    `draw_flat`, if given, makes the same picture faster, but without axes that a user can change.
    """

    name: str
    caption: str
    draw: Callable[[], Figure]
    number: str = ""
    draw_flat: Callable[[], Figure] | None = None


Block: TypeAlias = Section | Paragraph | Table | Plot
Document: TypeAlias = list[Heading | Paragraph | Table]


class Footnotes:
    def __init__(self) -> None:
        self._numbers: dict[str, int] = {}

    def cite(self, text: str, source: object | None) -> str:
        if source is None:
            return f"{text} [no source given]"
        return f"{text} [{self._numbers.setdefault(str(source), len(self._numbers) + 1)}]"

    def document(self) -> Document:
        rows = [(f"[{number}]", source) for source, number in self._numbers.items()]
        return [Heading("Sources"), Table(rows)] if rows else []
