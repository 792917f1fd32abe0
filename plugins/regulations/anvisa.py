"""Brazil's Agência Nacional de Vigilância Sanitária."""

from importlib.resources.abc import Traversable

from bioeq_engine.plugin import hookimpl

from .ruleset_files import ruleset_files


@hookimpl
def bioeq_rulesets() -> list[Traversable]:
    return ruleset_files("anvisa-")
