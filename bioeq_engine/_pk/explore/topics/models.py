"""ANOVA tables, means and effects, with and without carry-over."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...._base.errors import EstimationError
from ...._rules.model.estimate import Estimate
from ....numerics import FloatArray
from ..linear import (
    Fit,
    carryover_model,
    f_test,
    fit,
    indicators,
    least_squares_means,
    t_test,
    treatment_columns,
    treatment_weights,
    usual_model,
)
from ..sample import MetricSample, Row, require_both_treatments, require_crossover


def crossover_anova(sample: MetricSample) -> tuple[Estimate, float]:
    """Fit the ANOVA that rulesets use, with all treatments in one model."""
    require_crossover(sample)
    if len(sample.layout.sequences) == 1:
        raise EstimationError("with one sequence, period and treatment cannot be told apart")
    test = next(iter(treatment_weights(sample, sample.once(usual_model))))
    blocking = dict.fromkeys(sample.factors, True)
    return sample.estimate("anova", test, treatments="all", **blocking)


def anova(sample: MetricSample) -> Iterator[Row]:
    response = sample.response
    if sample.is_parallel:
        model = fit(response, np.zeros_like(sample.data.subject), sample.once(usual_model).terms)
        treatment = f_test(*model.gain_over(model.only()), model.error())
        yield {"term": "treatment", **treatment, "against": "residual"}
        yield {"term": "residual", **f_test(*model.error()), "against": None}
    else:
        estimate, unit = sample.once(crossover_anova)
        for row in estimate.anova:
            figures = {**f_test(row.ss * np.square(unit), row.df), "f": row.f, "p": row.p}
            yield {"term": row.term, **figures, "against": row.error_term}
    total = f_test(len(response) * response.var(), len(response) - 1)
    yield {"term": "total", **total, "ms": None, "against": None}


def means(sample: MetricSample) -> Iterator[Row]:
    return _mean_rows(sample, sample.once(usual_model))


def carryover_means(sample: MetricSample) -> Iterator[Row]:
    return _mean_rows(sample, higher_order_model(sample))


def _mean_rows(sample: MetricSample, model: Fit) -> Iterator[Row]:
    found = least_squares_means(sample, model)
    if not found:
        raise EstimationError("too many values are missing for the means to be estimable")
    for label, mean in found.items():
        geometric = np.exp(mean) if sample.scale == "log" else None
        yield {"treatment": label, "mean": mean, "geometric_mean": geometric}


def higher_order_model(sample: MetricSample) -> Fit:
    require_crossover(sample)
    if sample.is_two_by_two:
        raise EstimationError("in a 2x2, carry-over is the sequence effect, and is tested as such")
    return sample.once(carryover_model)


def carryover_anova(sample: MetricSample) -> Iterator[Row]:
    model = higher_order_model(sample)
    residual, terms = model.error(), list(model.terms)
    overall = fit(model.response, np.zeros_like(model.level))
    sequences = fit(model.response, sample.cells())
    steps = [model.only(*terms[:count]) for count in range(len(terms) + 1)]
    subjects = steps[0].gain_over(sequences)
    sequence = " x ".join([*sample.factors, "sequence"])
    lines = [
        (sequence, "I", f_test(*sequences.gain_over(overall), subjects)),
        (f"subject({sequence})", "I", f_test(*subjects, residual)),
        *(
            (term, "I", f_test(*larger.gain_over(smaller), residual))
            for term, (smaller, larger) in zip(terms, pairwise(steps), strict=True)
        ),
        *((t, "III", f_test(*model.gain_over(model.without(t)), residual)) for t in terms),
        ("residual", None, f_test(*residual)),
    ]
    return ({"term": term, "type": kind, **figures} for term, kind, figures in lines)


def group_by_treatment(sample: MetricSample) -> Iterator[Row]:
    if "group" not in sample.factors:
        raise EstimationError("the study has no group column")
    model, given = sample.once(usual_model), treatment_columns(sample)
    groups = indicators(sample.data.factor("group"))
    interaction = (groups[:, :, None] * given[:, None, :]).reshape(len(given), -1)
    larger = fit(model.response, model.level, {**model.terms, "interaction": interaction})
    if larger.df == model.df:
        raise EstimationError("the treatments can be compared in fewer than two groups")
    residual = larger.error()
    yield {"term": "group x treatment", **f_test(*larger.gain_over(model), residual)}
    yield {"term": "residual", **f_test(*residual)}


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
