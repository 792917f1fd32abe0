"""Making a submission's files again from the repeated result, and comparing them with its own.

So no file needs a check of its own, and the manifest's checksums need not be believed.
"""

import json
import re
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path, PurePosixPath
from typing import Any

import attrs
import numpy as np

from ..._analysis.opening import open_study
from ..._analysis.pipeline import run
from ..._analysis.record import AnalysisRecord
from ..._analysis.steps import Request, SharedWork
from ..._analysis.view.cells import span
from ..._analysis.view.result_view import ResultView
from ..._base.errors import BioeqError
from ..._base.progress import tracked
from ..._base.wording import listing
from ..._study.file.source import open_source
from ...numerics import percent
from ..submission.environment import CODE, environment
from ..submission.inputs import InputCopier
from ..submission.layouts import load_form
from ..submission.result import RESULT, REVIEW, Draft
from ..submission.writing import Origin, write_submission
from .contents import (
    DOCUMENTS,
    first_difference,
    has_other_fonts,
    is_identical,
    numbers_in,
    text_of,
)
from .manifest import Manifest
from .result import RELATIVE, Difference

# Every release has written these, if today's does.
_OF_EVERY_RELEASE = ("report.docx", "report.html", "tables.docx", "tables.xlsx", "metrics.xlsx")
_SINCE_ENVIRONMENT = ("report.pdf", "tables.pdf")  # Those that record an environment, these too.
_MOST_NAMED = 50


@attrs.define
class FileAudit:
    """What came of the files. Each is `compared` whole, compared `in_part`, or `not_compared`."""

    differences: list[Difference] = attrs.Factory(list)
    notes: list[str] = attrs.Factory(list)
    compared: list[str] = attrs.Factory(list)
    in_part: list[str] = attrs.Factory(list)
    not_compared: list[str] = attrs.Factory(list)


def audit_files(folder: Path, manifest: Manifest, analysis: AnalysisRecord) -> FileAudit:
    """Compare each file with the one that this software writes."""
    made, statements = _made_again(folder, manifest, analysis)
    saved = {name: (folder / name).read_bytes() for name in manifest.checksums}
    then, now = manifest.environment, environment(analysis)
    makers = (name for name in analysis.ruleset.plugins.versions() if name in then)
    if any(then.get(name) != now[name] for name in ("bioeq-engine", CODE, *makers)):
        return _of_another_release(folder, manifest, saved, made, analysis)
    refonted = {
        name: (saved.pop(name), made.pop(name))
        for name in sorted(saved.keys() & made.keys())
        if name.endswith(".pdf") and has_other_fonts(saved[name], made[name])
    }
    # The review sheet names the letters that no font had.
    passed_over = [REVIEW] if refonted and saved.pop(REVIEW, None) is not None else []
    audit = _of_this_release(saved, made, then, now)
    audit.differences += _other_statements(manifest.statements, statements)
    audit.not_compared += passed_over
    _check_intervals_only(audit, refonted, analysis)
    return audit


def _check_intervals_only(
    audit: FileAudit, pdfs: Mapping[str, tuple[bytes, bytes]], analysis: AnalysisRecord
) -> None:
    for name, both in pdfs.items():
        old, new = (text_of(name, each) for each in both)
        audit.differences += _missing_intervals(name, old, new, analysis)
        audit.in_part.append(name)
        audit.notes.append(
            f"Some letters of {name} need a font of the system, and this machine has other "
            "fonts. So only its confidence intervals were checked."
        )


def _made_again(
    folder: Path, manifest: Manifest, analysis: AnalysisRecord
) -> tuple[dict[str, bytes], dict[str, Any]]:
    """Return the files and the manifest that this software writes."""
    layout = folder / manifest.form if manifest.form else manifest.layout
    with tempfile.TemporaryDirectory() as scratch:
        draft = Draft(Path(scratch), Path(scratch))
        inputs = InputCopier(draft, analysis.study.source)
        origin = Origin(
            study=inputs.add_study()[1],
            ruleset=inputs.add_rules(folder / manifest.ruleset) if manifest.ruleset else None,
            form=inputs.add_rules(layout) if isinstance(layout, Path) else None,
            notes=manifest.changed_paths,
        )
        form = load_form(layout, analysis.ruleset.plugins)
        again = write_submission(analysis, form, origin, draft, manifest.written)
        return {name: (draft.path / name).read_bytes() for name in draft.files}, again.to_dict()


def _other_statements(saved: Mapping[str, Any], made: Mapping[str, Any]) -> Iterator[Difference]:
    for key, value in saved.items():
        if passages := first_difference(_as_text(value), _as_text(made[key])):
            yield Difference(f"the manifest's {key}", *passages)


def _as_text(value: Any) -> str:
    """Write a value as JSON, without the version of statsmodels, which may differ."""
    text = json.dumps(value, sort_keys=True, ensure_ascii=False)
    return re.sub(r'"statsmodels": "[^"]*"', "", text)


