"""The transport files that a layout describes, with a row for each subject and period."""

import re
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ...._base.render.tabular import Cell
from ...._rules.model.metrics import metric_key
from ...._rules.model.profiles import ProfileSamples
from ...._study.file.schema import split_covariate
from ...._study.file.source import merged
from ...report.sections.study_data.listings import sample_places
from ..forms.schema import DataColumn, FormDataSet
from .data_set import DataSet, edits_of_metrics, naming, study_settings
from .text_files import text_files
from .transport import Variable, transport_bytes
from .values import Values, short_name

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
    variables = [each for column in form.columns for each in _variables(values, column, codes)]
    variables += further_variables(values, ("stage",))
    settings = study_settings(values, codes["treatment"]) | renamed_covariates(values)
    if needs_concentrations(form):
        settings = merged(settings | edits_of_metrics(values), _limit_of_zeros(values))
    else:
        named = {metric_key(column.metric) for column in form.columns if column.metric}
        others = {m: name for m, name in values.short_names.items() if metric_key(m) not in named}
        variables += [Variable(name, m, values.analysed(m)) for m, name in others.items()]
        settings = naming(settings, others)
    return DataSet(
        name=f"{form.name.lower()}.xpt",
        about=form.label,
        content=transport_bytes(form.name, form.label, variables),
        settings=settings,
        codes=codes,
    )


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
    values: Values, column: DataColumn, codes: Mapping[str, Mapping[str, int]]
) -> Iterator[Variable]:
    if column.value in ("concentration", "time"):
        for number, cells in enumerate(_by_sample(values, column.value == "time"), 1):
            yield Variable(f"{column.name}{number}", f"{column.label} {number}", cells)
    else:
        yield Variable(column.name, column.label, _cells(values, column, codes))


def _cells(
    values: Values, column: DataColumn, codes: Mapping[str, Mapping[str, int]]
) -> Sequence[Cell]:
    if column.value is None:
        known = {metric_key(name): name for name in values.data.measured}
        name = known.get(metric_key(column.metric or ""))
        return values.analysed(name) if name else [None] * len(values.rows)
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


def _by_sample(values: Values, of_times: bool) -> list[list[Cell]]:
    """Return a column for each sample. BLQ is 0."""

    def cells(samples: ProfileSamples) -> list[float]:
        levels = np.where(samples.blq, 0.0, samples.concentration)
        return list((samples.time if of_times else levels).tolist())

    headers, places, _ = sample_places(values.samples)
    grid = np.full((len(values.samples), len(headers)), np.nan)
    for row, (samples, at) in enumerate(zip(values.samples, places, strict=True)):
        grid[row, at] = cells(samples)
    return list(grid.T.tolist())
