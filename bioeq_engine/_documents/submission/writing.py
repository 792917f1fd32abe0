"""The steps of a submission, in order."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from importlib.metadata import version
from pathlib import PurePosixPath
from typing import Any, NamedTuple

import attrs

from ..._analysis.record import AnalysisRecord
from ..._base.errors import OutputError
from ..._base.problems import name_subjects
from ..._base.render.data import plain
from ..._base.render.tabular import json_bytes
from ..._base.wording import listing, name_items
from ..._rules.judging.study_types import PK
from ..._rules.model.component import Source
from ..._rules.model.metrics import is_exposure, metric_key
from ..._rules.rulesets.loading import as_ruleset
from ..._study.file.source import open_source
from ..report.agencies import paper_of
from ..report.api import byline, report_bytes, study_name
from ..report.blocks import Facts, Report, numbered
from ..report.outlines.verdicts import for_agency
from ..report.presenting import presented
from ..report.sections.identity import signatures
from .data_sets.cdisc.package import SOURCES
from .data_sets.cdisc.study import Study
from .data_sets.exporting import export, export_cdisc, folder_of
from .data_sets.values import Values
from .data_sets.workbooks import METRICS
from .environment import environment
from .forms.schema import Form
from .part import PartData
from .programs.writing import FOLDER, write_programs
from .result import FORMAT, RESULT, REVIEW, Draft, Submission, about_files
from .review import about_study, review_sheet
from .second import agreement
from .second.checking import second_computation
from .tables.filling import filled_tables
from .tables.notes import shows_results
from .tables.results import Pair
from .tables.workbook import tables_as_workbook
from .tables.writers import tables_as_pdf, tables_as_word

_NOTHING_WRITTEN = "Nothing was written. This is a fault of the software: please report it."


class Origin(NamedTuple):
    """The names of the inputs' copies. None stands for an installed file."""

    study: str
    ruleset: PurePosixPath | None
    form: PurePosixPath | None
    notes: Sequence[str]
    run: Mapping[str, str | None] = {}  # The command and its operator.


@attrs.define
class _Data:
    """What the data sets of all parts came to."""

    entries: list[dict[str, Any]] = attrs.Factory(list)
    notes: list[str] = attrs.Factory(list)
    agreements: list[agreement.Agreement] = attrs.Factory(list)
    cdisc: dict[str, Any] | None = None


def write_submission(
    analysis: AnalysisRecord, form: Form, origin: Origin, draft: Draft, now: datetime
) -> Submission:
    facts = Facts(analysis.study.file, complete=True)
    # Another study type has its tables in the report, and its inputs are its data sets.
    of_pk = analysis.parts if analysis.study.study_type.name == PK else ()
    parts = [PartData(each, facts, everyone=analysis.study.subjects) for each in of_pk]
    draft.write(RESULT, json_bytes(analysis.to_dict()), "The saved result")
    data = _write_data(Study(analysis, list(map(Values, parts))), form, origin, draft, now)
    programs = write_programs(analysis, draft, data.cdisc["programs"] if data.cdisc else FOLDER)
    report = _write_reports(analysis, facts, form, data.agreements, draft, now)
    pairs = _pairs(analysis, facts, form) if parts else []
    absent = _write_tables(pairs, draft, now) if pairs else ()
    manifest = {
        "format": FORMAT,
        "id": facts.file.id,
        "verdict": analysis.verdict,
        "written": now.isoformat(timespec="seconds"),
        **origin.run,
        "engine": version("bioeq-engine"),
        "environment": environment(analysis),
        "status": facts.file.status,
        "agency": facts.file.agency,
        "study": origin.study,
        "changed_paths": origin.notes,
        "ruleset": {"id": analysis.ruleset.id, "file": origin.ruleset},
        "layout": _about_form(form, draft) | {"file": origin.form} if pairs else None,
        "missing": facts.missing,
        "notes": [*origin.notes, *data.notes, *advice(pairs, absent)],
        "second_computation": agreement.to_dict(data.agreements),
        "programs": programs.to_dict(),
        "data_sets": data.entries,
        "cdisc": data.cdisc,
    }
    checks = (*agreement.in_words(data.agreements), *programs.in_words())
    review = about_files(manifest := plain(manifest), checks)
    review |= about_study(analysis, facts, form if pairs else None, report)
    draft.write(REVIEW, review_sheet(analysis, review, now), "What to check; not for the agency")
    draft.finish(manifest)
    return Submission(
        folder=draft.target,
        verdict=analysis.verdict,
        missing=tuple(facts.missing),
        manifest=manifest,
        review=review,
        verdict_sentence=analysis.verdict_in_words(),
    )


