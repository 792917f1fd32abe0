"""How a contract check fails."""

from contextlib import suppress
from itertools import product
from typing import Any

import attrs
import numpy as np

from .._base.errors import EstimationError
from .._planning.inputs import test_product
from .._planning.probability.criterion import declared_by
from .._planning.probability.draws import Draws, standard_draws, unit_moments
from .._planning.probability.undeclared import fits_like_its_parent
from .._rules.judging.criteria import Case, DecisionRule, LimitFunction
from .._rules.judging.declarations import UNKNOWN, Declaration, NotGiven, speaks_for_itself
from .._rules.judging.estimators import Estimator
from .._rules.model.design import Design
from .._rules.model.estimate import LOG_RATIO, Estimate, Variance
from .._rules.model.sampling import Law, PlannedStudy, Sampling


def require(condition: Any, component: Any, fault: str) -> None:
    if not np.all(condition):
        raise AssertionError(f"{getattr(component, 'name', component)}: {fault}")


def same(first: Any, second: Any) -> bool:
    return bool(np.allclose(first, second, rtol=1e-5, atol=1e-8, equal_nan=True))


_SES = np.array([0.004, 0.03, 0.08, 0.15, 0.6])[:, None]
_SWRS = np.array([0.06, 0.28, 0.45, 0.9])[:, None, None]
_EFFECTS = np.linspace(-1, 1, 81) + 0.0031
_DFS_AND_ALPHAS = ((4, 0.25), (22, 0.05), (150, 1e-4))
# An edge must be right to this much, on the log scale.
_BESIDE_AN_EDGE = 1e-6
_FAR_EFFECT = 8.0
_STUDIES, _STANDARD_ERRORS = 4096, 5


def check_declaration(rule: DecisionRule, limits: LimitFunction) -> None:
    """Check a criterion's needs, its sides and its passing effects against `judge`."""
    declaration, has_formula = declared_by(rule)
    if declaration is None or "comparison" in declaration.needs:
        return
    for df, alpha in _DFS_AND_ALPHAS:
        case = Case(_only_what_is_needed(declaration, df), limits, alpha, None, rounding=False)
        try:
            _check_sides(rule, declaration, case)
            _margins(rule, attrs.evolve(case, comparison=UNKNOWN), _EFFECTS)
            if has_formula:
                _check_passing_effects(rule, case)
        except NotGiven:
            require(False, rule, "it uses a figure that its declaration does not name in `needs`")
        if "effect" not in declaration.needs:
            margins = _margins(rule, case, _EFFECTS)
            require(
                margins == margins[..., :1], rule, "it depends on `effect`, but does not say so"
            )


def _only_what_is_needed(declaration: Declaration, df: float) -> Estimate:
    fields: dict[str, Any] = dict.fromkeys(attrs.fields_dict(Estimate), UNKNOWN) | {
        "effect": 0.0,
        "scale": LOG_RATIO,
    }
    if "se" in declaration.needs:
        fields |= {"se": _SES, "df": df}
    if "within_test" in declaration.needs:
        fields["within_test"] = Variance(0.3**2, df, UNKNOWN, UNKNOWN)
    if "within_reference" in declaration.needs:
        fields["within_reference"] = Variance(_SWRS**2, df, UNKNOWN, UNKNOWN)
    return Estimate(**fields)


def _with_swr(case: Case) -> Case:
    """Scaled limits bring swR with them, whatever the criterion declares."""
    if not case.limit_function.scaled or isinstance(case.estimate.within_reference, Variance):
        return case
    reference = Variance(_SWRS**2, *[UNKNOWN] * 3)
    return attrs.evolve(case, estimate=attrs.evolve(case.estimate, within_reference=reference))


def _margins(rule: DecisionRule, case: Case, effects: Any) -> Any:
    case = _with_swr(case)
    moved = attrs.evolve(case, estimate=attrs.evolve(case.estimate, effect=effects))
    with np.errstate(all="ignore"):
        return rule.judge(moved).margin + np.zeros(np.shape(effects))


