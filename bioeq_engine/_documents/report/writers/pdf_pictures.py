"""Pictures in a PDF file. ReportLab would drop their palette, and take four times the room."""

import struct
from collections import defaultdict
from typing import Any

from reportlab.pdfbase.pdfdoc import PDFArray, PDFDictionary, PDFName, PDFStream
from reportlab.platypus import Flowable

_SIGNATURE_LENGTH, _PNG_PREDICTOR = 8, 15


class Picture(Flowable):  # type: ignore[misc]
    """A PNG that has a palette. `name` is unique in the file, and its size is in points."""

    def __init__(self, name: str, content: bytes, width: float, height: float) -> None:
        super().__init__()
        self.name, self.content, self.width, self.height = name, content, width, height
        self.hAlign = "CENTER"

    def wrap(self, *_: float) -> tuple[float, float]:
        return self.width, self.height

    def draw(self) -> None:
        self.canv._doc.addForm(self.name, _stream(self.content))  # noqa: SLF001 (as drawImage does)
        self.canv.scale(self.width, self.height)
        self.canv.doForm(self.name)


def _chunks(png: bytes) -> dict[bytes, bytes]:
    """Return the data of each kind of chunk. A chunk has a length, a kind, data and a checksum."""
    found, at = defaultdict[bytes, bytes](bytes), _SIGNATURE_LENGTH
    while at < len(png):
        length, kind = struct.unpack_from(">I4s", png, at)
        found[kind] += png[at + 8 : at + 8 + length]
        at += length + 12
    return found


def _stream(png: bytes) -> Any:
    """Return a PNG as an image of PDF, which compresses in the same way."""
    chunks = _chunks(png)
    (width, height, bits), palette = struct.unpack_from(">IIB", chunks[b"IHDR"]), chunks[b"PLTE"]
    colours = [
        PDFName("Indexed"),
        PDFName("DeviceRGB"),
        len(palette) // 3 - 1,
        f"<{palette.hex()}>",
    ]
    rows = {"Predictor": _PNG_PREDICTOR, "Columns": width, "BitsPerComponent": bits}
    entries = {
        "Type": PDFName("XObject"),
        "Subtype": PDFName("Image"),
        "Width": width,
        "Height": height,
        "BitsPerComponent": bits,
        "ColorSpace": PDFArray(colours),
        "Filter": PDFName("FlateDecode"),
        "DecodeParms": PDFDictionary(rows),
    }
    return PDFStream(PDFDictionary(entries), chunks[b"IDAT"])