def check_copies(analysis: AnalysisRecord, origin: Origin, draft: Draft) -> None:
    """Make sure that the folder's inputs are the study's, and name no file outside it."""
    copy = open_source(draft.path / origin.study, {}, confine_to=draft.path)
    old, new = ([each.sha256 for each in own.files()] for own in (analysis.study.source, copy))
    if origin.ruleset:
        as_ruleset(draft.path / origin.ruleset)
    if old != new:
        raise OutputError(f"The copies of the inputs differ from the study's. {_NOTHING_WRITTEN}")


def _write_data(study: Study, form: Form, origin: Origin, draft: Draft, now: datetime) -> _Data:
    data, parts = _Data(), study.parts
    for number, values in enumerate(parts, 1):
        folder, part, scope = folder_of(number, len(parts)), values.data, values.study.part.scope
        entries, notes, _ = export(values, form, draft, folder, origin.ruleset)
        data.entries += (each | {"scope": scope} for each in entries)
        if len(parts) > 1:
            holds = ": ".join(filter(None, [part.subset, listing(part.treatments, 30)]))
            notes = [f"{folder} holds {holds}.", *(f"In {folder}: {note}" for note in notes)]
        data.notes += notes
        data.agreements += second_computation(values, draft.path / folder / METRICS)
    entries, notes, data.cdisc = export_cdisc(study, form, draft, origin.ruleset, now)
    data.entries += entries
    data.notes += notes
    for each in data.agreements:
        for figure in (figure for figure in each.figures if not figure.agrees):
            raise OutputError(
                f"The second computation disagrees on {each.name}: {figure.name} is "
                f"{figure.engine:.10g} by the engine and {figure.second:.10g} by statsmodels. "
                f"{_NOTHING_WRITTEN}"
            )
    return data


def _write_reports(
    analysis: AnalysisRecord,
    facts: Facts,
    form: Form,
    agreements: Sequence[agreement.Agreement],
    draft: Draft,
    now: datetime,
) -> Report:
    closing = [*agreement.section(agreements, analysis.ruleset.plugins), *signatures()]
    is_pk = analysis.study.study_type.name == PK
    report = Report(
        "Statistical report",
        study_name(analysis.study),
        byline(now),
        list(numbered(for_agency(analysis, facts, closing))),
        facts.study("sites") if form.centre else "",
        form.page.size if is_pk else paper_of(facts.file.agency, analysis.ruleset),
        status="DRAFT" if facts.file.status == "draft" else "",
        pictures=".png",
    )
    for suffix in (".docx", ".html", ".pdf"):
        draft.write(f"report{suffix}", report_bytes(report, suffix, now), "The statistical report")
    return report


def _pairs(analysis: AnalysisRecord, facts: Facts, form: Form) -> list[Pair]:
    study = analysis.study
    parts = (PartData(p, facts, study, everyone=study.subjects) for p in presented(analysis).parts)
    return [Pair(p, test, form, analysis.verdict) for p in parts for test in p.treatments[:-1]]


def _write_tables(pairs: Sequence[Pair], draft: Draft, now: datetime) -> Sequence[str]:
    """Write the agency's tables. Return those that had to be left out."""
    tables = filled_tables(pairs)
    draft.write("tables.docx", tables_as_word(tables, now), "The agency's tables")
    draft.write("tables.pdf", tables_as_pdf(tables, now), "The agency's tables")
    draft.write("tables.xlsx", tables_as_workbook(tables), "The agency's tables")
    return tables.absent


def _about_form(form: Form, draft: Draft) -> dict[str, Any]:
    def entry(name: str, own: Source | None) -> dict[str, Any]:
        source = own or form.source
        return {"name": name, "evidence": source and source.evidence, "source": source}

    tables = (entry(f"table {each.number}", each.source) for each in form.tables)
    data_sets = (entry(each.file_name, each.source) for each in form.data_sets)
    written = {PurePosixPath(name).name for name in draft.files if name.startswith("data/")}
    cdisc = (entry(name, source) for name, source in SOURCES.items())
    parts = [*tables, *(each for each in (*data_sets, *cdisc) if each["name"] in written)]
    return {
        "id": form.id,
        "title": form.title,
        "language": form.language,
        "from_recall": [each["name"] for each in parts if each["evidence"] == "unverified"],
        "cautions": form.cautions,
        "limits": form.limits,
        "parts": parts,
    }


def advice(pairs: Sequence[Pair], absent: Sequence[str]) -> Iterator[str]:
    """Yield sentences for the terminal and the manifest. `absent` are the tables left out."""
    if absent:
        yield f"Left out, for lack of data or results: {name_items('table', absent, 50)}."
    yield from dict.fromkeys(filter(None, map(_about_missing_ratios, pairs)))
    yield from _about_unknown_subjects(pairs[0].data) if pairs else ()


def _about_missing_ratios(pair: Pair) -> str | None:
    tables = filter(shows_results, pair.form.tables)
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
