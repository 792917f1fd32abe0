"""ANOVA tables, with and without carry-over, and the interaction of treatment with groups."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ...._base.errors import EstimationError
from ...._rules.model.estimate import Estimate
from ..linear import (
    Fit,
    carryover_model,
    f_test,
    fit,
    indicators,
    least_squares_means,
    treatment_columns,
    treatment_weights,
    usual_model,
)
from ..sample import MetricSample, Row, require_crossover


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
