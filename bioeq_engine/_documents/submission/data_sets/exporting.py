"""Writing the data sets, and analysing each of them again."""

import math
import posixpath
import shlex
from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple, TypeAlias

import attrs
import tomlkit

from ...._analysis.opening import as_source, open_study
from ...._analysis.pipeline import run
from ...._analysis.record import AnalysisRecord, PartAnalysis
from ...._analysis.steps import Request, SharedWork
from ...._base.errors import BioeqError, OutputError
from ...._base.progress import tracked
from ...._base.wording import listing, printable
from ...._rules.model.finding import doubt_in
from ...._rules.model.metrics import metric_key
from ...._rules.model.results import MetricResult
from ..forms.schema import Form
from ..inputs import path_from
from ..result import Draft
from . import by_form
from .cdisc.package import Package
from .cdisc.study import Study
from .data_set import DataSet
from .transport import TransportError, in_ascii
from .values import Values
from .workbooks import workbooks

# Workbooks keep 16 digits, and an iterative fit stops within about this much.
_SAME = 1e-7
_CHANGE_IT = "Change it in the data or the study file. Nothing was written."
# The copy of the ruleset's file; None if it is installed.
_Rules: TypeAlias = PurePosixPath | None


class Exported(NamedTuple):
    """The manifest's entries on the data sets, and what a user should know of them."""

    entries: list[dict[str, Any]]
    notes: list[str]
    cdisc: dict[str, Any] | None = None


def export(values: Values, form: Form, draft: Draft, folder: str, ruleset: _Rules) -> Exported:
    """Write a part's own data sets into `folder`."""
    data_sets = [*workbooks(values), *_transport_files(values, form)]
    for each in data_sets:
        draft.write(f"{folder}/{each.name}", each.content, each.about)
    reader = _Reader(draft, folder, ruleset, [values.data.analysis], values.data.analysis.verdict)
    studies = [each for each in data_sets if each.settings is not None]
    entries = [reader.entry(each) for each in tracked(studies, len(studies), "Data sets")]
    return Exported(entries, [*_notes(values), *_about_problems(entries)])


def export_cdisc(
    study: Study, form: Form, draft: Draft, ruleset: _Rules, now: datetime
) -> Exported:
    """Write the whole study's CDISC data sets, and each part's records of PP and ADPP."""
    if form.cdisc == "no" or not study.parts:
        return Exported([], [])
    package = Package(study)
    try:
        files = list(package.files(now))
    except TransportError as error:
        if form.cdisc == "required":
            raise OutputError(f"{error} {_CHANGE_IT}") from None
        return Exported([], [f"The CDISC data sets were not written. {error}"])
    for each in files:
        draft.write(each.name, each.content, each.about)
    entries, is_divided = [], len(study.parts) > 1
    for number, part in enumerate(study.parts, 1):
        folder, analysis = folder_of(number, len(study.parts)), part.data.analysis
        reader = _Reader(draft, folder, ruleset, [analysis], analysis.verdict)
        for name in ("PP", "ADPP"):
            file, about = f"{folder}/{name.lower()}.xpt", f"CDISC's {name}, from {package.folder}"
            draft.write(file, package.extract(name, part), about)
            entry = reader.entry(_as_data_set(package, name, [part], file, folder))
            entries.append(entry | {"scope": part.study.part.scope})
    reader = _Reader(draft, "data", ruleset, study.analysis.parts, study.analysis.verdict)
    names = ("PC", "ADNCA", "PP", "ADPP") if is_divided else ("PC", "ADNCA")
    present = list(filter(package.domains.__contains__, names))
    for name in tracked(present, len(present), "CDISC data sets"):
        data_set = _as_data_set(package, name, study.parts, package.path(name), "data")
        entries.append(reader.entry(data_set) | {"scope": ""})
    return Exported(entries, list(_about_problems(entries)), package.summary(form))


def folder_of(number: int, parts: int) -> str:
    return f"data/{number}" if parts > 1 else "data"


def _as_data_set(
    package: Package, name: str, parts: Sequence[Values], file: str, folder: str
) -> DataSet:
    """Describe a written file from `folder`. SDTM is read with its supplemental qualifiers."""
    paths = [file, *(package.path(each) for each in [f"SUPP{name}"] if each in package.domains)]
    paths = [posixpath.relpath(path, folder) for path in paths]
    settings = {"data": paths if len(paths) > 1 else paths[0], **package.settings(name, parts)}
    return DataSet(name=paths[0], about="", content=b"", settings=settings)


