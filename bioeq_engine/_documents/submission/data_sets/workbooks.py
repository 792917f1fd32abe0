"""The data sets for Excel. What was excluded is empty in them, and stands in a file of its own."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from ...._base.render.tabular import Cell, xlsx_bytes
from ...._pk.nca.dosing import read_volumes, stated_starts
from ...._rules.model.profiles import ProfileSamples
from ...._study.columns.headers import is_unit
from ...._study.file.exclusions import BY_STUDY_FILE
from ...._study.samples import Samples
from ....numerics import FloatArray
from .data_set import DataSet, edits_of_metrics, study_settings
from .values import Values

METRICS, RANDOMIZATION = "metrics.xlsx", "randomization.xlsx"
_CONCENTRATIONS = "concentrations.xlsx"


def workbooks(values: Values) -> Iterator[DataSet]:
    if values.profiles:
        yield _concentrations(values)
    elif samples := values.data.as_read.samples:
        yield _collections(values, samples)
    yield _metrics(values)
    yield _randomization(values)
    if rows := list(_excluded(values)):
        header = ("Subject", "Period", "What", "Value", "Reason", "Excluded by")
        content = xlsx_bytes({"Excluded": [header, *rows]})
        yield DataSet(name="excluded.xlsx", about="What was excluded, and why", content=content)


def metric_header(values: Values, metric: str) -> str:
    return _with_unit(metric, values.study.unit(metric))


def _with_unit(name: str, unit: str | None) -> str:
    """Return a header with its unit. An unknown one would hide the column from the reader."""
    return f"{name} ({unit})" if unit and is_unit(unit) else name


def _rows(columns: Mapping[str, Sequence[Cell]]) -> list[Sequence[Cell]]:
    return [list(columns), *zip(*columns.values(), strict=True)]


def _metrics(values: Values) -> DataSet:
    metrics = {metric_header(values, name): values.analysed(name) for name in values.data.measured}
    return DataSet(
        name=METRICS,
        about="The metrics, as measured and after the exclusions",
        content=xlsx_bytes(
            {"Metrics": _rows(values.keys | values.further | metrics | values.withheld)}
        ),
        settings=study_settings(values),
    )


def _concentrations(values: Values) -> DataSet:
    labels = values.keys | values.further | values.routes | values.withheld
    profiles = values.profiles
    unit = profiles.units["concentration"] if profiles else None
    has_nominal = any(not np.array_equal(s.time, s.nominal_time, True) for s in values.samples)
    times = ["nominal time (h)", "actual time (h)"] if has_nominal else ["time (h)"]
    rows: list[Sequence[Cell]] = [[*labels, *times, _with_unit("concentration", unit)]]
    by_profile = zip(*labels.values(), strict=True)
    for row, keys, samples in zip(values.rows, by_profile, values.samples, strict=True):
        when = [samples.nominal_time, samples.time] if has_nominal else [samples.time]
        columns = [*(each.tolist() for each in when), _levels(samples, values.limits(row))]
        rows += [[*keys, *cells] for cells in zip(*columns, strict=True)]
    return DataSet(
        name=_CONCENTRATIONS,
        about="The concentrations, with times in hours since the dose",
        content=xlsx_bytes({"Concentrations": rows}),
        settings=study_settings(values) | edits_of_metrics(values),
    )


def _collections(values: Values, samples: Samples) -> DataSet:
    """Return urine as it was collected. Its times keep the origin that the study's files have."""
    volumes, volume_unit = read_volumes(samples)
    times = {
        "start (h)": stated_starts(samples),
        "nominal time (h)": samples.nominal,
        "actual time (h)" if np.isfinite(samples.nominal).any() else "time (h)": samples.time,
    }
    columns = {name: hours.tolist() for name, hours in times.items() if np.isfinite(hours).any()}
    columns[_with_unit("volume", volume_unit)] = volumes.tolist()
    levels = _cells(samples.value, samples.blq, samples.lloq)
    labels = values.keys | values.further | values.withheld
    included = values.study.included(by=BY_STUDY_FILE)
    header = [*labels, "specimen", *columns, _with_unit("concentration", samples.unit)]
    rows: list[Sequence[Cell]] = [header]
    for row, keys in zip(values.rows, zip(*labels.values(), strict=True), strict=True):
        for at in np.flatnonzero(samples.profile == row).tolist():
            collected = (cells[at] for cells in columns.values())
            rows.append([*keys, "urine", *collected, levels[at] if included[row] else None])
    settings = study_settings(values) | edits_of_metrics(values)
    if (dosing := values.study.source.dosing()).last_dose_at:
        settings["dosing"] = dosing.keys_set()
    return DataSet(
        name=_CONCENTRATIONS,
        about="The collections of urine, with their volumes and concentrations",
        content=xlsx_bytes({"Concentrations": rows}),
        settings=settings,
    )


def _levels(samples: ProfileSamples, limits: FloatArray) -> list[Cell]:
    """Return the cells of one profile. Where half the limit stood in for BLQ, give the limit."""
    return _cells(samples.concentration, samples.blq, limits)


def _cells(levels: FloatArray, blq: NDArray[np.bool_], limits: FloatArray) -> list[Cell]:
    below = [f"<{limit:.12g}" if limit > 0 else "BLQ" for limit in limits.tolist()]
    cells = zip(levels.tolist(), blq.tolist(), below, strict=True)
    return [text if is_below else level for level, is_below, text in cells]


def _randomization(values: Values) -> DataSet:
    study, keys = values.study, values.keys
    sequences = dict(zip(study.sequences, study.layout.sequences, strict=True))
    roles = [role for role in keys if role not in ("period", "treatment")]
    subjects = dict.fromkeys(zip(*(keys[role] for role in roles), strict=True))
    header = [*roles, *(f"period {period + 1}" for period in range(study.layout.periods))]
    rows = [[*each, *sequences[str(each[1])]] for each in subjects]
    return DataSet(
        name=RANDOMIZATION,
        about="Each subject's sequence, as the analysis took it",
        content=xlsx_bytes({"Randomization": [header, *rows]}),
    )


def _excluded(values: Values) -> Iterator[Sequence[Cell]]:
    """Yield each exclusion with the values that it took out."""
    data, study = values.data, values.study
    subjects = np.array(study.subjects)[study.rows.subject]
    for each in data.left_out:
        subject, period, why = each.what.subject, each.what.period, (each.reason, each.by)
        own = (subjects == subject) & ((study.rows.period == period) | (period is None))
        metric = study.find_metric(each.metric) if each.metric else None
        if not own.any() or (each.metric and metric not in data.measured):
            yield subject, period, each.metric or "all", None, *why
            continue
        for row in np.flatnonzero(own).tolist():
            for what, value in _taken_out(values, row, metric):
                yield subject, int(study.rows.period[row]), what, value, *why


def _taken_out(values: Values, row: int, metric: str | None) -> Iterator[tuple[str, Cell]]:
    for name in [metric] if metric else values.data.measured:
        yield metric_header(values, name), float(values.data.as_given(name)[row])
    if values.profiles and not metric:
        samples = values.profiles.samples(row)
        levels = _levels(samples, values.limits(row))
        for time, level in zip(samples.time.tolist(), levels, strict=True):
            yield f"concentration at {time:g} h", level
