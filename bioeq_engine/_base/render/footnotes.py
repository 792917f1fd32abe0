"""Numbered citations, so that a long source is printed once."""

from .blocks import Document, Heading, Table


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
