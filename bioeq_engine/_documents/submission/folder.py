"""Writing a folder whole or not at all, and never over other files."""

import hashlib
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import attrs

from ..._base.errors import OutputError
from ..._base.files import copy_permissions, refuse_read_only, unwritable


@attrs.frozen
class Draft:
    """The folder while it is written. `files` has the manifest's entry for each, by its name."""

    path: Path
    target: Path
    files: dict[str, dict[str, Any]] = attrs.field(factory=dict)

    def write(self, name: str, content: bytes, about: str) -> None:
        """Add a file. `name` is its path in the folder, with forward slashes."""
        if name.casefold() in map(str.casefold, self.files):
            raise OutputError(f"Two files of the submission would be named {name}. Rename one.")
        (self.path / name).parent.mkdir(parents=True, exist_ok=True)
        (self.path / name).write_bytes(content)
        checksum = hashlib.sha256(content).hexdigest()
        self.files[name] = {"sha256": checksum, "bytes": len(content), "about": about}


def check_folder(output: str | os.PathLike[str]) -> Path:
    """Refuse a place that holds anything, before the long work starts."""
    target = Path(output)
    try:
        if os.path.lexists(target):
            if not target.is_dir() or any(target.iterdir()):
                raise OutputError(
                    f"{target}: this exists already, and a submission replaces nothing. Name a "
                    "new or empty folder."
                )
            if target.samefile(Path.cwd()):
                raise OutputError(f"{target}: this is the current folder. Name a new one in it.")
            refuse_read_only(target)
        elif not target.parent.is_dir():
            raise OutputError(f"{target}: the folder {target.parent} does not exist. Create it.")
        trial = _hidden_beside(target)
        trial.mkdir()
        trial.rmdir()
    except (OSError, ValueError) as error:
        raise unwritable(target, error) from error
    return target


def _hidden_beside(target: Path) -> Path:
    return target.resolve().parent / f".bioeq-{secrets.token_hex(8)}"


@contextmanager
def drafted(target: Path) -> Iterator[Draft]:
    """Give a hidden folder beside the target, which becomes the target if all goes well.

    A symbolic link stays, and the folder that it names is written.
    """
    draft, real = Draft(_hidden_beside(target), target), target.resolve()
    try:
        draft.path.mkdir()
        if target.is_dir():  # An empty folder that was made private stays private.
            copy_permissions(target.stat(), draft.path)
        yield draft
        if real.is_dir():
            real.rmdir()  # It fails if a file has appeared there in the meantime.
        draft.path.rename(real)
    except OSError as error:
        raise unwritable(target, error) from error
    finally:
        shutil.rmtree(draft.path, ignore_errors=True)
