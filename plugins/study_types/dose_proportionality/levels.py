"""One metric's values with their doses, and the design that they show."""

from collections import Counter
from collections.abc import Iterator
from typing import Literal, TypeAlias

import attrs
import numpy as np

from bioeq_engine.numerics import FloatArray, IntArray, LeastSquares, least_squares
from bioeq_engine.plugin import Comparison, Dataset, EstimationError, Finding, name_subjects

from ..common.rows import number_order

Model: TypeAlias = Literal["parallel", "crossover", "mixed"]


@attrs.frozen(kw_only=True)
class DoseSettings:
    """What the protocol planned.

    `model` is by default the one that fits the design. `likelihood` is for the mixed model.
    `studied` is the dose with which the others are compared, by default the highest.
    """

    model: Model | None = None
    likelihood: Literal["reml", "ml"] | None = None
    studied: float | None = None


@attrs.frozen(eq=False)
class Schedule:
    """Who had which dose, and when. Without periods, `period` is 0 throughout."""

    subject: IntArray
    period: IntArray
    dose: FloatArray

    @classmethod
    def of(cls, data: Dataset) -> "Schedule":
        period = data["period"] if "period" in data else np.zeros(len(data))
        subject = np.unique(data["subject"], return_inverse=True)[1]
        return cls(subject, period.astype(np.intp), data["dose"])

    @property
    def doses(self) -> FloatArray:
        return np.unique(self.dose)

    @property
    def is_repeated(self) -> bool:
        return bool(np.bincount(self.subject).max() > 1)

    @property
    def most_doses(self) -> int:
        """The largest number of different doses that one subject had."""
        pairs = np.unique([self.subject, np.searchsorted(self.doses, self.dose)], axis=1)
        return int(np.bincount(pairs[0]).max())

    @property
    def only_rises(self) -> bool:
        """Whether nobody's dose ever falls from one period to the next."""
        order = np.lexsort((self.dose, self.period, self.subject))
        return not ((np.diff(self.subject[order]) == 0) & (np.diff(self.dose[order]) < 0)).any()

    def usual_model(self) -> Model:
        """Return the model for the design. A crossover gives all doses, in different orders."""
        if not self.is_repeated:
            return "parallel"
        is_crossover = self.most_doses == len(self.doses) and not self.only_rises
        return "crossover" if is_crossover and self.separates_periods() else "mixed"

    def separates_periods(self) -> bool:
        """Say whether the slope can be told from the effects of subjects and periods."""
        fit = self.fit(np.zeros(len(self.dose)), "crossover")
        return bool(self.period.any()) and has_slope(fit)

    def fit(self, logs: FloatArray, model: Model, *, each_dose: bool = False) -> LeastSquares:
        """Fit by least squares, the slope first. `each_dose` adds an effect for each dose.

        For the mixed model, this is the fit within subjects.
        """
        columns = [np.log(self.dose)]
        if model == "crossover":
            columns += [(self.period == each) * 1.0 for each in np.unique(self.period)[1:]]
        if each_dose:
            columns += [(self.dose == each) * 1.0 for each in self.doses[2:]]
        return least_squares(logs, np.array(columns), None if model == "parallel" else self.subject)


@attrs.frozen(eq=False)
class Levels(Schedule):
    """A schedule with one metric's values, none of them missing."""

    value: FloatArray


def has_slope(fit: LeastSquares) -> bool:
    """Say whether the data determine the slope."""
    return fit.is_estimable(np.eye(len(fit.coefficients))[0])


def levels_of(comparison: Comparison) -> Levels:
    """Return the values that enter a comparison, with their doses."""
    if (rows := comparison.dataset) is None or "dose" not in rows:
        raise EstimationError("it needs the data of a study of dose proportionality")
    doses, data = dict(zip(rows["treatment"], rows["dose"], strict=True)), comparison.data
    dose = np.array([doses[label] for label in data.treatment])
    if len(np.unique(dose)) < 2:
        raise EstimationError("it needs values at two doses or more")
    order = np.lexsort((dose, data.period, data.subject))
    subject = np.unique(data.subject, return_inverse=True)[1]
    return Levels(subject[order], data.period[order], dose[order], data.value[order])


def about_gaps(comparison: Comparison) -> Iterator[Finding]:
    """Warn of rows without a value, and of a range of doses that they make narrower."""
    assert comparison.dataset is not None
    rows, data = comparison.dataset, comparison.data
    lacking = Counter(rows["subject"].tolist()) - Counter(data.names(data.subject))
    if names := tuple(sorted(lacking, key=number_order)):
        message = "A value is missing for " + name_subjects(names) + ". The others are used."
        yield Finding("missing-values", "warning", message, subjects=names)
    lowest, highest = comparison.once(levels_of).doses[[0, -1]]
    if rows["dose"].min() < lowest or rows["dose"].max() > highest:
        message = (
            f"It has values only at doses from {lowest:g} to {highest:g}, and covers no other."
        )
        yield Finding("narrower-range", "warning", message)
