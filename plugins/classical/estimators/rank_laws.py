"""The null laws of rank statistics. Ranks are doubled, to be whole."""

from functools import lru_cache
from typing import Literal, TypeAlias

import numpy as np
from scipy import special

from bioeq_engine.numerics import FloatArray, IntArray

from .shift import TIE

# `untied` is the exact law of data without ties, as printed tables give it.
NullLaw: TypeAlias = Literal["exact", "untied", "normal"]
_MOST_LAWS = 128


def doubled_midranks(values: FloatArray) -> IntArray:
    order = np.argsort(values)
    ordered = values[order]
    tie_group = np.concatenate([[0], np.cumsum(ordered[1:] - ordered[:-1] > TIE)])
    sizes = np.bincount(tie_group)
    ranks = np.empty(len(values), dtype=np.intp)
    ranks[order] = (2 * np.cumsum(sizes) - sizes + 1)[tie_group]
    return ranks


class RankTests:
    """The p-values of both rank tests. It remembers the exact laws that it has worked out."""

    def __init__(self) -> None:
        self._tails_of_samples = lru_cache(_MOST_LAWS)(_tails_of_samples)
        self._tails_of_subsets = lru_cache(_MOST_LAWS)(_tails_of_subsets)

    def __reduce__(self) -> tuple[type["RankTests"], tuple[()]]:
        """Copy and pickle without the remembered laws."""
        return RankTests, ()

    def rank_sum_p(self, first: FloatArray, second: FloatArray, law: NullLaw) -> float:
        """Return the probability of so high a rank sum for `first`, under the null hypothesis."""
        ranks = doubled_midranks(np.concatenate([first, second]))
        observed = int(ranks[: len(first)].sum())
        if law != "normal":
            return float(self._tails_of_samples(_scores(ranks, law), len(first))[observed])
        variance = len(first) * len(second) / len(ranks) * ranks.var(ddof=1)
        return _normal_tail(observed - len(first) * ranks.mean(), variance)

    def rank_of_ends(self, first: int, second: int, alpha: float) -> tuple[int, float]:
        """Return k and the coverage, for the interval from the k-th smallest to the k-th largest
        difference between two samples of these sizes. If there is none, k is 0."""
        tails = self._tails_of_samples(tuple(range(2, 2 * (first + second) + 1, 2)), first)[::-2]
        rank = int(np.count_nonzero(tails <= alpha))
        return rank, 1 - 2 * float(tails[rank - 1]) if rank else 1.0

    def signed_rank_p(self, differences: FloatArray, law: NullLaw) -> float:
        """Return the probability of so high a sum of positive ranks, under the null hypothesis.

        Zeros are ranked and then dropped (Pratt). Dropping them first can reject a shift that lies
        inside the confidence interval.
        """
        ranks = doubled_midranks(np.abs(differences))
        observed, signed = int(ranks[differences > TIE].sum()), np.abs(differences) > TIE
        if law != "normal":
            zeros = np.count_nonzero(~signed)
            return float(self._tails_of_subsets(_scores(ranks, law)[zeros:])[observed])
        ranks = ranks[signed]
        return _normal_tail(observed - ranks.sum() / 2, np.square(ranks).sum() / 4)


def _scores(ranks: IntArray, law: NullLaw) -> tuple[int, ...]:
    return tuple(sorted(ranks.tolist()) if law == "exact" else range(2, 2 * len(ranks) + 1, 2))


def _normal_tail(excess: float, variance: float) -> float:
    """Return the normal tail probability, with a continuity correction of half a rank."""
    return float(special.ndtr((1 - excess) / np.sqrt(variance)))


def _tails_of_samples(ranks: tuple[int, ...], size: int) -> FloatArray:
    """Return, for each sum, the share of samples of this size that reach it. `ranks` must rise."""
    ways = np.zeros((size + 1, sum(ranks[-size:]) + 1))  # By the number taken and their sum.
    ways[0, 0] = 1
    for seen, rank in enumerate(ranks):
        fewest, most = max(size - len(ranks) + seen, 0), min(seen + 1, size)
        sums = sum(ranks[seen + 1 - most : seen]) + 1
        ways[fewest + 1 : most + 1, rank : rank + sums] += ways[fewest:most, :sums]
    return _tails(ways[size])


def _tails_of_subsets(ranks: tuple[int, ...]) -> FloatArray:
    ways = np.zeros(sum(ranks) + 1)
    ways[0] = 1
    for rank in ranks:
        ways[rank:] += ways[:-rank]
    return _tails(ways)


def _tails(ways: FloatArray) -> FloatArray:
    reaching = np.cumsum(ways[::-1])[::-1]
    return np.asarray(reaching / reaching[0])
