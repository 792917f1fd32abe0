"""How far apart the shapes of profiles are, and which are far closer than the study explains."""

from typing import NamedTuple

import numpy as np

from bioeq_engine.numerics import FloatArray, IntArray
from bioeq_engine.plugin import EstimationError, ScreenedStudy

from . import basis

_DIFFERENCES_AT_ONCE = 50_000
# Every pair is compared, so time and memory grow with the square of this.
_MOST_PROFILES = 4000
_ROUNDING = 1e-9


class Curves(NamedTuple):
    """The included profiles in the order of analysis, at the planned times after the dose.

    `logs` is indexed [profile, time], with NaN where a sample is not quantifiable. `pairs` has the
    test's and the reference's profile of each complete subject. `off_schedule` counts the samples
    at other times. `apart` has the distance between every two profiles.
    """

    subject: list[str]
    treatment: list[str]
    times: FloatArray
    logs: FloatArray
    pairs: IntArray
    off_schedule: int
    apart: FloatArray


def curves_of(study: ScreenedStudy) -> Curves:
    profiles, rank = study.profiles, {name: at for at, name in enumerate(study.order)}
    subject, treatment = profiles.subject.tolist(), profiles.treatment.tolist()
    kept = sorted(
        np.flatnonzero(study.included).tolist(),
        key=lambda at: (rank[subject[at]], treatment[at] == study.layout.reference),
    )
    subject, treatment = [subject[at] for at in kept], [treatment[at] for at in kept]
    firsts = [at for at in range(len(kept) - 1) if subject[at] == subject[at + 1]]
    basis.require_subjects(firsts)
    if len(kept) > _MOST_PROFILES:
        raise EstimationError(f"at most {_MOST_PROFILES} profiles can be compared")
    samples = [profiles.samples(at) for at in kept]
    owner = np.repeat(np.arange(len(kept)), [len(each.time) for each in samples])
    time = np.concatenate([each.nominal_time for each in samples])
    value = np.concatenate([each.concentration for each in samples])
    distinct, slot, counts = np.unique(time, return_inverse=True, return_counts=True)
    # A file may give actual times only. Those that most profiles lack are not the planned ones.
    is_planned = (distinct > 0) & (2 * counts >= len(kept))
    measured = (time > 0) & (value > 0)
    used = measured & is_planned[slot]
    logs = np.full((len(kept), int(is_planned.sum())), np.nan)
    logs[owner[used], (np.cumsum(is_planned) - 1)[slot[used]]] = np.log(value[used])
    if logs.shape[1] < basis.FEWEST_TIMES:
        raise EstimationError(
            f"the profiles share {logs.shape[1]} times after the dose, and {basis.FEWEST_TIMES} "
            "are needed. If the file has actual times, add a column of nominal ones"
        )
    pairs, off_schedule = np.add.outer(firsts, [0, 1]), int((measured & ~used).sum())
    return Curves(
        subject, treatment, distinct[is_planned], logs, pairs, off_schedule, _distances(logs)
    )


def _distances(logs: FloatArray) -> FloatArray:
    """Return the distance between every two profiles. It ignores a constant factor."""
    count, times = logs.shape
    found, is_known = np.full((count, count), np.inf), ~np.isnan(logs)
    step = max(_DIFFERENCES_AT_ONCE // (count * times), 1)
    for start in range(0, count, step):
        ordered = np.sort(logs[start : start + step, None] - logs[start:], axis=2)  # NaN goes last.
        shared = is_known[start : start + step].astype(np.intp) @ is_known[start:].T
        # Every value between the two middle ones gives the same sum as the median does.
        middle = np.take_along_axis(ordered, shared[..., None] // 2, axis=2)
        total = np.fmax(np.abs(ordered - middle), 0).sum(axis=2)
        total[total < _ROUNDING] = 0  # Or rounding errors would rank profiles of one shape.
        block = np.where(shared >= basis.FEWEST_TIMES, total / np.maximum(shared - 1, 1), np.inf)
        found[start : start + step, start:], found[start:, start : start + step] = block, block.T
    return found


class Neighbours(NamedTuple):
    """For each row, its nearest candidate and its index, which is NaN if it cannot be compared."""

    dimension: float
    nearest: IntArray
    indices: FloatArray
    flagged: IntArray


def neighbours(candidates: FloatArray, noun: str) -> Neighbours:
    """Flag the rows whose nearest candidate is far closer than the next ones."""
    closest = np.sort(candidates, axis=1)[:, : basis.NEIGHBOURS]
    usable = np.isfinite(closest[:, -1]) & (closest[:, -1] > 0)
    if (count := int(usable.sum())) < basis.FEWEST_SUBJECTS:
        raise EstimationError(
            f"only {count} {noun}s can be compared. Profiles must differ in shape, and share "
            f"{basis.FEWEST_TIMES} quantifiable samples after the dose"
        )
    ratios = closest[usable] / closest[usable, -1:]
    with np.errstate(divide="ignore"):
        typical = np.median(np.log(ratios[:, 1]))
    if not -np.inf < typical < 0:
        raise EstimationError("so many profiles have the same shape that the study gives no scale")
    dimension = float(np.log(basis.MEDIAN_OF_BETA_2_4) / typical)
    indices = np.full(len(candidates), np.nan)
    indices[usable] = (basis.NEIGHBOURS - 1) * count * ratios[:, 0] ** dimension
    order, ranks = np.argsort(indices, kind="stable"), np.arange(1, len(indices) + 1)
    last = ranks[indices[order] <= basis.INDEX_STEP * ranks].max(initial=0)
    return Neighbours(dimension, candidates.argmin(axis=1), indices, order[:last])
