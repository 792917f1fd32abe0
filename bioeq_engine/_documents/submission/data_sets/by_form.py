"""The transport files that a layout describes, with a row for each subject and period.

An excluded value stays. The last variables flag its row, and say which values are meant and why.
"""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np

from ...._base.render.tabular import Cell
from ...._rules.model.dataset import reasons_for
from ...._rules.model.metrics import metric_key, tagged
from ...._study.file.schema import split_covariate
from ...._study.file.source import merged
from ...report.sections.study_data.listings import sample_places
from ..forms.schema import DataColumn, FormDataSet
from .data_set import DataSet, edits_of_metrics, naming, study_settings
from .flags import LABELS, WITHHELD, as_measured, excluded_samples, flags, is_decided, variable_list
from .text_files import text_files
from .transport import Variable, transport_bytes
from .values import Values, short_name

_Codes = Mapping[str, Mapping[str, int]]
_OF_SAMPLES = ("concentration", "time", "first_fit_sample", "last_fit_sample")
_WHOLE_NUMBER = re.compile(r"0|[1-9]\d{0,14}", re.ASCII)


def needs_concentrations(form: FormDataSet) -> bool:
    return any(column.value in _OF_SAMPLES for column in form.columns)


def files(values: Values, form: FormDataSet) -> list[DataSet]:
    if form.format == "xpt":
        return [data_set(values, form)]
    codes = _codes(values)
    variables = [each for column in form.columns for each in _variables(values, column, codes)]
    return text_files(values, form, variables)


def data_set(values: Values, form: FormDataSet) -> DataSet:
    codes = _codes(values)
    variables = [v for c in form.columns for v in _variables(values, c, codes, flagged=True)]
    variables += further_variables(values, ("stage",))
    settings = study_settings(values, codes["treatment"]) | renamed_covariates(values)
    metrics = {column.name: column.metric for column in form.columns if column.metric}
    lacks: list[str] = []
    if needs_concentrations(form):
        variables += [Variable("ROUTE", "Route", cells) for cells in values.routes.values()]
        settings = merged(settings | edits_of_metrics(values), _limit_of_zeros(values))
        settings, lacks = _without_doses(settings)
    else:
        named = set(map(metric_key, metrics.values()))
        others = {m: name for m, name in values.short_names.items() if metric_key(m) not in named}
        variables += [Variable(name, m, _as_given(values, m)) for m, name in others.items()]
        metrics |= {name: metric for metric, name in others.items()}
        settings = naming(settings, others)
    levels = [column.name for column in form.columns if column.value == "concentration"]
    names = [each.name for each in variables]
    marks = _of_samples(values, levels, names) if levels else _of_metrics(values, metrics, names)
    if any(marks := list(marks)):
        variables += [
            Variable(name, label, [each.get(name) for each in marks], is_text=True)
            for name, label in LABELS.items()
        ]
    variables += [Variable(name, WITHHELD, cells) for name, cells in values.withheld.items()]
    return DataSet(
        name=f"{form.name.lower()}.xpt",
        about=form.label,
        content=transport_bytes(form.name, form.label, variables),
        settings=settings,
        codes=codes,
        lacks=lacks,
    )


