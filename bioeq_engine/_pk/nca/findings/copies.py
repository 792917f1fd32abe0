"""Profiles that are near copies of each other, found without comparing every pair."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...._base.wording import counted
from ...._rules.model.finding import Finding
from ...._rules.model.profiles import Profiles
from ...._study.samples import Samples
from ....numerics import IntArray

_FEWEST_SHARED = 5
_SHARE = 0.75
# Near copies agree in a run of this many samples, and only profiles that do are compared.
_RUN = 3
_NEIGHBOURS = (1, 2, 3)
_PAIRS_AT_ONCE = 20_000
_MOST_NAMED = 10
_MIXER = np.uint64(0x9E3779B97F4A7C15)
# Profiles share their times if all together have fewer than this many for each sample of one.
_MOST_TIMES_PER_SAMPLE = 1.5


def near_copies(samples: Samples, profiles: Profiles) -> Iterator[Finding]:
    kept = np.flatnonzero(~np.isnan(samples.value) & (samples.time > 0))
    owner = samples.profile[kept]
    marks = _mixed(
        _mixed(_slots(samples)[kept].astype(np.uint64)) + samples.value[kept].view(np.uint64)
    )
    left, right = _candidates(owner, marks, samples.count)
    counts = np.bincount(owner, minlength=samples.count)
    shared = _shared(marks, counts, left, right)
    out_of = np.minimum(counts[left], counts[right])
    alike = np.flatnonzero((shared >= _FEWEST_SHARED) & (shared >= _SHARE * out_of))
    for pair in alike[:_MOST_NAMED]:
        both = [left[pair], right[pair]]
        message = (
            f"The profiles of {' and '.join(map(profiles.label, both))} have the same value in "
            f"{shared[pair]} of {out_of[pair]} quantifiable samples. Check both against the "
            "laboratory's records."
        )
        figures = {"periods": profiles.period[both].tolist(), "shared": int(shared[pair])}
        yield _finding(message, profiles, np.array(both), figures | {"samples": int(out_of[pair])})
    if len(rest := alike[_MOST_NAMED:]):
        message = f"Near copies were found in {counted(len(rest), 'more pair')} of profiles."
        yield _finding(message, profiles, np.union1d(left[rest], right[rest]), {"pairs": len(rest)})


def _finding(message: str, profiles: Profiles, which: IntArray, figures: dict[str, Any]) -> Finding:
    subjects = tuple(dict.fromkeys(profiles.subject[which].tolist()))
    named = [
        {"subject": str(profiles.subject[at]), "period": int(profiles.period[at]) or None}
        for at in which
    ]
    figures = figures | {"profiles": named}
    return Finding("near-copy-profiles", "warning", message, subjects=subjects, figures=figures)


def _slots(samples: Samples) -> IntArray:
    """Number the planned samples: by time if profiles share their times, else by order."""
    planned = samples.planned
    distinct = np.unique(planned)
    sizes = np.bincount(samples.profile)
    if len(distinct) < _MOST_TIMES_PER_SAMPLE * sizes.max():
        return np.searchsorted(distinct, planned)
    return np.asarray(np.arange(len(planned)) - (np.cumsum(sizes) - sizes)[samples.profile])


def _mixed(numbers: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """Hash numbers, in arithmetic that wraps around."""
    spread = (numbers ^ (numbers >> np.uint64(32))) * _MIXER
    return spread ^ (spread >> np.uint64(29))


def _candidates(
    owner: IntArray, marks: NDArray[np.uint64], count: int
) -> tuple[IntArray, IntArray]:
    """Find pairs of profiles with a run of samples in common. Of many, pair only neighbours."""
    starts = np.flatnonzero(owner[: 1 - _RUN] == owner[_RUN - 1 :])
    runs = np.zeros(len(starts), dtype=np.uint64)
    for step in range(_RUN):
        runs = _mixed(runs + marks[starts + step])
    ordered = np.sort(runs)
    repeated = np.isin(runs, ordered[1:][ordered[1:] == ordered[:-1]])
    order = np.argsort(runs[repeated], kind="stable")
    runs, owners = runs[repeated][order], owner[starts[repeated]][order]
    pairs = [(owners[:-n] * count + owners[n:])[runs[:-n] == runs[n:]] for n in _NEIGHBOURS]
    left, right = np.divmod(np.unique(np.concatenate(pairs)), count)
    return left[left != right], right[left != right]


def _shared(
    marks: NDArray[np.uint64], counts: IntArray, left: IntArray, right: IntArray
) -> IntArray:
    """Count the samples that each pair has in common."""
    shared, starts = np.zeros(len(left), dtype=np.intp), np.cumsum(counts) - counts
    for begin in range(0, len(left), _PAIRS_AT_ONCE):
        chunk = slice(begin, begin + _PAIRS_AT_ONCE)
        sides = np.concatenate([left[chunk], right[chunk]])
        sizes, pairs = counts[sides], len(sides) // 2
        items = np.repeat(starts[sides] - np.cumsum(sizes) + sizes, sizes) + np.arange(sizes.sum())
        pair = np.repeat(np.arange(len(sides)) % pairs, sizes)
        # The pair's number goes in the top bits, so that one sort brings equal samples together.
        keys = np.sort(pair.astype(np.uint64) << np.uint64(48) | marks[items] >> np.uint64(16))
        twins = keys[1:][keys[1:] == keys[:-1]] >> np.uint64(48)
        shared[chunk] = np.bincount(twins.astype(np.intp), minlength=pairs)
    return shared
