"""The facts that a planner declares true, for rules with conditions."""

from collections.abc import Iterable, Sequence

from ..._errors import PlanningError
from ..._rulesets.record import RulesetRecord
from ..._wording import listing, quoted, suggestion
from .. import inputs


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
            raise PlanningError(f"--fact: no rule of {ids} asks about {quoted(name)}. {advice}")
    return names


def facts_asked_by(rulesets: Iterable[RulesetRecord]) -> list[str]:
    metrics = (metric for ruleset in rulesets for metric in ruleset.contents.metrics)
    rules = (rule for metric in metrics for rule in metric.rules.values())
    return list(dict.fromkeys(name for rule in rules for name in rule.fact_names()))
