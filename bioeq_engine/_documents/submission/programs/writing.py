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
from .needs import Needs, needs_of
from .part import Columns, ProgramPart
from .r_script import r_script
from .sas_program import sas_program

FOLDER = "programs"
_R, _SAS = "repeat.r", "repeat.sas"  # An electronic submission has no capitals in its names.
# The columns that only some studies need.
_NEEDED_FOR = {
    "route": "intravenous",
    "fit_from": "fit_ranges",
    "fit_to": "fit_ranges",
    "outside_fit": "outside_fit",
}


@attrs.frozen
class Programs:
    """What each program does not cover. Without a `folder`, that is the whole study."""

    r_gaps: Sequence[str]
    sas_gaps: Sequence[str]
    folder: str | None = None

    def to_dict(self) -> dict[str, Any]:
        return {
            key: {"file": self.folder and f"{self.folder}/{name}", "not_covered": list(gaps)}
            for key, name, gaps in (("r", _R, self.r_gaps), ("sas", _SAS, self.sas_gaps))
        }

    def in_words(self) -> Iterator[str]:
        if not self.folder:
            yield f"No R script and no SAS program were written. NOT COVERED: {self.r_gaps[0]}."
            return
        gaps = (
            f"NOT COVERED in R: {listing(self.r_gaps, 50)}. It gives no verdict that needs this."
            if self.r_gaps
            else "It covers every deciding figure."
        )
        yield (
            "This command did not run the R script. To repeat the analysis from the data to the "
            f"verdict, run `Rscript {self.folder}/{_R}` in the folder. {gaps}"
        )
        gaps = f" NOT COVERED in SAS: {listing(self.sas_gaps, 50)}." if self.sas_gaps else ""
        yield f"{_SAS}, beside it, was never run, since we have no SAS. Review it before use.{gaps}"


def write_programs(analysis: AnalysisRecord, draft: Draft, folder: str = FOLDER) -> Programs:
    """Write both programs and their data. The same analysis always gives the same bytes."""
    count, kind = len(analysis.parts), analysis.study.study_type
    if kind.name != PK:
        gaps = [f"the study type {kind.name}"]
        return Programs(gaps, gaps)
    parts = [
        ProgramPart(part, kind, f"-{number}" if count > 1 else "")
        for number, part in enumerate(analysis.parts, 1)
    ]
    title = f"{analysis.study.file.id or 'A study'} under the ruleset {analysis.ruleset.id}"
    needs = needs_of(parts)
    script, r_gaps = r_script(parts, title, needs)
    program, sas_gaps = sas_program(parts, title, needs)
    draft.write(f"{folder}/{_R}", script.encode("ascii"), "An R script that repeats the analysis")
    draft.write(f"{folder}/{_SAS}", program.encode("ascii"), "The same models for SAS; never run")
    for name, rows, about in _tables(parts, analysis.verdict, needs):
        draft.write(f"{folder}/{name}.csv", csv_bytes(rows).replace(b"\r\n", b"\n"), about)
    return Programs(r_gaps, sas_gaps, folder)


def _tables(
    parts: Sequence[ProgramPart], verdict: str, needs: Needs
) -> Iterator[tuple[str, Rows, str]]:
    for part in parts:
        yield f"periods{part.mark}", _rows(part.periods, needs), "For R: each subject's periods"
        if samples := part.samples:
            yield f"samples{part.mark}", _rows(samples, needs), "For R: the concentrations"
        metrics = _rows(engine_results.metrics(part), needs)
        yield f"engine-metrics{part.mark}", metrics, "The engine's metrics, for R and SAS"
    results = engine_results.results(parts, verdict)
    yield "engine-results", results, "The engine's results, which R prints beside its own"


def _rows(columns: Columns, needs: Needs) -> Rows:
    names = [name for name in columns if name not in _NEEDED_FOR or needs[_NEEDED_FOR[name]]]
    return [names, *zip(*(columns[name] for name in names), strict=True)]
