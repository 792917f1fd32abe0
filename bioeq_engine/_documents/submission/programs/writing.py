"""Writing the programs with their data, and saying what they cover."""

from collections.abc import Iterator, Sequence
from typing import Any

import attrs

from ...._analysis.record import AnalysisRecord
from ...._base.render.tabular import Rows, csv_bytes
from ...._base.wording import listing
from ...._rules.judging.study_types import PK
from ..result import Draft
from . import engine_results
from .part import Columns, ProgramPart
from .r_script import r_script
from .sas_program import sas_program

FOLDER = "programs"
_R, _SAS = f"{FOLDER}/repeat.R", f"{FOLDER}/repeat.sas"


@attrs.frozen
class Programs:
    """What each program does not cover. Unless `written`, that is the whole study."""

    r_gaps: Sequence[str]
    sas_gaps: Sequence[str]
    written: bool = True

    def to_dict(self) -> dict[str, Any]:
        return {
            "r": {"file": _R if self.written else None, "not_covered": list(self.r_gaps)},
            "sas": {"file": _SAS if self.written else None, "not_covered": list(self.sas_gaps)},
        }

    def in_words(self) -> Iterator[str]:
        if not self.written:
            yield f"No R script and no SAS program were written. NOT COVERED: {self.r_gaps[0]}."
            return
        gaps = (
            f"NOT COVERED in R: {listing(self.r_gaps, 50)}. It gives no verdict that needs this."
            if self.r_gaps
            else "It covers every deciding figure."
        )
        yield (
            f"This command did not run the R script. In the folder, run `Rscript {_R}` to repeat "
            f"the analysis from the data to the verdict. {gaps}"
        )
        gaps = f" NOT COVERED in SAS: {listing(self.sas_gaps, 50)}." if self.sas_gaps else ""
        yield f"The SAS program was never run, since we have no SAS. Review it before use.{gaps}"


def write_programs(analysis: AnalysisRecord, draft: Draft) -> Programs:
    """Write both programs and their data. The same analysis always gives the same bytes."""
    count, kind = len(analysis.parts), analysis.study.study_type
    if kind.name != PK:
        gaps = [f"the study type {kind.name}"]
        return Programs(gaps, gaps, written=False)
    parts = [
        ProgramPart(part, kind, f"-{number}" if count > 1 else "")
        for number, part in enumerate(analysis.parts, 1)
    ]
    title = f"{analysis.study.file.id or 'A study'} under the ruleset {analysis.ruleset.id}"
    (script, r_gaps), (program, sas_gaps) = r_script(parts, title), sas_program(parts, title)
    draft.write(_R, script.encode("ascii"), "An R script that repeats the analysis")
    draft.write(_SAS, program.encode("ascii"), "The same models for SAS; never run")
    for name, rows, about in _tables(parts, analysis.verdict):
        draft.write(f"{FOLDER}/{name}.csv", csv_bytes(rows).replace(b"\r\n", b"\n"), about)
    return Programs(r_gaps, sas_gaps)


def _tables(parts: Sequence[ProgramPart], verdict: str) -> Iterator[tuple[str, Rows, str]]:
    for part in parts:
        yield f"periods{part.mark}", _rows(part.periods()), "For R: each subject's periods"
        if samples := part.samples():
            yield f"samples{part.mark}", _rows(samples), "For R: the concentrations"
        metrics = _rows(engine_results.metrics(part))
        yield f"engine-metrics{part.mark}", metrics, "The engine's metrics, for R and SAS"
    results = engine_results.results(parts, verdict)
    yield "engine-results", results, "The engine's results, which R prints beside its own"


def _rows(columns: Columns) -> Rows:
    return [list(columns), *zip(*columns.values(), strict=True)]
