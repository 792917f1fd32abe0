"""The command's standard output: colour on a terminal, and no traceback if it cannot be written."""

import errno
import io
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, TextIO

from ..._base.errors import OutputError
from ..._base.wording import os_reason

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
