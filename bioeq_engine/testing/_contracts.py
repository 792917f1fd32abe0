"""What every component must do, tried on simulated studies."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import attrs
import numpy as np

from .._base.errors import EstimationError
from .._base.facade import cached_on_owner
from .._planning.inputs import any_design, read_layout
from .._planning.simulation.drawing import comparison_of, draw_block, moments_of
from .._planning.simulation.model import read_model
from .._rules.judging.assessment import assess, component_failed
from .._rules.judging.criteria import Case, DecisionRule, LimitFunction
from .._rules.judging.estimators import Estimator, fit_to, own_sampling
from .._rules.judging.rule import Rule
from .._rules.model.comparison import Comparison
from .._rules.model.design import Design
from .._rules.model.estimate import Estimate, Variance
from .._rules.model.sampling import Moments, PlannedStudy
from .._rules.rulesets.catalogue import design_or_reason
from .._rules.rulesets.contents import distinct_rules
from .._rules.rulesets.loading import RulesetLike, as_pk_ruleset
from .._rules.two_stage.criteria import UnfitError
from ._agreement import check_power
from ._declarations import check_declaration, check_law, require, same
from ._schemes import check_two_stage_scheme

_DESIGNS = ("parallel", "paired", "2x2", "2x2x3", "2x2x4", "2x3x3", "2x4x2", "3x6x3")
_STUDIES = 3
_OTHER_UNIT = 1234.5
_SWRS = np.linspace(0.005, 1.5, 14_951)
# A second difference this many times its neighbours' is no smooth curve's.
_ABRUPT = 50


def check_limit_function(function: LimitFunction) -> None:
    """Check that limits enclose 1, agree for scalars and arrays, and declare their bends."""
    require(function.describe().strip(), function, "describe() is empty")
    limits = np.array(np.broadcast_arrays(*function.limits(_SWRS), _SWRS)[:2])
    require(
        (limits[0] > 0) & (limits[0] < 1) & (limits[1] > 1), function, "its limits must enclose 1"
    )
    singly = np.transpose([function.limits(float(swr)) for swr in _SWRS[::499]])
    require(same(singly, limits[:, ::499]), function, "scalar and array calls disagree")
    varies = not same(limits, limits[:, :1])
    require(
        function.scaled or not varies, function, "its limits follow swR, so `scaled` must be True"
    )
    declared = np.array([*function.breakpoints(), np.inf])
    for logs in (side for side in np.log(limits) if np.isfinite(side).all()):
        bends = np.abs(np.diff(logs, 2))
        beside = np.maximum(np.roll(bends, 3), np.roll(bends, -3))
        for swr in _SWRS[1:-1][bends > _ABRUPT * beside + 1e-12]:
            near = np.abs(declared - swr).min() < 3e-4
            require(
                near,
                function,
                f"its limits jump or bend at an swR of {swr:.4f}, which breakpoints() omits",
            )


def check_decision_rule(rule: DecisionRule, limits: LimitFunction) -> None:
    """Check that margins are numbers, agree for scalars and arrays, and can be explained.

    Whatever it declares for planning is checked against `judge`. A rule that needs a study's data
    must say so with EstimationError.
    """
    require(rule.describe().strip(), rule, "describe() is empty")
    grid = np.meshgrid([-0.4, -0.1, 0.0, 0.15, 0.5], [0.03, 0.12], [0.1, 0.33, 0.6])

    def case(effect: Any, se: Any, swr: Any) -> Case:
        reference, test = Variance(swr**2, 22), Variance(1.2 * swr**2, 22)
        variances = {"within": reference, "within_reference": reference, "within_test": test}
        return Case(Estimate(effect=effect, se=se, df=22, **variances), limits, 0.05)  # type: ignore[arg-type]

    with suppress(EstimationError):
        outcomes = [rule.judge(case(*point)) for point in np.reshape(grid, (3, -1)).T.tolist()]
        margins = np.array([outcome.margin for outcome in outcomes], dtype=np.float64)
        require(~np.isnan(margins), rule, "a margin is NaN")
        try:
            at_once = np.broadcast_to(rule.judge(case(*grid)).margin, grid[0].shape)
            outcomes[0].explanation.format(**{k: float(v) for k, v in outcomes[0].figures.items()})
        except (TypeError, ValueError, KeyError) as error:
            raise AssertionError(
                f"{rule.name}: it must take arrays and explain itself ({error!r})"
            ) from error
        require(same(at_once.ravel(), margins), rule, "scalar and array calls disagree")
        check_declaration(rule, limits)


def check_estimator(estimator: Estimator, designs: Sequence[str] = _DESIGNS) -> None:
    """Check that units do not matter, the interval holds the ratio, and planning agrees with fit.

    It must fit at least one of the designs, and refuse any other with EstimationError.
    """
    found = (any_design(read_layout(design)) for design in designs)
    fitted = [_check_fits(estimator, design) for design in found]
    require(any(fitted), estimator, f"it fits none of the designs {', '.join(designs)}")


@cached_on_owner
def _drawn(design: Design, dropouts: float) -> tuple[list[Comparison], Moments]:
    """Draw a few simulated studies, one by one and as a batch."""
    sequences = design.layout.labels
    counts = [8 + index % 3 for index in range(len(sequences))]
    given = {"design": "/".join(sequences), "n": counts, "cv": 0.33, "gmr": 1.05}
    model = read_model(given | {"dropouts": dropouts})
    block = draw_block(model, 0, 0)
    attended = None if block.attended is None else block.attended[:, :_STUDIES]
    block = block._replace(logs=block.logs[:, :, :_STUDIES], attended=attended)
    comparisons = [comparison_of(block, model, study, design, "Cmax") for study in range(_STUDIES)]
    return comparisons, moments_of(block, model, design)


def _in_other_unit(comparison: Comparison) -> Comparison:
    data = comparison.all_data
    return attrs.evolve(comparison, all_data=attrs.evolve(data, value=_OTHER_UNIT * data.value))


def _figures(estimate: Estimate) -> list[Any]:
    variances = (estimate.within_reference, estimate.within_test)
    return [
        estimate.effect,
        estimate.se,
        estimate.df,
        *(np.nan if v is None else v.value for v in variances),
    ]


def _check_fits(estimator: Estimator, design: Design) -> bool:
    require(estimator.describe().strip(), estimator, "describe() is empty")
    fitted = False
    for comparisons, moments in (_drawn(design, dropouts) for dropouts in (0, 0.15)):
        for study, comparison in enumerate(comparisons):
            with suppress(EstimationError), np.errstate(all="ignore"):
                estimate, other = map(estimator.fit, (comparison, comparison.once(_in_other_unit)))
                fitted, (lower, upper) = True, estimate.interval(0.05)
                require(
                    lower <= estimate.ratio <= upper, estimator, "its interval misses the ratio"
                )
                agrees = same(
                    [*_figures(estimate), lower, upper], [*_figures(other), *other.interval(0.05)]
                )
                require(agrees, estimator, "the estimate depends on the unit of measurement")
                _check_batched(estimator, moments, study, estimate)
    check_law(estimator, design)
    return fitted


def _check_batched(estimator: Estimator, moments: Moments, study: int, fit: Estimate) -> None:
    design, planning = moments.design, estimator.planning(moments.design)
    if own := own_sampling(estimator, design):
        many = np.array(np.broadcast_arrays(*_figures(own.estimate(moments))))[:, study]
        agrees = np.isnan(many[0]) or same(many, _figures(fit))
        require(agrees, estimator, "its form for simulation disagrees with fit()")
    if planning is None or planning.stand_in or planning.untransformed:
        return
    many = np.array(np.broadcast_arrays(*_figures(planning.sampling.estimate(moments))))
    require(same(many[:, study], _figures(fit)), estimator, "its batched path disagrees with fit()")
    if moments.counts.shape[1] == 1:  # Nobody dropped out.
        counts = tuple(map(int, moments.counts[:, 0]))
        law = planning.sampling.law(PlannedStudy(design, counts, moments.test), False)
        count = law.subjects if law else None
        require(count in (None, len(fit.subjects)), estimator, "its law counts other subjects")


def check_ruleset(
    ruleset: RulesetLike, designs: Sequence[str] = _DESIGNS, *, studies: int = 200
) -> None:
    """Run every check on a ruleset's components, and check that no verdict depends on units.

    Of `designs`, those that the ruleset accepts are tried; there must be one. In each, `power` is
    compared with `simulate` on so many `studies`, or on 20 times more if those are judged at once.
    """
    rules = as_pk_ruleset(ruleset, "This check")
    fitting = (design_or_reason(rules, read_layout(design)) for design in designs)
    accepted = [design for design in fitting if isinstance(design, Design)]
    require(
        bool(accepted), rules.id, "it accepts none of the designs tried; name yours in `designs`"
    )
    for design in accepted:
        layout = design.layout
        shape = (len(layout.sequences), layout.periods, layout.periods + len(layout.treatments) - 1)
        require(
            design.model.matrix(layout).shape == shape,
            design.model,
            f"matrix() must have the shape {shape}",
        )
        by_metric = {metric.name: metric.rules[design.name] for metric in rules.contents.metrics}
        for names, rule in distinct_rules(by_metric):
            _check_rule(rule, design, names[0])
            if not rules.contents.two_stage:
                check_power(rules, design, names[0], studies)
        if scheme := rules.contents.two_stage:
            with suppress(UnfitError):  # A study of such a design is refused.
                check_two_stage_scheme(scheme.component, rules, "/".join(layout.labels))


def _check_rule(rule: Rule, design: Design, metric: str) -> None:
    for branch in rule.branches:
        for function in branch.limit_functions():
            check_limit_function(function)
        for criterion in branch.criteria:
            check_decision_rule(
                criterion.rule.component, (criterion.limits or branch.limits).component
            )
    estimators = rule.estimators()
    for index, estimator in enumerate(estimators):
        if estimator not in estimators[:index]:
            _check_fits(estimator, design)
    comparison = _drawn(design, 0)[0][0]
    own, other = (
        assess(c, rule, fit_to(c), True, 1) for c in (comparison, _in_other_unit(comparison))
    )
    where = f"{metric} in {'/'.join(design.layout.labels)}"
    require(not component_failed(own), where, str(own.result.reason))
    require(
        own.result.verdict == other.result.verdict,
        where,
        "the verdict depends on the unit of measurement",
    )
