"""Building one metric's rule for one design from the tables of a chain of files.

Later tables win, key by key: in each file from the root to the leaf, `all_metrics`, its table
for the design, the metric's table, and its table for the design. A component is replaced whole
and keeps the source that its own file gave, so an overridden value never borrows a citation.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import attrs

from ..._base.wording import quoted, suggestion
from ..judging.rule import Branch, Criterion, Rule, Setting
from ..model.component import Source
from ..model.metrics import metric_key
from .file.criteria_tables import Drop, cited_criterion, names_of
from .file.parsing import key_error
from .file.schema import (
    AllMetricsTable,
    BranchComponents,
    DesignConditions,
    MetricTable,
    Reading,
    RulesetFile,
    RuleTable,
    SubmissionTable,
)

NEEDED = ("estimator", "limits", "criteria", "alpha")
_SLOTS = (*NEEDED, "variance_estimator", "branches")

Components = dict[str, Any]


class Link(NamedTuple):
    """One file of a chain of `extends`."""

    name: str
    file: RulesetFile
    is_installed: bool = False


class RuleBuilder:
    """Builds the rules of one chain, and remembers what each `drop` could have dropped."""

    def __init__(self, chain: Sequence[Link], metrics: Sequence[str]) -> None:
        self._chain = chain
        self._metrics = metrics
        self._owners: dict[Drop, str] = {}
        self._candidates: dict[Drop, set[str]] = {}

    def components(
        self, metric: str | None, design: str, waiting: tuple[str, ...] = ()
    ) -> Components:
        """Return what the tables give. `waiting` holds the metrics that take this one's rule."""
        components: Components = {}
        borrowed: Components = {}
        for link in self._chain:
            for table, source in _tables(link.file.all_metrics, design, link.file.source):
                # A borrowed rule has these tables in it already, under its own metric's.
                given = {k: borrowed.get(k, v) for k, v in _own_components(table, source).items()}
                self._lay_over(components, given, table, link)
            if metric is None or (own := metric_table(link.file, metric)) is None:
                continue
            if own.same_as is not None:
                self._check_same_as(link, metric, own.same_as, waiting)
                borrowed = self.components(own.same_as, design, (*waiting, metric))
                components = dict(borrowed)
            for table, source in _tables(own, design, link.file.source):
                self._lay_over(components, _own_components(table, source), table, link)
        return components

    def rule(self, components: Components) -> Rule:
        first = Branch(components["estimator"], components["limits"], components["criteria"])
        branches = [first]
        for table in components.get("branches", ()):
            branch = attrs.evolve(first, switch=table.switch(), **_own_components(table, None))
            criteria = self._without(branch.criteria, table.drop)
            branches.append(attrs.evolve(branch, criteria=criteria))
        if not all(branch.criteria for branch in branches):
            problem = "no criterion is left, so any study would pass. Keep at least one."
            raise key_error(self._chain[-1].name, "drop", problem)
        return Rule(tuple(branches), components["alpha"], components.get("variance_estimator"))

    def check_drops(self) -> None:
        """Refuse a `drop` that matched nothing: the criterion that it meant would stay in."""
        for drop, names in self._candidates.items():
            if drop.criterion not in names:
                where = "" if drop.branch is None else f" in branch {drop.branch}"
                problem = f"there is no criterion {quoted(drop.criterion)}{where} to drop."
                advice = suggestion(drop.criterion, sorted(names))
                raise key_error(self._owners[drop], "drop", f"{problem} {advice}")

    def _lay_over(
        self, components: Components, given: Components, table: RuleTable, link: Link
    ) -> None:
        components |= given
        for drop in (*table.drop, *(d for branch in table.branches or () for d in branch.drop)):
            self._owners[drop] = link.name
        for drop in table.drop:
            self._drop(components, drop)

    def _drop(self, components: Components, drop: Drop) -> None:
        first, later = components.get("criteria", ()), []
        self._candidates.setdefault(drop, set())
        for number, table in enumerate(components.get("branches", ()), 2):
            if drop.branch in (None, number):
                self._without(table.criteria or first, [drop])
                table = attrs.evolve(table, drop=(*table.drop, Drop(criterion=drop.criterion)))
            elif drop.branch == 1 and first:  # It keeps what it took from the first branch.
                table = attrs.evolve(table, criteria=table.criteria or first)
            later.append(table)
        components["branches"] = tuple(later)
        if first and drop.branch in (None, 1):
            components["criteria"] = self._without(first, [drop])

    def _without(
        self, criteria: tuple[Criterion, ...], drops: Sequence[Drop]
    ) -> tuple[Criterion, ...]:
        for drop in (each for each in drops if each in self._owners):
            self._candidates.setdefault(drop, set()).update(*map(names_of, criteria))
        return tuple(each for each in criteria if not any(drop.matches(each) for drop in drops))

    def _check_same_as(self, link: Link, metric: str, other: str, waiting: Sequence[str]) -> None:
        key = f"metrics.{metric}.same_as"
        if metric_key(other) not in map(metric_key, self._metrics):
            advice = suggestion(other, self._metrics)
            raise key_error(link.name, key, f"the ruleset has no metric {quoted(other)}. {advice}")
        if metric_key(other) in map(metric_key, (*waiting, metric)):
            raise key_error(link.name, key, f"leads back to {other}. Break the circle.")


def metric_table(file: RulesetFile, metric: str) -> MetricTable | None:
    return next(
        (t for name, t in file.metrics.items() if metric_key(name) == metric_key(metric)), None
    )


def _tables(
    table: AllMetricsTable, design: str, source: Source | None
) -> Iterator[tuple[RuleTable, Source | None]]:
    yield table, source
    if design in table.by_design:
        yield table.by_design[design], table.source or source


def _own_components(table: BranchComponents, source: Source | None) -> Components:
    given = {slot: getattr(table, slot, None) for slot in _SLOTS}
    return {slot: cited(v, table.source or source) for slot, v in given.items() if v is not None}


def cited(value: Any, source: Source | None) -> Any:
    """Give the nearest source to whatever names none itself."""
    match value:
        case tuple():
            return tuple(cited(item, source) for item in value)
        case Setting() | BranchComponents() | DesignConditions() | Reading() | SubmissionTable():
            return attrs.evolve(value, source=value.source or source)
        case Criterion():
            return cited_criterion(value, source)
    return value
