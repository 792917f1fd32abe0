"""Checking a submission: its files against the manifest, and both against the repeated result."""

import hashlib
import os
import shutil
import tempfile
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path, PurePosixPath
from typing import TypeAlias

import attrs

from ..._analysis.record import AnalysisRecord
from ..._base.errors import BioeqError, StudyError
from ..._base.wording import counted, listing, os_reason
from ..._study.file.source import open_source
from ..submission.result import MANIFEST, RESULT, REVIEW, SIGNED
from .manifest import Manifest, read_manifest
from .remaking import audit_files
from .result import Difference, FilesChecked, Verification
from .saved import read_saved

# Verifies a saved result with its study and ruleset, and gives the repeated analysis too.
Repeat: TypeAlias = Callable[[Path, Path, Path | None], tuple[Verification, AnalysisRecord]]

# File managers and Office leave these behind when a folder is only looked at.
_LITTER = (".DS_Store", "Thumbs.db", "desktop.ini", "~$", ".~lock.", "._")
_NOT_PLAIN = "not a plain file"
_MOST_NAMED = 50
_LINE_ENDS = (
    "Only the line ends of these files differ, as after git or a transfer in text mode: {}. They "
    "were checked with their first line ends. To keep those, send the folder as a zip file, or "
    "give git the attribute -text for it."
)


def verify_folder(folder: Path, repeat: Repeat) -> Verification:
    manifest = read_manifest(folder)
    found = dict(_checksums(folder))
    own = found.pop(MANIFEST, None)
    notes = [
        f"The manifest lists {counted(len(manifest.checksums), 'file')}. Its own SHA-256 is {own}."
    ]
    if REVIEW in found:
        notes.append(f"{REVIEW} is for the sponsor only. Take it out before you send the folder.")
    changed = _changed(found, manifest, notes)
    restored = {name: old for name in changed if (old := _as_written(folder, name, changed[name]))}
    differences = [each for name, each in changed.items() if name not in restored]
    # A link or a file that is not listed is never read.
    usable = {name: found[name] for name in map(_composed, manifest.checksums) if name in found}
    usable = {name: checksum for name, checksum in usable.items() if checksum != _NOT_PLAIN}
    if restored:
        differences.insert(
            0, Difference("line ends", "as written", counted(len(restored), "changed file"))
        )
    try:
        outcome = _with_line_ends(folder, manifest, restored, usable, repeat)
    except BioeqError as error:
        if not differences:
            raise
        notes.append(f"The analysis could not be repeated. {error.message}")
        outcome = Verification(differences=(), versions=(), notes=(), numbers=0)
    # A file whose checksum differs is reported only once.
    told = {f"{what} {name}" for name in changed for what in ("the file", "contents of", "look of")}
    told -= {f"contents of {name}" for name in restored}
    later = (each for each in outcome.differences if each.what not in told)
    causes = [_LINE_ENDS.format(listing(restored, _MOST_NAMED))] if restored else []
    return attrs.evolve(
        outcome,
        differences=(*differences, *later),
        notes=(*notes, *outcome.notes),
        causes=(*causes, *outcome.causes),
    )


def _changed(
    found: Mapping[str, str], manifest: Manifest, notes: list[str]
) -> dict[str, Difference]:
    """Return the files that changed, went or came. Add a note on those that may."""
    listed = {_composed(name): checksum for name, checksum in manifest.checksums.items()}
    added = sorted(found.keys() - listed.keys())
    harmless = {
        "Signed copies, which were not checked": [n for n in added if n.startswith(f"{SIGNED}/")],
        "Ignored, as left by a file manager or Office": [
            name for name in added if PurePosixPath(name).name.startswith(_LITTER)
        ],
        "Taken out, as it should be before sending": [*{REVIEW} & listed.keys() - found.keys()],
    }
    notes += [f"{words}: {listing(n, _MOST_NAMED)}." for words, n in harmless.items() if n]
    return {
        name: Difference(f"SHA-256 of {name}", listed.get(name), found.get(name))
        for name in sorted((found.keys() | listed.keys()).difference(*harmless.values()))
        if listed.get(name) != found.get(name)
    }


def _as_written(folder: Path, name: str, difference: Difference) -> bytes | None:
    """Return a file with the line ends that give its listed checksum, if any do."""
    if difference.now in (None, _NOT_PLAIN) or not (folder / name).is_file():
        return None
    with_feeds = (folder / name).read_bytes().replace(b"\r\n", b"\n")
    both = (with_feeds, with_feeds.replace(b"\n", b"\r\n"))
    return next(
        (each for each in both if hashlib.sha256(each).hexdigest() == difference.saved), None
    )


def _with_line_ends(
    folder: Path,
    manifest: Manifest,
    restored: Mapping[str, bytes],
    usable: Mapping[str, str],
    repeat: Repeat,
) -> Verification:
    present = {name: each for name, each in manifest.checksums.items() if _composed(name) in usable}
    manifest = manifest._replace(checksums=present)
    if not restored:
        return _repeated(folder, manifest, repeat)
    with tempfile.TemporaryDirectory() as scratch:
        copy = Path(shutil.copytree(folder, Path(scratch, "copy"), symlinks=True))
        for name, content in restored.items():
            (copy / name).chmod(0o600)
            (copy / name).write_bytes(content)
        return _repeated(copy, manifest, repeat)


def _repeated(folder: Path, manifest: Manifest, repeat: Repeat) -> Verification:
    study, ruleset = folder / manifest.study, manifest.ruleset
    open_source(study, {}, confine_to=folder)
    outcome, analysis = repeat(folder / RESULT, study, folder / ruleset if ruleset else None)
    found = []
    if (verdict := read_saved(folder / RESULT).get("verdict")) != manifest.verdict:
        found.append(Difference("the manifest's verdict", manifest.verdict, verdict))
    if outcome.differences:  # Then every table differs too.
        note = "The documents and data sets were not compared, since the result itself differs."
        return attrs.evolve(
            outcome, differences=(*found, *outcome.differences), notes=(*outcome.notes, note)
        )
    audit = audit_files(folder, manifest, analysis)
    return attrs.evolve(
        outcome,
        differences=(*found, *audit.differences),
        notes=(*outcome.notes, *audit.notes),
        files=FilesChecked(audit.compared, audit.in_part, audit.not_compared),
    )


def _composed(name: str) -> str:
    """File systems differ in how they store an accented letter."""
    return unicodedata.normalize("NFC", name)


def _checksums(folder: Path) -> Iterator[tuple[str, str]]:
    """Yield each file's checksum. A link is never followed, so it cannot match."""
    for parent, folders, files in os.walk(folder):
        for path in (Path(parent, name) for name in (*folders, *files)):
            name = _composed(path.relative_to(folder).as_posix())
            if path.is_symlink() or not (path.is_dir() or path.is_file()):
                yield name, _NOT_PLAIN
            elif path.is_file():
                try:
                    with path.open("rb") as stream:
                        yield name, hashlib.file_digest(stream, "sha256").hexdigest()
                except OSError as error:
                    raise StudyError(f"{path}: cannot be read ({os_reason(error)}).") from error
