"""Giving new files their place: in a new study, or beside or in place of a study's own.

No file of a study is ever overwritten. So the study file alone decides what the study is, and
Undo needs nothing else.
"""

import re
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from bioeq_engine import StudyError

from ..._base.history import history_path
from ..._base.toml import parse_toml, read_bytes
from ..._base.wording import counted, listing
from ..errors import RefusedError
from ..inspection.settings import FORMAT, example_files
from ..inspection.tables import use_of_table
from . import archives
from .binding import as_list, bound_edits, file_checksum, stamp, without_bound_edits
from .fields import keys_of, with_value
from .library import Library
from .paths import Named, check_names_only_uploads, free_name, is_toml, named_files
from .saving import write_private
from .uploads import check_count
from .workspace import Workspace, notes_path

USES = {
    "data": "data",
    "randomization": "the randomisation list",
    "subjects": "the table of subjects",
    "ruleset": "a ruleset or layout",
}

_NEW_STUDY = f"# A study file. `bioeq analyze` gives its result.\nformat = {FORMAT}\ndata = []\n"


class Arrival(NamedTuple):
    """A new file. Its `use` is one of `USES`, or `study`."""

    path: Path
    use: str


def is_whole_study(files: Sequence[Path]) -> bool:
    return any(archives.is_archive(f) or (is_toml(f.name) and "data" in _keys(f)) for f in files)


def start(library: Library, files: Sequence[Path], keys: Mapping[str, str] = {}) -> Workspace:
    """Make a study of these files. `keys` are those of its study file, unless they bring one."""
    name = next((file.stem for file in files if archives.is_archive(file)), None)
    with _unpacked(library, files) as unpacked, library.unfinished() as draft:
        studies = [each for each in unpacked if is_whole_study([each])]
        if len(studies) > 1:
            problem = f"{listing(f.name for f in studies)} are each a study file. Drop one."
            raise RefusedError(problem, code="several-studies")
        if studies:
            _take_study(draft, studies[0], unpacked)
            draft.record(f"Opened {listing(file.name for file in files)} as a study")
            return library.finish(draft, str(draft.keys().get("id") or name or studies[0].stem))
        text = _NEW_STUDY
        for key, value in keys.items():
            text = with_value(text, [key], value)
        write_private(draft.file(), text.encode())
        arrivals = _sorted(unpacked, draft.keys())
        draft.save(_placed(draft, text, arrivals), f"Started with {_in_words(arrivals)}")
        return library.finish(draft, name or arrivals[0].path.stem)


def start_example(library: Library, study_type: str | None, name: str) -> Workspace:
    with library.unfinished() as draft:
        for file, content in example_files(study_type).items():
            write_private(draft.file().with_name(file), content)
        draft.record("Opened the example, whose data are simulated")
        return library.finish(draft, name)


def add(workspace: Workspace, files: Sequence[Path], why: str = "") -> str:
    """Add files to a study, and say what was done."""
    arrivals = _sorted(files, workspace.keys())
    words = f"Added {_in_words(arrivals)}"
    text = _placed(workspace, workspace.text(), arrivals)
    if text == workspace.text():
        workspace.record(words)
    workspace.save(text, words, why)
    return words


def replace(workspace: Workspace, files: Sequence[Path], why: str, *, keeps_edits: bool) -> str:
    """Put files in place of those with their names, or else of all with their use."""
    text, keys = workspace.text(), workspace.keys()
    arrivals, others, gone = _sorted(files, keys), [], []
    for arrival in arrivals:
        twins = _twins(arrival.path, keys)
        for twin in twins:
            text = with_value(text, twin.keys, _stored(workspace, arrival.path))
            gone.append(twin.base_name)
        others += [] if twins else [arrival]
    for use in dict.fromkeys(each.use for each in others):
        if use != "ruleset":  # A ruleset is only ever chosen under Rules.
            gone += [each.base_name for each in named_files(keys) if each.keys[0] == use]
            text = with_value(text, [use], [] if use == "data" else None)
        text = _placed(workspace, text, [each for each in arrivals if each.use == use])
    words = (
        f"Replaced {listing(dict.fromkeys(gone)) if gone else 'nothing'} by {_in_words(arrivals)}"
    )
    is_other = _checksums(workspace.data(text)) != _checksums(workspace.data())
    if is_other and (edits := len(bound_edits(keys))):
        text = text if keeps_edits else without_bound_edits(text)
        words += f", and {'kept' if keeps_edits else 'removed'} {counted(edits, 'edit')}"
    workspace.save(text, words, why, confirms=is_other)
    return words


