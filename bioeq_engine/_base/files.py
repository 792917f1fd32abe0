"""Writing a user's output file whole or not at all."""

import os
import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from .errors import OutputError
from .problems import Place
from .wording import listing, os_reason

TABLE_SUFFIXES = (".csv", ".xlsx", ".json")

_ANY_WRITE_BIT = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH
# Windows' numbers for a sharing violation and a lock, and for access that is denied.
_IN_USE, _DENIED = (32, 33), 5
# Excel and LibreOffice keep these beside a file that is open.
_LOCK_FILES = ("~${}", ".~lock.{}#")


def check_output(
    path: str | os.PathLike[str], suffixes: Iterable[str], inputs: Iterable[object] = ()
) -> Path:
    """Refuse a path that cannot be written, before any long work starts."""
    target, suffixes = Path(path), list(suffixes)
    if target.suffix.lower() not in suffixes:
        raise OutputError(f"{target}: end the file's name with {listing(suffixes, last='or')}.")
    if not os.path.isdir(target.parent):  # noqa: PTH112
        raise OutputError(f"{target}: the folder {target.parent} does not exist. Create it first.")
    for source in inputs:
        with suppress(OSError, ValueError):
            if isinstance(source, str | os.PathLike) and _is_same_file(target, source):
                raise OutputError(f"{target}: this is an input. Choose another name.")
    # Only a real attempt shows a read-only or full disk.
    with _draft_of(target) as (stream, _, _):
        stream.write(b"\n")
    return target


def write_whole(path: Path, content: bytes, *, durable: bool = False) -> None:
    """Write a file whole or not at all. A failure leaves an existing file as it was.

    A file that is replaced keeps its permissions. A symbolic link stays, and its target is written.
    A `durable` file is on the disk before it replaces the old one, so a power cut cannot empty it.
    """
    with _draft_of(path) as (stream, draft, real):
        stream.write(content)
        if durable:
            stream.flush()
            with suppress(OSError):  # Some network drives cannot do it.
                os.fsync(stream.fileno())
        stream.close()
        try:
            draft.replace(real)
        except PermissionError as error:
            # Windows also says this of an open file. The folder has just taken the draft.
            if getattr(error, "winerror", None) == _DENIED:
                raise _in_use(path, " If it is not open, choose another name.") from error
            raise


def copy_permissions(old: os.stat_result, new: Path) -> None:
    """Give a new file or folder the mode of the one it replaces, and its owner if allowed."""
    if hasattr(os, "chown"):
        for user, group in ((-1, old.st_gid), (old.st_uid, -1)):
            with suppress(OSError):
                os.chown(new, user, group)
    if new.stat().st_mode != old.st_mode:  # Some network drives refuse every chmod.
        new.chmod(stat.S_IMODE(old.st_mode))


def refuse_read_only(path: Path) -> None:
    """Raise if an existing file or folder must not be written."""
    # The administrator has access to every file, so the mode is checked as well.
    if not (path.stat().st_mode & _ANY_WRITE_BIT and os.access(path, os.W_OK)):
        raise OutputError(
            f"{path}: cannot be written, because it is read-only. Choose another name, or allow "
            "writing to it."
        )


def unwritable(path: Path, error: Exception) -> OutputError:
    if getattr(error, "winerror", None) in _IN_USE:
        return _in_use(path)
    return OutputError(f"{path}: cannot be written ({os_reason(error)}). Choose another path.")


def _in_use(path: Path, otherwise: str = "") -> OutputError:
    return OutputError(
        f"{path}: cannot be written, because it seems to be open in Excel or another program. "
        f"Close it, and try again.{otherwise}",
        code="file-in-use",
        place=Place(file=str(path)),
    )


def _is_same_file(target: Path, source: str | os.PathLike[str]) -> bool:
    return os.path.realpath(target) == os.path.realpath(source) or target.samefile(source)


@contextmanager
def _draft_of(path: Path) -> Iterator[tuple[BinaryIO, Path, Path]]:
    """Open a hidden file beside the real one. Yield its stream, its path and the real path."""
    try:
        real = Path(os.path.realpath(path))
        old = _file_to_replace(path)
        draft = real.with_name(f".bioeq-{os.urandom(8).hex()}")
        # The draft of a private file must never be readable by others.
        mode = 0o666 if old is None else 0o600
        try:
            with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as stream:
                if old is not None:
                    copy_permissions(old, draft)
                yield stream, draft, real
        finally:
            with suppress(OSError):
                draft.unlink()
    except (OSError, ValueError) as error:
        raise unwritable(path, error) from error


def _file_to_replace(path: Path) -> os.stat_result | None:
    """Return the status of the file at this path, if there is one. Refuse one that must stay."""
    try:
        old = path.stat()
    except FileNotFoundError:
        return None
    if not stat.S_ISREG(old.st_mode):
        kind = "a folder" if stat.S_ISDIR(old.st_mode) else "not an ordinary file"
        raise OutputError(f"{path}: cannot be written, because it is {kind}. Choose another name.")
    refuse_read_only(path)
    real = path.resolve()
    for lock in (real.with_name(name.format(real.name)) for name in _LOCK_FILES):
        if os.path.lexists(lock):
            raise _in_use(path, f" If it is not open, delete the lock file {lock}.")
    return old