def _without_doses(settings: dict[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """Take out the parameters of the dose, and return them too. These files state no units."""
    keys, nca = set(map(metric_key, tagged("of-dose"))), settings.get("nca", {})
    if not (lacks := [name for name in nca.get("parameters", ()) if metric_key(name) in keys]):
        return settings, []
    kept = [name for name in nca["parameters"] if name not in lacks]
    return settings | {"nca": {**nca, "parameters": kept}}, lacks


def _of_metrics(
    values: Values, metrics: Mapping[str, str], names: Sequence[str]
) -> Iterable[dict[str, str]]:
    """Yield each row's flags. `metrics` has the metric of each variable."""
    for row in values.rows:
        why = {name: reasons_for(values.study.data, row, own) for name, own in metrics.items()}
        yield flags([*chain(*why.values())], variable_list(filter(why.get, why), names))


def _of_samples(
    values: Values, stems: Sequence[str], names: Sequence[str]
) -> Iterable[dict[str, str]]:
    """Yield each row's flags. `stems` are the names of the concentrations, without the numbers."""
    headers, places, _ = sample_places(values.samples)
    single = excluded_samples(values.study)
    for row, own in zip(values.rows, places, strict=True):
        whole = reasons_for(values.study.data, row)
        why = {place: single[row, at] for at, place in enumerate(own) if (row, at) in single}
        out = range(len(headers)) if is_decided(whole) else why
        chosen = [f"{stem}{place + 1}" for stem in stems for place in out]
        yield flags([*whole, *chain(*why.values())], variable_list(chosen, names))


def _as_given(values: Values, metric: str) -> list[Cell]:
    return values.ordered(values.data.as_given(metric).tolist())


def _limit_of_zeros(values: Values) -> dict[str, dict[str, float]]:
    """Return the study file's key for the LLOQ, if there is only one. A 0 does not show it."""
    limits = set(np.concatenate([values.limits(row) for row in values.rows]).tolist())
    known = [limit for limit in limits if limit > 0]
    return {"reading": {"lloq": known[0]}} if len(known) == 1 else {}


def further_variables(values: Values, roles: Sequence[str]) -> list[Variable]:
    """Return the columns of these roles, and the covariates, potencies and doses."""
    columns = {role: values.keys[role] for role in roles if role in values.keys} | values.further
    return [Variable(_variable_name(name), name, cells) for name, cells in columns.items()]


def renamed_covariates(values: Values) -> dict[str, list[str]]:
    """Return the key `covariates` of a study file, for variables with SAS's short names."""
    terms = list(values.study.file.covariates)
    for header in values.further:
        terms = [
            term.replace(header, _variable_name(header))
            if split_covariate(term)[1] == header
            else term
            for term in terms
        ]
    return {"covariates": terms} if terms else {}


def _variable_name(header: str) -> str:
    return short_name(header)[:8].rstrip("_")


def _codes(values: Values) -> dict[str, dict[str, int]]:
    """Number the labels: the first test product 1, the reference 2, and sequences to match."""
    study = values.study
    first = values.data.treatments[0]
    ranked = dict.fromkeys([first, study.reference, *study.layout.treatments])
    treatments = {label: number for number, label in enumerate(ranked, 1)}
    sequences = sorted(
        zip(study.layout.sequences, study.sequences, strict=True),
        key=lambda each: [treatments[label] for label in each[0]],
    )
    codes = {
        "treatment": treatments,
        "sequence": {label: number for number, (_, label) in enumerate(sequences, 1)},
    }
    if groups := [str(label) for label in dict.fromkeys(values.keys.get("group", ()))]:
        own = all(map(_WHOLE_NUMBER.fullmatch, groups))
        codes["group"] = {label: int(label) if own else at for at, label in enumerate(groups, 1)}
    return codes


def _variables(
    values: Values, column: DataColumn, codes: _Codes, *, flagged: bool = False
) -> Iterator[Variable]:
    """Yield a column's variables. They keep excluded values only if those will be `flagged`."""
    if column.value in ("concentration", "time"):
        for number, cells in enumerate(_by_sample(values, column.value == "time", flagged), 1):
            yield Variable(f"{column.name}{number}", f"{column.label} {number}", cells)
    else:
        yield Variable(column.name, column.label, _cells(values, column, codes, flagged))


def _cells(values: Values, column: DataColumn, codes: _Codes, flagged: bool) -> Sequence[Cell]:
    if column.value is None:
        known = {metric_key(name): name for name in values.data.measured}
        if (name := known.get(metric_key(column.metric or ""))) is None:
            return [None] * len(values.rows)
        return _as_given(values, name) if flagged else values.analysed(name)
    if column.value in ("first_fit_sample", "last_fit_sample"):
        end = 0 if column.value == "first_fit_sample" else -1
        places = zip(values.samples, sample_places(values.samples)[1], strict=True)
        fitted = (np.array(at)[samples.in_lambda_z] + 1 for samples, at in places)
        return [int(numbers[end]) if len(numbers) else None for numbers in fitted]
    role = column.value.removesuffix("_number")
    if role not in values.keys:
        return [1] * len(values.rows)
    labels = list(map(str, values.keys[role]))
    if role in codes and role != column.value:
        return [codes[role][label] for label in labels]
    return list(map(int, labels)) if all(map(_WHOLE_NUMBER.fullmatch, labels)) else labels


def _by_sample(values: Values, of_times: bool, flagged: bool) -> list[list[Cell]]:
    """Return a column for each sample. BLQ is 0."""
    headers, places, _ = sample_places(values.samples)
    grid = np.full((len(values.samples), len(headers)), np.nan)
    read = values.data.as_read.samples
    measured = as_measured(read) if read and flagged else None
    for at, (row, own) in enumerate(zip(values.rows, values.samples, strict=True)):
        levels = np.where(own.blq, 0.0, own.concentration)
        if measured:
            levels = np.where(measured.blq, 0.0, measured.value)[measured.profile == row]
        grid[at, places[at]] = own.time if of_times else levels
    return list(grid.T.tolist())
