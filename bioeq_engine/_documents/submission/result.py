"""A submission's folder, written whole or not at all, and what `submit` returns."""

import copy
import hashlib
import os
import secrets
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import attrs

from ..._base.errors import OutputError
from ..._base.files import copy_permissions, refuse_read_only, unwritable
from ..._base.problems import abridged
from ..._base.render.blocks import Document, Heading, Paragraph, Table
from ..._base.render.readable import Readable
from ..._base.render.tabular import json_bytes
from ..._base.wording import listing
from ..report.review import Points

FORMAT = 1
MANIFEST, RESULT, REVIEW = "manifest.json", "result.json", "review-sheet.html"
SIGNED = "signed"  # A folder for copies that people sign later.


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

    def finish(self, manifest: dict[str, Any]) -> None:
        """Add the list of files to the manifest, and write it."""
        manifest["files"] = dict(sorted(self.files.items(), key=lambda e: ("/" in e[0], e[0])))
        (self.path / MANIFEST).write_bytes(json_bytes(manifest))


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


_FROM_RECALL = "unverified"


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Submission(Readable):
    """A folder for an agency, written by `submit`. Print it for what is left to do.

    Attributes
    ----------
    folder
        Where it was written.
    verdict
        The study's, as `analyze` gives it.
    missing
        The keys of the study file that the documents show as blanks.
    """

    folder: Path
    verdict: str
    missing: tuple[str, ...]
    _manifest: Mapping[str, Any]
    _review: Points
    _verdict_sentence: str

    def to_dict(self) -> dict[str, Any]:
        """Return the manifest, which `bioeq submit --format json` prints."""
        return copy.deepcopy(dict(self._manifest))

    def _document(self) -> Document:
        manifest, form = self._manifest, self._manifest["layout"]
        opening = [
            ("Folder", str(self.folder)),
            ("Ruleset", manifest["ruleset"]["id"]),
            *([("Layout", f"{form['id']}: {form['title']}")] if form else []),
        ]
        minor = {each["study_file"] for each in manifest["data_sets"]}
        minor |= {name for name in manifest["files"] if name.startswith("m5/")}  # Named below.
        files = [(name, e["about"]) for name, e in manifest["files"].items() if name not in minor]
        files.append((MANIFEST, "The checksums, for `bioeq verify`"))
        document: Document = [Table(opening), Heading("Files"), Table(files)]
        for title, sentences in self._review.items():
            if sentences:
                document += [Heading(title), Table([("-", abridged(each)) for each in sentences])]
        return [*document, Paragraph(self._verdict_sentence)]


def review_of(submission: Submission) -> tuple[str, Points]:
    """Return the verdict in words and the review sheet's points, for the engine's own use."""
    return submission._verdict_sentence, submission._review  # noqa: SLF001


def about_files(manifest: Mapping[str, Any], about_checks: Sequence[str]) -> Points:
    """Return what the review sheet and the terminal say of the files."""
    form = manifest["layout"]
    blanks = (
        f"Add these to the study file, and submit again: {', '.join(manifest['missing'])}. A file "
        "that is filled in by hand no longer verifies."
    )
    return {
        "Second computation": about_checks,
        "Data sets": _about_data_sets(manifest["data_sets"]),
        "CDISC": _about_cdisc(manifest["cdisc"]) if manifest["cdisc"] else [],
        "Layout": [*_about_evidence(form), *form["cautions"], *form["limits"]] if form else [],
        "Notes": manifest["notes"],
        "Blanks": [blanks] if manifest["missing"] else [],
    }


def _about_data_sets(entries: Sequence[Mapping[str, Any]]) -> list[str]:
    if not (same := [each for each in entries if each["reads_back"]]):
        return []
    return [
        f"{len(same)} of {len(entries)} give the same intervals and verdict through their study "
        f"files in data/. In the folder, run for example: {same[0]['command']}"
    ]


def _about_cdisc(summary: Mapping[str, Any]) -> list[str]:
    outcomes = {True: "is met", False: "is NOT MET", None: "is yours to meet"}
    rules = (
        " ".join(
            [f"{each['rule']} {outcomes[each['met']]}. The rule: {each['asks']}", *each["to_do"]]
        )
        for each in summary["gateway"]
    )
    written = f"{summary['folder']} has {listing(summary['data_sets'], 40)}, with define.xml."
    opening = f"{written} No agency's validator was run. What is missing was left empty."
    return [opening, *rules, *summary["missing"], *summary["notes"]]


def _about_evidence(form: Mapping[str, Any]) -> list[str]:
    """Say what each part rests on. A source's note tells how far its evidence reaches."""
    alike: dict[tuple[str, str], list[str]] = {}
    for each in form["parts"]:
        note = each["source"]["note"] if each["source"] else ""
        alike.setdefault((each["evidence"], note), []).append(each["name"])
    words = {
        _FROM_RECALL: "UNVERIFIED, from recall: {}. Compare with what the agency asks for.",
        "secondary": "From another's account of the template: {}.",
        "primary": "From the agency's own text: {}.",
    }
    other = "Following no agency's template: {}."
    return [
        f"{words.get(evidence, other).format(listing(names, 30))} {note}".rstrip()
        for (evidence, note), names in alike.items()
    ]
