"""The metrics as CDISC's PP and ADPP, in the terms of March 2025. The mapping is our own.

PP holds every value. In ADPP, one that was excluded has no AVAL and no ANL01FL.
"""

import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from ...._base.render.tabular import Cell
from ...._base.toml import data_file
from ...._pk.nca.derivation import further_parameters, reported, term_of
from ...._rules.model.component import Source
from ...._rules.model.metrics import FURTHER, SHARES, cdisc_term, tagged
from ...._rules.model.nca_settings import NcaSettings
from ...._rules.model.profiles import Profiles
from ....numerics import FloatArray
from ...report.blocks import BLANK
from .by_form import further_variables, renamed_covariates
from .data_set import DataSet, exclusions_of_values, naming, study_settings
from .transport import Variable, fits, transport_bytes
from .values import CORRECTIONS, KEYS, Values, short_name
from .workbooks import RANDOMIZATION

_Record = dict[str, Cell]
# These are only permissible, so one that is empty throughout is left out.
_OPTIONAL = ("PPSTAT", "PPREASND", "PPANMETH", "PPTPTREF", "PPSTINT", "PPENINT")


SOURCES = {
    "pp.xpt": Source(document="CDISC SDTM Implementation Guide, PP", evidence="secondary"),
    "adpp.xpt": Source(
        document="CDISC ADaM, ADPP",
        evidence="secondary",
        note="Its variables for the subject, period, sequence and analysis flag are from recall.",
    ),
}


_LABELS = data_file(__package__, "cdisc_terms")


PP: dict[str, str] = _LABELS["pp"]


ADPP: dict[str, str] = _LABELS["adpp"]


NUMERIC = ("PPSEQ", "PPSTRESN", "APERIOD", "AVAL", "SRCSEQ")


AREA_METHODS = {
    "linear": "LINEAR TRAPEZOIDAL METHOD",
    "linear-up-log-down": "LINEAR UP LOG DOWN METHOD",
}


_PARTIAL_AREA = re.compile(r"AUC(?:([\d.]+)-([\d.]+)|(72))")


_ASCII = str.maketrans({"\u00b5": "u", "\u03bc": "u", "\u00b7": "*", "\u00d7": "*"})


class Parameter(NamedTuple):
    """A metric in CDISC's words. Its values are multiplied by `factor`."""

    metric: str
    code: str
    name: str
    unit: str
    factor: float = 1
    interval: tuple[str, str] | None = None
    is_standard: bool = True


def cdisc_data_sets(values: Values) -> list[DataSet]:
    parameters = _parameters(values)
    records = list(_records(values, parameters))
    further = [
        each._replace(cells=[cell for cell in each.cells for _ in parameters])
        for each in further_variables(values, ("group", "stage"))
    ]
    codes = {
        each.metric: each.code
        for each, _ in parameters
        if each.metric in values.data.analysed and not each.interval
    }
    analysis = _variables(ADPP, records) + further
    return [
        DataSet(
            name="pp.xpt",
            about="CDISC SDTM: pharmacokinetic parameters",
            content=transport_bytes("PP", "Pharmacokinetics Parameters", _variables(PP, records)),
            settings=naming(_settings_of_pp(values), codes),
        ),
        DataSet(
            name="adpp.xpt",
            about="CDISC ADaM: the parameters as analysed",
            content=transport_bytes("ADPP", "PK Parameters Analysis Dataset", analysis),
            settings=naming(study_settings(values) | renamed_covariates(values), codes),
        ),
    ]


def own_codes(values: Values) -> list[str]:
    """Return the codes that are ours, since no term of CDISC's is known for the metric."""
    return [parameter.code for parameter, _ in _parameters(values) if not parameter.is_standard]


def _settings_of_pp(values: Values) -> dict[str, Any]:
    """PP has neither treatments nor exclusions nor potencies, so its study file gives them."""
    products: dict[Cell, dict[str, Cell]] = {}
    for key in filter(values.further.__contains__, CORRECTIONS):
        pairs = dict.fromkeys(zip(values.keys["treatment"], values.further[key], strict=True))
        if len(dict(pairs.keys())) == len(pairs):  # Each product has one amount.
            for label, amount in pairs:
                products.setdefault(label, {})[key] = amount
    added = {"exclusions": list(exclusions_of_values(values)), "products": products}
    given = {key: entries for key, entries in added.items() if entries}
    return study_settings(values) | {"randomization": RANDOMIZATION} | given


def _parameters(values: Values) -> list[tuple[Parameter, FloatArray]]:
    """Return the metrics that were analysed or have a standard code, with their values by row."""
    data, profiles = values.data, values.data.analysis.profiles
    columns = {name: data.as_given(name) for name in data.measured}
    units = {name: data.study.unit(name) for name in columns}
    if profiles:
        others = [name for name in reported(profiles) if name not in columns]
        columns |= {name: profiles[name] for name in others}
        units |= {name: profiles.units[name] for name in others}
    settings = profiles.settings if profiles else None
    further = {n: _further(n, profiles) for n in further_parameters(profiles)} if profiles else {}
    found = [(further.get(n) or parameter_for(n, units[n], settings), n) for n in columns]
    return [
        (each if each.is_standard else each._replace(code=values.short_names[name]), columns[name])
        for each, name in found
        if each.is_standard or name in data.analysed
    ]


