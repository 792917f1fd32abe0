"""What lies on top of the cells of an xlsx sheet: comments and text boxes."""

import zipfile
from collections.abc import Iterator

from .package import check_size, elements
from .sheet import area_of


def comments(package: zipfile.ZipFile, part: str) -> Iterator[tuple[tuple[int, int], str]]:
    """Yield the row and column of each comment, and its text."""
    check_size(package, part)
    for element in elements(package, part, ("comments", "commentList")):
        if reference := element.get("ref"):
            area = area_of(reference)
            text = "".join(each.text or "" for each in element.iterfind("{*}text//{*}t"))
            yield (area.top, area.left), text


def text_boxes(package: zipfile.ZipFile, part: str) -> Iterator[tuple[str, int]]:
    """Yield the text of each shape in a drawing, and the row in which the shape starts."""
    check_size(package, part)
    for anchor in elements(package, part, ("wsDr",)):
        row = int(anchor.findtext(".//{*}from/{*}row") or 0) + 1
        for body in anchor.iterfind(".//{*}txBody"):
            # A line break has no text of its own, and must not join two words.
            lines = (
                "".join(run.findtext("{*}t", "\n") for run in line)
                for line in body.iterfind("{*}p")
            )
            yield "\n".join(lines), row
