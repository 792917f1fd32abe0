"""Word tables, written as XML: python-docx's cell interface is too slow for listings."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from html import escape
from typing import Any, NamedTuple
from unicodedata import east_asian_width

from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls
from reportlab.pdfbase.pdfmetrics import stringWidth

from ...._base.render.blocks import Table
from ..blocks import BLANK, fits_a_page
from .columns import CELL_MARGIN, INDENT, Fitted, fitted, follows_figures, is_label

_TWIPS = 20  # In a point.
# The standard fonts of PDF that have the same widths, regular and bold.
_SAME_WIDTHS = {
    "Arial": ("Helvetica", "Helvetica-Bold"),
    "Times New Roman": ("Times-Roman", "Times-Bold"),
}
_OTHER_FONT, _OTHER_LETTER = 1.15, 0.8  # What is not known is taken to be wide.
_MARGIN = f'w:w="{CELL_MARGIN * _TWIPS:.0f}" w:type="dxa"'
_CELL_MARGINS = f"<w:tblCellMar><w:left {_MARGIN}/><w:right {_MARGIN}/></w:tblCellMar>"
_TO_FILL_IN = '<w:shd w:val="clear" w:color="auto" w:fill="FFF3B0"/>'
_SHADED = '<w:shd w:val="clear" w:color="auto" w:fill="F0F2F4"/><w:vAlign w:val="bottom"/>'
_GAP = f'<w:p {nsdecls("w")}><w:pPr><w:pStyle w:val="TableEnd"/></w:pPr></w:p>'


class TableLook(NamedTuple):
    """A table's style, and its font. A ruled table fills the page's width."""

    font: str
    font_size: float
    is_ruled: bool = False

    def measure(self, text: str, bold: bool) -> float:
        return self.font_size * sum(_width(letter, self.font, bold) for letter in text)


@lru_cache(maxsize=4096)
def _width(letter: str, font: str, bold: bool) -> float:
    if font not in _SAME_WIDTHS:
        return _OTHER_FONT * _width(letter, "Arial", bold)
    if letter.encode("cp1252", "ignore"):
        return float(stringWidth(letter, _SAME_WIDTHS[font][bold], 1))
    return 1.0 if east_asian_width(letter) in "WF" else _OTHER_LETTER


def table_elements(table: Table, room: float, look: TableLook) -> Iterator[Any]:
    """Yield the table, in pieces if it is wider than `room`, which is in points."""
    for index, piece in enumerate(fitted(table, room, look.measure, stretch=look.is_ruled)):
        if index:  # Word joins tables that touch.
            yield parse_xml(_GAP)
        yield _element(piece, "TableGrid" if look.is_ruled else "ReportTable")


def _element(piece: Fitted, style: str) -> Any:
    table, widths = piece.table, [int(_TWIPS * each) for each in piece.widths]
    rows = [_row(table, table.header, widths, is_header=True, keep=True)] if table.header else []
    is_short, last = fits_a_page(table), len(table.rows)
    for index, cells in enumerate(table.rows, 1):
        keep = bool(table.note) if index == last else is_short or index in (1, last - 1)
        rows.append(_row(table, cells, widths, is_header=False, keep=keep))
    place = '<w:jc w:val="center"/>' if style == "TableGrid" else ""
    columns = "".join(f'<w:gridCol w:w="{each}"/>' for each in widths)
    return parse_xml(
        f'<w:tbl {nsdecls("w")}><w:tblPr><w:tblStyle w:val="{style}"/>'
        f'<w:tblW w:w="{sum(widths)}" w:type="dxa"/>{place}<w:tblLayout w:type="fixed"/>'
        f"{_CELL_MARGINS}</w:tblPr>"
        f"<w:tblGrid>{columns}</w:tblGrid>{''.join(rows)}</w:tbl>"
    )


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
        if follows_figures(table, index):
            align += f'<w:ind w:left="{INDENT * _TWIPS:.0f}"/>'
        bold = "<w:rPr><w:b/></w:rPr>" if is_header or is_label(table, index) else ""
        fill = _TO_FILL_IN if BLANK in cell and not table.tall else shading
        text = escape(cell).replace("\n", '</w:t><w:br/><w:t xml:space="preserve">')
        parts.append(
            f'<w:tc><w:tcPr><w:tcW w:w="{width}" w:type="dxa"/>{fill}</w:tcPr>'
            f"<w:p><w:pPr>{style}{align}</w:pPr>"
            f'<w:r>{bold}<w:t xml:space="preserve">{text}</w:t></w:r></w:p></w:tc>'
        )
    return "".join([*parts, "</w:tr>"])
