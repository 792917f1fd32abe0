"""The XML parts of an xlsx or ods file, read piece by piece in little memory."""

import functools
import io
import re
import zipfile
from collections.abc import Collection, Iterator
from xml.etree.ElementTree import Element, TreeBuilder, XMLParser

from ...limits import MOST_ROW_BYTES, MOST_UNPACKED_BYTES, ROW_TOO_LONG
from .sheet import SheetError

_CHUNK_BYTES = 16_384
_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding=["'](?!utf-?8)([\w-]+)""", re.IGNORECASE)


@functools.lru_cache(maxsize=1024)
def local_name(tag: str) -> str:
    """Drop the namespace, which differs between the strict and the usual form of xlsx."""
    return tag.rpartition("}")[2]


def attributes(element: Element) -> dict[str, str]:
    return {local_name(key): value for key, value in element.items()}


def check_size(package: zipfile.ZipFile, part: str) -> None:
    if package.getinfo(part).file_size > MOST_UNPACKED_BYTES:
        raise SheetError(
            f"over the limit of {MOST_UNPACKED_BYTES // 10**6} MB when unpacked. Save the "
            "study's table on its own."
        )


def elements(package: zipfile.ZipFile, part: str, containers: Collection[str]) -> Iterator[Element]:
    """Yield the children of the `containers` in order, and then forget them.

    A container is yielded too, before its children, and only its attributes may be used.
    """
    builder = TreeBuilder()
    top, parser = builder.start("top", {}), XMLParser(target=builder)
    opened: set[Element] = set()
    waiting = 0
    for chunk in _chunks(package, part):
        parser.feed(chunk)
        waiting += len(chunk)
        for element in _finished(top, containers, opened, is_closed=False):
            waiting = 0
            yield element
        if waiting > MOST_ROW_BYTES:
            raise SheetError(ROW_TOO_LONG)
    parser.close()
    yield from _finished(top, containers, opened, is_closed=True)


def _chunks(package: zipfile.ZipFile, part: str) -> Iterator[bytes | str]:
    """Yield a part's content. The parser knows few encodings, and allows no space at the start."""
    with package.open(part) as stream:
        opening = stream.read(_CHUNK_BYTES)
        # A declaration that can be read as ASCII is not in UTF-16, whatever it says.
        if declared := _ENCODING.match(opening):
            encoding = "utf-8" if declared[1].lower() == b"utf-16" else declared[1].decode()
            stream.seek(len(opening) - len(opening.lstrip()))
            text = io.TextIOWrapper(stream, encoding)
            yield from iter(lambda: text.read(_CHUNK_BYTES), "")
        else:
            yield opening.lstrip()
            yield from iter(lambda: stream.read(_CHUNK_BYTES), b"")


def _finished(
    parent: Element, containers: Collection[str], opened: set[Element], *, is_closed: bool
) -> Iterator[Element]:
    children = parent[:]
    del parent[: None if is_closed else -1]
    for child in children:
        # The parser may still be adding to the last child.
        is_whole = is_closed or child is not children[-1]
        if local_name(child.tag) in containers:
            if child not in opened:
                opened.add(child)
                yield child
            yield from _finished(child, containers, opened, is_closed=is_whole)
            if is_whole:
                opened.remove(child)
        elif is_whole:
            yield child
