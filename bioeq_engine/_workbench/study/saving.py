"""Writing a study file and its history as one step, whenever the process may be killed."""

import hashlib
import os
import stat
from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

import tomlkit

from bioeq_engine import BioeqError

from ..._base.files import write_whole
from ..._base.history import Change, changes_in, history_path, read_history
from ..._base.toml import decoded
from ..errors import RefusedError
from .fields import keys_of

OWNER_ONLY = 0o600


def write_private(path: Path, content: bytes) -> None:
    """Write a file whole. A new one is readable only by its owner."""
    is_new = not path.exists()
    write_whole(path, content, durable=True)
    if is_new:
        with suppress(OSError):  # Some network drives refuse every chmod.
            path.chmod(OWNER_ONLY)


def checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def last_change(study_file: Path) -> Change | None:
    path = history_path(study_file)
    return next(iter(changes_in(read_history(path), path, last=1)), None)


def commit(
    study_file: Path, old: bytes, new: bytes, what: str, why: str, data: list[dict[str, Any]]
) -> None:
    """Replace the study file, and add a line to its history.

    The new history waits under another name until the study file is written. See `recover`.
    """
    if study_file.exists() and not os.access(study_file, os.W_OK):
        raise RefusedError(f"{study_file} is read-only. Allow writing to it, or open a copy.")
    path, when = history_path(study_file), datetime.now().astimezone().isoformat("T", "seconds")

    def line(words: str, reason: str, keys: Mapping[str, Any], content: bytes) -> bytes:
        return Change(
            when=when, what=words, why=reason, keys=keys, study_sha256=checksum(content), data=data
        ).line()

    lines = b"".join(each + b"\n" for each in read_history(path).splitlines())
    if old and (last := last_change(study_file)) and last.study_sha256 != checksum(old):
        lines += line("Found the study file changed by another program", "", {}, old)
    lines += line(what, why, dict(_differences(_keys(old), _keys(new))), new)
    waiting = _waiting(study_file)
    try:
        _start_like(waiting, path if path.exists() else study_file)
        write_whole(waiting, lines, durable=True)
        write_whole(study_file, new, durable=True)
    finally:
        recover(study_file)


def recover(study_file: Path) -> None:
    """Keep a history that waits if its last change reached the study file, or else delete it."""
    if not (waiting := _waiting(study_file)).exists():
        return
    last = changes_in(read_history(waiting), waiting, last=1)
    if last and study_file.exists() and last[0].study_sha256 == checksum(study_file.read_bytes()):
        waiting.replace(history_path(study_file))
    else:
        waiting.unlink()


def _waiting(study_file: Path) -> Path:
    return study_file.with_name(f".{history_path(study_file).name}.new")


def _start_like(path: Path, model: Path) -> None:
    """Make an empty file that no more people can read than the model."""
    path.touch(stat.S_IMODE(model.stat().st_mode) | OWNER_ONLY if model.exists() else OWNER_ONLY)


def _keys(content: bytes) -> dict[str, Any]:
    with suppress(BioeqError, UnicodeDecodeError):
        return keys_of(decoded(content))
    return {}


def _differences(
    old: Mapping[str, Any], new: Mapping[str, Any], prefix: str = ""
) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield each dotted key that differs, with its values or with the entries that changed."""
    for key in {**old, **new}:
        before, after, name = old.get(key), new.get(key), prefix + tomlkit.key(key).as_string()
        if before == after:
            continue
        if all(isinstance(each, dict | None) for each in (before, after)):
            yield from _differences(before or {}, after or {}, f"{name}.")
        elif (before or after) and _has_entries(before) and _has_entries(after):
            removed = [each for each in before or () if each not in (after or ())]
            added = [each for each in after or () if each not in (before or ())]
            yield name, {"removed": removed, "added": added}
        else:
            yield name, {"old": before, "new": after}


def _has_entries(value: object) -> bool:
    """Say whether a value is a list of tables, as `exclusions` is, or is absent."""
    return value is None or (isinstance(value, list) and all(isinstance(e, dict) for e in value))
