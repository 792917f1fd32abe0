"""What a ruleset asks of every planned study of one metric and design."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from ..._errors import EstimationError, PlanningError
from ..._judging.rule import Rule
from ..._model.design import Design
from ..._model.estimate import Limits
from ..._model.sampling import Planning
from ..._rulesets.record import RulesetRecord
from ..._wording import listing
from .. import inputs
from ..probability.prepared import plannings_of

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
        yield f"The rule rests on unverified values: see `bioeq rulesets {ruleset.id}`."
    if undeclared := [name for name in rule.fact_names() if name not in rule.facts]:
        yield f"Taken as not true, unless --fact declares it: {listing(undeclared)}."


def read_cv_between(value: inputs.Fraction | None, setup: Setup, ruleset: str) -> float | None:
    needing = [each.with_subjects for each in setup.plannings]
    if any(needing) and not all(needing):
        raise PlanningError(
            f"The estimators of {ruleset} need different data. Use `bioeq simulate`."
        )
    if any(needing) and value is None:
        raise PlanningError(
            f"Power under {ruleset} depends on the variation between subjects too. Give "
            "--cv-between: the SD of the subjects' effects over the reference's mean."
        )
    if value is not None and not any(needing):
        raise PlanningError(f"Power under {ruleset} does not depend on --cv-between. Leave it out.")
    return None if value is None else _SPREAD.read(value, "--cv-between")


def read_groups(value: int | None, setup: Setup, ruleset: str) -> int | None:
    groups = 1 if value is None else inputs.whole_number(value, "--groups", 1, _MOST_GROUPS)
    if groups > 1 and not all(each.with_groups for each in setup.plannings):
        raise PlanningError(
            f"--groups: the model of {ruleset} for this design has no term for groups. Leave it "
            "out, or extend the ruleset with an estimator that has `group = true`."
        )
    return groups if groups > 1 else None


def as_pair(limits: Limits) -> tuple[float, float]:
    return float(limits.lower), float(limits.upper)
