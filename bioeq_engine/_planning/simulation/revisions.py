"""Resuming a simulation whose rulesets were revised in ways that cannot change its counts."""

import attrs

from ..._base.errors import RulesetError
from ..._rules.rulesets.checksums import rules_sha256
from ..._rules.rulesets.loading import as_it_was
from ..._rules.rulesets.record import RulesetRecord
from .grid import GridCell, ScenarioGrid
from .judging import SimulatedRule


def earlier_fingerprints(grid: ScenarioGrid) -> list[str]:
    """Return the grid's fingerprint under its rulesets' first revisions, as far as they agree."""
    cells = (
        cell._replace(judges=tuple(_first_revision(judge, cell) for judge in cell.judges))
        for cell in grid.cells
    )
    return [attrs.evolve(grid, cells=tuple(cells)).fingerprint()]


def _first_revision(judge: SimulatedRule, cell: GridCell) -> SimulatedRule:
    if judge.staged:  # No first revision was run in two stages.
        return judge
    try:
        first = as_it_was(judge.ruleset, None)
    except RulesetError:  # It needs something that the first revision did not have.
        return judge
    is_same = _what_counts(first, judge, cell) == _what_counts(judge.ruleset, judge, cell)
    return attrs.evolve(judge, ruleset=first) if is_same else judge


def _what_counts(ruleset: RulesetRecord, judge: SimulatedRule, cell: GridCell) -> list[str]:
    """Return checksums of what the counts depend on. Concentrations bring in the whole ruleset."""
    if cell.model.concentrations:
        return [rules_sha256(ruleset.contents)]
    metrics = ruleset.contents.metrics
    named = (each for each in metrics if judge.metric in each.names or each.matches(judge.metric))
    rules = (each.rules.get(judge.design.name) for each in named)
    return [rules_sha256(rule) for rule in rules if rule]
