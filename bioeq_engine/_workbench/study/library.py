"""The folder of studies, in which each study is a named folder."""

import os
import secrets
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from ..._base.wording import os_reason, quoted
from ..errors import RefusedError
from . import saving
from .paths import is_plain_name
from .workspace import FOLDER_FORMAT, Workspace, notes_path

STUDY_FILE = "study.toml"

_UNFINISHED = ".unfinished-"
_DELETED = ".deleted-"
# Until then, another workbench may still be filling an unfinished folder.
_ABANDONED_AFTER_SECONDS = 3600
_LONGEST_STEM = 120  # Bytes.


class Library:
    """The studies below `root`, and any study file that the command named.

    An open study has a key, which is part of its screens' addresses. So an edit can only reach
    the study whose page sent it. Uploads wait in `scratch`, which the caller deletes.
    """

    def __init__(self, root: Path, scratch: Path, *, is_temporary: bool = False) -> None:
        self.root, self.scratch, self.is_temporary = root, scratch, is_temporary
        self._open: dict[str, Workspace] = {}
        try:
            root.mkdir(0o700, parents=True, exist_ok=True)
            self._clear_up()
        except OSError as error:
            raise RefusedError(
                f"{root}: the studies cannot be kept here ({os_reason(error)}). Name another "
                "folder with --studies.",
                code="cannot-write",
            ) from None

    def studies(self) -> list[Workspace]:
        """Return the studies, the one that was changed last first."""
        folders = (each for each in self.root.iterdir() if self._is_study(each))
        own = [self.open(folder / STUDY_FILE) for folder in folders]
        others = [each for each in list(self._open.values()) if not each.is_confined]
        return sorted([*own, *others], key=changed_at, reverse=True)

    def open(self, study_file: Path) -> Workspace:
        folder = study_file.parent.resolve()
        is_own = folder.parent == self.root and study_file.name == STUDY_FILE
        is_own = is_own and self._is_study(folder)
        path = folder / STUDY_FILE if is_own else study_file
        if known := next((each for each in self._open.values() if each.path == path), None):
            return known
        with suppress(OSError):
            saving.recover(path)
        self._open[secrets.token_hex(4)] = workspace = Workspace(path, is_confined=is_own)
        return workspace

    def key_of(self, workspace: Workspace) -> str:
        return next(key for key, each in list(self._open.items()) if each is workspace)

    def address(self, workspace: Workspace, screen: str = "data") -> str:
        """Return the address of a study's screen, from that of the home screen."""
        return f"study/{self.key_of(workspace)}/{screen}"

    def find(self, key: str) -> Workspace:
        workspace = self._open.get(key)
        if workspace is None or not workspace.file().parent.is_dir():
            raise RefusedError("This study was deleted or moved.", code="no-study")
        if (written := workspace.notes().get("format", FOLDER_FORMAT)) != FOLDER_FORMAT:
            raise RefusedError(
                f"{workspace.name} has the format {quoted(written)}, and this release reads "
                f"{FOLDER_FORMAT}. Upgrade the engine to open it.",
                code="later-format",
            )
        return workspace

    @contextmanager
    def unfinished(self) -> Iterator[Workspace]:
        """Yield a study in a hidden folder, which is deleted unless `finish` gives it a name."""
        folder = Path(tempfile.mkdtemp(prefix=_UNFINISHED, dir=self.root))
        try:
            yield Workspace(folder / STUDY_FILE)
        finally:
            shutil.rmtree(folder, ignore_errors=True)

    def finish(self, draft: Workspace, name: str) -> Workspace:
        """Make an unfinished study appear whole, under this name or one like it."""
        draft.remember()
        stem = name.encode(errors="replace")[:_LONGEST_STEM].decode(errors="ignore").strip(". ")
        stem = stem if is_plain_name(stem) else "Study"
        names = (f"{stem} ({number})" if number > 1 else stem for number in count(1))
        folder = self.root / next(each for each in names if self._is_free(each))
        draft.file().parent.rename(folder)
        self._forget(folder / STUDY_FILE)
        return self.open(folder / STUDY_FILE)

    def copy(self, workspace: Workspace) -> Workspace:
        folder = self._folder(workspace)
        with self.unfinished() as draft:
            for file in (*workspace.own_files(), *(folder / n for n in workspace.neighbours())):
                if file.exists():
                    saving.write_private(draft.file().with_name(file.name), file.read_bytes())
            draft.record(f"Copied from the study {workspace.name}")
            return self.finish(draft, f"Copy of {workspace.name}")

    def rename(self, workspace: Workspace, name: str) -> None:
        folder = self._folder(workspace)
        if not is_plain_name(name):
            raise RefusedError(
                f"A folder cannot be called {quoted(name)}. Use a short name, without a dot at "
                'either end, and without / \\ : * ? " < > |.',
                code="invalid-name",
            )
        if name.casefold() != folder.name.casefold() and not self._is_free(name):
            raise RefusedError(f"The name {name} is taken. Choose another.", code="name-taken")
        if name != folder.name:
            self._forget(self.root / name / STUDY_FILE)
            workspace.path = folder.rename(self.root / name) / STUDY_FILE

    def delete(self, workspace: Workspace) -> None:
        """Delete a study. It is renamed first, so that no half of it is ever listed."""
        gone = self._folder(workspace).rename(self.root / f"{_DELETED}{secrets.token_hex(8)}")
        self._forget(workspace.file())
        shutil.rmtree(gone)

    def _folder(self, workspace: Workspace) -> Path:
        if not workspace.is_confined:
            raise RefusedError("This study lies elsewhere. Use your file manager for it.")
        return workspace.file().parent

    def _forget(self, path: Path) -> None:
        """Drop a key, so that an old tab cannot edit a new study of the same name."""
        self._open = {key: each for key, each in self._open.items() if each.path != path}

    def _is_free(self, name: str) -> bool:
        return name.casefold() not in (each.name.casefold() for each in self.root.iterdir())

    def _is_study(self, folder: Path) -> bool:
        """Say whether the workbench made a folder. No other is listed, or ever deleted."""
        is_listed = is_plain_name(folder.name) and not folder.is_symlink()
        return is_listed and os.path.isfile(notes_path(folder / STUDY_FILE))  # noqa: PTH113

    def _clear_up(self) -> None:
        """Delete what a workbench that was killed has left."""
        long_ago = time.time() - _ABANDONED_AFTER_SECONDS
        old = (f for f in self.root.glob(f"{_UNFINISHED}*") if f.stat().st_mtime < long_ago)
        for folder in (*old, *self.root.glob(f"{_DELETED}*")):
            shutil.rmtree(folder, ignore_errors=True)


def changed_at(workspace: Workspace) -> float:
    with suppress(OSError):
        return workspace.file().stat().st_mtime
    return 0
