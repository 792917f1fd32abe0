"""What commands print and save: with colour on a terminal, and no traceback if it is closed."""

import errno
import io
import json
import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from enum import StrEnum
from typing import TYPE_CHECKING, Any, Protocol, TextIO

from ..._base.errors import OutputError
from ..._base.wording import os_reason, printable

if TYPE_CHECKING:
    pass

_GREEN, _RED, _YELLOW, _CYAN, _PLAIN = (f"\x1b[{n}m" for n in ("32", "1;31", "33", "36", "0"))
_COLOURS = {
    **dict.fromkeys(("pass", "PASS", "AGREES"), _GREEN),
    **dict.fromkeys(("FAIL", "NOT MET", "BLOCK", "NOT LOADED", "DOES NOT AGREE"), _RED),
    **dict.fromkeys(("NOT EVALUABLE", "INCOMPLETE", "CONTINUE", "warning", "Warning"), _YELLOW),
    **dict.fromkeys(("note", "Note"), _CYAN),
}
_WORDS = "|".join(_COLOURS)
# A word has colour only as the verdict or as a table's whole cell, and never inside a sentence.
_COLOURED = re.compile(
    r"^(?:AGREES|DOES NOT AGREE)(?=: )|"
    rf"(?<=^Verdict: )(?:{_WORDS})|(?:^|(?<=  ))(?:{_WORDS})(?=  |$| \(not required\))",
    re.MULTILINE,
)
# Windows reports a closed pipe as an invalid argument.
_CLOSED_PIPE = (errno.EPIPE, errno.EINVAL) if os.name == "nt" else (errno.EPIPE,)


def print_text(text: str) -> None:
    """Print a result now, with its verdicts and severities in colour if a person is reading."""
    if _wants_colour():
        text = _COLOURED.sub(lambda word: f"{_COLOURS[word[0]]}{word[0]}{_PLAIN}", text)
    print(text, flush=True)


def _wants_colour() -> bool:
    if os.environ.get("NO_COLOR") or os.environ.get("TERM") == "dumb":
        return False
    # The old Windows console prints colour codes as text. Newer terminals set one of these.
    if os.name == "nt" and not {"WT_SESSION", "TERM", "TERM_PROGRAM"} & os.environ.keys():
        return False
    return sys.stdout is not None and sys.stdout.isatty()


class _GuardedStream:
    """A stream that remembers its first failure and drops what follows, so the work goes on."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self.failure: OSError | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        with self._guard():
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with self._guard():
            self._stream.flush()

    @contextmanager
    def _guard(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.failure = self.failure or error
            # Python flushes once more at exit. That must not fail again.
            with suppress(OSError, ValueError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
                os.dup2(nowhere.fileno(), self._stream.fileno())


@contextmanager
def guarded(name: str) -> Iterator[None]:
    """Guard `stdout` or `stderr` while a command runs.

    A reader that has left, such as `head`, changes nothing: files are still written, and the exit
    status is still the verdict's. Any other failure of `stdout` is raised at the end.
    """
    stream = getattr(sys, name)
    if stream is None:
        yield
        return
    if isinstance(stream, io.TextIOWrapper):
        stream.reconfigure(errors="backslashreplace")  # A console may lack a label's letters.
    setattr(sys, name, guard := _GuardedStream(stream))
    try:
        yield
    finally:
        guard.flush()
        setattr(sys, name, stream)
        if name == "stdout" and guard.failure and guard.failure.errno not in _CLOSED_PIPE:
            raise OutputError(
                f"Standard output cannot be written ({os_reason(guard.failure)}), so what was "
                "printed is not complete. Send it to another place."
            )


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
