"""The parts of a document. They hold plain text; each renderer does its own escaping."""

from collections.abc import Sequence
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
    """Rows of cells: figures align right; otherwise cells align left and the last one wraps."""

    rows: Sequence[Sequence[str]]
    header: Sequence[str] = ()
    figures: bool = False


Document: TypeAlias = list[Heading | Paragraph | Table]
