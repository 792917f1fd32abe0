"""A ruleset's contents in words, and how they depart from another's."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import attrs

from ..._base.render.blocks import Document, Footnotes, Heading, Table
from ..._base.wording import listing
from ...numerics import cv_from_sd, percent
from ..judging import logic
from ..judging.rule import Branch, Rule, Setting, Switch
from ..judging.study_types import PK
from ..model.component import Component, Source
from .contents import Contents, Metric, distinct_rules

_STANDINGS = {True: "required", False: "not required", "if-present": "decisive if the study has it"}


class Line(NamedTuple):
    """One line of a description. `exact` tells apart values that round to the same words."""

    part: str
    words: str
    source: Source | None
    exact: object


@attrs.frozen
class Departure:
    """One thing that a ruleset changes. None stands for something absent."""

    what: str
    parent: str | None
    now: str | None

    def __str__(self) -> str:
        if self.parent is None:
            return f"Adds {self.what}: {self.now}"
        if self.now is None:
            return f"Drops {self.what}: {self.parent}"
        return f"Changes {self.what} to: {self.now}. It was: {self.parent}"


def describe(contents: Contents) -> Document:
    document: Document = []
    notes = Footnotes()
    for metric in contents.metrics:
        rules = list(distinct_rules(metric.rules))
        for designs, rule in rules:
            scope = f", for {listing(designs)}" if len(rules) > 1 else ""
            rows = [(line.part, notes.cite(line.words, line.source)) for line in _lines(rule)]
            document += [Heading(f"{metric.name} ({_standing(metric)}){scope}"), Table(rows)]
    conditions, recommended = contents.design_conditions, contents.recommended_sequences
    lists = {
        "Conditions on the design": [("-", notes.cite(str(conditions), conditions.source))]
        if str(conditions)
        else [],
        "Two stages": [("-", notes.cite(s.words, s.source)) for s in _scheme_lines(contents)],
        "From concentrations": [*contents.nca.describe(), *_nca_sources(contents, notes)]
        if contents.study_type == PK
        else [],
        "Checks": [
            (name, notes.cite(check.component.describe(), check.source))
            for name, check in contents.checks.items()
        ],
        "Warnings by design": [
            *contents.design_warnings.items(),
            *([("any but", listing(recommended))] if recommended else []),
        ],
        "Exclusions": [("-", str(exclusion)) for exclusion in contents.exclusions],
        "Other readings, shown beside the verdict": [
            (name, notes.cite(reading.label, reading.source))
            for name, reading in contents.readings.items()
        ],
        "Warnings": [("-", warning) for warning in contents.warnings],
        "Notes": [("-", note) for note in contents.notes],
    }
    for title, rows in lists.items():
        document += [Heading(title), Table(rows)] if rows else []
    return document + notes.document()


def departures(parent: Contents, child: Contents) -> tuple[Departure, ...]:
    designs, old_designs = child.designs_in_words(), parent.designs_in_words()
    old_metrics = {metric.name: metric for metric in parent.metrics}
    found = []
    metrics_by_change: dict[tuple[Departure, str], list[str]] = {}
    if designs != old_designs:
        found.append(Departure("the designs", old_designs, designs))
    for metric in child.metrics:
        old = old_metrics.get(metric.name)
        if old is None or _standing(old) != _standing(metric):
            found.append(Departure(metric.name, _standing(old) if old else None, _standing(metric)))
        old_rules = old.rules if old else parent.other_metrics
        for change in _rule_changes(old_rules, metric.rules):
            metrics_by_change.setdefault(change, []).append(metric.name)
    found += [
        attrs.evolve(change, what=f"the {change.what} of {listing(names)}{scope}")
        for (change, scope), names in metrics_by_change.items()
    ]
    found += _differences(_scheme_lines(parent), _scheme_lines(child))
    found += _differences(_nca_lines(parent), _nca_lines(child))
    found += _differences(_check_lines(parent), _check_lines(child))
    found += [
        Departure("an exclusion", None, str(exclusion))
        for exclusion in child.exclusions[len(parent.exclusions) :]
    ]
    return tuple(found)


def _standing(metric: Metric) -> str:
    standing = _STANDINGS[metric.required]
    others = listing(metric.alternatives, last="or")
    return f"{standing}; {others} may stand in" if metric.alternatives else standing


def _lines(rule: Rule) -> Iterator[Line]:
    if rule.variance_estimator:
        yield _line("swR and swT", rule.variance_estimator)
    for number, branch in enumerate(rule.branches, 1):
        prefix = f"branch {number} " if len(rule.branches) > 1 else ""
        if switch := branch.switch:
            exact = (switch.swr, switch.inclusive)
            yield Line(f"{prefix}switch", _switch_words(switch), switch.source, exact)
        for part, setting in branch.settings():
            yield _line(prefix + part, setting)
        if any(each.groups or each.when or each.label for each in branch.criteria):
            words = _combination(branch)
            yield Line(f"{prefix}combination", words, branch.criteria[0].rule.source, words)
    yield _line("alpha", rule.alpha)


def _combination(branch: Branch) -> str:
    names = [f"{c.name} [only if {c.when}]" if c.when else c.name for c in branch.criteria]
    return logic.in_words(branch.tree(), names)


def _line(part: str, setting: Setting[Component]) -> Line:
    return Line(part, setting.component.describe(), setting.source, setting.component)


def _switch_words(switch: Switch) -> str:
    side = "from" if switch.inclusive else "above"
    return f"takes over {side} an swR of {switch.swr:.5f} (CVwR {percent(cv_from_sd(switch.swr))})"


def _nca_sources(contents: Contents, notes: Footnotes) -> Iterator[tuple[str, str]]:
    keys_by_source: dict[Source | None, list[str]] = {}
    for key, source in contents.nca_sources.items():
        keys_by_source.setdefault(source, []).append(key)
    cited = [notes.cite(listing(keys), source) for source, keys in keys_by_source.items()]
    yield "Set here", f"{'; '.join(cited) or 'nothing'}; the rest are this engine's defaults"


def _nca_lines(contents: Contents) -> list[Line]:
    return [
        Line(f"the NCA's rule for {topic}", words, None, words)
        for topic, words in contents.nca.describe()
    ]


def _scheme_lines(contents: Contents) -> list[Line]:
    return [_line("the two-stage scheme", contents.two_stage)] if contents.two_stage else []


def _check_lines(contents: Contents) -> list[Line]:
    return [_line(f"the check {name}", check) for name, check in contents.checks.items()]


def _rule_changes(
    old: Mapping[str, Rule], new: Mapping[str, Rule]
) -> Iterator[tuple[Departure, str]]:
    """Yield each change, with the designs that it is limited to, in words."""
    shared = [design for design in new if design in old]
    designs_by_change: dict[Departure, list[str]] = {}
    for design in shared:
        for change in _differences(list(_lines(old[design])), list(_lines(new[design]))):
            designs_by_change.setdefault(change, []).append(design)
    for change, designs in designs_by_change.items():
        yield change, "" if designs == shared else f" for {listing(designs)}"


def _differences(old: list[Line], new: list[Line]) -> Iterator[Departure]:
    for part in dict.fromkeys(line.part for line in (*new, *old)):
        before, after = ([line for line in side if line.part == part] for side in (old, new))
        if [line.exact for line in before] != [line.exact for line in after]:
            was, now = ("; ".join(line.words for line in side) or None for side in (before, after))
            yield Departure(part, was, now)
