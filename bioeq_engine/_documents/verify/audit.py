"""Comparing a saved analysis with its repetition."""

import math
from collections import Counter
from collections.abc import Iterable
from typing import Any

import attrs

from ..._base.wording import listing
from ..._rules.rulesets.record import REVISION_FINDING
from .result import ABSOLUTE, RELATIVE, CurrentResult, Difference, Verification
from .saved import checksums
from .versions import changed_findings, changed_kind, is_from_first_release

# Sentences for people, which a release may reword. The ruleset's checksum covers the methods.
_WORDING = {
    *("message", "explanation", "warning", "reason", "methods", "source", "label"),
    *("other_way", "toml", "words"),
}
# A file may have been renamed, and a release may offer other remedies.
_ADVICE = {"place", "remedies"}
# How a fit got there can differ between machines that reach the same figures.
_NOT_COMPARED = _WORDING | {"iterations"} | _ADVICE
_BY_SOFTWARE = (
    "The data and the rules are as saved, but another version of the software saved the result. "
    "Unless it was edited, the two versions read or fit these data differently. Analyse them again."
)
# JSON can hold whole numbers that are too large to become a float.
_LARGEST_FLOAT = 1e308


@attrs.define
class Audit:
    differences: list[Difference] = attrs.Factory(list)
    versions: list[Difference] = attrs.Factory(list)
    notes: list[str] = attrs.Factory(list)
    unknown: list[str] = attrs.Factory(list)
    current: list[CurrentResult] = attrs.Factory(list)
    causes: list[str] = attrs.Factory(list)
    numbers: int = 0
    # How many differences come from a kind of study that the saved result's release did not know.
    of_other_kind: int = 0
    upgraded: bool = False
    inputs_differ: bool = False

    def outcome(self) -> Verification:
        unknown = f"Not compared, since this version does not give them: {listing(self.unknown)}."
        return Verification(
            differences=tuple(self.differences),
            versions=tuple(self.versions),
            notes=tuple(dict.fromkeys([*self.notes, *([unknown] if self.unknown else [])])),
            current=tuple(self.current),
            causes=tuple(dict.fromkeys(self.causes)),
            numbers=self.numbers,
            has_one_cause=0 < self.of_other_kind == len(self.differences),
        )

    def analysis(self, scope: str, saved: Any, now: Any) -> None:
        before, after = saved["provenance"], now["provenance"]
        old, new = _versions(before), _versions(after)
        for name in old | new:
            if old.get(name) != new.get(name):
                _add(self.versions, Difference(name, old.get(name), new.get(name)))
        upgraded = any(before[key] != after[key] for key in ("engine", "plugins"))
        upgraded = upgraded or is_from_first_release(saved) or _lacks_later_keys(saved, now)
        self.upgraded = self.upgraded or upgraded
        known = len(self.differences)
        self.compare("SHA-256 of the input", before["input"]["sha256"], after["input"]["sha256"])
        for name, *pair in checksums(before["input"], after["input"]):
            self.compare(f"SHA-256 of {name}", *pair)
        self._ruleset(scope, before["ruleset"], after["ruleset"], upgraded)
        self.inputs_differ |= len(self.differences) > known
        known = len(self.differences)
        self._outcome(scope, saved, now, upgraded)
        if upgraded and not self.inputs_differ and len(self.differences) > known:
            if cause := changed_kind(saved, now):
                self.causes.append(cause)
                self.of_other_kind += len(self.differences) - known
            else:
                self.causes += [_BY_SOFTWARE, *changed_findings(saved, now)]

    def _outcome(self, scope: str, saved: Any, now: Any, upgraded: bool) -> None:
        # Release 0.2.0 gave the first part's design and NCA as the study's.
        if "parts" not in saved:
            now = now | {key: now["parts"][0][key] for key in ("design", "nca")}
        keys = ("verdict", "n2", "study_type", "design", "nca", "parts", "comparisons")
        for key in (key for key in keys if key in saved):
            self.compare(scope + key, saved[key], now[key])
        self.compare(f"{scope}ruleset", saved["ruleset"]["id"], now["ruleset"]["id"])
        old, new = (_by_name(each["results"], _result_name) for each in (saved, now))
        for name in old | new:
            if name in old and name in new:
                self.compare(scope + name, old[name], new[name])
            else:
                self.compare(scope + name, *(e.get(name, {}).get("verdict") for e in (old, new)))
        self._findings(scope, saved["findings"], now["findings"], upgraded)

    def disagreements(self, saved: Any, now: Any) -> None:
        """Compare the causes that a comparison gave. A release may explain them differently."""
        apart = Audit()
        (apart if self.upgraded else self).compare("disagreements", saved, now)
        if apart.differences:
            self.notes.append("This version explains differently why the rulesets disagree.")

    def _ruleset(self, scope: str, saved: Any, now: Any, upgraded: bool) -> None:
        same_rules = saved.get("rules_sha256") == now["rules_sha256"]
        if upgraded and same_rules and saved["sha256"] != now["sha256"]:
            self.notes.append(
                f"{scope}SHA-256 of the ruleset: it changed with the software, but only in "
                "wording, sources or parameters at their defaults. Its rules are the same."
            )
            return
        self.compare(f"{scope}SHA-256 of the ruleset", saved["sha256"], now["sha256"])
        if "rules_sha256" in saved:
            self.compare(f"{scope}SHA-256 of its rules", saved["rules_sha256"], now["rules_sha256"])

    def _findings(self, scope: str, saved: Any, now: Any, upgraded: bool) -> None:
        """Compare the findings.

        A release may add or drop a note, or a warning that excludes nothing.
        """
        old, new = (_by_name(each, _finding_name) for each in (saved, now))
        for name, finding in (old | new).items():
            if finding["code"] == REVISION_FINDING:  # A revision becomes an earlier one with time.
                continue
            if name in old and name in new:
                self.compare(scope + name, old[name], new[name])
            elif finding["severity"] == "block" or (finding["severity"] != "note" and not upgraded):
                self.compare(scope + name, *("present" if name in e else None for e in (old, new)))
            elif finding["severity"] != "note":
                self.notes.append(f"{scope}{name}: {'gone' if name in old else 'new'}.")

    def compare(self, what: str, saved: Any, now: Any) -> None:
        """Compare a saved value with the new one.

        Only what was saved counts, so a key that a later version adds is no difference.
        """
        if isinstance(saved, dict) and isinstance(now, dict):
            for key in (key for key in saved if key not in _NOT_COMPARED):
                if key in now:
                    self.compare(f"{what}, {key}", saved[key], now[key])
                else:
                    self.unknown.append(f"{what}, {key}")
        elif _are_alike_lists(saved, now):
            for index, (old, new) in enumerate(zip(saved, now, strict=True)):
                label = new.get("name") or new.get("term") if isinstance(new, dict) else None
                self.compare(f"{what}[{label or index}]", old, new)
        elif not self._equal(saved, now):
            _add(self.differences, Difference(what, saved, now))

    def _equal(self, saved: Any, now: Any) -> bool:
        if {type(saved), type(now)} <= {int, float}:
            self.numbers += 1
            return abs(saved) < _LARGEST_FLOAT and math.isclose(
                saved, now, rel_tol=RELATIVE, abs_tol=ABSOLUTE
            )
        return type(saved) is type(now) and bool(saved == now)


