"""Whether an inhaler was tested on every group of stages, and at enough flow rates."""

from collections.abc import Iterator, Mapping, Sequence
from typing import ClassVar

import attrs

from bioeq_engine.plugin import Finding, JudgedPart

from ...methods.criteria.interval import Interval


@attrs.frozen
class InhalerInterval(Interval):
    """The interval lies within the limits for every group of stages, at so many `flow_rates`."""

    name: ClassVar[str] = "inhaler-interval"

    flow_rates: int = attrs.field(kw_only=True, validator=attrs.validators.ge(1))

    def describe(self) -> str:
        flows = f"each of {self.flow_rates} flow rates" if self.flow_rates > 1 else "one flow rate"
        return f"{super().describe()}, for every stage or group of stages at {flows}"


def about_programme(parts: Sequence[JudgedPart]) -> Iterator[Finding]:
    """Say which comparisons the data lack, if the ruleset asks for all of them."""
    every = [each for part in parts for each in part.assessments]
    criteria = (c.rule.component for each in every for c in each.rule.branches[0].criteria)
    wanted = max((c.flow_rates for c in criteria if isinstance(c, InhalerInterval)), default=0)
    if not wanted:
        return
    places = [{"product": each.result.test, **each.result.where} for each in every]
    groups = _labels_by_series(places, "group")
    for series, own in groups.items():
        # The stages may be grouped anew at each flow rate, so other names alone are no gap.
        fuller = (other for other in groups.values() if own < other)
        if absent := set().union(*fuller) - own:
            what = f"group {', '.join(sorted(absent))} for {series}"
            yield _absent(what, "Other rows have it, and every group of stages must pass.")
    if "flow_rate" in parts[0].data:
        without_groups = [{k: v for k, v in each.items() if k != "group"} for each in places]
        for series, own in _labels_by_series(without_groups, "flow_rate").items():
            if len(own) < wanted:
                what = f"{wanted - len(own)} of the {wanted} flow rates for {series}"
                yield _absent(what, f"They have only {', '.join(sorted(own))}.")
    elif wanted > 1:
        message = f"The ruleset asks for {wanted} flow rates, and no column names the flow rate."
        yield Finding("checks-not-run", "warning", message, figures={"deciding": ["flow-rates"]})


def _labels_by_series(places: Sequence[Mapping[str, str]], role: str) -> dict[str, set[str]]:
    """Return a role's labels for each combination of the other labels."""
    found: dict[str, set[str]] = {}
    for place in (place for place in places if role in place):
        series = ", ".join(f"{name} = {label}" for name, label in place.items() if name != role)
        found.setdefault(series, set()).add(place[role])
    return found


def _absent(what: str, why: str) -> Finding:
    message = f"The data lack {what}. {why}"
    return Finding("part-absent", "warning", message, figures={"comparison": what})
