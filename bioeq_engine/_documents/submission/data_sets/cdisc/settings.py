"""The keys of the study files through which the CDISC data sets are analysed again."""

from collections.abc import Iterator, Sequence
from typing import Any

import attrs

from ....._study.file.dosing import AnalyteDosing
from ....._study.file.schema import split_covariate
from ....._study.row_columns import role_named
from ..data_set import entries_on_metrics, naming, study_settings
from ..transport import in_ascii
from ..values import CORRECTIONS, Values
from .concentrations import analyte_code
from .parameters import Parameters
from .study import Analyte, Study


def settings_for(
    name: str, study: Study, parts: Sequence[Values], parameters: Sequence[Parameters]
) -> dict[str, Any]:
    """Return how to analyse these parts of the study from the data set `name`."""
    wanted = {each.study.part.analyte for each in parts}
    labels = {
        each: _label(name, study, each)
        for each in study.analytes
        if each.analysed.part.analyte in wanted
    }
    keys = study_settings(parts[0])
    keys.pop("comparisons", None)
    keys["reading"] = {"reference": in_ascii(parts[0].study.reference)}
    # The data sets hold the doses in any case, and ADPP's values are corrected already.
    for key in CORRECTIONS.values():
        keys[key] = bool(keys.get(key)) and name != "ADPP"
    if covariates := [_renamed(term, study) for term in study.analysis.study.file.covariates]:
        keys["covariates"] = covariates
    if len(labels) > 1:
        keys["analytes"] = list(labels.values())
        keys |= _dosing(study, labels, keys.get("dosing", {}))
    if comparisons := _comparisons(study, parts):
        keys["comparisons"] = comparisons
    if name in ("PC", "ADNCA"):
        for analyte, label in labels.items():
            for key, entry in _edits(study, analyte):
                own = {"analyte": label} if len(labels) > 1 else {}
                keys.setdefault(key, []).append(entry | own)
        return keys
    return naming(keys, _columns([each for each in parameters if each.analyte in labels]))


def _dosing(study: Study, labels: dict[Analyte, str], shared: dict[str, Any]) -> dict[str, Any]:
    """Return [dosing] with each analyte's own keys, if the study file gives any."""
    if not study.analysis.study.file.dosing.by_analyte:
        return {}
    names, own = attrs.fields_dict(AnalyteDosing), {}
    for analyte, label in labels.items():
        stated = analyte.analysed.source.dosing().keys_set()
        own[label] = {key: value for key, value in stated.items() if key in names}
    return {"dosing": {k: v for k, v in shared.items() if k not in names} | {"by_analyte": own}}


def _label(name: str, study: Study, analyte: Analyte) -> str:
    label = {"PC": analyte.code, "ADNCA": analyte_code(study, analyte)}.get(name, analyte.name)
    is_shared = sum(each.name == analyte.name for each in study.analytes) > 1
    return f"{label}/{analyte.specimen}" if is_shared else label


def _renamed(term: str, study: Study) -> str:
    header = split_covariate(term)[1]
    return term.replace(header, study.names.get(header, header))


def _comparisons(study: Study, parts: Sequence[Values]) -> list[dict[str, Any]]:
    """Return each comparison that was made, unless it is simply every test with the reference."""
    first = study.analysis.study.analytes[0]
    if not first.file.comparisons and set(first.tests) <= set(parts[0].data.treatments):
        return []
    found: list[dict[str, Any]] = []
    for part in parts:
        where = {
            study.names.get(header) or role_named(first, header) or header: _spelled(wanted)
            for header, wanted in part.study.part.where.items()
        }
        for test in part.data.treatments[:-1]:
            pair = {"test": in_ascii(test), "reference": in_ascii(part.study.reference)}
            if (entry := {**pair, "where": where} if where else pair) not in found:
                found.append(entry)
    return found


def _spelled(value: object) -> object:
    if isinstance(value, list):
        return list(map(_spelled, value))
    return in_ascii(value) if isinstance(value, str) else value


def _edits(study: Study, analyte: Analyte) -> Iterator[tuple[str, dict[str, Any]]]:
    origin = analyte.settings.last_dose_at if analyte.settings else None
    for key, entry in entries_on_metrics(analyte.analysed, origin):
        if "subject" in entry:
            entry["subject"] = in_ascii(study.usubjid(entry["subject"]))
        yield key, entry


def _columns(every: Sequence[Parameters]) -> dict[str, str]:
    """Return the code of each metric that was analysed. The reader names the intervals itself."""
    return {
        each.metric: each.code
        for own in every
        for each in own.every
        if each.metric in own.analysed and not each.interval
    }
