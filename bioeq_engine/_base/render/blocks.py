"""The parts of a document. They hold plain text; each renderer does its own escaping."""

from collections.abc import Collection, Sequence
from typing import TypeAlias

import attrs


@attrs.frozen
class Heading:
    text: str


@attrs.frozen
class Paragraph:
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

    def without_empty_columns(self) -> "Table":
        kept = [i for i in range(len(self.header)) if any(row[i] for row in self.rows)]
        return attrs.evolve(
            self,
            header=[self.header[i] for i in kept],
            rows=[[row[i] for i in kept] for row in self.rows],
            text_columns=[new for new, old in enumerate(kept) if self.holds_text(old)],
        )


Document: TypeAlias = list[Heading | Paragraph | Table]
