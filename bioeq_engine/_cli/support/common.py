"""What all commands share."""

import json
from collections.abc import Callable
from enum import StrEnum
from typing import TYPE_CHECKING, Any, Protocol

from ..._base.wording import printable
from .terminal import print_text

if TYPE_CHECKING:
    pass


class Format(StrEnum):
    TEXT = "text"
    JSON = "json"


class Printable(Protocol):
    def to_dict(self) -> dict[str, Any]: ...


class Detailed(Printable, Protocol):
    def details(self) -> object: ...


class Savable(Printable, Protocol):
    def save(self, path: str) -> None: ...


def report_writer(path: str | None, inputs: list[str]) -> Callable[[Any], None]:
    """Check the report's path now, and return a function that writes the report later."""
    if path is None:
        return lambda _: None
    from ..._documents.report import api

    target = api.check_target(path, inputs)
    return lambda result: api.report(result, target)


def _as_text(result: object) -> str:
    from ..._base.render.readable import Readable, as_printed

    return as_printed(result) if isinstance(result, Readable) else str(result)


def show(result: Printable, output_format: Format) -> None:
    """Print a result. Commands do this before they write files, so a failure cannot lose it."""
    if output_format is Format.JSON:
        print(json.dumps(result.to_dict(), indent=2, allow_nan=False), flush=True)
    else:
        print_text(_as_text(result))


def show_in_detail(result: Detailed, output_format: Format, *, details: bool) -> None:
    """Print a result, with its details if they are asked for. JSON always has them."""
    if details and output_format is Format.TEXT:
        print_text(_as_text(result.details()))
    else:
        show(result, output_format)


def deliver(result: Savable, output: str | None, output_format: Format) -> None:
    """Show the result, and save it if asked to."""
    show(result, output_format)
    if output is not None:
        result.save(output)
        if output_format is Format.TEXT:
            print(f"\nWritten to {printable(output)}")
