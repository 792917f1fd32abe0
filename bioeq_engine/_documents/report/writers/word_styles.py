"""The styles of the Word file. A house template can redefine each by its name."""

from typing import NamedTuple

from docx.document import Document
from docx.enum.style import WD_STYLE_TYPE
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls, qn
from docx.shared import Pt, RGBColor

_INK, _ACCENT, _MUTED = "1B1F24", "17405E", "535C66"


class _StyleLook(NamedTuple):
    """The look of one style. Sizes are in points."""

    size: float
    before: float
    after: float
    colour: str = _INK
    bold: bool = False


_LOOKS = {
    "Normal": _StyleLook(9.5, 0, 6),
    "Title": _StyleLook(20, 0, 2, _ACCENT, True),
    "Subtitle": _StyleLook(9.5, 0, 0, _MUTED),
    "Heading 1": _StyleLook(13.5, 16, 6, _ACCENT, True),
    "Heading 2": _StyleLook(10.5, 11, 4, _ACCENT, True),
    "TOC Heading": _StyleLook(10.5, 0, 4, _ACCENT, True),
    "toc 1": _StyleLook(9.5, 0, 1),
    "Caption": _StyleLook(9, 5, 4),
    "Figure": _StyleLook(9.5, 6, 0),
    "Footer": _StyleLook(7.5, 0, 0, _MUTED),
    "Verdict": _StyleLook(11, 6, 10, _INK, True),
    "Table Text": _StyleLook(8.5, 1.5, 1.5),
    "Table Small": _StyleLook(7.5, 0.75, 0.75),
    "Table Note": _StyleLook(7.5, 3, 8, _MUTED),
    "Table End": _StyleLook(4, 0, 2),
}
_VERDICT_BOX = (
    '<w:pBdr {w}><w:left w:val="single" w:sz="36" w:space="6" w:color="17405E"/>'
    '<w:bottom w:val="single" w:sz="36" w:space="0" w:color="F0F2F4"/></w:pBdr>',
    '<w:shd {w} w:val="clear" w:color="auto" w:fill="F0F2F4"/>',
)
_TABLE_STYLE = """<w:style {w} w:type="table" w:customStyle="1" w:styleId="ReportTable">
<w:name w:val="Report Table"/><w:basedOn w:val="TableNormal"/><w:tblPr><w:tblBorders>
<w:top w:val="single" w:sz="6" w:space="0" w:color="1B1F24"/>
<w:bottom w:val="single" w:sz="6" w:space="0" w:color="1B1F24"/>
<w:insideH w:val="single" w:sz="2" w:space="0" w:color="D3D9DF"/></w:tblBorders>
<w:tblCellMar><w:left w:w="60" w:type="dxa"/><w:right w:w="60" w:type="dxa"/></w:tblCellMar>
</w:tblPr></w:style>"""


def set_styles(document: Document) -> None:
    styles = document.styles
    for name, look in _LOOKS.items():
        if name not in styles:
            builtin = name == "toc 1"
            styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH, builtin).base_style = styles["Normal"]
        style = styles[name]
        # The default template's theme fonts, letter spacing and rules would win over ours.
        for tag in ("w:rPr", "w:pPr/w:pBdr", "w:pPr/w:numPr"):
            for element in style.element.xpath(tag):
                element.getparent().remove(element)
        style.font.name, style.font.size, style.font.bold = "Arial", Pt(look.size), look.bold
        style.font.color.rgb = RGBColor.from_string(look.colour)
        spacing = style.paragraph_format
        spacing.space_before, spacing.space_after = Pt(look.before), Pt(look.after)
        spacing.line_spacing = 1.1 if name == "Normal" else 1.0
    styles["Figure"].paragraph_format.keep_with_next = True
    styles["Verdict"].paragraph_format.left_indent = Pt(10)
    anchor = styles["Verdict"].element.pPr.find(qn("w:spacing"))
    for markup in _VERDICT_BOX:
        anchor.addprevious(parse_xml(markup.format(w=nsdecls("w"))))
    styles.element.append(parse_xml(_TABLE_STYLE.format(w=nsdecls("w"))))
