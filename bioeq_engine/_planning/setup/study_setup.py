"""What a ruleset asks of every planned study of one metric and design.

The relative difference takes the place of the log ratio, and the limits are moved to match. That is
right only for criteria that compare the estimate with those limits and with nothing else.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import ClassVar, NamedTuple

import attrs
import numpy as np

from ..._base.errors import EstimationError, PlanningError
from ..._base.problems import offering, option
from ..._base.wording import listing, quoted, suggestion
from ..._rules.judging.criteria import LimitFunction
from ..._rules.judging.declarations import NotGiven
from ..._rules.judging.rule import Rule, Setting
from ..._rules.model.design import Design
from ..._rules.model.estimate import Estimate, Limits
from ..._rules.model.sampling import Planning
from ..._rules.rulesets.record import RulesetRecord
from ...numerics import Values, percent
from .. import inputs
from ..probability.criterion import PreparedCriterion, declared_by
from ..probability.prepared import plannings_of


def read_facts(facts: str | Iterable[str] | None, rulesets: Sequence[RulesetRecord]) -> list[str]:
    """Return the facts declared true. One that none of the rulesets asks about is refused."""
    if isinstance(facts, dict):
        facts = [name for name, is_true in facts.items() if is_true]
    names = [] if facts is None else [str(name) for name in inputs.several(facts)]
    known = facts_asked_by(rulesets) if names else []
    for name in names:
        if name not in known:
            advice = suggestion(name, known) if known else "Leave it out."
            ids = listing(ruleset.id for ruleset in rulesets)
            raise PlanningError(
                option("facts") + f": no rule of {ids} asks about {quoted(name)}. {advice}"
            )
    return names


def facts_asked_by(rulesets: Iterable[RulesetRecord]) -> list[str]:
    metrics = (metric for ruleset in rulesets for metric in ruleset.contents.metrics)
    rules = (rule for metric in metrics for rule in metric.rules.values())
    return list(dict.fromkeys(name for rule in rules for name in rule.fact_names()))


@attrs.frozen
class GivenLimits(LimitFunction):
    """The fixed limits that the planner gave, in place of the rule's own."""

    name: ClassVar[str] = "given"
    scaled: ClassVar[bool] = False

    lower: float
    upper: float

    def describe(self) -> str:
        return f"{percent(self.lower)} to {percent(self.upper)}"

    def limits(self, swr: Values) -> Limits:
        return Limits(self.lower, self.upper)


def with_limits(rule: Rule, lower: float, upper: float) -> Rule:
    criteria = [criterion for branch in rule.branches for criterion in branch.criteria]
    if rule.scaled or any(criterion.limits for criterion in criteria):
        raise PlanningError("Only fixed limits can be replaced. Extend the ruleset instead.")
    branch = attrs.evolve(rule.branches[0], limits=Setting(GivenLimits(lower, upper)))
    return attrs.evolve(rule, branches=(branch,))


_MOST_GROUPS = 50
_SPREAD = inputs.CV._replace(low=0)


class Setup(NamedTuple):
    """What holds for every study of one metric, design and ruleset.

    `fewest` subjects must complete and `fewest_enrolled` be enrolled. `fixed_limits` is None if
    the limits follow swR.
    """

    test: str
    labels: tuple[str, ...]
    plannings: tuple[Planning, ...]
    fewest: int
    fewest_enrolled: int
    fixed_limits: tuple[float, float] | None
    cautions: tuple[str, ...]


def setup_of(ruleset: RulesetRecord, design: Design, rule: Rule) -> Setup:
    try:
        plannings = plannings_of(rule, design)
    except EstimationError as error:
        raise cannot_plan(ruleset, design, error) from error
    checks = [check.component for check in ruleset.contents.checks.values()]
    enrolled = [getattr(check, "fewest_enrolled", lambda _: 0)(design) for check in checks]
    return Setup(
        inputs.test_product(design.layout),
        design.layout.labels,
        plannings,
        max((check.fewest_subjects(design) for check in checks), default=0),
        max(enrolled, default=0),
        None if rule.scaled else as_pair(rule.limits(0.0)),
        tuple(_cautions(ruleset, design, rule)),
    )


def cannot_plan(ruleset: RulesetRecord, design: Design, error: Exception) -> PlanningError:
    return PlanningError(
        f"Cannot plan {'/'.join(design.layout.labels)} under {ruleset.id}: {error}."
    )


def _cautions(ruleset: RulesetRecord, design: Design, rule: Rule) -> Iterator[str]:
    yield from filter(None, [ruleset.caution()])
    yield from ruleset.contents.warnings_about(design)
    settings = [s for b in rule.branches for _, s in b.settings()] + [rule.alpha]
    if any(s.source and s.source.evidence == "unverified" for s in settings):
        listed = offering("ruleset", f"`bioeq rulesets {ruleset.id}`")
        yield "The rule rests on unverified values: see " + listed + "."
    if undeclared := [name for name in rule.fact_names() if name not in rule.facts]:
        yield (
            "Taken as not true, unless " + option("facts") + f" declares it: {listing(undeclared)}."
        )


