"""The agencies whose rules are only data: every ruleset file that no other plugin serves.

This plugin also supplies the layouts of all agencies.
"""

from importlib.resources.abc import Traversable

from bioeq_engine.plugin import hookimpl

from ..layouts import layout_files
from ..ruleset_files import other_ruleset_files


@hookimpl
def bioeq_rulesets() -> list[Traversable]:
    return other_ruleset_files()


@hookimpl
def bioeq_layouts() -> list[Traversable]:
    return layout_files()
