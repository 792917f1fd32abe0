"""What needs no linear model: descriptive statistics, ratios, and methods by ranks."""

from collections.abc import Iterator
from math import comb

import numpy as np
from scipy import special

from ...._base.errors import EstimationError
from ...._base.lazy import stats
from ....numerics import FloatArray, cv_from_sd
from ..linear import least_squares_means, treatment_weights, usual_model
from ..sample import MetricSample, Row, require_both_treatments, require_crossover
from .models import Contrast, crossover_anova, sequence_contrasts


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
            yield {"by": by, "level": level, **statistics_of(data.value[members])}


def statistics_of(values: FloatArray) -> Row:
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


def ratio_estimates(sample: MetricSample) -> Iterator[Row]:
    logs, measured = sample.on("log"), sample.on("untransformed")
    model = logs.once(usual_model)
    means = least_squares_means(measured, measured.once(usual_model))
    reference = means.get(sample.layout.reference, 0)
    for test, weights in treatment_weights(logs, model).items():
        effect, se, df = model.estimate(weights)
        ratio = float(np.exp(effect))
        yield _row(test, "maximum-likelihood", *_maximum_likelihood(ratio, se**2))
        yield _row(test, "unbiased", *_unbiased(ratio, se**2, df))
        if min(means.get(test, 0), reference) > 0:
            yield _row(test, "ratio-of-means", means[test] / reference, ratio * _bias(logs), np.nan)


def _row(test: str, method: str, ratio: float, bias: float, variance: float) -> Row:
    figures = {"ratio": ratio, "bias": bias, "variance": variance}
    return {"test": test, "method": method, **figures, "mse": variance + np.square(bias)}


def _maximum_likelihood(ratio: float, variance: float) -> tuple[float, float, float]:
    spread = np.square(ratio) * np.exp(variance) * np.expm1(variance)
    return ratio, ratio * np.expm1(variance / 2), spread


def _unbiased(ratio: float, variance: float, df: int) -> tuple[float, float, float]:
    """Return the minimum-variance unbiased estimate of Liu and Weng."""
    shrinkage, of_square = special.hyp0f1(df / 2, -df * variance * np.array([0.25, 1]))
    return ratio * shrinkage, 0.0, np.square(ratio) * (np.square(shrinkage) - of_square)


def _bias(logs: MetricSample) -> float:
    """Return the relative bias of the ratio of means in a large 2x2, without a period effect."""
    if not logs.is_two_by_two:
        return np.nan
    estimate, _ = logs.once(crossover_anova)
    within = logs.once(usual_model).variance()
    between = estimate.between.value if estimate.between else 0.0
    # The squared SE is the within-subject variance times (1/n1 + 1/n2)/2.
    return float(estimate.se**2 / within / 2 * np.exp(between) * np.expm1(within))


# Values this close, relative to the largest, differ only by floating-point error.
_TIE = 1e-10
_EXACT_SUBJECTS = 100
# With ties, the exact law needs a list of all the assignments.
_MOST_ASSIGNMENTS = 50_000


def rank_tests(sample: MetricSample) -> Iterator[Row]:
    _require_rank_design(sample)
    tolerance = _TIE * np.abs(sample.response).max()
    if sample.is_paired:
        yield _signed_rank(sample, tolerance)
        return
    contrasts = _group_contrasts(sample) if sample.is_parallel else sequence_contrasts(sample)
    for contrast in contrasts:
        yield contrast.label() | {"ranks_of": contrast.first_of} | _rank_sum(contrast, tolerance)


def hodges_lehmann(sample: MetricSample) -> Iterator[Row]:
    _require_rank_design(sample)
    for test in sample.tests:
        estimate, unit = sample.estimate("wilcoxon", test)
        lower, upper = estimate.log_interval(0.05)
        yield {
            "contrast": f"{test} - {sample.layout.reference}",
            "n": len(estimate.subjects),
            "estimate": estimate.effect * unit,
            "lower_90": lower * unit,
            "upper_90": upper * unit,
        }


def _require_rank_design(sample: MetricSample) -> None:
    if not (sample.is_parallel or sample.is_paired or sample.has_mirrored_sequences):
        raise EstimationError(
            "ranks need parallel groups, paired data, or two sequences that mirror each other"
        )
    require_both_treatments(sample)


def _group_contrasts(sample: MetricSample) -> list[Contrast]:
    reference, values, given = sample.layout.reference, sample.response, sample.data.treatment
    return [
        Contrast(
            "treatment", f"{t} - {reference}", values[given == t], values[given == reference], t
        )
        for t in sample.tests
    ]


def _midranks(values: FloatArray, tolerance: float) -> FloatArray:
    order = np.argsort(values)
    ranks = np.empty(len(values))
    ranks[order] = stats.rankdata(np.cumsum(np.diff(values[order], prepend=0) > tolerance))
    return ranks


def _rank_sum(contrast: Contrast, tolerance: float) -> Row:
    ranks = _midranks(np.concatenate([contrast.first, contrast.second]), tolerance)
    size, distinct = len(contrast.first), len(np.unique(ranks))
    groups, exact = (ranks[:size], ranks[size:]), None
    if distinct == len(ranks) <= _EXACT_SUBJECTS:
        exact = stats.mannwhitneyu(*groups, method="exact").pvalue
    elif _can_list(groups):
        exact = stats.permutation_test(groups, _first_sum, n_resamples=_MOST_ASSIGNMENTS).pvalue
    normal = stats.mannwhitneyu(*groups, method="asymptotic").pvalue if distinct > 1 else None
    return _figures(len(ranks), groups[0].sum(), size * ranks.mean(), exact, normal)


def _can_list(groups: tuple[FloatArray, FloatArray]) -> bool:
    sizes = list(map(len, groups))
    few = sum(sizes) <= _EXACT_SUBJECTS
    return min(sizes) > 1 and few and comb(sum(sizes), sizes[0]) <= _MOST_ASSIGNMENTS


def _first_sum(first: FloatArray, *_: FloatArray, axis: int) -> FloatArray:
    return np.asarray(first.sum(axis=axis))


def _signed_rank(sample: MetricSample, tolerance: float) -> Row:
    complete, (reference, test) = sample.completers(), sample.layout.treatments
    values, given = complete.response, complete.data.treatment
    differences = values[given == test] - values[given == reference]
    differences = differences[np.abs(differences) > tolerance]
    if len(differences) < 2:
        raise EstimationError("fewer than two subjects have values that differ")
    ranks = _midranks(np.abs(differences), tolerance)
    signed, exact = ranks * np.sign(differences), None
    if len(np.unique(ranks)) == len(ranks) <= _EXACT_SUBJECTS:
        exact = stats.wilcoxon(signed, method="exact").pvalue
    elif 2 ** len(ranks) <= _MOST_ASSIGNMENTS:
        exact = stats.permutation_test(
            (signed,), _first_sum, permutation_type="samples", n_resamples=_MOST_ASSIGNMENTS
        ).pvalue
    normal = stats.wilcoxon(signed, method="approx", correction=True).pvalue
    figures = _figures(len(ranks), ranks[signed > 0].sum(), ranks.sum() / 2, exact, normal)
    return {
        "effect": "treatment",
        "contrast": f"{test} - {reference}",
        "ranks_of": "positive",
        **figures,
    }


def _figures(n: int, rank_sum: float, expected: float, exact: object, normal: object) -> Row:
    return {
        "n": n,
        "rank_sum": rank_sum,
        "expected": expected,
        "p_exact": exact,
        "p_normal": normal,
    }
