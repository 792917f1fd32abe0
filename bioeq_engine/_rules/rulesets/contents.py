"""What a ruleset says once `extends` is resolved, and its form in JSON."""

from collections.abc import Iterator, Mapping
from fnmatch import fnmatchcase
from typing import Any

import attrs

from ..._base.render.data import plain
from ..._base.wording import listing
from ..judging.checks import StudyCheck
from ..judging.rule import Branch, Criterion, Rule, Setting
from ..judging.stages import TwoStageScheme
from ..judging.study_types import PK
from ..model.component import Component, Source
from ..model.design import Design, DesignModel
from ..model.metrics import metric_key
from ..model.nca_settings import NcaSettings
from .file.schema import DesignConditions, Exclusion, Reading, Required, SubmissionTable


@attrs.frozen
class Metric:
    """A metric that a ruleset names.

    `alternatives` stand in for it, in that order; `rules` has one rule for each design. A name
    with `*`, such as `AUC0-*`, is a pattern: it covers each of a study's metrics that it matches.
    """

    name: str
    required: Required
    alternatives: tuple[str, ...]
    rules: Mapping[str, Rule]

    @property
    def names(self) -> tuple[str, ...]:
        return (self.name, *self.alternatives)

    @property
    def is_pattern(self) -> bool:
        return "*" in self.name

    def matches(self, metric: str) -> bool:
        """Say whether this is a pattern that covers the metric."""
        return self.is_pattern and fnmatchcase(metric_key(metric), self.name.casefold())


@attrs.frozen(kw_only=True)
class Contents:
    """The rules of a ruleset.

    `other_metrics` holds, by design, the rule for a metric that the ruleset does not name.
    """

    claim: str
    designs: tuple[DesignModel, ...]
    design_conditions: DesignConditions
    recommended_sequences: tuple[str, ...]
    design_warnings: Mapping[str, str]
    notes: tuple[str, ...]
    nca: NcaSettings
    nca_sources: Mapping[str, Source | None]  # By setting; one that is absent has its default.
    metrics: tuple[Metric, ...]
    other_metrics: Mapping[str, Rule]
    checks: Mapping[str, Setting[StudyCheck]]
    exclusions: tuple[Exclusion, ...]
    warnings: tuple[str, ...] = ()
    readings: Mapping[str, Reading] = attrs.field(factory=dict)
    submission: SubmissionTable = attrs.field(factory=SubmissionTable)
    two_stage: Setting[TwoStageScheme] | None = None
    study_type: str = PK

    def designs_in_words(self) -> str:
        names, conditions = listing(d.name for d in self.designs), str(self.design_conditions)
        return f"{names}, with {conditions}" if conditions else names

    def warnings_about(self, design: Design) -> Iterator[str]:
        """Yield the warnings for a design that is accepted but not recommended."""
        if design.name in self.design_warnings:
            yield self.design_warnings[design.name]
        layout, named = design.layout, self.recommended_sequences
        own = {"".join("R" if t == layout.reference else "T" for t in s) for s in layout.sequences}
        if named and own not in [set(each.split("/")) for each in named]:
            yield f"The regulation names the designs {listing(named)}, and this is none of them."

    def to_dict(self) -> dict[str, Any]:
        return {
            "claim": self.claim,
            "designs": [design.name for design in self.designs],
            "design_conditions": plain(self.design_conditions),
            "recommended_sequences": list(self.recommended_sequences),
            "design_warnings": dict(self.design_warnings),
            "notes": list(self.notes),
            "nca": {**plain(self.nca), "sources": plain(self.nca_sources)},
            "metrics": {
                metric.name: {
                    "required": metric.required,
                    "alternatives": list(metric.alternatives),
                    "rules": _rules(metric.rules),
                }
                for metric in self.metrics
            },
            "other_metrics": {"rules": _rules(self.other_metrics)},
            "checks": {name: _setting(check) for name, check in self.checks.items()},
            "exclusions": plain(self.exclusions),
            "warnings": list(self.warnings),
            "readings": {name: _interpretation(each) for name, each in self.readings.items()},
            "submission": plain(self.submission),
            "two_stage": _setting(self.two_stage),
        }


def distinct_rules(rules: Mapping[str, Rule]) -> Iterator[tuple[list[str], Rule]]:
    """Yield each different rule with the designs that have it."""
    seen: list[Rule] = []
    for rule in rules.values():
        if rule not in seen:
            seen.append(rule)
            yield [design for design, other in rules.items() if other == rule], rule


def _rules(rules: Mapping[str, Rule]) -> list[dict[str, Any]]:
    return [
        {
            "designs": designs,
            **_branch(rule.branches[0]),
            "alpha": _setting(rule.alpha),
            "variance_estimator": _setting(rule.variance_estimator),
            "branches": [{"switch": plain(b.switch), **_branch(b)} for b in rule.branches[1:]],
        }
        for designs, rule in distinct_rules(rules)
    ]


def _branch(branch: Branch) -> dict[str, Any]:
    return {
        "estimator": _setting(branch.estimator),
        "limits": _setting(branch.limits),
        "criteria": list(map(_criterion, branch.criteria)),
    }


def _criterion(criterion: Criterion) -> Any:
    own = {"estimator": _setting(criterion.estimator), "limits": _setting(criterion.limits)}
    logic = {"label": criterion.label, "when": criterion.when, "groups": criterion.groups}
    return _setting(criterion.rule) | own | plain({k: v for k, v in logic.items() if v})


def _interpretation(reading: Reading) -> Any:
    return plain(reading) | {
        "designs": [design.name for design in reading.designs],
        "estimator": _setting(reading.estimator),
        "criteria": reading.criteria and list(map(_criterion, reading.criteria)),
    }


def _setting(setting: Setting[Component] | None) -> Any:
    if setting is None:
        return None
    component = setting.component
    return {"use": component.name, **plain(component), "source": plain(setting.source)}
