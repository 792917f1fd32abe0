"""Laying a ruleset's file over the files that it extends.

Later tables win, key by key: in each file from the root to the leaf, `all_metrics`, its table
for the design, the metric's table, and its table for the design. A component is replaced whole
and keeps the source that its own file gave, so an overridden value never borrows a citation.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import attrs

from .._judging.checks import StudyCheck
from .._judging.rule import Branch, Criterion, Rule, Setting
from .._model.design import DesignModel
from .._model.metric_names import KNOWN_METRICS, metric_key, usual_name
from .._model.nca_settings import NcaSettings
from .._model.source import Source
from .._wording import quoted, suggestion
from .contents import Contents, Metric
from .parsing import key_error
from .schema import AllMetricsTable, BranchParts, DesignConditions, MetricTable, RulesetFile

_NEEDED = ("estimator", "limits", "criteria", "alpha")
_PARTS = (*_NEEDED, "variance_estimator", "branches")


class Link(NamedTuple):
    """One file of a chain of `extends`."""

    name: str
    file: RulesetFile


def merge(chain: Sequence[Link]) -> Contents:
    """Resolve a chain that runs from the root to the leaf."""
    for end in range(1, len(chain) + 1):
        _check_design_names(chain[:end])
    files = [link.file for link in chain]
    designs = _designs(chain)
    if not designs:
        raise key_error(chain[-1].name, "designs", "none is named. List them, or give extends.")
    warnings = {name: text for file in files for name, text in file.design_warnings.items()}
    other = {design.name: _parts(chain, None, design.name) for design in designs}
    return Contents(
        claim=_last(file.claim for file in files) or "Bioequivalence",
        designs=designs,
        design_conditions=_last(_cited(f.design_conditions, f.source) for f in files)
        or DesignConditions(),
        recommended_sequences=_last(file.recommended_sequences for file in files) or (),
        design_warnings={d.name: warnings[d.name] for d in designs if d.name in warnings},
        notes=_last(file.notes for file in files) or (),
        nca=_nca(chain),
        nca_sources={key: f.nca.source or f.source for f in files if f.nca for key in f.nca.given},
        metrics=_metrics(chain, designs),
        other_metrics={d: _rule(parts) for d, parts in other.items() if set(parts) >= {*_NEEDED}},
        checks=_checks(chain),
        exclusions=tuple(exclusion for file in files for exclusion in file.exclusions),
    )


def _last(values: Iterator[Any]) -> Any:
    return next((value for value in reversed(list(values)) if value is not None), None)


def _nca(chain: Sequence[Link]) -> NcaSettings:
    given: dict[str, Any] = {}
    for _, file in chain:
        given |= file.nca.given if file.nca else {}
    try:
        return NcaSettings(**given)
    except ValueError as error:
        raise key_error(chain[-1].name, "nca", str(error)) from None


def _designs(chain: Sequence[Link]) -> tuple[DesignModel, ...]:
    return tuple({d.name: d for d in _last(link.file.designs for link in chain) or ()}.values())


def _check_design_names(chain: Sequence[Link]) -> None:
    """Refuse a table for a design that its own file does not accept: it could never apply."""
    name, file = chain[-1]
    accepted = [design.name for design in _designs(chain)]
    tables: dict[str, Mapping[str, object]] = {
        "design_warnings": file.design_warnings,
        "all_metrics.by_design": file.all_metrics.by_design,
        **{f"metrics.{metric}.by_design": t.by_design for metric, t in file.metrics.items()},
    }
    for key, table in tables.items():
        for design in table:
            if design not in accepted:
                problem = f"{quoted(design)} is not in designs. {suggestion(design, accepted)}"
                raise key_error(name, key, problem)


def _metrics(chain: Sequence[Link], designs: Sequence[DesignModel]) -> tuple[Metric, ...]:
    leaf, metrics = chain[-1].name, []
    for name in _metric_names(chain):
        tables = [table for link in chain if (table := _metric_table(link.file, name))]
        rules = {}
        for design in designs:
            parts = _parts(chain, name, design.name)
            if lacking := next((part for part in _NEEDED if part not in parts), None):
                problem = (
                    f"no {lacking} for the design {design.name}. Give it here or in all_metrics."
                )
                raise key_error(leaf, f"metrics.{name}", problem)
            rules[design.name] = _rule(parts)
        required = _last(iter([True, *(table.required for table in tables)]))
        alternatives = map(usual_name, _last(table.alternatives for table in tables) or ())
        metrics.append(Metric(name, required, tuple(alternatives), rules))
    if not any(metric.required is True for metric in metrics):
        raise key_error(leaf, "metrics", "none is required, so any study would pass. Require one.")
    _check_one_rule_each(metrics, leaf)
    return tuple(metrics)


def _metric_names(chain: Sequence[Link]) -> list[str]:
    names: dict[str, str] = {}
    for link in chain:
        here: dict[str, str] = {}
        for spelling, table in link.file.metrics.items():
            key, name = metric_key(spelling), usual_name(spelling)
            if here.setdefault(key, spelling) != spelling:
                problem = f"the same metric as {quoted(here[key])}. Keep one table."
                raise key_error(link.name, f"metrics.{spelling}", problem)
            if key not in names and name not in KNOWN_METRICS and table.required is None:
                raise key_error(
                    link.name,
                    f"metrics.{spelling}",
                    f"unknown metric. {suggestion(spelling, [*names.values(), *KNOWN_METRICS])} "
                    "To add a metric of your own, give it required = true or false.",
                )
            names.setdefault(key, name)
    return list(names.values())


def _check_one_rule_each(metrics: Sequence[Metric], file: str) -> None:
    owners = {metric_key(metric.name): metric.name for metric in metrics}
    for metric in metrics:
        for name in metric.alternatives:
            if (owner := owners.setdefault(metric_key(name), metric.name)) != metric.name:
                raise key_error(
                    file,
                    f"metrics.{owner}",
                    f"{name} already stands in for {metric.name} and takes its rule. Change "
                    f"metrics.{metric.name} instead, or remove {name} from its alternatives.",
                )


def _metric_table(file: RulesetFile, metric: str) -> MetricTable | None:
    return next(
        (t for name, t in file.metrics.items() if metric_key(name) == metric_key(metric)), None
    )


def _parts(chain: Sequence[Link], metric: str | None, design: str) -> dict[str, Any]:
    parts: dict[str, Any] = {}
    for _, file in chain:
        tables: list[AllMetricsTable | None] = [
            file.all_metrics,
            _metric_table(file, metric) if metric else None,
        ]
        for table in filter(None, tables):
            parts |= _own_parts(table, file.source)
            if design in table.by_design:
                parts |= _own_parts(table.by_design[design], table.source or file.source)
    return parts


def _own_parts(table: BranchParts, source: Source | None) -> dict[str, Any]:
    given = {part: getattr(table, part, None) for part in _PARTS}
    return {part: _cited(v, table.source or source) for part, v in given.items() if v is not None}


def _cited(value: Any, source: Source | None) -> Any:
    """Give the nearest source to whatever names none itself."""
    match value:
        case tuple():
            return tuple(_cited(item, source) for item in value)
        case Setting() | BranchParts() | DesignConditions():
            return attrs.evolve(value, source=value.source or source)
        case Criterion(rule, estimator, limits):
            return Criterion(*(_cited(s, rule.source or source) for s in (rule, estimator, limits)))
    return value


def _rule(parts: Mapping[str, Any]) -> Rule:
    first = Branch(parts["estimator"], parts["limits"], parts["criteria"])
    later = (
        attrs.evolve(first, switch=table.switch(), **_own_parts(table, None))
        for table in parts.get("branches", ())
    )
    return Rule((first, *later), parts["alpha"], parts.get("variance_estimator"))


def _checks(chain: Sequence[Link]) -> dict[str, Setting[StudyCheck]]:
    checks: dict[str, Setting[StudyCheck]] = {}
    for name, file in chain:
        for key, setting in file.checks.items():
            if setting is not None:
                checks[key] = _cited(setting, file.source)
            elif checks.pop(key, None) is None:
                problem = f"no inherited check has that name. {suggestion(key, checks)}"
                raise key_error(name, f"checks.{key}", problem)
    return checks
