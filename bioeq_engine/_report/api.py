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

from .._analysis.api import Analysis
from .._analysis.record import AnalysisRecord
from .._compare.api import RulesetComparison
from .._compare.record import ComparisonRecord
from .._errors import OutputError
from .._facade import record_of
from .._files import check_output, write_whole
from .._validation.running import Validation
from .._wording import quoted
from .blocks import Block, Report, numbered
from .outlines.validation import of_validation

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SUFFIXES = (".html", ".docx")


def report(result: Analysis | RulesetComparison | Validation, path: str | os.PathLike[str]) -> None:
    """Write a statistical report.

    Parameters
    ----------
    result
        What `analyze`, `compare` or `validate` returned.
    path
        Ending in `.html`, for one self-contained page, or in `.docx`, for Word. An existing file
        is replaced only once the new one is whole.

    Raises
    ------
    OutputError
        If the file cannot be written, or is the study's data or a ruleset.
    """
    now = _now()
    byline = f"Written on {now.date()} by bioeq-engine {version('bioeq-engine')}"
    if isinstance(result, Validation):
        target = check_target(path, [])
        blocks = list(numbered(of_validation(result)))
        document = Report("Validation report", "bioeq-engine", byline, blocks)
    else:
        record = _record(result)
        target = check_target(path, [record.study.columns.table.name])
        _refuse_input(target, record.study.provenance()["sha256"])
        title = "Statistical report" if isinstance(result, Analysis) else "Comparison of rulesets"
        document = Report(title, record.study.provenance()["name"], byline, _blocks(record))
    if target.suffix.lower() == ".html":
        from .writers.html import html_bytes

        write_whole(target, html_bytes(document))
    else:
        from .writers.word import word_bytes

        write_whole(target, word_bytes(document, now))


def figures(result: Analysis | RulesetComparison) -> dict[str, Figure]:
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
    if os.path.isdir(target):  # noqa: PTH112
        raise OutputError(f"{target}: this is a folder. Choose another name.")
    _now()
    return target


def _record(result: object) -> AnalysisRecord | ComparisonRecord:
    if isinstance(result, Analysis):
        return record_of(result)
    if isinstance(result, RulesetComparison):
        return record_of(result)
    raise OutputError(f"Give the result of analyze or compare, not a {type(result).__name__}.")


def _blocks(result: AnalysisRecord | ComparisonRecord) -> list[Block]:
    from .outlines.analysis import of_analysis
    from .outlines.comparison import of_comparison

    blocks = of_analysis(result) if isinstance(result, AnalysisRecord) else of_comparison(result)
    return list(numbered(blocks))


def _refuse_input(target: Path, study_sha256: str) -> None:
    """Refuse to overwrite the study or a ruleset. They are known by content, not by path."""
    with suppress(OSError, ValueError, RecursionError):
        if target.is_file():
            content = target.read_bytes()
            is_study = hashlib.sha256(content).hexdigest() == study_sha256
            if is_study or "id" in tomllib.loads(content.decode("utf-8-sig")):
                raise OutputError(f"{target}: this is an input. Choose another name.")


def _now() -> datetime:
    if not (epoch := os.environ.get("SOURCE_DATE_EPOCH")):
        return datetime.now(UTC)
    try:
        return datetime.fromtimestamp(int(epoch), UTC)
    except (ValueError, OverflowError, OSError):
        raise OutputError(
            f"SOURCE_DATE_EPOCH cannot be {quoted(epoch)}. Give seconds since 1970, or unset it."
        ) from None
