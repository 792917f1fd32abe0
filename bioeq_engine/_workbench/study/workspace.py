"""One open study: its file, its history, and the edits that can be undone."""

import hashlib
import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from bioeq_engine import BioeqError, StudyError

from ..._base.history import Change, changes_in, history_path, read_history
from ..._base.toml import decoded, read_bytes
from ..._base.wording import printable, quoted
from ..errors import RefusedError
from . import saving
from .binding import DataFiles, bound_edits, data_files, identity, stamp
from .fields import keys_of
from .paths import Named, is_plain_name, named_files

FOLDER_FORMAT = 1

_MOST_UNDONE = 500


class _State(NamedTuple):
    content: bytes
    edits_made_on: DataFiles


class _Step(NamedTuple):
    before: _State
    after: _State
    words: str


def notes_path(study_file: Path) -> Path:
    return study_file.with_suffix(".workbench.json")


class Workspace:
    """A study file that is edited in place. The file is the only record of the study.

    One that `is_confined` came through the page, and may name only files in its own folder.
    Without a `path`, this stands for no study, as on the home screen.
    """

    def __init__(self, path: Path | None = None, *, is_confined: bool = True) -> None:
        self.path, self.is_confined = path, is_confined
        self._done: list[_Step] = []
        self._undone: list[_Step] = []

    @property
    def name(self) -> str:
        return self.file().parent.name if self.is_confined else self.file().name

    def file(self) -> Path:
        if self.path is None:
            raise RefusedError("No study is open. Open one from the list.", code="no-study")
        return self.path

    def text(self) -> str:
        try:
            return decoded(read_bytes(self.file(), StudyError)).replace("\r\n", "\n")
        except UnicodeDecodeError:
            raise RefusedError(f"{self.file().name}: not UTF-8 text. Save it as UTF-8.") from None

    def keys(self) -> dict[str, Any]:
        return keys_of(self.text())

    def own_files(self) -> list[Path]:
        """Return the study file, its history and its notes. The last two may not exist."""
        return [self.file(), history_path(self.file()), notes_path(self.file())]

    def neighbours(self) -> list[str]:
        """Return the names of the other files in the study's folder."""
        with suppress(OSError, RefusedError):
            others = set(self.file().parent.iterdir()) - set(self.own_files())
            return sorted(f.name for f in others if f.is_file() and is_plain_name(f.name))
        return []

    def not_uploaded(self, keys: dict[str, Any]) -> list[Named]:
        """Return the files that these keys of a confined study may not name."""
        uploads = self.neighbours() if self.is_confined else None
        return [
            each for each in named_files(keys) if uploads is not None and each.path not in uploads
        ]

    def checked_file(self, keys: dict[str, Any] | None = None) -> Path:
        """Return the study file's path for the engine, once it is safe to follow its keys."""
        if absent := self.not_uploaded(self.keys() if keys is None else keys):
            raise RefusedError(
                f"{self.file().name} names {quoted(absent[0].path)}, which was not uploaded. An "
                "uploaded study can name only uploaded files. Drop that file here too.",
                code="not-uploaded",
            )
        return self.file()

    def version(self) -> str:
        """Return a text that changes whenever the study file or a file that it names does."""
        files: list[Path] = []
        if self.path is not None:
            with suppress(BioeqError):
                names = self.neighbours()
                if not self.is_confined:
                    names = [n for n in names if n.lower().endswith(".toml")]  # Rulesets' parents.
                    names += [each.path for each in named_files(self.keys())]
                files = [history_path(self.path), *(self.path.parent / name for name in names)]
        state = (self.path, self._content(), *map(stamp, files))
        return hashlib.sha256(repr(state).encode()).hexdigest()[:20]

    def shown(self, text: object) -> str:
        """Return a message or a cell for the screen, without the study's folder."""
        own = str(text)
        if self.path is not None and self.path.parent != self.path.parent.parent:
            own = own.replace(f"{self.path.parent}{os.sep}", "")
        return printable(own)

    def data(self, text: str | None = None) -> DataFiles:
        """Describe the data that the study file names, or that this text would."""
        with suppress(BioeqError):
            keys = self.keys() if text is None else keys_of(text)
            allowed = self.neighbours() if self.is_confined else None
            return data_files(keys, self.file().parent, allowed)
        return []

    def edits_made_on(self) -> DataFiles | None:
        """Return the data on which the study's edits were made. None if it has no such edit."""
        try:
            if not bound_edits(self.keys()):
                return None
        except BioeqError:
            pass  # A file that is broken may still hold edits.
        last = saving.last_change(self.file())
        # Data that were absent, as when a study file comes first, tell nothing.
        is_known = last and last.data and all(each.get("sha256") for each in last.data)
        return last.data if last and is_known else self.data()

    def has_edits_of_other_data(self) -> bool:
        made_on = self.edits_made_on()
        return made_on is not None and identity(made_on) != identity(self.data())

    def history(self) -> list[Change]:
        path = history_path(self.file())
        return changes_in(read_history(path), path)

    def notes(self) -> dict[str, Any]:
        """Return what the screens remember of this study. None of it bears on a result."""
        with suppress(OSError, ValueError, RecursionError, RefusedError):
            if isinstance(notes := json.loads(notes_path(self.file()).read_bytes()), dict):
                return notes
        return {}

    def remember(self, **notes: object) -> None:
        """Set some notes, to values that JSON can hold. They are not in the history."""
        content = json.dumps({"format": FOLDER_FORMAT} | self.notes() | notes, indent=1)
        saving.write_private(notes_path(self.file()), content.encode() + b"\n")

    def save(self, text: str, words: str, why: str = "", *, confirms: bool = False) -> None:
        """Write the study file, with the line ends that it had, and add `words` to the history.

        If the edit `confirms` the earlier ones, they hold for the data as they now are.
        """
        if text == self.text() and not confirms:
            return
        made_on, old = self.edits_made_on(), self._content()
        content = (text.replace("\n", "\r\n") if b"\r\n" in old else text).encode()
        after = _State(content, self.data(text) if made_on is None or confirms else made_on)
        step = _Step(_State(old, made_on or self.data()), after, words)
        earlier = self._done[-_MOST_UNDONE:] if self.undoable else []
        self._become(after, words, why)
        self._done, self._undone = [*earlier, step], []

    def record(self, words: str) -> None:
        """Add a line to the history, and leave the study file as it is."""
        self._become(_State(self._content(), self.edits_made_on() or self.data()), words)

    @property
    def undoable(self) -> str | None:
        """The last edit, unless another program has changed the file since."""
        steps = self._done
        return steps[-1].words if steps and steps[-1].after.content == self._content() else None

    @property
    def redoable(self) -> str | None:
        steps = self._undone
        return steps[-1].words if steps and steps[-1].before.content == self._content() else None

    def undo(self) -> str:
        if not (words := self.undoable):
            raise RefusedError("There is nothing to undo.")
        self._become(self._done[-1].before, said := f"Undone: {words}")
        self._undone.append(self._done.pop())
        return said

    def redo(self) -> str:
        if not (words := self.redoable):
            raise RefusedError("There is nothing to redo.")
        self._become(self._undone[-1].after, said := f"Done again: {words}")
        self._done.append(self._undone.pop())
        return said

    def _become(self, state: _State, words: str, why: str = "") -> None:
        saving.commit(self.file(), self._content(), state.content, words, why, state.edits_made_on)

    def _content(self) -> bytes:
        with suppress(BioeqError):
            return read_bytes(self.file(), StudyError)
        return b""
