"""The sequences of a study, and the design family they belong to."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import ClassVar, Protocol

import attrs
import numpy as np

from ..._base.facade import CacheOwner
from ...numerics import FloatArray
from .component import Component


def sequence_label(treatments: Sequence[str]) -> str:
    """Write a sequence as `TRTR`, or as `T1-R-T2` if a label has more than one character."""
    return ("" if all(len(label) <= 1 for label in treatments) else "-").join(treatments)


@attrs.frozen
class Layout:
    """The planned sequences, all of one length, each a tuple of treatments in period order."""

    sequences: tuple[tuple[str, ...], ...]
    reference: str

    @property
    def periods(self) -> int:
        return len(self.sequences[0])

    @cached_property
    def treatments(self) -> tuple[str, ...]:
        """The reference, then the others in alphabetical order."""
        others = {label for sequence in self.sequences for label in sequence} - {self.reference}
        return (self.reference, *sorted(others))

    @property
    def is_one_group(self) -> bool:
        """Whether the data have no test and reference, so that all rows are judged together."""
        return len(self.treatments) == 1

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(map(sequence_label, self.sequences))

    @property
    def is_complete_crossover(self) -> bool:
        """Whether there are several sequences, and each holds every treatment."""
        treatments = set(self.treatments)
        return len(self.sequences) > 1 and all(set(s) == treatments for s in self.sequences)


@attrs.frozen
class Estimable:
    """What complete data from a layout can estimate.

    `within_subject` says that treatments are compared within subjects, and `replicated` names
    the treatments that have a within-subject variance of their own.
    """

    within_subject: bool
    replicated: frozenset[str]


@attrs.frozen(cache_hash=True)
class Design(CacheOwner):
    """A layout together with the design model that recognised it."""

    model: DesignModel
    layout: Layout

    @property
    def name(self) -> str:
        return self.model.name

    @cached_property
    def estimable(self) -> Estimable:
        return self.model.estimable(self.layout)


class DesignModel(Component, Protocol):
    """A family of designs. It has no parameters.

    A `general` one includes other families. A ruleset lists it last, since the first that fits
    names the design.
    """

    general: ClassVar[bool] = False

    @abstractmethod
    def recognises(self, layout: Layout) -> bool:
        """Say whether these sequences belong to the family."""

    def estimable(self, layout: Layout) -> Estimable:
        """Return what can be estimated within subjects, and which treatments are repeated."""
        return Estimable(
            within_subject=any(len(set(sequence)) > 1 for sequence in layout.sequences),
            replicated=frozenset(t for s in layout.sequences for t in s if s.count(t) > 1),
        )

    def matrix(self, layout: Layout) -> FloatArray:
        """Return one subject's design matrix for each sequence, indexed [sequence, period, column].

        The columns indicate each period, then each of `layout.treatments` but the reference.
        """
        given = np.array(layout.sequences)[:, :, None] == np.array(layout.treatments[1:])
        periods = np.tile(np.eye(layout.periods), (len(layout.sequences), 1, 1))
        return np.concatenate([periods, given], axis=2)