@attrs.frozen
class _Reader:
    """Writes study files into one folder, and checks that each repeats these parts."""

    draft: Draft
    folder: str
    ruleset: _Rules
    parts: Sequence[PartAnalysis]
    verdict: str

    def entry(self, data_set: DataSet) -> dict[str, Any]:
        name, file = f"{self.folder}/{Path(data_set.name).stem}.toml", data_set.name
        ruleset = self.parts[0].ruleset.name
        if self.ruleset:
            ruleset = path_from(PurePosixPath(self.folder), self.ruleset)
        keys = {"format": 1, "ruleset": ruleset, "data": file, **(data_set.settings or {})}
        command = shlex.join(["bioeq", "analyze", name, *_options(self.parts[0])])
        comment = f"# From the submission's folder: {printable(command)}\n"
        again = self._analysed(name, keys)
        if also := self._also_accepted(again):
            keys["accepted"] = [*keys["accepted"], *also]
            again = self._analysed(name, keys)
        text = comment + tomlkit.dumps(keys)
        self.draft.write(name, text.encode(), f"The study file of {Path(file).name}")
        problem = again if isinstance(again, str) else self._difference(again, data_set)
        return {
            "file": posixpath.normpath(f"{self.folder}/{file}"),
            "study_file": name,
            "codes": data_set.codes,
            "command": command,
            "reads_back": problem is None,
            "problem": problem,
        }

    def _analysed(self, name: str, keys: dict[str, Any]) -> AnalysisRecord | str:
        """Analyse a data set as a user would, through this study file; or say why it is refused."""
        study_file = self.draft.path / name
        study_file.parent.mkdir(parents=True, exist_ok=True)
        study_file.write_bytes(tomlkit.dumps(keys).encode())
        ruleset, request = self.parts[0].ruleset, Request(**{**self.parts[0].options, "tests": []})
        try:
            study = open_study(as_source(study_file, {}), [ruleset])
            return run(study, ruleset, request, SharedWork())
        except BioeqError as error:
            return error.message.replace(f"{study_file.parent}/", "")

    def _also_accepted(self, again: AnalysisRecord | str) -> list[dict[str, str]]:
        """Accept what the study file has accepted, where a data set doubts it under another name.

        A profile that ends early is, among metrics, a value far off.
        """
        findings = [each for part in self.parts for each in part.findings]
        accepted = [each.figures["accepted"] for each in findings if "accepted" in each.figures]
        if isinstance(again, str) or not accepted or self.verdict == "not_evaluable":
            return []
        names = listing(dict.fromkeys(each["name"] for each in accepted), 20)
        reason = f"The study's own data do not raise this doubt. Their study file accepts {names}."
        doubts = (doubt_in(each) for each in again.findings if each.severity == "block")
        raised = dict.fromkeys(each.name for each in doubts if each)
        return [{"finding": name, "reason": reason} for name in raised]

    def _difference(self, again: AnalysisRecord, data_set: DataSet) -> str | None:
        if len(again.parts) != len(self.parts):
            return "it has other comparisons."
        pairs = zip(self.parts, again.parts, strict=True)
        if differing := [name for pair in pairs for name in _differing(*pair, data_set)]:
            return f"it differs in {listing(dict.fromkeys(differing))}."
        if again.verdict != self.verdict:
            return f"its intervals are the same, but its verdict is {again.verdict}."
        return None


def _about_problems(entries: Sequence[dict[str, Any]]) -> Iterator[str]:
    for each in (each for each in entries if each["problem"]):
        yield f"{each['file']} does not give the same result by itself: {each['problem']}"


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
        yield (
            f"Outside the CDISC data sets, the periods {listing(own)} are the study's "
            f"{listing(numbers)}."
        )
    if values.data.analysis.profiles is None:
        yield "There is no data set of concentrations, since the study is given as metrics."


def _transport_files(values: Values, form: Form) -> list[DataSet]:
    try:
        return [
            file
            for each in form.data_sets
            if values.profiles or not by_form.needs_concentrations(each)
            for file in by_form.files(values, each)
        ]
    except TransportError as error:
        raise OutputError(f"{error} {_CHANGE_IT}") from None


def _differing(ours: PartAnalysis, again: PartAnalysis, data_set: DataSet) -> Iterator[str]:
    found = {(metric_key(each.metric), in_ascii(each.test)): each for each in again.results}
    for each in ours.results:
        key = metric_key(each.metric), in_ascii(data_set.treatment(each.test))
        if key[0] not in map(metric_key, data_set.lacks) and not _is_same(each, found.get(key)):
            yield each.metric


def _is_same(result: MetricResult, other: MetricResult | None) -> bool:
    if other is None or (result.ci is None) != (other.ci is None):
        return False
    ours, theirs = ((each.gmr or 0, *(each.ci or ())) for each in (result, other))
    return all(math.isclose(a, b, rel_tol=_SAME) for a, b in zip(ours, theirs, strict=True))