def _of_this_release(
    saved: Mapping[str, bytes],
    made: Mapping[str, bytes],
    then: Mapping[str, str],
    now: Mapping[str, str],
) -> FileAudit:
    audit = FileAudit()
    # Only the same software with the same last digits draws the same pictures.
    is_exact = then == now and saved.get(RESULT) == made[RESULT]
    names = sorted((saved.keys() | made.keys()) - {RESULT})
    for name in tracked(names, len(names), "Files"):
        if name not in saved or name not in made:
            if name != REVIEW:
                audit.differences.append(_presence(name, name in saved))
        elif is_identical(name, saved[name], made[name]):
            audit.compared.append(name)
        elif passages := first_difference(*_texts(name, saved, made, then, now)):
            audit.differences.append(Difference(f"contents of {name}", *passages))
        elif not name.endswith((*DOCUMENTS, ".xlsx")):
            audit.compared.append(name)
        elif is_exact:
            audit.differences.append(Difference(f"look of {name}", "other", "as written"))
        else:
            audit.in_part.append(name)
    if audit.in_part:
        audit.notes.append(
            "Another machine or other libraries wrote the folder. So words and numbers were "
            f"compared, but not pictures or formatting, in: {listing(audit.in_part, _MOST_NAMED)}."
        )
    return audit


def _texts(
    name: str,
    saved: Mapping[str, bytes],
    made: Mapping[str, bytes],
    then: Mapping[str, str],
    now: Mapping[str, str],
) -> tuple[str, str]:
    """Return both texts without their lists of software, which may differ."""

    def plain(content: bytes, versions: Mapping[str, str]) -> str:
        named = (rf"{re.escape(n)}\s+{re.escape(v)},?" for n, v in versions.items())
        return re.sub("|".join(named), "", text_of(name, content))

    return plain(saved[name], then), plain(made[name], now)


def _presence(name: str, is_there: bool) -> Difference:
    if is_there:
        return Difference(f"the file {name}", "present", "not one that submit writes")
    return Difference(f"the file {name}", "absent", "one that submit writes")


def _of_another_release(
    folder: Path,
    manifest: Manifest,
    saved: Mapping[str, bytes],
    made: Mapping[str, bytes],
    analysis: AnalysisRecord,
) -> FileAudit:
    """Compare the files that are still written alike, and in the others the intervals."""
    audit, kinds = FileAudit(), {PurePosixPath(name).name for name in saved}
    lacking = {PurePosixPath(name).name for name in made}.difference(kinds)
    needed = _OF_EVERY_RELEASE + (_SINCE_ENVIRONMENT if manifest.environment else ())
    audit.differences += [_presence(name, False) for name in needed if name in lacking]
    for name in sorted(saved.keys() - {RESULT}):
        old, new = (text_of(name, each.get(name, b"")) for each in (saved, made))
        if name in made and not name.endswith(DOCUMENTS) and not first_difference(old, new):
            audit.compared.append(name)
        elif name in manifest.data_sets:
            audit.differences += _other_intervals(folder, name, manifest, analysis)
            audit.in_part.append(name)
        elif name in made and name.startswith(("report.", "tables.")):
            audit.differences += _missing_intervals(name, old, new, analysis)
            audit.in_part.append(name)
        else:
            audit.not_compared.append(name)
    if audit.in_part:
        audit.notes.append(
            "Another release wrote the folder, so these files could not be made again. Only their "
            f"confidence intervals were checked: {listing(audit.in_part, _MOST_NAMED)}."
        )
    return audit


def _missing_intervals(name: str, old: str, new: str, analysis: AnalysisRecord) -> list[Difference]:
    """Return the intervals that a document lacks, although today's has them."""
    numbers = [set(numbers_in(text.replace(",", ".").replace("-", " "))) for text in (old, new)]

    def has(shown: set[str], interval: tuple[float, float]) -> bool:
        return any({percent(end, n)[:-1] for end in interval} <= shown for n in (1, 2, 3, 4))

    views = (ResultView(result) for result in analysis.results)
    return [
        Difference(f"interval of {view.result.metric} in {name}", None, span(ends))
        for view in views
        if (ends := view.interval) and has(numbers[1], ends) and not has(numbers[0], ends)
    ]


def _other_intervals(
    folder: Path, name: str, manifest: Manifest, analysis: AnalysisRecord
) -> list[Difference]:
    """Analyse a data set through its study file, and return the intervals that it does not give."""
    study_file, scope = manifest.data_sets[name]
    request = Request(**{**analysis.options, "tests": []})
    try:
        study = open_study(
            open_source(folder / study_file, {}, confine_to=folder), [analysis.ruleset]
        )
        found = [r.ci for r in run(study, analysis.ruleset, request, SharedWork()).results if r.ci]
    except BioeqError as error:
        return [Difference(f"contents of {name}", error.message, "a study that can be analysed")]
    return [
        Difference(f"interval of {each.metric} from {name}", "another", span(each.ci))
        for each in analysis.results
        if each.ci and each.scope == scope
        if not any(np.allclose(each.ci, other, RELATIVE, 0) for other in found)
    ]
