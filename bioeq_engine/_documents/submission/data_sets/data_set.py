"""One file of data, and the study file that says how to analyse it."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs

from ...._rules.model.metrics import metric_key
from ...._study.file.schema import ManualRange
from ...._study.file.source import merged
from ...._study.record import StudyRecord
from .values import Values

# The keys of a study file that the data sets have applied, or that only describe.
_NOT_CARRIED = (
    *("subjects", "start_date"),
    *("protocol", "data", "randomization", "ruleset", "reading", "analytes", "comparisons"),
    *("exclusions", "lambda_z_ranges", "products", "dropouts", "deviations"),
    *("title", "sponsor", "sites", "drug", "dose", "meal"),
    *("objective", "demographics", "report_location"),
    *("agency", "status", "report_version", "protocol_reference", "investigators"),
    *("clinical_dates", "analytical_dates", "sample_size_reason", "assay_lloq"),
)


@attrs.frozen(kw_only=True)
class DataSet:
    """A finished file.

    Attributes
    ----------
    settings
        The keys of its study file; None if it is no study, such as a randomisation list.
    codes
        For a column that holds numbers in place of labels, each label's number.
    lacks
        The parameters that the study file adds and that this file cannot give.
    """

    name: str
    about: str
    content: bytes
    settings: Mapping[str, Any] | None = None
    codes: Mapping[str, Mapping[str, int]] = attrs.field(factory=dict)
    lacks: Sequence[str] = ()

    def treatment(self, label: str) -> str:
        return str(self.codes.get("treatment", {}).get(label, label))


def study_settings(values: Values, codes: Mapping[str, int] | None = None) -> dict[str, Any]:
    """Return what the study file says of how to analyse this part, for a data set of it."""
    study, source = values.study, values.study.source
    whole = merged(source.written, source.changes)
    settings = {key: value for key, value in whole.items() if key not in _NOT_CARRIED}
    if "dosing" in settings:
        settings["dosing"] = _dosing_since_last_dose(study)
    code = {label: str((codes or {}).get(label, label)) for label in study.layout.treatments}
    settings["reading"] = {"reference": code[study.reference]}
    tests = [label for label in values.data.treatments if label != study.reference]
    if len(tests) < len(set(values.keys["treatment"])) - 1:
        settings["comparisons"] = [{"test": code[label]} for label in tests]
    return settings


def _dosing_since_last_dose(study: StudyRecord) -> dict[str, Any]:
    """Return the analyte's dosing. The times of a data set count from the last dose."""
    keys = study.source.dosing().keys_set()
    if last := keys.pop("last_dose_at", None):
        keys["first_dose_at"] = keys.get("first_dose_at", 0) - last
    return keys


def naming(settings: Mapping[str, Any], headers: Mapping[str, str]) -> dict[str, Any]:
    """Add the header of each metric that the reader would not know by it."""
    columns = {m: header for m, header in headers.items() if metric_key(header) != metric_key(m)}
    return merged(settings, {"reading": {"columns": columns}} if columns else {})


def edits_of_metrics(values: Values) -> dict[str, Any]:
    """Return the study file's entries that a part's concentrations cannot hold."""
    found = dict[str, list[dict[str, Any]]]()
    periods = {number: place for place, number in enumerate(values.study.period_numbers, 1)}
    origin = values.profiles.settings.last_dose_at if values.profiles else None
    for key, entry in entries_on_metrics(values.data.as_read, origin):
        if "period" in entry:
            entry["period"] = periods[entry["period"]]
        found.setdefault(key, []).append(entry)
    return found


def entries_on_metrics(
    study: StudyRecord, origin: float | None
) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield the entries on terminal fits and single metrics, each with its key in a study file.

    A sample is named by its actual time since `origin`, which every data set has.
    """
    for edit in study.log.edits:
        entry, is_range = edit.entry, isinstance(edit.entry, ManualRange)
        keys = attrs.asdict(entry, filter=lambda key, v: v is not None and key.name != "analyte")
        # An entry may be about the subjects or periods of another part.
        if not (is_range or "metric" in keys) or not (rows := study.keys.named_by(entry)).any():
            continue
        if entry.subject is not None:
            keys["subject"] = edit.subjects[0]
        if edit.position is not None and (samples := study.samples):
            time = samples.time[rows[samples.profile]][edit.position]
            keys["time"] = round(float(time) - (origin or 0), 9)
        yield "lambda_z_ranges" if is_range else "exclusions", keys
