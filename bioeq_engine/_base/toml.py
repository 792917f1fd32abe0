"""Reading a TOML file that a person wrote."""

import codecs
import re
import tomllib
from importlib.resources import files
from importlib.resources.abc import Traversable
from typing import Any

from .errors import BioeqError
from .wording import os_reason, quoted

_MOST_BYTES = 1_000_000
# What a faulty line may hold, and how to mend it.
_USUAL_FAULTS = {
    r"\\": "In a path, write / instead of a backslash.",
    "[\u201c\u201d\u2018\u2019]": 'Use straight quotation marks: ".',
    "\u00a0": "The line has a non-breaking space. Type its spaces again.",
    r"=\s*[0-9]+,[0-9]": "Write a number with a decimal point.",
    r"=\s*(?!true|false)([^\W\d]|0[0-9])": 'Put text in quotation marks, as in key = "text".',
}


def read_bytes(file: Traversable, error_class: type[BioeqError]) -> bytes:
    try:
        with file.open("rb") as stream:
            content: bytes = stream.read(_MOST_BYTES + 1)
    except (OSError, ValueError) as error:
        problem = f"cannot be read ({os_reason(error)}). Check the path."
        raise error_class.at_key(file, "", problem, "unreadable-file") from error
    if len(content) > _MOST_BYTES:
        raise error_class.at_key(
            file, "", "over 1 MB, too large for a file of settings. Check the path.", "too-large"
        )
    return content


def decoded(content: bytes) -> str:
    is_utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return content.decode("utf-16" if is_utf16 else "utf-8-sig")


def parse_toml(
    content: bytes, file: object, known_format: int, error_class: type[BioeqError]
) -> dict[str, Any]:
    """Parse a TOML file of a known format.

    The format is checked first of all, since another format may have other keys.
    """
    try:
        table = tomllib.loads(decoded(content))
    except UnicodeDecodeError as error:
        raise error_class.at_key(
            file, "", "not UTF-8 text. Save it as UTF-8.", "wrong-encoding"
        ) from error
    except (ValueError, RecursionError) as error:
        raise error_class.at_key(
            file, "", f"not valid TOML: {error}. {_advice(content, error)}", "invalid-toml"
        ) from error
    if type(table.get("format")) is not int:
        raise error_class.at_key(file, "format", f"start the file with format = {known_format}.")
    if table["format"] != known_format:
        raise error_class.at_key(
            file,
            "format",
            f"this version of the engine reads format {known_format}, not "
            f"{quoted(table['format'])}. Correct the number, or upgrade the engine.",
        )
    return table


def _advice(content: bytes, error: Exception) -> str:
    place, lines = re.search(r"at line (\d+)", str(error)), decoded(content).split("\n")
    line = lines[int(place[1]) - 1] if place else ""
    usual = (advice for fault, advice in _USUAL_FAULTS.items() if re.search(fault, line))
    return next(usual, "Correct the file there.")


def data_file(package: str | None, name: str) -> dict[str, Any]:
    """Read a TOML file that lies beside the engine's own code."""
    return tomllib.loads((files(package or "") / f"{name}.toml").read_text(encoding="utf-8"))
