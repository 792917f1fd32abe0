"""Taking in dropped files, and giving each its place in the study file."""

import secrets
import shutil
from collections.abc import AsyncIterable, Container, Mapping, Sequence
from pathlib import Path
from typing import Any

from bioeq_engine import StudyError

from ..._base.toml import parse_toml, read_bytes
from ..._base.wording import listing, quoted
from ..errors import RefusedError
from ..inspection.settings import FORMAT, example_files
from ..inspection.tables import MOST_FILE_BYTES, is_randomization_list
from .fields import keys_of, with_value
from .paths import check_names_only_uploads, is_plain_name, named_files
from .workspace import Workspace

MOST_FILES = 100

_NEW_STUDY = f"# A study file. `bioeq analyze` gives its result.\nformat = {FORMAT}\ndata = []\n"
_NEW_NAME = "study.toml"
_WAITING = "upload-"


async def receive(workspace: Workspace, name: str, chunks: AsyncIterable[bytes]) -> str:
    """Keep a file until `take` asks for it, and return its ticket."""
    if not is_plain_name(name):
        raise RefusedError(f"{quoted(name)} cannot be used as a file's name. Rename the file.")
    if len(list(workspace.root.glob(f"{_WAITING}*"))) >= MOST_FILES:
        raise RefusedError(f"Over the limit of {MOST_FILES} files. Drop only one study's files.")
    folder, size = workspace.root / f"{_WAITING}{secrets.token_hex(8)}", 0
    folder.mkdir()
    try:
        with (folder / name).open("wb") as stream:
            async for chunk in chunks:
                if (size := size + len(chunk)) > MOST_FILE_BYTES:
                    raise RefusedError(
                        f"{name}: over the limit of {MOST_FILE_BYTES // 10**6} MB. Keep only one "
                        "study's table."
                    )
                stream.write(chunk)
    except BaseException:
        shutil.rmtree(folder)
        raise
    return folder.name


def take(workspace: Workspace, tickets: Sequence[str]) -> str:
    """Add the files that were received, and delete them if that is refused."""
    try:
        return add_files(workspace, _waiting(workspace, tickets))
    finally:
        discard(workspace, tickets)


def discard(workspace: Workspace, tickets: Sequence[str]) -> str:
    for file in _waiting(workspace, tickets):
        shutil.rmtree(file.parent)
    return "The files were not added."


def _waiting(workspace: Workspace, tickets: Sequence[str]) -> list[Path]:
    found = {file.parent.name: file for file in workspace.root.glob(f"{_WAITING}*/*")}
    return [found[ticket] for ticket in dict.fromkeys(tickets) if ticket in found]


def add_files(workspace: Workspace, files: Sequence[Path]) -> str:
    """Add files to the temporary study, or start one. Return what became of them.

    The study moves to a new folder, so that Undo also brings back a file that was replaced.
    """
    settings = {file: _settings(file) for file in files if file.suffix.lower() == ".toml"}
    studies = [file for file, keys in settings.items() if "data" in keys]
    others = [file for file in files if file not in studies]
    old = workspace.path if workspace.is_temporary else None
    name = next((file.name for file in (*studies, old) if file), _NEW_NAME)
    names = [name, *(file.name for file in others)]
    replaced = {each.casefold() for each in names}
    kept = (
        [old.with_name(n) for n in workspace.neighbours() if n.casefold() not in replaced]
        if old
        else []
    )
    _check_together(files, studies, [*names, *(file.name for file in kept)])
    if studies:
        content, said = studies[0].read_bytes(), [f"{name} is the study file"]
    else:
        text, said = _all_placed(workspace.text() if old else _NEW_STUDY, others, settings)
        content = text.encode()
    folder = workspace.new_folder()
    for file in (*kept, *others):
        shutil.copyfile(file, folder / file.name)
    workspace.open(folder / name, content, f"Added {listing(file.name for file in files)}")
    return f"{'; '.join(said)}."


def open_example(workspace: Workspace) -> str:
    folder, files = workspace.new_folder(), example_files()
    for name, content in files.items():
        (folder / name).write_bytes(content)
    study = next(name for name in files if name.endswith(".toml"))
    workspace.open(folder / study, files[study], "Opened the example")
    return "The example is open."


def data_entries(keys: Mapping[str, Any]) -> list[Any]:
    data = keys.get("data", [])
    return data if isinstance(data, list) else [data]


def with_data_file(text: str, name: str) -> str:
    entries = data_entries(keys_of(text))
    return with_value(text, ["data"], [*entries, name] if entries else name)


def _all_placed(
    text: str, files: Sequence[Path], settings: Container[Path]
) -> tuple[str, list[str]]:
    """Name the files in the study file. Return the new text, and what was done with each."""
    lists = [file for file in files if file not in settings and is_randomization_list(file)]
    said = []
    # The data come first, since a list is only taken for one if there are data beside it.
    for file in sorted(files, key=lambda file: file in lists):
        keys = keys_of(text)
        if file.name in (each.base_name for each in named_files(keys)):
            words = "is now the file of that name"
        elif file in settings:
            words = "can be chosen under Rules"
        elif file in lists and data_entries(keys):
            text, words = (
                with_value(text, ["randomization"], file.name),
                "is the randomisation list",
            )
        else:
            text, words = with_data_file(text, file.name), "holds data"
        said.append(f"{file.name} {words}")
    return text, said


def _settings(file: Path) -> dict[str, Any]:
    """Read an uploaded TOML file. A study file's own paths are checked whenever it is used."""
    try:
        keys = parse_toml(read_bytes(file, StudyError), file.name, FORMAT, StudyError)
    except StudyError as error:
        raise RefusedError(error.message.replace(str(file), file.name)) from None
    check_names_only_uploads(
        {key: keys[key] for key in ("extends", "submission") if key in keys}, file.name
    )
    return keys


def _check_together(files: Sequence[Path], studies: Sequence[Path], names: Sequence[str]) -> None:
    if not files:
        raise RefusedError("No file arrived. Drop the files again.")
    if len(studies) > 1:
        raise RefusedError(f"{listing(f.name for f in studies)} are each a study file. Drop one.")
    if len({name.casefold() for name in names}) < len(names):
        raise RefusedError(f"Two of these files have one name: {listing(names)}. Rename one.")
    if len(names) > MOST_FILES:
        raise RefusedError(f"Over the limit of {MOST_FILES} files. Close the study and start anew.")
