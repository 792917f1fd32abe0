"""Pictures in a PDF file. ReportLab would drop their palette, and take four times the room."""

import io
import zlib
from typing import Any

import PIL.Image
from reportlab.pdfbase.pdfdoc import PDFArray, PDFName, PDFStream
from reportlab.platypus import Flowable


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


def _stream(content: bytes) -> Any:
    picture = PIL.Image.open(io.BytesIO(content))
    palette = bytes(picture.getpalette() or ())
    colours = [
        PDFName("Indexed"),
        PDFName("DeviceRGB"),
        len(palette) // 3 - 1,
        f"<{palette.hex()}>",
    ]
    stream = PDFStream(content=zlib.compress(picture.tobytes(), 1))
    entries = {
        "Type": PDFName("XObject"),
        "Subtype": PDFName("Image"),
        "Width": picture.width,
        "Height": picture.height,
        "BitsPerComponent": 8,
        "ColorSpace": PDFArray(colours),
        "Filter": PDFName("FlateDecode"),
    }
    for key, value in entries.items():
        stream.dictionary[key] = value
    return stream
