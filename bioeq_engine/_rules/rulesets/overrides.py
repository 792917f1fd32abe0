"""Giving a ruleset the alpha adjuster or the two-stage scheme that an option names."""

import json
import re

import attrs

from ..._base.errors import RulesetError
from ..._base.facade import cached_on_owner
from ..._base.problems import option
from ..._base.wording import quoted
from ..judging.rule import PLAIN_LEVELS, Rule, Setting
from ..judging.stages import TwoStageScheme
from ..registry import PluginIndex
from .loading import parser_for
from .record import RulesetRecord


def with_adjuster(rule: Rule, name: str, plugins: PluginIndex) -> Rule:
    """Give a rule the named adjuster. One with a `level` gets the rule's nominal level."""
    try:
        adjuster = plugins.find("alpha_adjusters", str(name))
    except LookupError as error:
        raise RulesetError(option("adjust") + f": {error}") from None
    own = rule.alpha.component
    if own.name == name:
        return rule
    if own.name not in PLAIN_LEVELS:
        raise RulesetError(
            option("adjust")
            + f" {name} would replace the ruleset's own adjuster, {own.name}. Leave it out; "
            "or for both, give one of them the other's alpha as its `level` in the ruleset."
        )
    level = own.nominal()
    given = {"level": level} if level and "level" in attrs.fields_dict(adjuster) else {}
    try:
        return attrs.evolve(rule, alpha=Setting(adjuster(**given)))
    except (TypeError, ValueError) as error:
        raise RulesetError(
            option("adjust")
            + f" {name} needs more parameters. Name it under `alpha` in a ruleset instead."
        ) from error


# In planning, this name asks for the one-stage design, whatever the ruleset says.
ONE_STAGE = "none"

_EXAMPLE = "potvin-b,gmr=0.90,max_n=120"
# A comma inside a list does not end a setting.
_BETWEEN_SETTINGS = re.compile(r",(?![^\[]*\])")


def with_scheme(ruleset: RulesetRecord, text: str | None, *, replace: bool) -> RulesetRecord:
    """Return the ruleset with the named scheme. Its own one of that name keeps its settings.

    Only with `replace` may the text overrule the ruleset's own scheme, or change its settings.
    """
    own = ruleset.contents.two_stage
    if text is None or text == (own.component.name if own else ONE_STAGE):
        return ruleset
    if not isinstance(text, str):
        raise RulesetError(
            option("two_stage") + f" takes a scheme's name and settings, as in {_EXAMPLE}."
        )
    changed = _with_given(ruleset, text)
    if own and not replace:
        if (given := changed.contents.two_stage) and given.component == own.component:
            return ruleset
        raise RulesetError(
            option("two_stage")
            + f" {text} would replace the ruleset's own scheme, {as_option(own.component)}. "
            "Leave it out: a study follows the scheme of its protocol."
        )
    return changed


def as_option(scheme: TwoStageScheme) -> str:
    """Write a scheme as `--two-stage` takes it: its name, and what differs from the defaults."""
    settings = [
        f"{field.alias}={value if isinstance(value, str) else json.dumps(value, default=str)}"
        for field in attrs.fields(type(scheme))  # type: ignore[arg-type]
        if field.init and (value := getattr(scheme, field.name)) != field.default
    ]
    return ",".join([scheme.name, *settings])


def as_table(text: str) -> dict[str, object]:
    """Turn the text that `--two-stage` takes into the table that a ruleset would have."""
    name, *pairs = (each.strip() for each in _BETWEEN_SETTINGS.split(text))
    return {"use": name} | _settings(pairs)


@cached_on_owner
def _with_given(ruleset: RulesetRecord, text: str) -> RulesetRecord:
    scheme = None
    if text != ONE_STAGE:
        own, table = ruleset.contents.two_stage, as_table(text)
        if own and own.component.name == table["use"]:
            table = as_table(as_option(own.component)) | table
        scheme = parser_for(ruleset.plugins).setting(table, TwoStageScheme, option("two_stage"))
    contents = attrs.evolve(ruleset.contents, two_stage=scheme)
    return attrs.evolve(ruleset, contents=contents, scheme_as_given=text)


def _settings(pairs: list[str]) -> dict[str, object]:
    settings: dict[str, object] = {}
    for pair in pairs:
        key, _, value = (each.strip() for each in pair.partition("="))
        if not (key and value) or key == "use":
            raise RulesetError(
                option("two_stage")
                + f": {quoted(pair)} is no setting. Write KEY=VALUE, with a decimal point, "
                f"as in {_EXAMPLE}. For another scheme, repeat the option."
            )
        if key in settings:
            raise RulesetError(option("two_stage") + f": {key} is given twice. Give it once.")
        settings[key] = _value(value)
    return settings


def _value(text: str) -> object:
    """Read a number, a percentage, true, false or a list. Anything else is a word."""
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        pass
    try:
        return float(text[:-1] + "e-2") if text.endswith("%") else float(text)
    except ValueError:
        return text