def read_cv_between(value: inputs.Fraction | None, setup: Setup, ruleset: str) -> float | None:
    needing = [each.with_subjects for each in setup.plannings]
    if any(needing) and not all(needing):
        raise PlanningError(
            f"The estimators of {ruleset} need different data. Use `bioeq simulate`."
        )
    if any(needing) and value is None:
        raise PlanningError(
            f"Power under {ruleset} depends on the variation between subjects too. Give "
            + option("cv_between")
            + ": the SD of the subjects' effects over the reference's mean."
        )
    if value is not None and not any(needing):
        raise PlanningError(
            f"Power under {ruleset} does not depend on " + option("cv_between") + ". Leave it out."
        )
    return None if value is None else _SPREAD.read(value, "cv_between")


def read_groups(value: int | None, setup: Setup, ruleset: str) -> int | None:
    groups = 1 if value is None else inputs.whole_number(value, "groups", 1, _MOST_GROUPS)
    if groups > 1 and not all(each.with_groups for each in setup.plannings):
        raise PlanningError(
            option("groups")
            + f": the model of {ruleset} for this design has no term for groups. Leave it "
            "out, or extend the ruleset with an estimator that has `group = true`."
        )
    return groups if groups > 1 else None


def as_pair(limits: Limits) -> tuple[float, float]:
    return float(limits.lower), float(limits.upper)


# The criteria are tried on these relative differences and SEs.
_EFFECTS, _SES = np.linspace(-0.9003, 0.9007, 801), np.geomspace(0.002, 0.3, 7)[:, None]
_SCALE, _DF, _ALPHA = 0.5, 22.0, 0.05
_SIMULATE = "so its power must be found with `bioeq simulate`"


def for_differences(rule: Rule, plannings: tuple[Planning, ...]) -> Rule:
    """Return the rule with the exponential of the relative difference in the ratio's place."""
    if not all(each.untransformed for each in plannings):
        raise EstimationError(f"the rule has models of both logs and values, {_SIMULATE}")
    branch = rule.branches[0]
    if rule.scaled or any(criterion.limits for criterion in branch.criteria):
        raise EstimationError(f"the untransformed rule has several or scaled limits, {_SIMULATE}")
    lower, upper = (float(np.exp(limit - 1)) for limit in rule.limits(0.0))
    for criterion in (each.rule.component for each in branch.criteria):
        stated = PreparedCriterion(
            criterion, branch.limits.component, branch.estimator.component, *declared_by(criterion)
        )
        if not _needs_only_the_limits(stated, GivenLimits(lower, upper)):
            raise EstimationError(
                f"the criterion {criterion.name} compares the untransformed estimate with more "
                f"than the rule's limits, {_SIMULATE}"
            )
    return with_limits(rule, lower, upper)


def _needs_only_the_limits(stated: PreparedCriterion, moved: GivenLimits) -> bool:
    """Say whether the same differences pass with the moved limits as in another form.

    A criterion that declares nothing gets them as ratios, as in a real study. One that declares
    itself may ask for the estimator's own kind of estimate, so it gets them and the limits scaled.
    """
    planned = Estimate(effect=_EFFECTS, se=_SES, df=_DF)
    if stated.declaration is None:
        ratios = _OfRatio(effect=np.log1p(_EFFECTS), se=np.nan, df=_DF, difference=planned)
        other: tuple[PreparedCriterion, Estimate] = (stated, ratios)
    elif stated.declaration.needs <= {"effect", "se"}:
        limits = GivenLimits(moved.lower**_SCALE, moved.upper**_SCALE)
        scaled = Estimate(effect=_SCALE * _EFFECTS, se=_SCALE * _SES, df=_DF)
        other = (attrs.evolve(stated, limits=limits), scaled)
    else:
        return False
    try:
        with np.errstate(all="ignore"):
            first, second = (
                criterion.margin(estimate, _ALPHA) <= 0
                for criterion, estimate in ((attrs.evolve(stated, limits=moved), planned), other)
            )
    except NotGiven:
        return False
    return bool(np.all(first == second))


@attrs.frozen(eq=False, kw_only=True)
class _OfRatio(Estimate):
    """The estimate of a ratio that is 1 plus a relative difference."""

    difference: Estimate

    def log_interval(self, alpha: Values) -> tuple[Values, Values]:
        lower, upper = (np.maximum(end, -1) for end in self.difference.log_interval(alpha))
        return np.log1p(lower), np.log1p(upper)

    def p_values(self, limits: Limits) -> tuple[Values, Values]:
        return self.difference.p_values(Limits(*(np.exp(limit - 1) for limit in limits)))
