"""The Export screen and its downloads. Each is what the command beside it writes."""

import io
import json
import shlex
import tempfile
import zipfile
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import bioeq_engine as be

from .controls import fixed_fields
from .opened import Opened


class Download(NamedTuple):
    """A file to save. `summary` is what the command would print beside it."""

    name: str
    content: bytes
    summary: str = ""


def screen(opened: Opened, _: Mapping[str, str]) -> dict[str, Any]:
    name = shlex.quote(opened.workspace.file().name)
    return {
        "is_ready": opened.is_readable and "ruleset" in opened.keys,
        "facts": fixed_fields("for_reports"),
        "commands": {
            "report": f"bioeq analyze {name} --report report.html",
            "submission": f"bioeq submit {name} --output submission",
            "json": f"bioeq analyze {name} --format json",
            "study": f"bioeq serve {name}",
        },
    }


def _report(suffix: str, opened: Opened) -> Download:
    analysis = be.analyze(opened.workspace.checked_file())
    with tempfile.TemporaryDirectory(dir=opened.library.scratch) as folder:
        be.report(analysis, target := Path(folder, f"report{suffix}"))
        return Download(target.name, target.read_bytes())


def _submission(opened: Opened) -> Download:
    with tempfile.TemporaryDirectory(dir=opened.library.scratch) as folder:
        done = be.submit(opened.workspace.checked_file(), Path(folder, "submission"))
        content = _zipped(Path(folder), done.folder.rglob("*"))
    return Download("submission.zip", content, str(done).replace(str(done.folder), "submission"))


def _json(opened: Opened) -> Download:
    result = be.analyze(opened.workspace.checked_file()).to_dict()
    return Download("result.json", json.dumps(result, indent=2, allow_nan=False).encode() + b"\n")


def _study_file(opened: Opened) -> Download:
    return Download(opened.workspace.file().name, opened.workspace.file().read_bytes())


def _study_with_uploads(opened: Opened) -> Download:
    file = opened.workspace.file()
    uploads = opened.workspace.neighbours() if opened.workspace.is_confined else []
    return Download(
        f"{file.stem}.zip",
        _zipped(file.parent, [*opened.workspace.own_files(), *map(file.with_name, uploads)]),
    )


def _zipped(folder: Path, paths: Iterable[Path]) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
        for path in sorted(filter(Path.is_file, paths)):
            archive.write(path, path.relative_to(folder))
    return buffer.getvalue()


FILES: dict[str, Callable[[Opened], Download]] = {
    "html": partial(_report, ".html"),
    "docx": partial(_report, ".docx"),
    "pdf": partial(_report, ".pdf"),
    "submission": _submission,
    "json": _json,
    "study": _study_file,
    "bundle": _study_with_uploads,
}