def _records(
    values: Values, parameters: Sequence[tuple[Parameter, FloatArray]]
) -> Iterator[_Record]:
    data, counts = values.data, Counter[Cell]()
    included = {each.metric: data.included(each.metric) for each, _ in parameters}
    shared = _of_study(values)
    for position, row in enumerate(values.rows):
        subject, sequence, period, treatment = (values.keys[role][position] for role in KEYS)
        of_profile = shared | {
            "USUBJID": subject,
            "EPOCH": f"TREATMENT {period}",
            "APERIOD": period,
            "TRTSEQP": sequence,
            **dict.fromkeys(("TRTP", "TRTA"), treatment),
        }
        if any(each.interval for each, _ in parameters):
            of_profile["PPTPTREF"] = f"PERIOD {period} DOSE"
        for parameter, column in parameters:
            counts[subject] += 1
            value = parameter.factor * float(column[row])
            is_used = not math.isnan(value) and included[parameter.metric][row]
            yield {
                **of_profile,
                **_of_parameter(values, parameter),
                **(_not_done(values, parameter, row) if math.isnan(value) else _result(value)),
                **dict.fromkeys(("PPSEQ", "SRCSEQ"), counts[subject]),
                **({"AVAL": value, "ANL01FL": "Y"} if is_used else {}),
            }


def _of_study(values: Values) -> _Record:
    """Return what all records share. A missing fact is empty, and is listed as missing."""
    facts, profiles = values.data.facts, values.data.analysis.profiles
    named = {"STUDYID": facts.study("id"), "PPCAT": values.data.analyte or facts.study("drug")}
    record: _Record = {key: "" if text == BLANK else text for key, text in named.items()}
    is_urine = profiles is not None and profiles.settings.specimen == "urine"
    specimen = "URINE" if is_urine else (values.study.file.dosing.specimen or "").upper()
    return record | {"DOMAIN": "PP", "SRCDOM": "PP", "PARCAT1": record["PPCAT"], "PPSPEC": specimen}


def _of_parameter(values: Values, parameter: Parameter) -> _Record:
    profiles, unit = values.data.analysis.profiles, parameter.unit
    start, end = parameter.interval or ("", "")
    is_area = profiles is not None and parameter.code.startswith("AUC")
    return {
        **dict.fromkeys(("PPTESTCD", "PARAMCD"), parameter.code),
        **dict.fromkeys(("PPORRESU", "PPSTRESU", "AVALU"), unit),
        "PPTEST": parameter.name,
        "PARAM": f"{parameter.name} ({unit})" if unit else parameter.name,
        "PPANMETH": AREA_METHODS.get(profiles.settings.area, "") if profiles and is_area else "",
        "PPSTINT": start,
        "PPENINT": end,
    }


def _result(value: float) -> _Record:
    text = repr(value).removesuffix(".0")
    return {"PPORRES": text, "PPSTRESC": text, "PPSTRESN": value}


def _not_done(values: Values, parameter: Parameter, row: int) -> _Record:
    profiles = values.data.analysis.profiles
    reason = profiles.reason(parameter.metric, row) if profiles else None
    return {"PPSTAT": "NOT DONE", "PPREASND": reason if reason and fits(reason) else "NO VALUE"}


def _variables(labels: Mapping[str, str], records: Sequence[_Record]) -> list[Variable]:
    variables = (
        Variable(name, label, [record.get(name) for record in records], name not in NUMERIC)
        for name, label in labels.items()
    )
    return [each for each in variables if each.name not in _OPTIONAL or any(each.cells)]


def _further(metric: str, profiles: Profiles) -> Parameter:
    """Return the term of a further parameter, which may depend on the route and the dosing."""
    unit = (profiles.units[metric] or "").translate(_ASCII)
    if (term := term_of(profiles, metric)) is None or metric in tagged("customary-code"):
        return Parameter(metric, short_name(metric), metric, unit, is_standard=False)
    if metric in SHARES:
        return Parameter(metric, term[0], term[1], "%", factor=100)
    return Parameter(metric, term[0], term[1], unit)


def parameter_for(metric: str, unit: str | None, settings: NcaSettings | None) -> Parameter:
    """Return a metric's term. `settings` are None if the metrics were derived elsewhere."""
    unit = (unit or "").translate(_ASCII).replace("1/h", "/h")
    if match := _PARTIAL_AREA.fullmatch(metric):
        interval = (f"PT{match[1] or 0}H", f"PT{match[2] or match[3]}H")
        return Parameter(metric, "AUCINT", "AUC from T1 to T2", unit, interval=interval)
    term = (
        None if metric in FURTHER else cdisc_term(metric, [settings.auct_end] if settings else [])
    )
    if term and metric in SHARES and settings:
        return Parameter(metric, term[0], term[1], "%", factor=100)
    # In urine, tmax and the terminal line are those of excretion rates, which have other terms.
    is_urine = settings is not None and settings.specimen == "urine"
    if term and metric not in SHARES and not is_urine:
        return Parameter(metric, term[0], term[1], unit)
    return Parameter(metric, short_name(metric), metric, unit, is_standard=False)
