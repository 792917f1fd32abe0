"""Carry-over, period and treatment effects by t tests."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...._base.errors import EstimationError
from ....numerics import FloatArray
from ..linear import Fit, fit, t_test, treatment_columns, treatment_weights, usual_model
from ..sample import MetricSample, Row, require_both_treatments, require_crossover
from .anova import higher_order_model


class Contrast(NamedTuple):
    """An effect as `sign` times the shift of one figure for each subject, `first` - `second`.

    `first_of` names the sequence or treatment that `first` belongs to.
    """

    effect: str
    contrast: str
    first: FloatArray
    second: FloatArray
    first_of: str
    sign: int = 1

    def label(self) -> Row:
        return {"effect": self.effect, "contrast": self.contrast}


def sequence_contrasts(sample: MetricSample) -> list[Contrast]:
    """Return the contrasts between two mirrored sequences. Only a 2x2 has carry-over and period."""
    complete, layout = sample.completers(), sample.layout
    values = complete.response.reshape(-1, layout.periods)
    sequence = complete.data.sequence[:: layout.periods]
    reference, test = layout.treatments
    leading = [each[0] for each in layout.sequences].index(reference)
    rt, tr = values[sequence == leading], values[sequence != leading]
    if not (len(rt) and len(tr)):
        raise EstimationError("one sequence has no subject with a value in every period")
    is_test = np.array(layout.sequences[leading]) == test
    weights = (is_test / is_test.sum() - ~is_test / (~is_test).sum()) / 2
    pair, first_of = f"{test} - {reference}", layout.labels[leading]
    treatment = Contrast("treatment", pair, rt @ weights, tr @ weights, first_of)
    if not sample.is_two_by_two:
        return [treatment]
    return [
        Contrast("carryover", pair, rt.sum(axis=1), tr.sum(axis=1), first_of, sign=-1),
        treatment,
        Contrast("period", "2 - 1", treatment.first, -treatment.second, first_of),
    ]


def effects(sample: MetricSample) -> Iterator[Row]:
    if sample.is_two_by_two and not sample.factors:
        yield from map(_two_sample_t, sequence_contrasts(sample))
        return
    model = sample.once(usual_model)
    if sample.is_two_by_two:
        yield from _carryover_within_blocks(sample)
    yield from _treatment_rows(sample, model)
    if "period" in model.terms and not sample.factors:
        yield from _period_rows(sample, model)


def _two_sample_t(contrast: Contrast) -> Row:
    values = np.concatenate([contrast.first, contrast.second])
    in_first = np.arange(len(values))[:, None] < len(contrast.first)
    model = fit(values, np.zeros(len(values), dtype=np.intp), {"shift": in_first.astype(float)})
    return contrast.label() | t_test(*model.estimate(np.full(1, float(contrast.sign))))


def _carryover_within_blocks(sample: MetricSample) -> Iterator[Row]:
    complete, (reference, test) = sample.completers(), sample.layout.treatments
    totals = complete.response.reshape(-1, 2).sum(axis=1)
    test_first = complete.data.treatment[::2, None] == test
    model = fit(totals, complete.blocks()[::2], {"carryover": test_first.astype(np.float64)})
    if model.is_estimable(np.ones(1)):
        label = {"effect": "carryover", "contrast": f"{test} - {reference}"}
        yield label | t_test(*model.estimate(np.ones(1)))


def _treatment_rows(sample: MetricSample, model: Fit) -> Iterator[Row]:
    for test, weights in treatment_weights(sample, model).items():
        label = {"effect": "treatment", "contrast": f"{test} - {sample.layout.reference}"}
        yield label | t_test(*model.estimate(weights))


def _period_rows(sample: MetricSample, model: Fit) -> Iterator[Row]:
    first, *later = np.unique(sample.data.period).tolist()
    # The first period's effect is minus the sum of the others.
    for period, within_term in zip(later, np.eye(len(later)) + 1, strict=True):
        if model.is_estimable(weights := model.weights("period", within_term)):
            label = {"effect": "period", "contrast": f"{period} - {first}"}
            yield label | t_test(*model.estimate(weights))


def carryover_effects(sample: MetricSample) -> Iterator[Row]:
    model, (reference, *tests) = higher_order_model(sample), sample.layout.treatments
    yield from _treatment_rows(sample, model)
    for test, within_term in zip(tests, np.eye(len(tests)), strict=True):
        if model.is_estimable(weights := model.weights("carryover", within_term)):
            label = {"effect": "carryover", "contrast": f"{test} - {reference}"}
            yield label | t_test(*model.estimate(weights))


def period_one(sample: MetricSample) -> Iterator[Row]:
    require_crossover(sample)
    first = sample.where(sample.data.period == 1, "the first period has no values")
    require_both_treatments(first)
    model = fit(first.response, first.blocks(), {"treatment": treatment_columns(first)})
    return _treatment_rows(first, model)
