"""Summaries of the values as measured, whatever the scale of the models."""

from collections.abc import Iterator

import numpy as np

from ..._errors import EstimationError
from ...numerics import FloatArray, cv_from_sd
from ..sample import MetricSample, Row, require_crossover


def descriptive(sample: MetricSample) -> Iterator[Row]:
    data, layout = sample.data, sample.layout
    levels = [("treatment", label, data.treatment == label) for label in layout.treatments]
    if not sample.is_parallel:
        sequences = [(label, data.sequence == index) for index, label in enumerate(layout.labels)]
        periods = [(str(p), data.period == p) for p in range(1, layout.periods + 1)]
        levels += [("sequence", *each) for each in sequences]
        levels += [("period", *each) for each in periods]
        levels += [
            ("cell", f"{s} {p}", in_s & in_p) for s, in_s in sequences for p, in_p in periods
        ]
    for by, level, members in levels:
        if members.any():
            yield {"by": by, "level": level, **_statistics(data.value[members])}


def _statistics(values: FloatArray) -> Row:
    logs = np.log(values)
    sd, log_sd = (each.std(ddof=1) if len(values) > 1 else np.nan for each in (values, logs))
    return {
        "n": len(values),
        "mean": values.mean(),
        "sd": sd,
        "cv": sd / values.mean(),
        "geometric_mean": np.exp(logs.mean()),
        "geometric_cv": cv_from_sd(log_sd),
        "median": np.median(values),
        "min": values.min(),
        "max": values.max(),
    }


def individual_ratios(sample: MetricSample) -> list[Row]:
    require_crossover(sample)
    reference, rows = _by_subject(sample, sample.layout.reference), []
    subjects, first_rows = np.unique(sample.data.subject, return_index=True)
    for test in sample.tests:
        tested = _by_subject(sample, test)
        rows += [
            {
                **sample.label(row),
                "test": test,
                "test_value": tested[subject],
                "reference_value": reference[subject],
                "ratio": tested[subject] / reference[subject],
            }
            for subject, row in zip(subjects.tolist(), first_rows.tolist(), strict=True)
            if subject in tested and subject in reference
        ]
    if not rows:
        raise EstimationError("no subject has values of both the reference and a test product")
    return rows


def _by_subject(sample: MetricSample, treatment: str) -> dict[int, float]:
    """Return the geometric mean of each subject's values; a single value stays exactly as it is."""
    data = sample.data.of(treatment)
    subjects, first, counts = np.unique(data.subject, return_index=True, return_counts=True)
    means = np.exp(np.bincount(data.subject, np.log(data.value))[subjects] / counts)
    values = np.where(counts == 1, data.value[first], means)
    return dict(zip(subjects.tolist(), values.tolist(), strict=True))
