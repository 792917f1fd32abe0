"""Writing the data sets of one part, and analysing each of them again."""

import math
import shlex
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import tomlkit

from ...._analysis.opening import as_source, open_study
from ...._analysis.pipeline import run
from ...._analysis.record import PartAnalysis
from ...._analysis.steps import Request, SharedWork
from ...._base.errors import BioeqError, OutputError
from ...._base.wording import listing, printable
from ...._rules.model.metrics import metric_key
from ...._rules.model.results import MetricResult
from ..forms.schema import Form
from ..result import Draft
from . import by_form
from .cdisc import cdisc_data_sets, own_codes
from .data_set import DataSet
from .transport import TransportError
from .values import Values
from .workbooks import workbooks

# Workbooks keep 16 digits, and an iterative fit stops within about this much.
_SAME = 1e-7


class Exported(NamedTuple):
    """The manifest's entries on the data sets, and what a user should know of them."""

    entries: list[dict[str, Any]]
    notes: list[str]


def export(values: Values, form: Form, draft: Draft, folder: str, ruleset: str) -> Exported:
    """Write a part's data sets into `folder`. `ruleset` is an id, or a path from that folder."""
    notes = list(_notes(values))
    data_sets = [*workbooks(values), *_transport_files(values, form, notes)]
    for each in data_sets:
        draft.write(f"{folder}/{each.name}", each.content, each.about)
    entries = []
    for each in (each for each in data_sets if each.settings is not None):
        name = f"{folder}/{Path(each.name).stem}.toml"
        keys = {"format": 1, "ruleset": ruleset, "data": each.name, **(each.settings or {})}
        command = shlex.join(["bioeq", "analyze", name, *_options(values.data.analysis)])
        text = f"# From the submission's folder: {printable(command)}\n{tomlkit.dumps(keys)}"
        draft.write(name, text.encode(), f"The study file of {each.name}")
        problem = _read_back(draft.path / name, each, values.data.analysis)
        entry = {"file": f"{folder}/{each.name}", "study_file": name, "codes": each.codes}
        outcome = {"command": command, "reads_back": problem is None, "problem": problem}
        entries.append({**entry, **outcome})
        if problem:
            notes.append(f"{each.name} does not give the same intervals by itself: {problem}")
    return Exported(entries, notes)


def _options(analysis: PartAnalysis) -> Iterator[str]:
    """Yield the options of the analysis that a study file has no key for."""
    request = Request(**analysis.options)
    for metric in request.metrics:
        yield from ("--metric", metric)
    for option, value in (("--adjust", request.adjust), ("--two-stage", request.two_stage)):
        if value:
            yield from (option, value)


def _notes(values: Values) -> Iterator[str]:
    numbers = values.study.period_numbers
    if numbers != (own := tuple(range(1, len(numbers) + 1))):
        yield f"The data sets' periods {listing(own)} are the study's {listing(numbers)}."
    if values.data.analysis.profiles is None:
        yield "There is no data set of concentrations, since the study is given as metrics."
    elif values.profiles is None:
        yield "The concentrations of urine are in a workbook only, since they need their volumes."


def _transport_files(values: Values, form: Form, notes: list[str]) -> list[DataSet]:
    try:
        files = [
            file
            for each in form.data_sets
            if values.profiles or not by_form.needs_concentrations(each)
            for file in by_form.files(values, each)
        ]
        files += _cdisc(values, form, notes) if form.cdisc != "no" else []
    except TransportError as error:
        advice = "Change it in the data or the study file. Nothing was written."
        raise OutputError(f"{error} {advice}") from None
    return files


def _cdisc(values: Values, form: Form, notes: list[str]) -> list[DataSet]:
    try:
        files = cdisc_data_sets(values)
    except TransportError as error:
        if form.cdisc == "required":
            raise
        notes.append(f"CDISC PP and ADPP were not written. {error}")
        return []
    if codes := own_codes(values):
        notes.append(f"In PP and ADPP, these codes are not CDISC's: {listing(codes)}.")
    return files


def _read_back(study_file: Path, data_set: DataSet, analysis: PartAnalysis) -> str | None:
    """Analyse a data set as a user would. Return what differs from the analysis, if anything."""
    request = Request(**{**analysis.options, "tests": []})
    try:
        study = open_study(as_source(study_file, {}), [analysis.ruleset])
        again = run(study, analysis.ruleset, request, SharedWork())
    except BioeqError as error:
        return error.message.replace(f"{study_file.parent}/", "")
    found = {(metric_key(each.metric), each.test): each for each in again.results}
    differing = [
        each.metric
        for each in analysis.results
        if not _is_same(each, found.get((metric_key(each.metric), data_set.treatment(each.test))))
    ]
    return f"it differs in {listing(dict.fromkeys(differing))}." if differing else None


def _is_same(result: MetricResult, other: MetricResult | None) -> bool:
    if other is None or (result.ci is None) != (other.ci is None):
        return False
    ours, theirs = ((each.gmr or 0, *(each.ci or ())) for each in (result, other))
    return all(math.isclose(a, b, rel_tol=_SAME) for a, b in zip(ours, theirs, strict=True))