def with_use(text: str, name: str, use: str) -> str:
    """Name a file in a study file's text."""
    if use != "data":
        return with_value(text, [use], name)
    entries = as_list(keys_of(text).get("data"))
    return with_value(text, ["data"], [*entries, name] if entries else name)


def _twins(file: Path, keys: Mapping[str, Any]) -> list[Named]:
    """Return where the study names this file, or else a correction of it, as `lab (2).xlsx`."""
    numbered = rf"{re.escape(file.stem)} \(\d+\){re.escape(file.suffix)}"
    named = list(named_files(keys))
    same = [each for each in named if each.base_name == file.name]
    return same or [each for each in named if re.fullmatch(numbered, each.base_name)]


def _checksums(files: Sequence[Mapping[str, Any]]) -> set[str]:
    return {each["sha256"] for each in files}


@contextmanager
def _unpacked(library: Library, files: Sequence[Path]) -> Iterator[list[Path]]:
    if len(files) > 1 and any(map(archives.is_archive, files)):
        raise RefusedError(
            "A zip file is a study of its own. Drop it alone.", code="several-studies"
        )
    with tempfile.TemporaryDirectory(dir=library.scratch) as folder:
        is_packed = files and archives.is_archive(files[0])
        yield archives.unpack(files[0], Path(folder)) if is_packed else list(files)


def _take_study(draft: Workspace, study: Path, files: Sequence[Path]) -> None:
    """Copy a study file with its history and notes, and the other files under their own names."""
    own = [study.name, history_path(study).name, notes_path(study).name]
    places = dict(zip(own, draft.own_files(), strict=True))
    targets = [places.get(file.name, draft.file().with_name(file.name)) for file in files]
    _check_together([each.name for each in targets])
    for file, target in zip(files, targets, strict=True):
        write_private(target, file.read_bytes())


def _sorted(files: Sequence[Path], keys: Mapping[str, Any]) -> list[Arrival]:
    """Return each file with its use, the data first. Without data, no table is taken for a list."""
    _check_together([file.name for file in files])
    arrivals = []
    for file in files:
        if is_toml(file.name):
            _keys(file)
        use = "ruleset" if is_toml(file.name) else use_of_table(file, keys)
        arrivals.append(Arrival(file, use))
    arrivals.sort(key=lambda each: list(USES).index(each.use))
    if not keys.get("data") and arrivals[0].use != "ruleset":
        arrivals[0] = arrivals[0]._replace(use="data")
    return arrivals


def _placed(workspace: Workspace, text: str, arrivals: Sequence[Arrival]) -> str:
    """Store the files in the study's folder, and return the text that names them."""
    check_count(len(workspace.neighbours() if workspace.is_confined else ()) + len(arrivals) + 1)
    for path, use in arrivals:
        name = _stored(workspace, path)
        is_named = name in (each.base_name for each in named_files(keys_of(text)))
        if use != "ruleset" and not is_named:
            text = with_use(text, name, use)
    return text


def _stored(workspace: Workspace, file: Path) -> str:
    """Copy a file into the study's folder, unless it is there already. Return its name there."""
    folder, checksum = workspace.file().parent, file_checksum(stamp(file))
    taken = [each.name for each in workspace.own_files()]
    present = {each.name.casefold() for each in folder.iterdir()}
    while (name := free_name(file.name, taken)).casefold() in present:
        if file_checksum(stamp(folder / name)) == checksum:
            return name
        taken.append(name)
    write_private(folder / name, file.read_bytes())
    return name


def _in_words(arrivals: Sequence[Arrival]) -> str:
    return listing(f"{path.name} as {USES[use]}" for path, use in arrivals)


def _keys(file: Path) -> dict[str, Any]:
    """Read an uploaded TOML file. A study file's own paths are checked whenever it is used."""
    try:
        keys = parse_toml(read_bytes(file, StudyError), file.name, FORMAT, StudyError)
    except StudyError as error:
        raise RefusedError(error.message.replace(str(file), file.name), code=error.code) from None
    check_names_only_uploads(keys, file.name)
    return keys


def _check_together(names: Sequence[str]) -> None:
    if not names:
        raise RefusedError("No file arrived. Drop the files again.", code="no-data")
    if len({name.casefold() for name in names}) < len(names):
        problem = f"Two of these files have one name: {listing(names)}. Rename one."
        raise RefusedError(problem, code="invalid-name")
    check_count(len(names))