def _lacks_later_keys(saved: Any, now: Any) -> bool:
    """Say whether an earlier build saved the result. It may have the same version number."""
    pairs = [(saved.get("nca"), now["nca"]), *zip(saved["results"], now["results"], strict=False)]
    return any(isinstance(old, dict) and new and new.keys() - old.keys() for old, new in pairs)


def _are_alike_lists(saved: Any, now: Any) -> bool:
    """Say whether two lists are compared item by item. A list of names is compared whole."""
    both = isinstance(saved, list) and isinstance(now, list)
    return both and len(saved) == len(now) and not any(isinstance(item, str) for item in now)


def _add(found: list[Difference], difference: Difference) -> None:
    if difference not in found:  # The analyses of a comparison share their input and software.
        found.append(difference)


def _versions(provenance: Any) -> dict[str, Any]:
    return {
        **provenance["plugins"],
        "bioeq-engine": provenance["engine"],
        **provenance["libraries"],
    }


def _result_name(result: Any) -> str:
    return f"{result['metric']} of {result['test']}" + _scope_of(result)


def _scope_of(record: Any) -> str:
    return f" ({record['scope']})" if record.get("scope") else ""


def _finding_name(finding: Any) -> str:
    about = " of ".join(filter(None, [finding["metric"], finding["test"]])) + _scope_of(finding)
    return f"{finding['severity']} {finding['code']}" + (f" for {about}" if about else "")


def _by_name(records: Iterable[Any], name_of: Any) -> dict[str, Any]:
    named, seen = {}, Counter[str]()
    for record in records:
        seen[name := name_of(record)] += 1
        named[name if seen[name] == 1 else f"{name} ({seen[name]})"] = record
    return named
