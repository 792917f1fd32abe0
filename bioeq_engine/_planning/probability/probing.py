"""Finding out, by trying it, which figures a criterion reads and whether it can be integrated."""

from collections.abc import Iterator
from functools import cache
from typing import Any, TypeVar

import attrs
import numpy as np

from ..._caching import CacheOwner
from ..._errors import BioeqError, EstimationError
from ..._judging.criteria import Case, DecisionRule
from ..._judging.limits import LimitFunction
from ..._judging.rule import Branch
from ..._model.estimate import Estimate, Variance
from ...numerics import Values

T = TypeVar("T")

_IN_A_LAW = {"effect", "se", "df", "within_reference"}
_TRIAL_SWRS = np.array([[0.08], [0.25], [0.35], [0.7]])
# A log limit that stands for none at all.
NO_LIMIT = 20.0


@attrs.frozen(eq=False)
class ProbedCriterion(CacheOwner):
    """One criterion with its limits. `reads` holds the estimate's fields that it looks at.

    It is `integrable` if the effects that pass are one interval around the centre, or none, and
    `symmetric` if that interval is. `bounds` says whether it fails low ratios, and high ones.
    It is `constant` if nothing but the effect matters to it, not even alpha.
    """

    rule: DecisionRule
    limit_function: LimitFunction
    reads: frozenset[str] = frozenset()
    integrable: bool = False
    symmetric: bool = False
    bounds: tuple[bool, bool] = (True, True)
    constant: bool = False

    def margin(self, estimate: Estimate, alpha: Values) -> Values:
        case = Case(estimate, self.limit_function, alpha, rounding=False)
        try:
            return self.rule.judge(case).margin
        except BioeqError:
            raise
        except Exception as error:
            raise EstimationError(
                f"the criterion {self.rule.name} cannot judge hypothetical studies "
                f"({type(error).__name__}: {error})"
            ) from error

    def centre_and_half_width(self, swr: Values) -> tuple[Values, Values]:
        """Return the effect that passes most easily, and how far from it the limits lie."""
        lower, upper = self.limit_function.limits(swr if self.limit_function.scaled else 0.0)
        lower, upper = np.maximum(np.log(lower), -NO_LIMIT), np.minimum(np.log(upper), NO_LIMIT)
        return (lower + upper) / 2 if "se" in self.reads else 0.0, (upper - lower) / 2

    @property
    def is_about_variances(self) -> bool:
        return "within_test" in self.reads and not self.reads & {"effect", "se", "df"}


def watched(record: T, reads: set[str]) -> T:
    """Return a copy of an attrs object that notes in `reads` which of its fields are looked at."""
    cls: Any = type(record)
    fields = attrs.fields_dict(cls)
    copy: T = _watching(cls)(**{name: getattr(record, name) for name in fields})
    object.__setattr__(copy, "_reads", reads)
    return copy


@cache
def _watching(cls: Any) -> Any:
    fields = frozenset(attrs.fields_dict(cls))

    def note(self: object, name: str) -> Any:
        if name in fields:
            object.__getattribute__(self, "__dict__").get("_reads", set()).add(name)
        return object.__getattribute__(self, name)

    return type(cls.__name__, (cls,), {"__getattribute__": note})


def probe_criteria(branch: Branch) -> Iterator[ProbedCriterion]:
    for each in branch.criteria:
        criterion = ProbedCriterion(each.rule.component, (each.limits or branch.limits).component)
        reads: set[str] = set()
        try:
            criterion.margin(watched(_example_estimate(0.0), reads), 0.05)
        except Exception as error:
            if "figures" in reads:
                raise EstimationError(
                    f"the criterion {criterion.rule.name} decides on more than means, so its power "
                    "must be found with `bioeq simulate`"
                ) from error
            # What it lacked may be among the figures that only drawn studies have.
            if not reads - _IN_A_LAW - {"within_test"}:
                raise
        yield _with_shape(attrs.evolve(criterion, reads=frozenset(reads)))


def _with_shape(criterion: ProbedCriterion) -> ProbedCriterion:
    if not criterion.reads <= _IN_A_LAW:
        known = criterion.reads <= {"within_reference", "within_test"}
        return attrs.evolve(criterion, integrable=known, bounds=("effect" in criterion.reads,) * 2)
    centre, half_width = criterion.centre_and_half_width(_TRIAL_SWRS)
    steps = np.linspace(0, 4, 41)[:, None, None, None] * np.array([-1, 1])[:, None, None]
    example = _example_estimate(centre + steps * half_width)
    margin, _, _ = np.broadcast_arrays(criterion.margin(example, 0.05), example.effect, example.se)
    return attrs.evolve(
        criterion,
        constant=criterion.reads == {"effect"} and not _reads_alpha(criterion),
        bounds=(bool((margin[-1, 0] > 0).any()), bool((margin[-1, 1] > 0).any())),
        integrable=bool((np.diff((margin > 0).astype(int), axis=0) >= 0).all()),
        # A margin that only says yes or no may be asymmetric between the points tried.
        symmetric=bool(np.diff(margin, axis=0).all())
        and np.allclose(margin[:, 0], margin[:, 1], 1e-10, 1e-13),
    )


def _reads_alpha(criterion: ProbedCriterion) -> bool:
    reads: set[str] = set()
    criterion.rule.judge(
        watched(Case(_example_estimate(0.0), criterion.limit_function, 0.05, rounding=False), reads)
    )
    return "alpha" in reads


def _example_estimate(effect: Values) -> Estimate:
    variance = Variance(_TRIAL_SWRS**2, 22)
    se = np.array([0.01, 0.05, 0.12, 0.3])
    return Estimate(effect=effect, se=se, df=22, within_reference=variance, within_test=variance)
