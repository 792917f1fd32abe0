"""The same effects by ranks, and the Hodges-Lehmann estimate of the treatment effect."""

from collections.abc import Iterator
from math import comb

import numpy as np

from ...._base.errors import EstimationError
from ...._base.lazy import stats
from ....numerics import FloatArray
from ..sample import MetricSample, Row, require_both_treatments
from .models import Contrast, sequence_contrasts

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
