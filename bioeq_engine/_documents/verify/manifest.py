"""Reading the manifest of a submission, which may come from anywhere."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple, NoReturn

from ..._base.errors import StudyError
from ..._base.wording import quoted
from ..._rules.rulesets.loading import is_id
from ..report.agencies import GENERAL
from ..submission.result import FORMAT, MANIFEST, RESULT
from .saved import read_saved

_STATEMENTS = (
    *("id", "status", "agency", "layout", "missing"),
    *("second_computation", "programs", "data_sets", "cdisc"),
)


class Manifest(NamedTuple):
    """Files are named by their path from the folder. `ruleset` and `form` are None if installed.

    `data_sets` has the study file and the part of each data set that gave the same intervals.
    `statements` are what it says of the submission, as far as that follows from the inputs.
    """

    verdict: Any
    study: str
    ruleset: str | None
    checksums: Mapping[str, str]
    layout: str
    form: str | None
    written: datetime
    environment: Mapping[str, str]  # Release 0.2.0 recorded none.
    changed_paths: Sequence[str]
    data_sets: Mapping[str, tuple[str, str]]
    statements: Mapping[str, Any]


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
        for name in checksums:
            if ".." in PureWindowsPath(name).parts or PureWindowsPath(name).anchor:
                refuse(f"{quoted(name)} is not in the folder")
        layout = whole.get("layout") or {"id": GENERAL, "file": None}
        needed = {RESULT, whole["study"], whole["ruleset"]["file"], layout["file"]}
        for name in needed - {None, *checksums}:
            refuse(f"it does not list {quoted(name)}")
        if not (layout["file"] or is_id(layout["id"])):
            refuse(f"{quoted(layout['id'])} is not the id of a layout")
        return _manifest(whole, layout, checksums)
    except (KeyError, TypeError, AttributeError, ValueError) as error:
        if isinstance(error, StudyError):
            raise
        refuse("a key is missing, or of the wrong kind")


def _manifest(whole: Any, layout: Any, checksums: Mapping[str, str]) -> Manifest:
    return Manifest(
        verdict=whole["verdict"],
        study=str(whole["study"]),
        ruleset=whole["ruleset"]["file"],
        checksums=checksums,
        layout=layout["id"],
        form=layout["file"],
        written=datetime.fromisoformat(whole["written"]),
        environment={name: str(each) for name, each in whole.get("environment", {}).items()},
        changed_paths=list(map(str, whole.get("changed_paths", ()))),
        data_sets={
            each["file"]: (each["study_file"], each["scope"])
            for each in whole["data_sets"]
            if each["reads_back"] and each["study_file"] in checksums
        },
        statements={key: whole.get(key) for key in _STATEMENTS},
    )
