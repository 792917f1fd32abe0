"""What the author of a submission should know or mend before handing it in."""

from collections.abc import Iterator, Sequence

from ..._analysis.record import AnalysisRecord
from ..._base.problems import name_subjects
from ..._base.wording import listing
from ..._rules.model.metrics import is_exposure, metric_key
from .part import PartData
from .tables.notes import shows_results
from .tables.pair import Pair


def advice(analysis: AnalysisRecord, pairs: Sequence[Pair], absent: Sequence[str]) -> Iterator[str]:
    """Yield sentences for the terminal and the manifest. `absent` are the tables left out."""
    if absent:
        yield f"These tables are left out, since no result fits: {listing(absent, 50)}."
    yield from dict.fromkeys(filter(None, map(_about_missing_ratios, pairs)))
    yield from _about_unknown_subjects(pairs[0].data)
    if any(finding.severity != "note" for finding in analysis.findings):
        yield "The analysis has findings that need attention. Read page one of the report."


def _about_missing_ratios(pair: Pair) -> str | None:
    tables = filter(shows_results, pair.layout.tables)
    wanted = {metric_key(name) for table in tables for name in table.metrics}
    lacking = [
        name
        for name in pair.data.measured
        if metric_key(name) in wanted and is_exposure(name) and name not in pair.assessments
        if pair.has_values(name)
    ]
    if not lacking:
        return None
    options = " ".join(f"--metric {name}" for name in [*pair.assessments, *lacking])
    return (
        f"The tables have a place for the ratio of {listing(lacking)}, which was not analysed. "
        f"To fill it, submit with {options}."
    )


def _about_unknown_subjects(data: PartData) -> Iterator[str]:
    file = data.facts.file
    named = [each.subject for entries in (file.dropouts, file.deviations or ()) for each in entries]
    if unknown := list(filter(data.subject_is_unknown, dict.fromkeys(named))):
        yield (
            f"The study file's dropouts or deviations name {name_subjects(unknown)}, of whom there "
            "are no data. Check the spelling: such a dropout counts as enrolled and dosed."
        )
