"""The parts of a report, from which both formats are written. They hold plain text."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import TypeAlias

import attrs

from ..._base.facade import CacheOwner
from ..._base.render.blocks import Paragraph, Plot, Section, Table
from ..._base.wording import printable
from ..._study.file.schema import Dropout, Product, StudyFile
from ..._study.values.labels import label_key

# In points.
PAPERS = {"A4": (595.28, 841.89), "letter": (612.0, 792.0)}
MARGIN = 56.7
_LONGEST_FOOTER = 160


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


@attrs.frozen(eq=False)
class Report(CacheOwner):
    title: str
    study: str
    byline: str
    blocks: Sequence[ReportBlock]
    centre: str = ""  # Some agencies want its name on every page.
    paper: str = "A4"
    status: str = ""
    pictures: str | None = None  # A suffix, if all formats are to share one kind of picture.

    @property
    def footer(self) -> str:
        words = filter(None, [self.status, f"{self.title}: {self.study}", self.centre])
        return printable(" \u2013 ".join(words))[:_LONGEST_FOOTER]

    @cached_property
    def contents(self) -> list[Section]:
        """The chapters and their sections."""
        return [each for each in self.blocks if isinstance(each, Section) and each.level <= 2]

    def introduces(self, index: int) -> bool:
        """Say whether this paragraph stands between a heading and what that heading is for."""
        before, *after = self.blocks[index - 1 : index + 2 : 2] if index else [None]
        if not (isinstance(before, Section) and after):
            return False
        is_subsection = isinstance(after[0], Section) and after[0].level > before.level
        return is_subsection or isinstance(after[0], Table | Plot)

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


def texts_of(blocks: Iterable[ReportBlock]) -> Iterator[str]:
    """Yield the words of these blocks, apart from those within figures."""
    for block in blocks:
        yield from (getattr(block, key, "") for key in ("title", "text", "caption", "note"))
        if isinstance(block, Table):
            yield from {cell for row in (block.header, *block.rows) for cell in row}


def about(context: str, blocks: Iterable[ReportBlock]) -> Blocks:
    """End each caption with what its table or figure is about, unless it says so already."""
    for block in blocks:
        if isinstance(block, Table | Plot) and block.caption and context not in block.caption:
            stop = "." if isinstance(block, Plot) else ""
            yield attrs.evolve(block, caption=f"{block.caption.rstrip('.')} [{context}]{stop}")
        else:
            yield block


_MOST_UNBROKEN_ROWS, _MOST_UNBROKEN_CHARACTERS = 24, 1500
_MOST_NARROW_COLUMNS, _LONGEST_NARROW_ROW = 4, 50


def fits_a_page(table: Table) -> bool:
    if len(table.rows) > _MOST_UNBROKEN_ROWS:
        return False
    return sum(len(cell) for row in table.rows for cell in row) < _MOST_UNBROKEN_CHARACTERS


def is_narrow(table: Table) -> bool:
    """Say whether it has so few figures that they would be hard to follow across a whole page."""
    longest = max(sum(map(len, row)) for row in (table.header, *table.rows))
    is_small = len(table.header) <= _MOST_NARROW_COLUMNS and longest < _LONGEST_NARROW_ROW
    return table.text_columns is not None and is_small


BLANK = "__________"
STUDY_FACTS = (
    *("id", "title", "sponsor", "sites", "drug", "dose", "meal"),
    *("objective", "demographics", "report_location", "report_version", "protocol_reference"),
    *("investigators", "clinical_dates", "analytical_dates", "sample_size_reason", "assay_lloq"),
)
PRODUCT_FACTS = ("name", "strength", "dosage_form", "manufacturer", "batch", "expiry", "country")


@attrs.frozen(eq=False)
class Facts:
    """Gives each fact as text. One that is missing is a blank, and its key goes into `missing`.

    Attributes
    ----------
    complete
        Whether a document shows every fact that it has a place for, also as a blank.
    advice
        What the text of a plugin's sections said in full, where the report has only its facts.
    """

    file: StudyFile
    complete: bool = False
    advice: list[str] = attrs.field(init=False, factory=list)
    _missing: dict[str, None] = attrs.field(init=False, factory=dict)

    @property
    def missing(self) -> list[str]:
        return list(self._missing)

    def blank(self, key: str) -> str:
        self._missing[key] = None
        return BLANK

    def study(self, key: str) -> str:
        value = getattr(self.file, key)
        text = "; ".join(value) if isinstance(value, tuple) else value or ""
        return text.strip() or self.blank(key)

    def product_of(self, treatment: str) -> Product:
        return self.file.products.get(treatment, Product())

    def product(self, treatment: str, key: str) -> str:
        text = getattr(self.product_of(treatment), key) or ""
        return text.strip() or self.blank(f"products.{treatment}.{key}")

    def potency(self, treatment: str) -> float | str:
        potency = self.product_of(treatment).potency
        return potency or self.blank(f"products.{treatment}.potency")

    def dropout(self, subject: str) -> Dropout | None:
        own = (each for each in self.file.dropouts if label_key(each.subject) == label_key(subject))
        return next(own, None)

    def reason_for_leaving(self, subject: str) -> str:
        dropout = self.dropout(subject)
        return dropout.reason if dropout else self.blank(f"dropouts (subject {subject})")
