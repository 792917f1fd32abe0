"""The agencies whose rules are only data: every ruleset file that no other plugin serves."""

from importlib.resources.abc import Traversable

from bioeq_engine.plugin import hookimpl

from ..ruleset_files import other_ruleset_files


@hookimpl
def bioeq_rulesets() -> list[Traversable]:
    return other_ruleset_files()
