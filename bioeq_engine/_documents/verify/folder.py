"""Checking the files of a submission against its manifest, which may come from anywhere."""

import hashlib
import os
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Any, NamedTuple, NoReturn

import attrs

from ..._base.errors import BioeqError, StudyError
from ..._base.wording import counted, os_reason, quoted
from ..._study.file.source import open_source
from .result import Difference, Verification
from .saved import read_saved

FORMAT = 1
MANIFEST, RESULT = "manifest.json", "result.json"
# File managers and Office leave these behind when a folder is only looked at.
_LITTER = (".DS_Store", "Thumbs.db", "desktop.ini", "~$", ".~lock.", "._")


class Manifest(NamedTuple):
    """`checksums` are by a file's path from the folder. `ruleset` is None if it is installed."""

    verdict: Any
    study: str
    ruleset: str | None
    checksums: Mapping[str, str]


def verify_folder(
    folder: Path, repeat: Callable[[Path, Path, Path | None], Verification]
) -> Verification:
    """Check every file, then have `repeat` verify the result with its study and ruleset."""
    manifest = read_manifest(folder)
    differences, notes = check_files(folder, manifest)
    study, ruleset = folder / manifest.study, manifest.ruleset
    try:
        open_source(study, {}, confine_to=folder)
        outcome = repeat(folder / RESULT, study, folder / ruleset if ruleset else None)
        if (verdict := read_saved(folder / RESULT).get("verdict")) != manifest.verdict:
            differences.append(Difference("the manifest's verdict", manifest.verdict, verdict))
    except BioeqError as error:
        if not differences:
            raise
        notes.append(f"The analysis could not be repeated. {error.message}")
        outcome = Verification(differences=(), versions=(), notes=(), numbers=0)
    return attrs.evolve(
        outcome, differences=(*differences, *outcome.differences), notes=(*notes, *outcome.notes)
    )


def read_manifest(folder: Path) -> Manifest:
    path = folder / MANIFEST
    if not path.is_file():
        raise StudyError(f"{folder}: there is no {MANIFEST}. Give a folder of `bioeq submit`.")

    def refuse(problem: str) -> NoReturn:
        raise StudyError(f"{path}: {problem}. Give the unchanged manifest of `bioeq submit`.")

    try:
        whole = read_saved(path)
        if whole["format"] != FORMAT:
            refuse(f"its format is {quoted(whole['format'])}, and this version reads {FORMAT}")
        checksums = {name: str(entry["sha256"]) for name, entry in whole["files"].items()}
        manifest = Manifest(whole["verdict"], whole["study"], whole["ruleset"]["file"], checksums)
        needed = {RESULT, manifest.study, manifest.ruleset or RESULT}
    except (KeyError, TypeError, AttributeError):
        refuse("a key is missing, or of the wrong kind")
    for name in needed - checksums.keys():
        refuse(f"it does not list {quoted(name)}")
    for name in checksums:
        if ".." in PureWindowsPath(name).parts or PureWindowsPath(name).anchor:
            refuse(f"{quoted(name)} is not in the folder")
    return manifest


def check_files(folder: Path, manifest: Manifest) -> tuple[list[Difference], list[str]]:
    """Return the files that changed, went or came, and notes."""
    found = dict(_checksums(folder))
    listed = {_composed(name): checksum for name, checksum in manifest.checksums.items()}
    own = found.pop(MANIFEST, None)
    names = sorted(found.keys() | listed.keys())
    differences = [
        Difference(f"SHA-256 of {name}", listed.get(name), found.get(name))
        for name in names
        if listed.get(name) != found.get(name)
        and (name in listed or not PurePosixPath(name).name.startswith(_LITTER))
    ]
    files = counted(len(manifest.checksums), "file")
    return differences, [f"The manifest lists {files}. Its own SHA-256 is {own}."]


def _composed(name: str) -> str:
    """File systems differ in how they store an accented letter."""
    return unicodedata.normalize("NFC", name)


def _checksums(folder: Path) -> Iterator[tuple[str, str]]:
    """Yield each file's checksum. A link is never followed, so it cannot match."""
    for parent, folders, files in os.walk(folder):
        for path in (Path(parent, name) for name in (*folders, *files)):
            name = _composed(path.relative_to(folder).as_posix())
            if path.is_symlink() or not (path.is_dir() or path.is_file()):
                yield name, "not a plain file"
            elif path.is_file():
                try:
                    with path.open("rb") as stream:
                        yield name, hashlib.file_digest(stream, "sha256").hexdigest()
                except OSError as error:
                    raise StudyError(f"{path}: cannot be read ({os_reason(error)}).") from error
