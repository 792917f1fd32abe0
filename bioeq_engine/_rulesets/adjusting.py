"""Putting an alpha adjuster, chosen by name, in the place of a rule's own."""

import attrs

from .._errors import RulesetError
from .._judging.rule import PLAIN_LEVELS, Rule, Setting
from .._registry import PluginIndex


def with_adjuster(rule: Rule, name: str, plugins: PluginIndex) -> Rule:
    """Give a rule the named adjuster. One with a `level` gets the rule's nominal level."""
    try:
        adjuster = plugins.find("alpha_adjusters", str(name))
    except LookupError as error:
        raise RulesetError(f"--adjust: {error}") from None
    own = rule.alpha.component
    if own.name == name:
        return rule
    if own.name not in PLAIN_LEVELS:
        raise RulesetError(
            f"--adjust {name} would replace the ruleset's own adjuster, {own.name}. Leave it out; "
            "or for both, give one of them the other's alpha as its `level` in the ruleset."
        )
    level = own.nominal()
    given = {"level": level} if level and "level" in attrs.fields_dict(adjuster) else {}
    try:
        return attrs.evolve(rule, alpha=Setting(adjuster(**given)))
    except (TypeError, ValueError) as error:
        raise RulesetError(
            f"--adjust {name} needs more parameters. Name it under `alpha` in a ruleset instead."
        ) from error
