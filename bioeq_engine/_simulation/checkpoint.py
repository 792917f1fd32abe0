"""The counts of finished chunks, kept in a file so that an interrupted run can resume."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .._errors import OutputError
from .._wording import os_reason

Counts = list[list[int]]


class Checkpoint:
    """A line of JSON that names the run, then one for each chunk. It is only ever added to."""

    def __init__(self, path: Path, fingerprint: str) -> None:
        self._path = path
        self._header = f"{json.dumps({'format': 1, 'simulation': fingerprint})}\n".encode()

    def finished(self) -> Iterator[tuple[int, Counts]]:
        """Yield each chunk's number and counts. A line cut off by a crash is passed over."""
        try:
            with self._path.open("a+b") as stream:
                stream.seek(0)
                if not (first := stream.readline(len(self._header))):
                    stream.write(self._header)
                elif first != self._header:
                    raise OutputError(
                        f"{self._path}: this is no checkpoint of this simulation, with these "
                        "settings and versions. Give another path, or delete the file."
                    )
                yield from filter(None, map(_chunk, stream))
        except (OSError, ValueError) as error:
            raise self._failure(error) from error

    def add(self, number: int, counts: Counts) -> None:
        try:
            with self._path.open("ab") as stream:
                stream.write(f"\n{json.dumps([number, counts])}".encode())
        except OSError as error:
            raise self._failure(error) from error

    def _failure(self, error: Exception) -> OutputError:
        return OutputError(
            f"{self._path}: cannot be written ({os_reason(error)}). Choose another path."
        )


def _chunk(line: bytes) -> tuple[int, Any] | None:
    try:
        number, counts = json.loads(line)
        return int(number), counts
    except (ValueError, TypeError, OverflowError, RecursionError):
        return None
