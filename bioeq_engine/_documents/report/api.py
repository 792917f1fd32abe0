"""The public functions `report` and `figures`."""

from __future__ import annotations

import hashlib
import os
import tomllib
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING

from ..._analysis.api import Analysis
from ..._analysis.compare.api import RulesetComparison
from ..._analysis.compare.record import ComparisonRecord
from ..._analysis.record import AnalysisRecord
from ..._base.errors import OutputError
from ..._base.facade import record_of
from ..._base.files import check_output, write_whole
from ..._base.wording import quoted
from ..._pk.explore.result import Exploration
from ..._pk.screen.result import ScreenResult
from ..._study.whole import Study, WholeStudy
from ..validation.running import Validation
from .blocks import Report, ReportBlock, numbered

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SUFFIXES = (".html", ".docx")
_TITLES = {
    AnalysisRecord: "Statistical report",
    ComparisonRecord: "Comparison of rulesets",
    Exploration: "Supporting analysis",
    ScreenResult: "Screening of profiles",
}
_Record = AnalysisRecord | ComparisonRecord | Exploration | ScreenResult


def report(
    result: Analysis | RulesetComparison | Exploration | ScreenResult | Validation,
    path: str | os.PathLike[str],
) -> None:
    """Write a statistical report.

    Parameters
    ----------
    result
        What `analyze`, `compare`, `explore`, `screen` or `validate` returned.
    path
        Ending in `.html`, for one self-contained page, or in `.docx`, for Word. An existing file
        is replaced only once the new one is whole.

    Raises
    ------
    OutputError
        If the file cannot be written, or is the study's data or a ruleset.
    """
    now = current_time()
    if isinstance(result, Validation):
        from .outlines.qualification import of_validation

        target = check_target(path, [])
        blocks = list(numbered(of_validation(result)))
        document = Report("Qualification pack", "bioeq-engine", byline(now), blocks)
    else:
        record = _record(result)
        study = record_of(record.study) if isinstance(record.study, Study) else record.study
        target = check_target(path, study.source.paths())
        _refuse_input(target, study)
        document = Report(_TITLES[type(record)], study_name(study), byline(now), _blocks(record))
    write_whole(target, report_bytes(document, target.suffix.lower(), now))


def report_bytes(document: Report, suffix: str, now: datetime) -> bytes:
    if suffix == ".html":
        from .writers.html import html_bytes

        return html_bytes(document)
    from .writers.word import word_bytes

    return word_bytes(document, now)


def byline(now: datetime) -> str:
    return f"Written on {now.date()} by bioeq-engine {version('bioeq-engine')}"


def study_name(study: WholeStudy) -> str:
    """Return what each page calls the study: its id, or else its file's name."""
    return str(study.file.id or study.provenance()["name"])


def figures(result: Analysis | RulesetComparison | Exploration | ScreenResult) -> dict[str, Figure]:
    """Return the figures of a result's report, by name, such as `forest` and `profiles-Cmax`.

    They are Matplotlib figures that pyplot does not hold: change them, and call `savefig`.
    """
    from .plots.style import house_style

    plots = Report("", "", "", _blocks(_record(result))).plots
    with house_style():
        return {plot.name: plot.draw() for plot in plots}


def check_target(path: str | os.PathLike[str], inputs: Iterable[object]) -> Path:
    """Refuse what can be refused before the analysis starts."""
    target = check_output(path, _SUFFIXES, inputs)
    current_time()
    return target


def _record(result: object) -> _Record:
    if isinstance(result, Exploration | ScreenResult):
        return result
    if isinstance(result, Analysis):
        return record_of(result)
    if isinstance(result, RulesetComparison):
        return record_of(result)
    kind = type(result).__name__
    raise OutputError(f"Give the result of analyze, compare, explore or screen, not a {kind}.")


def _blocks(result: _Record) -> list[ReportBlock]:
    from .outlines.screening import of_screening
    from .outlines.supporting import of_exploration
    from .outlines.verdicts import of_analysis, of_comparison

    if isinstance(result, Exploration):
        return list(numbered(of_exploration(result)))
    if isinstance(result, ScreenResult):
        return list(numbered(of_screening(result)))
    blocks = of_analysis(result) if isinstance(result, AnalysisRecord) else of_comparison(result)
    return list(numbered(blocks))


def _refuse_input(target: Path, study: WholeStudy) -> None:
    """Refuse to overwrite the study or a ruleset. They are known by content, not by path."""
    with suppress(OSError, ValueError, RecursionError):
        if target.is_file():
            content = target.read_bytes()
            is_study = hashlib.sha256(content).hexdigest() in {
                f.sha256 for f in study.source.files()
            }
            if is_study or "id" in tomllib.loads(content.decode("utf-8-sig")):
                raise OutputError(f"{target}: this is an input. Choose another name.")


def current_time() -> datetime:
    if not (epoch := os.environ.get("SOURCE_DATE_EPOCH")):
        return datetime.now(UTC)
    try:
        return datetime.fromtimestamp(int(epoch), UTC)
    except (ValueError, OverflowError, OSError):
        raise OutputError(
            f"SOURCE_DATE_EPOCH cannot be {quoted(epoch)}. Give seconds since 1970, or unset it."
        ) from None