def _check_sides(rule: DecisionRule, declaration: Declaration, case: Case) -> None:
    if "effect" not in declaration.needs:
        return
    limits = _with_swr(case).limits.logs()
    for index, (side, sign) in enumerate((("lower", -1), ("upper", 1))):
        # At the smallest SE, where any test of a limit fails a ratio far beyond it.
        far, centre = (
            np.broadcast_to(_margins(rule, case, np.array([effect])), (len(_SWRS), len(_SES), 1))
            for effect in (sign * _FAR_EFFECT, 0.0)
        )
        fails = (far[:, 0] > 0)[centre[:, 0] <= 0]
        if side not in declaration.sides:
            require(~fails, rule, f"it tests the {side} limit, which its `sides` omit")
        elif np.isfinite(limits[index]).all():
            require(fails, rule, f"it does not test the {side} limit, which its `sides` name")


def _check_passing_effects(rule: DecisionRule, case: Case) -> None:
    with np.errstate(all="ignore"):
        ends = rule.passing_effects(_with_swr(case))
    if ends is None:
        return
    shape = (len(_SWRS), len(_SES), 1)
    lowest, highest = (np.broadcast_to(end, shape) for end in ends)
    require(~np.isnan([lowest, highest]), rule, "passing_effects() gives NaN")
    edges = np.clip([lowest, highest], -_FAR_EFFECT, _FAR_EFFECT)
    beside = (edge + shift for edge, shift in product(edges, (-_BESIDE_AN_EDGE, _BESIDE_AN_EDGE)))
    effects = np.concatenate([_EFFECTS + np.zeros(shape), *beside], axis=-1)
    agrees = (_margins(rule, case, effects) <= 0) == ((lowest <= effects) & (effects <= highest))
    require(agrees, rule, f"passing_effects() disagrees with judge() at alpha {case.alpha:g}")


def check_law(estimator: Estimator, design: Design) -> None:
    """Check that an estimator's law is that of its estimates, with equal and unequal CVs."""
    counts = tuple(6 + 3 * (index % 3) for index in range(len(design.layout.sequences)))
    study = PlannedStudy(design, counts, test_product(design.layout))
    with suppress(EstimationError):
        if (planning := estimator.planning(design)) is None:
            return
        if not speaks_for_itself(estimator, "planning"):
            require(
                fits_like_its_parent(estimator, study, [0.3], 0),
                estimator,
                "it inherits planning(), but its estimates are not its parent's. Give it a "
                "planning() of its own, which may return None",
            )
        is_replicated = design.layout.reference in design.estimable.replicated
        for unequal in (study, attrs.evolve(study, sd_ratio=1.6)):
            if law := planning.sampling.law(unequal, is_replicated):
                _check_moments(estimator, planning.sampling, unequal, law)


def _check_moments(estimator: Estimator, sampling: Sampling, study: PlannedStudy, law: Law) -> None:
    periods = study.design.layout.periods
    standard = next(standard_draws(study.counts, periods, Draws(_STUDIES)))
    estimate = sampling.estimate(unit_moments(study, standard, np.eye(periods)))
    mean, first = sum(term.mean for term in law.se_terms), law.se_terms[0]
    parts = [(p.df, p.weight) for p in law.parts] or [(first.df, first.mean / first.df)]
    parts += [(term.df, term.mean / term.df) for term in law.se_terms[1:]]
    squared = np.square(estimate.se)
    expected = {
        "mean effect": (estimate.effect, 0.0),
        "variance of the effect": (np.square(estimate.effect), law.effect_sd**2),
        "mean of the squared SE": (squared, mean),
        "variance of the squared SE": ((squared - mean) ** 2, sum(2 * d * w**2 for d, w in parts)),
    }
    for name, term, variance in (
        ("swR", law.reference, estimate.within_reference),
        ("swT", law.test, estimate.within_test),
    ):
        if term and variance:
            expected[f"mean of the squared {name}"] = (variance.value, term.mean)
            require(variance.df == term.df, estimator, f"its law has other df for {name}")
    for name, (values, value) in expected.items():
        allowed = _STANDARD_ERRORS * np.std(values) / _STUDIES**0.5
        require(abs(np.mean(values) - value) < allowed, estimator, f"its law has another {name}")
    df = sum(term.df for term in law.se_terms if term.mean)
    require(law.satterthwaite or estimate.df == df, estimator, "its law has other df for the SE")
