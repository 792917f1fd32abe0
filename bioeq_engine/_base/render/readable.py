"""The base of everything that prints well."""

from abc import ABC, abstractmethod

import attrs

from ..problems import Voice, in_python, worded
from .blocks import Document, Table
from .html import render_html
from .text import render_text


class Readable(ABC):
    """A base class that gives text and notebook forms from one description."""

    __slots__ = ()

    @abstractmethod
    def _document(self) -> Document: ...

    def __repr__(self) -> str:
        return render_text(_worded(self._document(), in_python))

    def _repr_html_(self) -> str:
        return render_html(_worded(self._document(), in_python))


class Page(Readable):
    """A finished document, to print or to show in a notebook."""

    def __init__(self, document: Document) -> None:
        self._blocks = document

    def _document(self) -> Document:
        return self._blocks


def as_printed(result: Readable) -> str:
    """Return the text that a command prints for a result."""
    return render_text(result._document())  # noqa: SLF001 (its base class is this module's)


def _worded(document: Document, voice: Voice) -> Document:
    return [
        attrs.evolve(block, rows=[[worded(cell, voice) for cell in row] for row in block.rows])
        if isinstance(block, Table)
        else attrs.evolve(block, text=worded(block.text, voice))
        for block in document
    ]
