"""One file of data, and the study file that says how to analyse it."""

from collections.abc import Iterator, Mapping
from typing import Any

import attrs

from ...._rules.model.metrics import metric_key
from ...._study.file.schema import ManualRange
from ...._study.file.source import merged
from ...._study.record import StudyRecord
from .values import Values

# The keys of a study file that the data sets have applied, or that only describe.
_NOT_CARRIED = (
    *("protocol", "data", "randomization", "ruleset", "reading", "analytes", "comparisons"),
    *("exclusions", "lambda_z_ranges", "products", "dropouts", "deviations"),
    *("title", "sponsor", "sites", "drug", "dose", "meal"),
    *("objective", "demographics", "report_location"),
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
    """

    name: str
    about: str
    content: bytes
    settings: Mapping[str, Any] | None = None
    codes: Mapping[str, Mapping[str, int]] = attrs.field(factory=dict)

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
    """Return the study file's entries that concentrations cannot hold: fits, and single metrics."""
    study, found = values.study, dict[str, list[dict[str, Any]]]()
    periods = {number: place for place, number in enumerate(study.period_numbers, 1)}
    for entry in (edit.entry for edit in study.log.edits):
        is_range = isinstance(entry, ManualRange)
        keys = attrs.asdict(entry, filter=lambda key, v: v is not None and key.name != "analyte")
        # An entry may be about the subjects or periods of another part.
        if not (is_range or "metric" in keys) or not study.keys.named_by(entry).any():
            continue
        if entry.period:
            keys["period"] = periods[entry.period]
        found.setdefault("lambda_z_ranges" if is_range else "exclusions", []).append(keys)
    return found


def exclusions_of_values(values: Values) -> Iterator[dict[str, Any]]:
    """Yield an exclusion for each period and analysed value that was left out, by anyone."""
    data, whole = values.data, values.data.included()
    kept = {metric: data.included(metric) for metric in data.analysed}
    places = zip(values.rows, values.keys["subject"], values.keys["period"], strict=True)
    for row, subject, period in places:
        place = {"subject": subject, "period": period, "reason": "See excluded.xlsx"}
        if not whole[row]:
            yield place
        else:
            yield from (place | {"metric": name} for name, mask in kept.items() if not mask[row])
