"""One criterion as planning calls it: trusted as far as it declares, and else checked."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, TypeVar

import attrs
import numpy as np

from ..._base.errors import BioeqError, EstimationError
from ..._rules.judging.criteria import Case, DecisionRule, LimitFunction
from ..._rules.judging.declarations import (
    UNKNOWN,
    Declaration,
    NotGiven,
    defining_class,
    speaks_for_itself,
)
from ..._rules.judging.estimators import Estimator
from ..._rules.model.estimate import Estimate, Variance
from ...numerics import Values
from .quadrature import NotIntegrableError

T = TypeVar("T")

_SAME_MARGIN = 1e-9
_ALWAYS_GIVEN = ("effect", "se", "df")
_OWN_VARIANCES = ("within_reference", "within_test")


@attrs.frozen(eq=False)
class PreparedCriterion:
    """One criterion with its limits. `has_formula` says that it gives its passing effects."""

    rule: DecisionRule
    limits: LimitFunction
    estimator: Estimator
    declaration: Declaration | None
    has_formula: bool

    @property
    def is_about_variances(self) -> bool:
        """Whether it compares swT with something, whatever the effect and its SE."""
        needs = self.declaration.needs if self.declaration else frozenset()
        return "within_test" in needs and not needs & {"effect", "se"}

    def margin(
        self, estimate: Estimate, alpha: Values, rounding: bool = False, checked: bool = True
    ) -> Values:
        """Judge many studies.

        A criterion that declares nothing raises NotGiven if it uses what these studies lack. It
        does so too if `checked`, and it judges a study alone otherwise than among the others.
        """
        if self.declaration:
            case = Case(estimate, self.limits, alpha, None, rounding)
            return self._calling(self.rule.judge, case).margin
        case = Case(_with_gaps_marked(estimate), self.limits, alpha, UNKNOWN, rounding)
        margin = self._calling(self.rule.judge, case).margin
        for alone, among_others in _single_cases(case, margin) if checked else ():
            if np.abs(self._calling(self.rule.judge, alone).margin - among_others) > _SAME_MARGIN:
                raise NotGiven
        return margin

    def passing_effects(self, estimate: Estimate, alpha: Values) -> tuple[Values, Values]:
        case = Case(estimate, self.limits, alpha, None, False)
        if (ends := self._calling(self.rule.passing_effects, case)) is None:
            raise NotIntegrableError
        return ends

    def _calling(self, method: Callable[[Case], T], case: Case) -> T:
        try:
            return method(case)
        except BioeqError:
            raise
        except Exception as error:
            raise EstimationError(
                f"the criterion {self.rule.name} cannot judge hypothetical studies "
                f"({type(error).__name__}: {error}). Make it work elementwise on arrays, or use "
                "`bioeq simulate`"
            ) from error


def _single_cases(case: Case, margin: Values) -> Iterator[tuple[Case, float]]:
    """Yield the first, the middle and the last of many studies alone, each with its margin."""
    estimate = case.estimate
    if type(estimate) is not Estimate:  # A subclass has arrays of its own.
        return
    shape = np.broadcast_shapes(np.shape(margin), np.shape(estimate.effect), np.shape(estimate.se))
    size = math.prod(shape)
    for position in (0, size // 2, size - 1):
        pick = partial(_element, shape=shape, position=position)
        fields = {name: pick(getattr(estimate, name)) for name in attrs.fields_dict(Estimate)}
        yield attrs.evolve(case, estimate=Estimate(**fields), alpha=pick(case.alpha)), pick(margin)


def _element(value: Any, shape: tuple[int, ...], position: int) -> Any:
    if isinstance(value, Variance):
        figures = (_element(each, shape, position) for each in (value.value, value.df))
        return attrs.evolve(value, value=next(figures), df=next(figures))
    if not isinstance(value, np.ndarray):
        return value
    # An array that the margin does not follow may have more dimensions, and any element will do.
    if np.broadcast_shapes(value.shape, shape) != shape:
        return value.flat[0]
    return np.broadcast_to(value, shape).flat[position]


def _with_gaps_marked(estimate: Estimate) -> Estimate:
    """Mark as unknown each field that a real study's estimate could have more in."""
    gaps: dict[str, Any] = {}
    for name in attrs.fields_dict(Estimate):
        value = getattr(estimate, name)
        if isinstance(value, Variance):
            gaps[name] = attrs.evolve(value, subjects=UNKNOWN, residuals=UNKNOWN)
        elif name == "subjects":
            gaps[name] = value or UNKNOWN
        elif name not in (*_ALWAYS_GIVEN, *_OWN_VARIANCES):
            gaps[name] = UNKNOWN
    return attrs.evolve(estimate, **gaps)


def declared_by(rule: DecisionRule) -> tuple[Declaration | None, bool]:
    """Return a criterion's own declaration, and whether it gives its passing effects."""
    if not callable(getattr(type(rule), "declaration", None)):
        return None, False
    is_own = speaks_for_itself(rule, "declaration", also=["passing_effects"])
    declaration = rule.declaration() if is_own else None
    if not isinstance(declaration, Declaration):
        return None, False
    has_formula = (
        hasattr(type(rule), "passing_effects")
        and defining_class(rule, "passing_effects") is not DecisionRule
        and speaks_for_itself(rule, "passing_effects", also=["declaration"])
        and "within_test" not in declaration.needs
    )
    return declaration, has_formula
