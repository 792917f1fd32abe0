"""Word tables, written as XML: python-docx's cell interface is too slow for listings."""

from collections.abc import Iterator, Sequence
from html import escape
from typing import Any, NamedTuple

import numpy as np
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls

from ...._base.render.blocks import Table
from ...._base.wording import printable
from ..blocks import BLANK, fits_a_page, is_narrow

# In twips: a digit of Arial for each point of its size, and the margins of a cell.
_CHARACTER, _PADDING = 11.4, 150
_LONGEST_WORD = 22
_WIDTHS = dict.fromkeys(" .,:;iljtfr-", 0.55) | dict.fromkeys("%MWmw", 1.6)
_WIDTHS |= dict.fromkeys("()", 0.7)
_CELL_MARGINS = (
    '<w:tblCellMar><w:left w:w="60" w:type="dxa"/><w:right w:w="60" w:type="dxa"/></w:tblCellMar>'
)
_TO_FILL_IN = '<w:shd w:val="clear" w:color="auto" w:fill="FFF3B0"/>'
_SHADED = '<w:shd w:val="clear" w:color="auto" w:fill="F0F2F4"/><w:vAlign w:val="bottom"/>'


class TableLook(NamedTuple):
    """A table style other than the report's, and the size of Arial that its text is as wide as.

    Such a table fills the page's width, and a line break in one of its cells is kept.
    """

    style: str
    font_size: float


def table_element(table: Table, width: int, look: TableLook | None = None) -> Any:
    def safe(cell: str) -> str:
        return "\n".join(map(printable, cell.split("\n"))) if look else printable(cell)

    header = list(map(safe, table.header))
    body = [list(map(safe, row)) for row in table.rows]
    if look is None:
        look = TableLook("ReportTable", 7.5 if table.dense else 8.5)
        width = int(0.65 * width) if is_narrow(table) else width
    widths = _widths(table, header, body, width, look.font_size)
    rows = [_row(table, header, widths, is_header=True, keep=True)] if header else []
    for index, cells in enumerate(body, 1):
        is_last = index == len(body)
        keep = bool(table.note) if is_last else fits_a_page(table) or index in (1, len(body) - 1)
        rows.append(_row(table, cells, widths, is_header=False, keep=keep))
    columns = "".join(f'<w:gridCol w:w="{each}"/>' for each in widths)
    return parse_xml(
        f'<w:tbl {nsdecls("w")}><w:tblPr><w:tblStyle w:val="{look.style}"/>'
        f'<w:tblW w:w="{sum(widths)}" w:type="dxa"/><w:tblLayout w:type="fixed"/>'
        f"{_CELL_MARGINS}</w:tblPr>"
        f"<w:tblGrid>{columns}</w:tblGrid>{''.join(rows)}</w:tbl>"
    )


def _widths(
    table: Table, header: list[str], body: list[list[str]], total: int, font_size: float
) -> list[int]:
    """Return the columns' widths. Figures and words stay whole, and long texts get the rest."""
    least, wanted = [], []
    for index, cells in enumerate(zip(*body, strict=True)):
        title = header[index] if header else ""
        bold = 1.12 if index == 0 and not header else 1
        longest = bold * max(map(_length, cells))
        whole = longest if longest <= (_LONGEST_WORD if index == 0 else 14) else 0
        word = max(whole, bold * max(map(_longest_word, cells)))
        needed = max(word if table.holds_text(index) else longest, 1.08 * _longest_word(title))
        if _follows_figures(table, index):
            needed += 1.5
        least.append(needed)
        prose = any(" " in cell for cell in cells) or not header
        wanted.append(
            max(needed, min(longest, 120 if prose else _LONGEST_WORD), 1.08 * _length(title))
        )
    unit = _CHARACTER * font_size
    low, high = (unit * np.array(each) + _PADDING for each in (least, wanted))
    if low.sum() < total < high.sum():
        widths = low + (high - low) * (total - low.sum()) / (high - low).sum()
    elif not header and high.sum() <= total:
        widths = np.append(high[:-1], total - high[:-1].sum())
    elif low.sum() >= total:
        tight = np.minimum(low, unit * np.array(list(_unbreakable(table, header, body))) + _PADDING)
        spare = max(total - tight.sum(), 0) / max((low - tight).sum(), 1)
        widths = tight + spare * (low - tight)
    else:
        widths = high
    return [int(each) for each in widths * total / widths.sum()]


def _unbreakable(table: Table, header: list[str], body: list[list[str]]) -> Iterator[float]:
    """Yield each column's longest piece, if lines also break at every space and after a dash."""
    for index, cells in enumerate(zip(*body, strict=True)):
        pieces = (_longest_word(cell.replace("\u2013", "\u2013 ")) for cell in cells)
        longest = max(*pieces, 1.08 * _longest_word(header[index]) if header else 0)
        yield longest + 1.5 if _follows_figures(table, index) else longest


def _follows_figures(table: Table, column: int) -> bool:
    """Say whether a column of text follows one of figures, and so needs an indent."""
    return column > 0 and table.holds_text(column) and not table.holds_text(column - 1)


def _length(text: str) -> float:
    """Estimate a text's width, in widths of a digit."""
    if "\n" in text:
        return max(map(_length, text.split("\n")))
    return sum(_WIDTHS.get(each, 1.3 if each.isupper() else 1) for each in text)


def _longest_word(text: str) -> float:
    return min(max(map(_length, text.split()), default=0), _LONGEST_WORD)


def _row(
    table: Table, cells: Sequence[str], widths: Sequence[int], is_header: bool, keep: bool
) -> str:
    style = f'<w:pStyle w:val="{"TableSmall" if table.dense else "TableText"}"/>'
    if keep:
        style += "<w:keepNext/>"
    if table.tall and not is_header:
        style += '<w:spacing w:before="400"/>'
    repeat, shading = ("<w:tblHeader/>", _SHADED) if is_header else ("", "")
    parts = [f"<w:tr><w:trPr><w:cantSplit/>{repeat}</w:trPr>"]
    for index, (cell, width) in enumerate(zip(cells, widths, strict=True)):
        align = "" if table.holds_text(index) else '<w:jc w:val="right"/>'
        if _follows_figures(table, index):
            align += '<w:ind w:left="120"/>'
        bold = "<w:rPr><w:b/></w:rPr>" if is_header or not (index or table.header) else ""
        fill = _TO_FILL_IN if BLANK in cell and not table.tall else shading
        text = escape(cell).replace("\n", '</w:t><w:br/><w:t xml:space="preserve">')
        parts.append(
            f'<w:tc><w:tcPr><w:tcW w:w="{width}" w:type="dxa"/>{fill}</w:tcPr>'
            f"<w:p><w:pPr>{style}{align}</w:pPr>"
            f'<w:r>{bold}<w:t xml:space="preserve">{text}</w:t></w:r></w:p></w:tc>'
        )
    return "".join([*parts, "</w:tr>"])
