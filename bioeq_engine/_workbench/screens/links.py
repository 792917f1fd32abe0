"""Where each finding leads: to its profiles, its rows, or the control that bears on it."""

import hashlib
import json
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple
from urllib.parse import urlencode

from bioeq_engine.plugin import Doubt, Finding, MetricResult

from ..._analysis.view.findings import findings_table
from ..inspection.results import first_period
from ..study.fields import doubt_in_words
from .concentrations import address
from .controls import advice
from .labels import CONTROLS
from .opened import Opened

_MOST_PROFILES = 8


class Link(NamedTuple):
    at: str
    words: str


class LinkedFinding(NamedTuple):
    severity: str
    message: str
    links: list[Link]


def linked_findings(
    opened: Opened, findings: Sequence[Finding], results: Sequence[MetricResult]
) -> list[LinkedFinding]:
    """Word the findings for the page. One that is the same for several metrics is given once."""
    alike: dict[object, list[Finding]] = {}
    for each in findings:
        alike.setdefault((each.severity, each.message, each.subjects), []).append(each)
    return [
        LinkedFinding(severity, advice(message, opened).message, _links(own[0], opened))
        for own in alike.values()
        for severity, message in findings_table(own, results, short=True).rows
    ]


def doubt_anchor(doubt: Doubt) -> str:
    return _anchor(doubt.name, doubt.settings)


def _anchor(name: str, settings: object) -> str:
    return "doubt-" + hashlib.sha256(json.dumps([name, settings]).encode()).hexdigest()[:10]


def links_of_remedies(keys: Iterable[str], opened: Opened) -> list[Link]:
    """Return a link to the control of each of these keys of the study file."""
    places = CONTROLS["places"] | {
        opened.study_type: {"at": "rules#type-settings", "link": "Settings of the protocol"}
    }
    found = (places.get(key.partition(".")[0]) for key in keys)
    return list(dict.fromkeys(Link(each["at"], each["link"]) for each in found if each))


def _links(finding: Finding, opened: Opened) -> list[Link]:
    profiles = list(_profiles(finding, opened))
    if doubt := finding.figures.get("doubt"):
        at = f"data#{_anchor(doubt['name'], doubt['settings'])}"
        return [Link(at, f"Settle this doubt: {doubt_in_words(doubt['name'])}"), *profiles]
    keys = [each.key for each in finding.remedies]
    keys.append(
        "accepted" if "accepted" in finding.figures else CONTROLS["findings"].get(finding.code, "")
    )
    links = [*profiles, *links_of_remedies(keys, opened)]
    if rows := finding.place.rows:
        links.append(Link(f"rows?{urlencode({'row': rows[0]})}#row-{rows[0]}", f"Row {rows[0]}"))
    if links:
        return links
    data, rules = Link("rows", "The data"), Link("rules#ruleset", "The rules")
    return [data] if finding.subjects else [data, rules] if finding.severity == "block" else [rules]


def _profiles(finding: Finding, opened: Opened) -> Iterator[Link]:
    if not opened.has_profiles:
        return
    named = finding.figures.get("profiles")
    named = named if isinstance(named, list) else []  # Elsewhere it is their number.
    seen_in = finding.figures.get("period")
    named = named or [
        {"subject": e.subject, "period": e.period or seen_in} for e in finding.excludes
    ]
    named = named or [{"subject": each, "period": seen_in} for each in finding.subjects]
    analyte = finding.scope.partition(",")[0]
    for each in named[:_MOST_PROFILES]:
        keys = {
            "subject": each["subject"],
            "period": each.get("period") or first_period(opened.study, each["subject"]),
        }
        keys["analyte"] = analyte if analyte in opened.keys.get("analytes", ()) else None
        period = f", period {keys['period']}" if each.get("period") else ""
        yield Link(address("profiles", keys), f"Subject {each['subject']}{period}")
    if len(named) > _MOST_PROFILES:
        yield Link("profiles", "All profiles")
