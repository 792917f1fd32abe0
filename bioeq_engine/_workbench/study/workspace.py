"""The study file that is open, with its undo history, and the temporary folder of uploads."""

import hashlib
import os
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from bioeq_engine import BioeqError, StudyError

from ..._base.files import write_whole
from ..._base.toml import decoded, read_bytes
from ..._base.wording import printable, quoted
from ..errors import RefusedError
from .fields import keys_of
from .paths import Named, is_plain_name, named_files

_MOST_UNDONE = 500


class _State(NamedTuple):
    path: Path | None
    content: bytes | None


class _Step(NamedTuple):
    before: _State
    after: _State
    words: str


class Workspace:
    """Where the open study file lies. The file itself is the only record of the study.

    A study file that the command named is edited in place. Any other lies, with its uploads, in a
    folder below `root`, which only this user can open and which the caller deletes.
    """

    def __init__(self, root: Path, study_file: Path | None = None) -> None:
        self.root = root
        self.path = study_file
        self._done: list[_Step] = []
        self._undone: list[_Step] = []

    @property
    def is_temporary(self) -> bool:
        return self.path is None or self.path.is_relative_to(self.root)

    def new_folder(self) -> Path:
        return Path(tempfile.mkdtemp(dir=self.root))

    def file(self) -> Path:
        if self.path is None:
            raise RefusedError("No study is open. Drop its files on the Data screen.")
        return self.path

    def text(self) -> str:
        try:
            return decoded(read_bytes(self.file(), StudyError)).replace("\r\n", "\n")
        except UnicodeDecodeError:
            raise RefusedError(f"{self.file().name}: not UTF-8 text. Save it as UTF-8.") from None

    def keys(self) -> dict[str, Any]:
        return keys_of(self.text())

    def neighbours(self) -> list[str]:
        """Return the names of the other files in the study's folder."""
        with suppress(OSError, RefusedError):
            others = (each for each in self.file().parent.iterdir() if each != self.path)
            return sorted(f.name for f in others if f.is_file() and is_plain_name(f.name))
        return []

    def not_uploaded(self, keys: dict[str, Any]) -> list[Named]:
        """Return the files that these keys of an uploaded study may not name."""
        uploads = self.neighbours() if self.is_temporary else None
        return [
            each for each in named_files(keys) if uploads is not None and each.path not in uploads
        ]

    def checked_file(self, keys: dict[str, Any] | None = None) -> Path:
        """Return the study file's path for the engine, once it is safe to follow its keys."""
        for named in self.not_uploaded(self.keys() if keys is None else keys):
            raise RefusedError(
                f"{self.file().name} names {quoted(named.path)}, which was not uploaded. An "
                "uploaded study can name only uploaded files. Drop that file here too."
            )
        return self.file()

    def version(self) -> str:
        """Return a text that changes whenever the study file or a file that it names does."""
        path, content = self._now()
        files: list[Path] = []
        if path is not None:
            with suppress(BioeqError):
                names = self.neighbours()
                if not self.is_temporary:
                    names = [n for n in names if n.lower().endswith(".toml")]  # Rulesets' parents.
                    names += [each.path for each in named_files(self.keys())]
                files = [path.parent / name for name in names]
        return hashlib.sha256(repr((path, content, *map(_stamp, files))).encode()).hexdigest()[:20]

    def shown(self, text: object) -> str:
        """Return a message or a cell for the screen, without the study's folder."""
        own = str(text)
        if self.path is not None and self.path.parent != self.path.parent.parent:
            own = own.replace(f"{self.path.parent}{os.sep}", "")
        return printable(own)

    def save(self, text: str, words: str) -> None:
        """Write the study file, with the line ends that it had. `words` name the edit."""
        if text != self.text():
            if b"\r\n" in (self._now().content or b""):
                text = text.replace("\n", "\r\n")
            self.open(self.file(), text.encode(), words)

    def open(self, path: Path | None, content: bytes | None, words: str) -> None:
        """Write a study file and make it the open one. None closes the study."""
        step = _Step(self._now(), _State(path, content), words)
        earlier = self._done[-_MOST_UNDONE:] if self.undoable else []
        self._become(step.after)
        self._done, self._undone = [*earlier, step], []

    @property
    def undoable(self) -> str | None:
        """The last edit, unless another program has changed the file since."""
        return self._done[-1].words if self._done and self._done[-1].after == self._now() else None

    @property
    def redoable(self) -> str | None:
        steps = self._undone
        return steps[-1].words if steps and steps[-1].before == self._now() else None

    def undo(self) -> str:
        if not (words := self.undoable):
            raise RefusedError("There is nothing to undo.")
        self._return_to(self._done[-1].before)
        self._undone.append(self._done.pop())
        return words

    def redo(self) -> str:
        if not (words := self.redoable):
            raise RefusedError("There is nothing to redo.")
        self._return_to(self._undone[-1].after)
        self._done.append(self._undone.pop())
        return words

    def _return_to(self, state: _State) -> None:
        # A file that was closed may have been edited elsewhere, so it is only opened again.
        self._become(state if state.path == self.path else _State(state.path, None))

    def _become(self, state: _State) -> None:
        if state.path is not None and state.content is not None:
            _write(state.path.resolve(), state.content)
        self.path = state.path

    def _now(self) -> _State:
        path = self.path
        with suppress(StudyError):
            return _State(path, read_bytes(path, StudyError) if path else None)
        return _State(path, None)


def _write(path: Path, content: bytes) -> None:
    """Replace a file's content whole, and keep who may read it."""
    mode = path.stat().st_mode if path.exists() else None
    if mode is not None and not os.access(path, os.W_OK):
        raise RefusedError(f"{path} is read-only. Allow writing to it, or open a copy.")
    write_whole(path, content)
    if mode is not None:
        path.chmod(mode)


def _stamp(path: Path) -> tuple[object, ...]:
    with suppress(OSError, ValueError):
        found = path.stat()
        return path.name, found.st_size, found.st_mtime_ns, found.st_ino
    return (path.name,)
