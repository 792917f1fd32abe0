"""What an estimator gives in studies that have not been run: the basis of planning."""

from abc import abstractmethod
from typing import NamedTuple, Protocol

import attrs
import numpy as np
from numpy.typing import NDArray

from ...numerics import FloatArray, IntArray
from .design import Design
from .estimate import Estimate


@attrs.frozen
class PlannedStudy:
    """A study to plan for: complete, normal data, with the reference's SD as the unit.

    `sd_ratio` is any other treatment's SD. The SDs are within subjects, or in parallel groups
    total. There is no subject-by-treatment interaction. `groups` holds each group's counts; it is
    given only to the law of an estimator whose `Planning` says `with_groups`.
    """

    design: Design
    counts: tuple[int, ...]
    test: str
    sd_ratio: float = 1.0
    groups: tuple[tuple[int, ...], ...] = ()

    def sds(self) -> FloatArray:
        """Return the SD of each value, indexed [sequence, period]."""
        layout = self.design.layout
        return np.where(np.array(layout.sequences) == layout.reference, 1.0, self.sd_ratio)


@attrs.frozen(eq=False)
class Moments:
    """The sufficient statistics of many studies' logs; the last axis runs over the studies.

    A pattern is a sequence with the periods observed in it. Arrays run over the patterns, then
    the periods; `counts` may have one column for all studies. Unobserved periods hold zeros.
    """

    design: Design
    test: str
    sequence: IntArray
    observed: NDArray[np.bool_]
    counts: FloatArray
    means: FloatArray
    scatter: FloatArray

    def given(self, *treatments: str) -> NDArray[np.bool_]:
        """Mark where one of these treatments was observed, indexed [pattern, period]."""
        planned = np.array(self.design.layout.sequences)[self.sequence]
        return self.observed & np.isin(planned, treatments)


class Term(NamedTuple):
    """A variance estimate's law: `mean` times a chi-square variable over its `df`."""

    df: float
    mean: float


class Part(NamedTuple):
    """A part of a term: `weight` times a chi-square variable on `df` df.

    A part with one df is the square of a normal variable. `r_squared` is that variable's squared
    correlation with the effect.
    """

    df: float
    weight: float
    r_squared: float = 0.0


@attrs.frozen(kw_only=True)
class Law:
    """An estimate's exact distribution: a normal effect, and independent terms beside it.

    Attributes
    ----------
    effect_sd
        The SD of the estimated effect.
    se_terms
        One or two terms whose sum is the squared SE. The first has a positive mean.
    reference, test
        The estimated within-subject variances. `reference` moves with the second of `se_terms`,
        which has its df and may have the mean 0; `test` is independent of all else.
    satterthwaite
        Whether the SE's df follow from the terms' sizes. Otherwise their df add up.
    parts
        If the first of `se_terms` is not one chi-square variable, the independent parts whose sum
        it is. Their df and means add up to its own.
    subjects
        How many subjects the estimate's `subjects` names, if that is known.
    """

    effect_sd: float
    se_terms: tuple[Term, ...]
    reference: Term | None = None
    test: Term | None = None
    satterthwaite: bool = False
    parts: tuple[Part, ...] = ()
    subjects: int | None = None


class Sampling(Protocol):
    """An estimator for many studies at once. Equal objects give equal estimates.

    Its estimates must shift and scale with the data, and in a crossover ignore subject effects.
    """

    @abstractmethod
    def estimate(self, moments: Moments) -> Estimate:
        """Estimate all the studies at once, with NaN where the estimator would refuse."""

    def law(self, study: PlannedStudy, with_swr: bool) -> Law | None:
        """Return the exact law if one is known; it may leave out swR unless `with_swr`."""
        return None


class Planning(NamedTuple):
    """How to plan for an estimator.

    Attributes
    ----------
    stand_in
        None if `sampling` is the estimator itself; else a sentence on what replaces it.
    untransformed
        Whether the model is for the values themselves, the reference's mean being known.
    with_subjects
        Whether an untransformed model estimates that mean too. Its `Moments` are then those of the
        values with their subjects' effects, the reference's true mean being 1, and it has no law.
    with_groups
        Whether the model has terms for groups, and its law allows for `PlannedStudy.groups`.
    """

    sampling: Sampling
    stand_in: str | None = None
    untransformed: bool = False
    with_subjects: bool = False
    with_groups: bool = False
