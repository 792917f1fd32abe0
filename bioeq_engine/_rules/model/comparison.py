"""The data an estimator receives."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, Protocol, TypeVar, TypeVarTuple, cast

import attrs
import numpy as np
from numpy.typing import NDArray

from ...numerics import FloatArray, IntArray
from .dataset import Dataset
from .design import Design

T = TypeVar("T")
Ts = TypeVarTuple("Ts")


@attrs.frozen(eq=False)
class Observations:
    """One metric's values, ordered by subject and period, with none missing.

    Attributes
    ----------
    subject
        Each value's subject, as a code that `names` turns into the study's own label.
    sequence
        Its position in the layout's `sequences`.
    period
        Its period, counted from 1.
    treatment
        Its treatment's label.
    value
        The value as measured: finite, and in a study of blood levels positive.
    """

    subject: IntArray
    sequence: IntArray
    period: IntArray
    treatment: NDArray[np.str_]
    value: FloatArray
    _planned_treatments: tuple[str, ...] = attrs.field(repr=False)
    _subject_names: tuple[str, ...] = attrs.field(repr=False)
    _factor_by_subject: Callable[[str], IntArray] = attrs.field(repr=False)

    def __len__(self) -> int:
        return len(self.value)

    def where(self, keep: NDArray[np.bool_]) -> Observations:
        """Return the observations for which `keep` is true."""
        return Observations(
            self.subject[keep],
            self.sequence[keep],
            self.period[keep],
            self.treatment[keep],
            self.value[keep],
            self._planned_treatments,
            self._subject_names,
            self._factor_by_subject,
        )

    def of(self, treatment: str) -> Observations:
        """Return the observations of one treatment."""
        return self.where(self.treatment == treatment)

    def treatments(self) -> tuple[str, ...]:
        """Return the treatments that have values, the reference first."""
        return tuple(label for label in self._planned_treatments if (self.treatment == label).any())

    def subjects(self, at_least: int = 1) -> IntArray:
        """Return the codes of the subjects with at least so many values."""
        return (np.bincount(self.subject) >= at_least).nonzero()[0]

    def names(self, codes: IntArray) -> tuple[str, ...]:
        """Return the study's own labels for these subject codes."""
        return tuple(map(self._subject_names.__getitem__, codes.tolist()))

    def without(self, names: Iterable[str]) -> Observations:
        """Return the observations of all subjects but those with these labels."""
        unwanted = set(names)
        dropped = np.array([name in unwanted for name in self._subject_names])
        return self.where(~dropped[self.subject])

    def factor(self, role: str) -> IntArray:
        """Return each value's `group` or `stage` as a code.

        A study without that column is refused.
        """
        return self._factor_by_subject(role)[self.subject]


@attrs.frozen(eq=False)
class Covariate:
    """A property of the subjects that the study file adds to the model.

    Attributes
    ----------
    name
        As the study file has it, such as `log(Weight)`.
    values
        By subject code: the number, or the level's code if it is `categorical`.
    role
        `group` or `stage`, if it is that column.
    """

    name: str
    values: FloatArray
    categorical: bool
    role: str | None = None


class Unit(Protocol):
    """The unit of a metric's values. Its `name` is None if the data give none."""

    @property
    def name(self) -> str | None: ...

    def factor_to(self, other: str) -> float | None:
        """Return the factor that converts the values to another unit, if there is one."""


@attrs.frozen(eq=False)
class Comparison:
    """One test product against the reference, on one metric.

    `data` holds those two treatments' values; `all_data` also holds any other treatment's.
    `factors` says which of `group` and `stage` the study has a column for. Simulated values
    have no `unit`. For a plugin's study type, `dataset` has the part's rows that are not excluded,
    with every role, and `settings` the type's table of the study file.
    """

    metric: str
    test: str
    reference: str
    design: Design
    all_data: Observations
    factors: tuple[str, ...] = ()
    covariates: tuple[Covariate, ...] = ()
    unit: Unit | None = None
    dataset: Dataset | None = None
    settings: Any = None
    data: Observations = attrs.field(init=False)
    _known: list[tuple[object, Any]] = attrs.field(init=False, factory=list, repr=False)

    @data.default
    def _two_treatments(self) -> Observations:
        if self.test == self.reference or self.reference not in self.design.layout.treatments:
            return self.all_data
        treatment = self.all_data.treatment
        return self.all_data.where((treatment == self.test) | (treatment == self.reference))

    def once(self, compute: Callable[[Comparison, *Ts], T], *arguments: *Ts) -> T:
        """Return `compute(self, *arguments)`, and remember it, so that rulesets can share a fit."""
        key = (compute, arguments)
        for known, result in self._known:  # By equality: parameters need not be hashable.
            if known == key:
                return cast("T", result)
        result = compute(self, *arguments)
        self._known.append((key, result))
        return result

    def evaluable(self) -> IntArray:
        """Return the codes of the subjects with both treatments.

        In parallel groups, with either.
        """
        if not self.design.estimable.within_subject:
            return self.data.subjects()
        subject, treatment = self.data.subject, self.data.treatment
        tested, referenced = (
            np.bincount(subject, treatment == label) > 0 for label in (self.test, self.reference)
        )
        return (tested & referenced).nonzero()[0]

    def previous_treatment(self) -> NDArray[np.str_]:
        """Return the planned treatment of the period before each of `all_data`; in period 1, ""."""
        before = np.array([("", *sequence) for sequence in self.design.layout.sequences])
        return np.asarray(before[self.all_data.sequence, self.all_data.period - 1])

    def without(self, subjects: Iterable[str]) -> Comparison:
        """Return the same comparison with the named subjects left out."""
        return self.once(_without, frozenset(subjects))


def _without(comparison: Comparison, subjects: frozenset[str]) -> Comparison:
    if (dataset := comparison.dataset) is not None:
        dataset = dataset.where(~np.isin(dataset["subject"], list(subjects)))
    return attrs.evolve(comparison, all_data=comparison.all_data.without(subjects), dataset=dataset)
