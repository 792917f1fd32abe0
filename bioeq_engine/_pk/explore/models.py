"""The linear models that several parts share. Periods are nested in groups and stages."""

import numpy as np

from ..._base.errors import EstimationError
from ...numerics import FloatArray
from .linear import Fit, fit, indicators, means_by
from .sample import MetricSample, consecutive, require_both_treatments


def usual_model(sample: MetricSample) -> Fit:
    """Fit subject, period and treatment; for parallel groups, treatment and any groups."""
    require_both_treatments(sample)
    treatment = {"treatment": treatment_columns(sample)}
    if sample.is_parallel:
        return fit(sample.response, sample.blocks(), treatment)
    periods = {} if sample.is_paired else {"period": _period_columns(sample)}
    return fit(sample.response, sample.data.subject, periods | treatment)


def carryover_model(sample: MetricSample) -> Fit:
    """Fit the usual model with first-order carry-over added.

    Carry-over effects sum to zero, and come from the treatment planned for the period before.
    """
    layout, data, usual = sample.layout, sample.data, sample.once(usual_model)
    previous = np.array([("", *sequence[:-1]) for sequence in layout.sequences])
    carried = previous[data.sequence, data.period - 1, None] == np.array(layout.treatments[1:])
    columns = carried - (data.period[:, None] > 1) / len(layout.treatments)
    model = fit(usual.response, usual.level, {**usual.terms, "carryover": columns})
    if model.df == usual.df or model.df == model.without("treatment").df:
        raise EstimationError(
            "in this design carry-over cannot be told apart from the other effects within subjects"
        )
    return model


def treatment_columns(sample: MetricSample) -> FloatArray:
    return np.asarray(sample.data.treatment[:, None] == np.array(sample.tests), dtype=np.float64)


def treatment_weights(sample: MetricSample, model: Fit) -> dict[str, FloatArray]:
    """Return the weights of T - R, for each test product where that is estimable."""
    weights = (model.weights("treatment", row) for row in np.eye(len(sample.tests)))
    found = {t: w for t, w in zip(sample.tests, weights, strict=True) if model.is_estimable(w)}
    if not found:
        raise EstimationError(
            "the treatments cannot be told apart from subjects, periods or groups"
        )
    return found


def least_squares_means(sample: MetricSample, model: Fit) -> dict[str, float]:
    """Return each treatment's least-squares mean.

    Sequences and periods weigh equally. A mean that is not estimable is left out.
    """
    first_rows = np.unique(model.level, return_index=True)[1]
    cells = consecutive((model.level if sample.is_parallel else sample.cells())[first_rows])
    response, columns = (
        means_by(cells, means_by(model.level, values)).mean(axis=0)
        for values in (model.response, model.columns)
    )
    offsets = {sample.layout.reference: np.zeros_like(columns), **treatment_weights(sample, model)}
    return {
        label: float(response + (offset - columns) @ model.solution.coefficients)
        for label, offset in offsets.items()
        if model.is_estimable(offset - columns)
    }


def repeats_model(sample: MetricSample, treatment: str) -> Fit:
    """Fit one treatment's values on subject, and on period within sequence."""
    own = sample.where(sample.data.treatment == treatment, f"{treatment} has no values")
    visits = own.cells() * (own.layout.periods + 1) + own.data.period
    return fit(own.response, own.data.subject, {"visit": indicators(visits)})


def _period_columns(sample: MetricSample) -> FloatArray:
    """Return the columns for periods. They sum to zero within each block."""
    block, columns = sample.blocks(), [np.empty((len(sample.data), 0))]
    for level in range(block.max() + 1):
        inside = block == level
        given = inside[:, None] & (
            sample.data.period[:, None] == np.unique(sample.data.period[inside])
        )
        columns.append(given[:, 1:].astype(np.float64) - given[:, :1])
    return np.hstack(columns)
