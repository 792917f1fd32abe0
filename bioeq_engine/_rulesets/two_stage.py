"""Giving a ruleset a two-stage scheme that was chosen by name."""

import attrs

from .._caching import cached_on_owner
from .._errors import RulesetError
from .._judging.rule import Setting
from .record import RulesetRecord

# In planning, this name asks for the one-stage design, whatever the ruleset says.
ONE_STAGE = "none"


def with_scheme(ruleset: RulesetRecord, name: str | None, *, replace: bool) -> RulesetRecord:
    """Return the ruleset with the named scheme. Its own one of that name keeps its parameters.

    Only with `replace` may the name overrule the ruleset's own scheme.
    """
    own = ruleset.contents.two_stage
    if name is None or name == (own.component.name if own else ONE_STAGE):
        return ruleset
    if not isinstance(name, str):
        raise RulesetError(
            "--two-stage takes a scheme's name. Give its parameters under two_stage in a ruleset."
        )
    if own and not replace:
        raise RulesetError(
            f"--two-stage {name} would replace the ruleset's own scheme, {own.component.name}. "
            "Leave it out: a study follows the scheme of its protocol."
        )
    return _with_named(ruleset, name)


@cached_on_owner
def _with_named(ruleset: RulesetRecord, name: str) -> RulesetRecord:
    try:
        scheme = None if name == ONE_STAGE else ruleset.plugins.find("two_stage_schemes", name)()
    except LookupError as error:
        raise RulesetError(f"--two-stage: {error}") from None
    except (TypeError, ValueError) as error:
        raise RulesetError(
            f"--two-stage {name} needs more parameters. Name it under two_stage in a ruleset."
        ) from error
    contents = attrs.evolve(ruleset.contents, two_stage=Setting(scheme) if scheme else None)
    return attrs.evolve(ruleset, contents=contents)
