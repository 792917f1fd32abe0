"""The check for a change in the ratio of Cmax, part of the way through the analysis."""

from functools import partial
from typing import Any, ClassVar

import attrs
import numpy as np

from bioeq_engine import plugin
from bioeq_engine.numerics import FloatArray, IntArray, percent, t_quantile

from . import basis
from .plots import running_ratio

_METRIC = "Cmax"
_ROUNDING = 1e-9


@attrs.frozen
class RatioShifts(plugin.IntegrityCheck):
    name: ClassVar[str] = "ratio-shifts"
    designs: ClassVar[tuple[str, ...]] = basis.DESIGNS
    source: ClassVar[plugin.Source] = basis.SHIFT_SOURCE
    cautions: ClassVar[tuple[str, ...]] = (
        basis.FALSE_ALARMS,
        "A shift is seen only if the order of analysis is right, and the change is large and "
        "comes at one point. Dosing groups that truly differ can cause one.",
    )
    requests: ClassVar[tuple[str, ...]] = (
        basis.AUDIT_TRAIL,
        "Who could see the randomization and any interim results, and when; and what changed in "
        "the clinic or the laboratory at the point of a shift.",
    )

    def describe(self) -> str:
        return "a change in the ratio of Cmax at one point in the order of analysis"

    def inspect(self, study: plugin.ScreenedStudy) -> plugin.Inspection:
        subjects, sequence, logs = _log_ratios(study)
        centres = np.bincount(sequence, logs) / np.bincount(sequence)
        residuals = logs - centres[sequence]
        if (sd := np.sqrt(residuals @ residuals / (len(logs) - 2))) < _ROUNDING:
            raise plugin.EstimationError(f"the subjects' ratios of {_METRIC} do not vary")
        n, j = len(logs), np.arange(1, len(logs) - basis.SHORTEST_RUN + 1)
        errors = np.where(j < basis.SHORTEST_RUN, np.inf, sd * np.sqrt(j * (n - j) / n))
        sizes = np.abs(np.cumsum(residuals)[j - 1]) / errors
        at = int(sizes.argmax()) + 1
        p = _permutation_p(residuals, sequence, sizes.max() * errors)
        means = [float(np.exp(centres.mean() + side.mean())) for side in np.split(residuals, [at])]
        shift = {
            "statistic": sizes.max(),
            "after_position": at,
            "after_subject": subjects[at - 1],
            "p": p,
            "ratio_before": means[0],
            "ratio_after": means[1],
        }
        words = (
            f"The ratio of {_METRIC} is {percent(means[0])} in the first {at} subjects, up to "
            f"subject {subjects[at - 1]}, and {percent(means[1])} in the last {n - at}."
        )
        finding = plugin.Finding(self.name, "warning", words, metric=_METRIC, figures=shift)
        is_flagged = p <= basis.SHIFT_LEVEL
        summary = (
            f"{'The ratio shifts' if is_flagged else 'No shift is seen'} among {n} "
            f"subjects (p {'< 0.0001' if p < 1e-4 else f'= {p:.4f}'})."
        )
        steps = _cumulative(subjects, sequence, logs, residuals)
        caption = (
            f"{_METRIC} in the order of analysis: the ratio with its 90% interval and the mean "
            "squared error of the subjects so far, and each subject's residual log ratio."
        )
        draw = partial(running_ratio, steps, at if is_flagged else None)
        return plugin.Inspection(
            summary,
            [finding] if is_flagged else [],
            shift | {"threshold": basis.SHIFT_LEVEL, "cumulative": steps},
            [plugin.Plot(self.name, caption, draw)],
        )


def _log_ratios(study: plugin.ScreenedStudy) -> tuple[list[str], IntArray, FloatArray]:
    """Return the complete subjects in the order of analysis, their sequences and log(T/R)."""
    data = study.observations(_METRIC)
    signed = np.where(data.treatment == study.layout.reference, -1, 1) * np.log(data.value)
    codes, first, counts = np.unique(data.subject, return_index=True, return_counts=True)
    rows = dict(zip(data.names(codes[counts == 2]), first[counts == 2], strict=True))
    basis.require_subjects(subjects := [name for name in study.order if name in rows])
    ordered = [rows[name] for name in subjects]
    if len(set(sequence := data.sequence[ordered])) < 2:
        raise plugin.EstimationError("one sequence has no complete subject")
    logs = np.bincount(data.subject, signed).astype(np.float64)
    return subjects, sequence, logs[data.subject[ordered]]


def _permutation_p(residuals: FloatArray, sequence: IntArray, bounds: FloatArray) -> float:
    """Return how often, after a shuffle within the sequences, a running sum reaches its bound.

    Two short lists of shuffles are combined in every way. Any two of the combinations are
    independent, so the result is as exact as from so many fresh shuffles, and much faster.
    """
    rng = np.random.default_rng(basis.SEED)

    def shuffles(count: int) -> IntArray:
        places = np.tile(np.arange(len(sequence))[:, None], count)
        for own in (sequence == 0, sequence == 1):
            places[own] = rng.permuted(places[own], axis=0)
        return places

    first, second = map(shuffles, basis.SHUFFLES)
    values, sums = residuals[second], np.zeros(basis.SHUFFLES)
    reached = np.zeros(basis.SHUFFLES, dtype=np.bool_)
    for places, bound in zip(first, bounds, strict=False):
        sums += values[places]
        reached |= np.abs(sums) >= bound * (1 - _ROUNDING)
    return (int(reached.sum()) + 1) / (reached.size + 1)


def _cumulative(
    subjects: list[str], sequence: IntArray, logs: FloatArray, residuals: FloatArray
) -> list[dict[str, Any]]:
    """Return the 2x2 analysis of the first 1, 2, ... subjects. It is NaN until there is one."""
    member = sequence == np.arange(2)[:, None]
    counts, df = np.cumsum(member, axis=1), np.arange(len(logs)) - 1.0
    df[(df < 1) | (counts == 0).any(axis=0)] = np.nan
    counts = np.where(np.isnan(df), np.nan, counts)
    means = np.cumsum(member * logs, axis=1) / counts
    mse = np.maximum(np.cumsum(logs**2) - (counts * means**2).sum(axis=0), 0) / df / 2
    half = t_quantile(0.95, np.nan_to_num(df, nan=1)) * np.sqrt(mse / 2 * (1 / counts).sum(axis=0))
    effect = means.mean(axis=0)
    columns = [residuals, *np.exp([effect, effect - half, effect + half]), mse]
    keys = ("subject", "residual", "ratio", "lower", "upper", "mse")
    rows = zip(subjects, *(each.tolist() for each in columns), strict=True)
    return [dict(zip(keys, row, strict=True)) for row in rows]
