"""Individual and population bioequivalence: criteria that add variances to the squared difference.

Each is (squared difference + T's variance - R's variance) / max(R's variance, sigma0^2) <= theta,
and is judged by an upper confidence bound of its linearised form.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import ClassVar, Literal

import attrs
import numpy as np

from bioeq_engine.numerics import FloatArray, Values
from bioeq_engine.plugin import (
    Case,
    DecisionRule,
    Declaration,
    EstimationError,
    Fragment,
    Outcome,
    Variance,
)

from ...methods.bounds import howe_bound, squared_effect, weighted_variance
from ...methods.estimators.contrasts import SequenceGroup
from ...methods.parameters import SD, between
from ...programs import built_in
from ..estimators.samples import complete_cells
from .individual import subject_data, variance_of_contrasts
from .student import student

# A multiple of a variance estimate that follows a chi-square law.
Term = tuple[Values, Variance]


@attrs.frozen
class _Aggregate:
    """What the individual and the population criterion share.

    Theta is (ln(upper limit)^2 + epsilon)/sigma0^2. `mixed` scales by R above sigma0, and by
    sigma0 below it. `opposite` takes the other scaling on each side.
    """

    sigma0: float = attrs.field(validator=SD)
    epsilon: float = attrs.field(validator=between(-1, 1, "It is a variance of logs, as 0.05."))
    scaling: Literal["mixed", "opposite", "reference", "constant"] = "mixed"

    def _words(self, terms: str, variance: str) -> str:
        divisor = {
            "mixed": f"max({variance}, {self.sigma0:g}^2)",
            "opposite": f"min({variance}, {self.sigma0:g}^2)",
            "reference": variance,
            "constant": f"{self.sigma0:g}^2",
        }[self.scaling]
        return (
            f"the upper bound of (log ratio)^2 + {terms} - theta {divisor} is at most 0, with "
            f"theta = ((log upper limit)^2 + {self.epsilon:g})/{self.sigma0:g}^2"
        )

    def _outcome(self, case: Case, others: Sequence[Term], reference: Sequence[Term]) -> Outcome:
        """Judge the linearised criterion by its upper bound.

        `reference` adds up to R's variance, and `others` to all else beside the difference.

        A variance that is in both, as the same object, makes one term of the bound.
        """
        theta = (np.square(np.log(case.limits.upper)) + self.epsilon) / self.sigma0**2
        variance = _sum(reference)
        switch = {"reference": -np.inf, "constant": np.inf}.get(self.scaling, self.sigma0)
        compare = np.less_equal if self.scaling == "opposite" else np.greater
        scaled = compare(np.sqrt(variance), switch)
        weights: dict[Variance, Values] = {part: weight for weight, part in others}
        for weight, part in reference:
            weights[part] = weights.get(part, 0) - weight * np.where(scaled, 1 + theta, 1)
        constant = np.where(scaled, 0, theta * self.sigma0**2)
        excess = np.square(case.estimate.effect) + _sum(others) - variance
        variances = (weighted_variance(w, part, case.alpha) for part, w in weights.items())
        bound = howe_bound([squared_effect(case.estimate, case.alpha), *variances]) - constant
        return Outcome(
            bound,
            {
                "bound": bound,
                "criterion": excess / np.where(scaled, variance, self.sigma0**2),
                "theta": theta,
                "sd_reference": np.sqrt(variance),
                "reference_scaled": np.asarray(scaled, dtype=np.float64),
            },
            "bound {bound:.4g} against 0, "
            f"{'reference' if np.all(scaled) else 'constant'}-scaled at a reference SD of "
            "{sd_reference:.4f}; the criterion is estimated at {criterion:.4f} against {theta:.4f}",
            "The bound is approximate and does not hold its level exactly: the patient's risk can "
            "be a little above alpha.",
            bound=bound,
        )


@attrs.frozen
class IndividualCriterion(_Aggregate, DecisionRule):
    name: ClassVar[str] = "individual-criterion"

    def describe(self) -> str:
        return self._words("sD^2 + swT^2 - swR^2", "swR^2")

    def fragment(self) -> Fragment:
        return built_in("individual_criterion")

    def judge(self, case: Case) -> Outcome:
        estimate = case.estimate
        contrasts = Variance(variance_of_contrasts(estimate, self.name), estimate.df)
        if (comparison := case.comparison) and any(
            sequence.count(label) != 2
            for sequence in comparison.design.layout.sequences
            for label in (comparison.test, comparison.reference)
        ):
            raise EstimationError(
                "the individual criterion needs each treatment twice in every sequence, as in "
                "TRTR/RTRT"
            )
        test, reference = estimate.within_test, estimate.within_reference
        if test is None or reference is None:
            raise EstimationError("too few subjects have repeats to estimate swT and swR")
        # The contrasts' variance is sD^2 + (swT^2 + swR^2)/2.
        others = [(1.0, contrasts), (0.5, test), (-0.5, reference)]
        return self._outcome(case, others, [(1.0, reference)])

    def declaration(self) -> Declaration:
        return Declaration({"comparison"})


@attrs.frozen
class PopulationCriterion(_Aggregate, DecisionRule):
    name: ClassVar[str] = "population-criterion"

    def describe(self) -> str:
        return self._words("sTT^2 - sTR^2", "sTR^2") + "; sTT and sTR are total SDs"

    def fragment(self) -> Fragment:
        return built_in("population_criterion")

    def judge(self, case: Case) -> Outcome:
        if student(case, self.name).scale.reference_mean is not None:
            raise EstimationError("the population criterion is defined on the log scale only")
        comparison = subject_data(case, self.name)
        cells = complete_cells(comparison, case.estimate.factors)
        test, reference = (
            list(_total_variance(cells, label)) for label in (comparison.test, comparison.reference)
        )
        if not (test and reference):
            raise EstimationError("too few subjects completed to estimate the total variances")
        return self._outcome(case, test, reference)

    def declaration(self) -> Declaration:
        return Declaration({"comparison"})


def _sum(terms: Sequence[Term]) -> Values:
    return sum(weight * part.value for weight, part in terms)


def _total_variance(cells: Sequence[SequenceGroup], treatment: str) -> Iterator[Term]:
    """Yield the terms of one treatment's total variance.

    With k doses, it is the variance of subjects' means plus (k - 1)/k of that within them.

    Where sequences differ in k, each k has the weight of its degrees of freedom.
    """
    by_doses: dict[int, list[FloatArray]] = defaultdict(list)
    for cell in cells:
        if treatment in cell.sequence and len(cell.subjects) > 1:
            logs = cell.logs[:, np.array(cell.sequence) == treatment]
            by_doses[logs.shape[1]].append(logs - logs.mean(axis=0))
    dfs = {doses: sum(len(logs) - 1 for logs in groups) for doses, groups in by_doses.items()}
    for doses, groups in by_doses.items():
        centred, df, share = np.vstack(groups), dfs[doses], dfs[doses] / sum(dfs.values())
        means = centred.mean(axis=1, keepdims=True)
        yield share, Variance(np.square(means).sum() / df, df)
        if within_df := df * (doses - 1):
            within = Variance(np.square(centred - means).sum() / within_df, within_df)
            yield share * (doses - 1) / doses, within
