"""The base of everything that prints well."""

from abc import ABC, abstractmethod

from .blocks import Document
from .html import render_html
from .text import render_text


class Readable(ABC):
    """A base class that gives text and notebook forms from one description."""

    __slots__ = ()

    @abstractmethod
    def _document(self) -> Document: ...

    def __repr__(self) -> str:
        return render_text(self._document())

    def _repr_html_(self) -> str:
        return render_html(self._document())


class Page(Readable):
    """A finished document, to print or to show in a notebook."""

    def __init__(self, document: Document) -> None:
        self._blocks = document

    def _document(self) -> Document:
        return self._blocks
