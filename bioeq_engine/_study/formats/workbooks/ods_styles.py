"""The styles of an ods file, and the conditions under which cells get them."""

import re
from collections.abc import Iterator, Mapping, Sequence
from xml.etree.ElementTree import Element

from .conditions import FormatRule
from .number_formats import rewriting_code
from .package import attributes, local_name
from .sheet import LEAST_VISIBLE, Area, Font, area_of, cell_name

_LENGTH = re.compile(r"([\d.]+)(in|cm|mm|pt)")
_POINTS_IN = {"in": 72, "cm": 72 / 2.54, "mm": 7.2 / 2.54, "pt": 1}
_SHEET_NAME = re.compile(r"\$?(?:'(?:[^']|'')*'|[^\s.:']*)\.")
_FORMULA = re.compile(r"(?:\w+:)?(?:formula-is|is-true-formula)\((.*)\)")


class OdsStyles:
    def __init__(self) -> None:
        self._styles: dict[tuple[str, str | None], dict[str, str]] = {}
        self._number_styles: dict[str, Element] = {}
        # The styles that give way to another under some condition.
        self.conditional: dict[str | None, Element] = {}

    def keep(self, element: Element) -> None:
        """Remember this element, if it is a style."""
        tag = local_name(element.tag)
        if tag == "number-style":
            self._number_styles[attributes(element)["name"]] = element
        elif tag == "style":
            own = attributes(element)
            family = own.get("family", "")
            style = {**self.get(family, own.get("parent-style-name")), **own}
            for properties in element:
                style |= attributes(properties)
            if family == "table-cell" and element.find("{*}map") is not None:
                self.conditional[own["name"]] = element
            for name in {own.get("display-name"), own.get("name")} - {None}:
                self._styles[family, name] = style

    def get(self, family: str, name: str | None) -> Mapping[str, str]:
        return self._styles.get((family, name), {})

    def font(self, family: str, name: str | None, inherited: Font) -> Font:
        style = self.get(family, name)
        stroke, position = style.get("text-line-through-style"), style.get("text-position")
        return Font(
            inherited.struck if stroke is None else stroke != "none",
            inherited.raised if position is None else bool(re.match("super|[1-9]", position)),
        )

    def is_hidden(self, family: str, given: Mapping[str, str]) -> bool:
        """Say whether a row or a column with these attributes cannot be seen."""
        style = self.get(family, given.get("style-name"))
        size = _LENGTH.fullmatch(style.get("row-height") or style.get("column-width", ""))
        is_fixed = style.get("use-optimal-row-height") != "true"
        is_flat = size and is_fixed and float(size[1]) * _POINTS_IN[size[2]] < LEAST_VISIBLE
        return bool(is_flat) or given.get("visibility", "visible") != "visible"

    def rules(self, conditions: Element, areas: Sequence[Area] = ()) -> Iterator[FormatRule]:
        """Read LibreOffice's `conditional-format`, or the maps of the style that `areas` have."""
        for given in map(attributes, conditions):
            name = given.get("apply-style-name")
            struck = self.font("table-cell", name, Font()).struck
            code = self._number_format(self.get("table-cell", name).get("data-style-name", ""))
            if struck or code:
                areas = areas or _areas(attributes(conditions)["target-range-address"])
                base = (_areas(given.get("base-cell-address", "")) or areas)[0]
                condition = (given.get("value") or given.get("condition", "")).replace("!=", "<>")
                own = _FORMULA.fullmatch(condition)
                comparison = condition.rpartition("cell-content()")[2]
                formula = own[1] if own else cell_name(base.top, base.left) + comparison
                formula = re.sub(r"\[\.([$\w]+)\]", r"\1", formula)
                yield FormatRule(areas, (base.top, base.left), formula, struck, code)

    def _number_format(self, name: str) -> str | None:
        """Write a number style as Excel's code for it, as far as it matters here."""
        if (style := self._number_styles.get(name)) is None:
            return None
        parts = []
        for part in style:
            if local_name(part.tag) == "text":
                parts.append('"{}"'.format((part.text or "").replace('"', "")))
            elif local_name(part.tag).endswith(("number", "fraction")):
                decimals = int(attributes(part).get("decimal-places", 0))
                parts.append(f"{0:.{decimals}f}")
        return rewriting_code("".join(parts))


def _areas(addresses: str) -> list[Area]:
    return list(map(area_of, _SHEET_NAME.sub("", addresses).split()))
