"""The Export screen and its downloads. Each is what one of its commands writes."""

import io
import shlex
import tempfile
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import bioeq_engine as be

from ..._base.render.tabular import json_bytes
from ..errors import RefusedError
from ..inspection.results import agency_tables, for_page, review_page
from .controls import advice, fixed_fields
from .labels import blanks_in_words
from .links import linked_findings
from .opened import Opened


class Download(NamedTuple):
    name: str
    content: bytes


def screen(opened: Opened, _: Mapping[str, str]) -> dict[str, Any]:
    name, points, refusal = shlex.quote(opened.workspace.file().name), {}, None
    try:
        if opened.study and "ruleset" in opened.keys:
            points = _review(opened, be.analyze(opened.study))
    except be.BioeqError as error:
        refusal = error
    return {
        "is_ready": not refusal and "ruleset" in opened.keys,
        "is_refused": refusal is not None,
        "review": points,
        "facts": fixed_fields("for_reports"),
        "commands": [
            f"bioeq submit {name} --output submission",
            f"bioeq analyze {name} --report report.pdf",
            f"bioeq analyze {name} --format json",
        ],
    }


def _review(opened: Opened, analysis: be.Analysis) -> dict[str, Any]:
    """Return the main points of the review sheet, which need no files to be written."""
    record = for_page(analysis)
    findings = [each for each in record.findings if each.severity != "note"]
    return {
        "verdict": analysis.verdict,
        # The documents then give the verdict of each answer, which could sway the choice.
        "awaits_answer": any(f.severity == "block" and "doubt" in f.figures for f in findings),
        "sentence": record.verdict_in_words().removeprefix("Verdict: "),
        "findings": linked_findings(opened, findings, record.results),
        "tables": agency_tables(record, opened.workspace.file().parent),
    }


def _judged(opened: Opened) -> Path:
    """Return the study file, if a result may be made from it."""
    if opened.has_edits_of_other_data:
        problem = "The data have changed since the edits were made. Keep or remove them first."
        raise RefusedError(problem, code="other-data")
    return opened.workspace.checked_file()


def saved(name: str, save: Callable[[Path], object], opened: Opened) -> Download:
    """Return the file that `save` writes."""
    with tempfile.TemporaryDirectory(dir=opened.library.scratch) as folder:
        save(target := Path(folder, name))
        return Download(name, target.read_bytes())


def _report(suffix: str, opened: Opened) -> Download:
    return saved(f"report{suffix}", partial(be.report, be.analyze(_judged(opened))), opened)


@contextmanager
def _submitted(opened: Opened) -> Iterator[be.Submission]:
    with tempfile.TemporaryDirectory(dir=opened.library.scratch) as folder:
        yield be.submit(_judged(opened), Path(folder, "submission"))


def _submission(opened: Opened) -> Download:
    with _submitted(opened) as submission:
        folder = submission.folder
        return Download("submission.zip", _zipped(folder.parent, folder.rglob("*")))


def _report_preview(opened: Opened) -> bytes:
    with _submitted(opened) as submission:
        return (submission.folder / "report.html").read_bytes()


def _review_preview(opened: Opened) -> bytes:
    """Return the review sheet, with the page's controls in place of the study file's keys."""
    with _submitted(opened) as submission:
        blanks = list(blanks_in_words(submission.missing))
        return review_page(submission, blanks, lambda text: advice(text, opened).message)


# The documents of the submission, as they would be written now.
PREVIEWS = {"review": _review_preview, "report": _report_preview}


def _json(opened: Opened) -> Download:
    return Download("result.json", json_bytes(be.analyze(_judged(opened)).to_dict()))


def _study_file(opened: Opened) -> Download:
    file = opened.workspace.file()
    return Download(file.name, file.read_bytes())


def _whole_study(opened: Opened) -> Download:
    workspace = opened.workspace
    file, others = workspace.file(), workspace.neighbours() if workspace.is_confined else []
    files = [*workspace.own_files(), *map(file.with_name, others)]
    return Download(f"{workspace.name}.zip", _zipped(file.parent, files))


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
    "bundle": _whole_study,
}
