"""Receiving dropped files. They wait in a temporary folder until an edit takes them."""

import secrets
import shutil
from collections.abc import AsyncIterable, Sequence
from pathlib import Path

from ..._base.wording import quoted
from ..errors import RefusedError
from ..inspection.tables import MOST_FILE_BYTES
from .paths import is_plain_name

MOST_FILES = 100

_WAITING = "upload-"


async def receive(scratch: Path, name: str, chunks: AsyncIterable[bytes]) -> str:
    """Keep a file, and return its ticket."""
    if not is_plain_name(name):
        raise RefusedError(f"{quoted(name)} cannot be used as a file's name. Rename the file.")
    check_count(len(list(scratch.glob(f"{_WAITING}*"))) + 1)
    folder, size = scratch / f"{_WAITING}{secrets.token_hex(8)}", 0
    folder.mkdir()
    try:
        with (folder / name).open("wb") as stream:
            async for chunk in chunks:
                check_size(name, size := size + len(chunk))
                stream.write(chunk)
    except BaseException:
        shutil.rmtree(folder)
        raise
    return folder.name


def waiting(scratch: Path, tickets: Sequence[str]) -> list[Path]:
    found = {file.parent.name: file for file in scratch.glob(f"{_WAITING}*/*")}
    return [found[ticket] for ticket in dict.fromkeys(tickets) if ticket in found]


def discard(scratch: Path, tickets: Sequence[str]) -> None:
    for file in waiting(scratch, tickets):
        shutil.rmtree(file.parent)


def check_count(files: int) -> None:
    if files > MOST_FILES:
        problem = f"Over the limit of {MOST_FILES} files. Give only one study's files."
        raise RefusedError(problem, code="too-large")


def check_size(name: str, size: int) -> None:
    if size > MOST_FILE_BYTES:
        raise RefusedError(
            f"{name}: over the limit of {MOST_FILE_BYTES // 10**6} MB. Keep only one table.",
            code="too-large",
        )
