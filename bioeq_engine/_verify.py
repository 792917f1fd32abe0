"""Repeating a saved analysis, to see whether its checksums and numbers still hold."""

from __future__ import annotations

import json
import math
import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NoReturn

import attrs

from ._analysis.pipeline import Request, Shared, run
from ._compare.result import RulesetComparison
from ._errors import RulesetError, StudyError
from ._registry import default_registry
from ._render.blocks import Document, Heading, Paragraph, Table
from ._render.data import plain
from ._render.readable import Readable
from ._rulesets.loading import RulesetLike, as_rulesets, load_ruleset
from ._rulesets.ruleset import Ruleset
from ._study.limits import MOST_FILE_BYTES
from ._study.options import ReadOptions
from ._study.reading import Data, read_study
from ._wording import counted, listing, quoted

_FORMAT = 1
_RELATIVE, _ABSOLUTE = 1e-6, 1e-9
# Sentences for people, which a release may reword. The ruleset's checksum covers the methods.
_WORDING = {"message", "explanation", "warning", "reason", "methods", "source"}
# How a fit got there can differ between machines that reach the same figures.
_NOT_COMPARED = _WORDING | {"iterations"}
_TEXT, _NUMBER = (str, type(None)), (int, float, type(None))
# What format 1 always holds: a type, a list of one shape, or a table of shapes.
_INPUT = {
    **dict.fromkeys(("reference", "sheet", "analyte", "encoding", "decimal", "log_scale"), _TEXT),
    **{key: [str] for key in ("subjects_within", "missing", "blq", "metrics", "tests")},
    "sha256": str,
    "columns": dict,
    "lloq": _NUMBER,
    "adjust": _TEXT,
}
_RESULT = {
    **dict.fromkeys(("metric", "test", "verdict"), str),
    **dict.fromkeys(("n", "gmr", "alpha", "bound"), _NUMBER),
    **dict.fromkeys(("ci", "limits"), (list, type(None))),
}
_ANALYSIS = {
    "verdict": str,
    "ruleset": {"id": str, "installed": bool},
    "results": [_RESULT],
    "findings": [{"code": str, "severity": str, "metric": _TEXT, "test": _TEXT}],
    "provenance": {
        "input": _INPUT,
        "ruleset": {"sha256": str},
        "engine": str,
        "plugins": dict,
        "libraries": dict,
    },
}
_REMEDY = "Give the unchanged output of `bioeq analyze` or `bioeq compare` with --format json."


@attrs.frozen
class Difference:
    """None stands for something absent."""

    what: str
    saved: Any
    now: Any


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Verification(Readable):
    """A saved result against its repetition, made by `verify`. Print it for a summary.

    Attributes
    ----------
    differences
        Each checksum, number or verdict that differs, with `what`, `saved` and `now`.
    versions
        Each change of software, in the same form. It is no disagreement.
    notes
        Other changes that are no disagreement.
    """

    differences: tuple[Difference, ...]
    versions: tuple[Difference, ...]
    notes: tuple[str, ...]
    _numbers: int

    @property
    def agrees(self) -> bool:
        """Whether the checksums, numbers and verdicts all agree."""
        return not self.differences

    def to_dict(self) -> dict[str, Any]:
        """What `bioeq verify --format json` prints."""
        return {
            "format": _FORMAT,
            "agrees": self.agrees,
            "numbers_compared": self._numbers,
            "tolerance": {"relative": _RELATIVE, "absolute": _ABSOLUTE},
            "differences": plain(self.differences),
            "versions": plain(self.versions),
            "notes": list(self.notes),
        }

    def _document(self) -> Document:
        document: Document = []
        for title, found in (("Differences", self.differences), ("Versions", self.versions)):
            rows = [("-", f"{d.what}: saved {_shown(d.saved)}, now {_shown(d.now)}") for d in found]
            document += [Heading(title), Table(rows)] if rows else []
        if self.notes:
            document += [Heading("Notes"), Table([("-", note) for note in self.notes])]
        compared = (
            f"{counted(self._numbers, 'number')} were compared, to a relative {_RELATIVE:g} or an "
            f"absolute {_ABSOLUTE:g}."
        )
        answer = (
            "AGREES: the checksums, numbers and verdicts are as saved."
            if self.agrees
            else f"DOES NOT AGREE: {counted(len(self.differences), 'difference')}."
        )
        return [*document, Paragraph(compared), Paragraph(answer)]


def _shown(value: object) -> str:
    if isinstance(value, dict):
        return "present"
    if isinstance(value, list):
        return listing(map(_shown, value))
    return "none" if value is None else f"{value:.10g}" if isinstance(value, float) else str(value)


def verify(
    saved: str | os.PathLike[str] | Mapping[str, Any],
    data: Data,
    rulesets: RulesetLike | Iterable[RulesetLike] | None = None,
) -> Verification:
    """Repeat a saved analysis or comparison, with the options that it records.

    Parameters
    ----------
    saved
        The path of its JSON, or what its `to_dict` gave.
    data
        The study: a path or a DataFrame. No path is ever taken from `saved`.
    rulesets
        Each that is not an installed one: a path or a loaded ruleset.

    Raises
    ------
    StudyError, RulesetError
        If the analysis cannot be repeated. A disagreement is no error.
    """
    name = str(saved) if isinstance(saved, str | os.PathLike) else "the saved result"
    whole = _read(Path(saved)) if isinstance(saved, str | os.PathLike) else saved
    records = _analyses(whole, name)
    chosen = _rulesets(records, as_rulesets(rulesets or ()))
    given = records[0]["provenance"]["input"]
    study = read_study(
        data, **{key: given[key] for key in _INPUT if key in ReadOptions.__annotations__}
    )
    shared, audit, analyses = Shared(), _Audit(), []
    for record, ruleset in zip(records, chosen, strict=True):
        asked = record["provenance"]["input"]
        request = Request(asked["metrics"], asked["tests"], asked["adjust"])
        analyses.append(run(study, ruleset, request, shared))
        scope = f"{record['ruleset']['id']}, " if "analyses" in whole else ""
        audit.analysis(scope, record, analyses[-1].to_dict())
    if "disagreements" in whole:
        causes = plain(RulesetComparison(study, tuple(analyses), ())._disagreements())
        audit.compare("disagreements", whole["disagreements"], causes)
    return audit.outcome()


def _read(path: Path) -> Any:
    """JSON's own reader knows a byte-order mark and UTF-16, which PowerShell writes."""
    try:
        with path.open("rb") as stream:
            content = stream.read(MOST_FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise StudyError(f"{path}: cannot be read ({reason}). Check the path.") from error
    try:
        if len(content) > MOST_FILE_BYTES:
            raise ValueError(f"it is over {MOST_FILE_BYTES // 10**6} MB")
        return json.loads(
            content, object_pairs_hook=_table, parse_constant=_finite, parse_float=_finite
        )
    except UnicodeError as error:
        raise StudyError(f"{path}: this is not text in UTF-8 or UTF-16. {_REMEDY}") from error
    except (ValueError, RecursionError) as error:
        raise StudyError(f"{path}: this is not valid JSON ({error}). {_REMEDY}") from error


def _table(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """With a key given twice, a reader might see one value while the other is verified."""
    for key, count in Counter(key for key, _ in pairs).most_common(1):
        if count > 1:
            raise ValueError(f"the key {quoted(key)} is given twice")
    return dict(pairs)


def _finite(text: str) -> float:
    if not math.isfinite(number := float(text)):
        raise ValueError(f"{quoted(text)} is not a finite number")
    return number


def _analyses(whole: Any, name: str) -> list[Any]:
    def refuse(problem: str) -> NoReturn:
        raise StudyError(f"{name}: {problem}. {_REMEDY}")

    if not isinstance(whole, Mapping) or not {"results", "analyses"} & set(whole):
        refuse("this is no saved analysis or comparison")
    if (found := whole.get("format")) != _FORMAT:
        refuse(f"its format is {quoted(found)}, and this version reads format {_FORMAT}")
    several = "analyses" in whole
    for problem in _misfits("", whole, {"analyses": [_ANALYSIS]} if several else _ANALYSIS):
        refuse(problem)
    if several and not whole["analyses"]:
        refuse("the comparison holds no analysis")
    return list(whole["analyses"]) if several else [whole]


def _misfits(where: str, value: Any, shape: Any) -> Iterator[str]:
    if not isinstance(value, type(shape) if isinstance(shape, dict | list) else shape):
        yield f"the key {where} cannot be {quoted(value)}"
    elif isinstance(shape, list):
        for index, item in enumerate(value):
            yield from _misfits(f"{where}[{index}]", item, shape[0])
    elif isinstance(shape, dict):
        for key, inner in shape.items():
            place = f"{where}.{key}".lstrip(".")
            if key not in value:
                yield f"the key {place} is missing"
            else:
                yield from _misfits(place, value[key], inner)


def _rulesets(records: Sequence[Any], given: list[Ruleset]) -> list[Ruleset]:
    if len(records) == len(given) == 1:
        return given
    ids = [record["ruleset"]["id"] for record in records]
    for unused in (ruleset.id for ruleset in given if ruleset.id not in ids):
        raise RulesetError(f"The saved result does not use the ruleset {unused}. Leave it out.")
    return [_ruleset(record, given) for record in records]


def _ruleset(record: Any, given: list[Ruleset]) -> Ruleset:
    name, sha256 = record["ruleset"]["id"], record["provenance"]["ruleset"]["sha256"]
    candidates = [ruleset for ruleset in given if ruleset.id == name]
    # Only a name that the registry has is loaded: anything else could be a path.
    if record["ruleset"]["installed"] and name in default_registry()._names("rulesets"):
        candidates.append(load_ruleset(name))
    if not candidates:
        raise RulesetError(
            f"The saved result used the ruleset {quoted(name)}, which is not an installed one. "
            "Give its file with --ruleset PATH."
        )
    return next((each for each in candidates if each._sha256() == sha256), candidates[0])


@attrs.define
class _Audit:
    differences: list[Difference] = attrs.Factory(list)
    versions: list[Difference] = attrs.Factory(list)
    notes: list[str] = attrs.Factory(list)
    unknown: list[str] = attrs.Factory(list)
    numbers: int = 0

    def outcome(self) -> Verification:
        unknown = f"Not compared, since this version does not give them: {listing(self.unknown)}."
        return Verification(
            differences=tuple(self.differences),
            versions=tuple(self.versions),
            notes=tuple(dict.fromkeys([*self.notes, *[unknown] * bool(self.unknown)])),
            numbers=self.numbers,
        )

    def analysis(self, scope: str, saved: Any, now: Any) -> None:
        before, after = saved["provenance"], now["provenance"]
        old, new = _versions(before), _versions(after)
        for name in old | new:
            if old.get(name) != new.get(name):
                _add(self.versions, Difference(name, old.get(name), new.get(name)))
        upgraded = any(before[key] != after[key] for key in ("engine", "plugins"))
        self.compare("SHA-256 of the input", before["input"]["sha256"], after["input"]["sha256"])
        self._ruleset(scope, before["ruleset"], after["ruleset"], upgraded)
        for key in (key for key in ("verdict", "design", "nca") if key in saved):
            self.compare(scope + key, saved[key], now[key])
        self.compare(f"{scope}ruleset", saved["ruleset"]["id"], now["ruleset"]["id"])
        old, new = (_by_name(each["results"], _result_name) for each in (saved, now))
        for name in old | new:
            if name in old and name in new:
                self.compare(scope + name, old[name], new[name])
            else:
                self.compare(scope + name, *(e.get(name, {}).get("verdict") for e in (old, new)))
        self._findings(scope, saved["findings"], now["findings"], upgraded)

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
        """A release may add or drop a note, or a warning that excludes nothing."""
        old, new = (_by_name(each, _finding_name) for each in (saved, now))
        for name, finding in (old | new).items():
            if name in old and name in new:
                self.compare(scope + name, old[name], new[name])
            elif finding["severity"] == "block" or (finding["severity"] != "note" and not upgraded):
                self.compare(scope + name, *("present" if name in e else None for e in (old, new)))
            elif finding["severity"] != "note":
                self.notes.append(f"{scope}{name}: {'gone' if name in old else 'new'}.")

    def compare(self, what: str, saved: Any, now: Any) -> None:
        """Only what was saved counts, so a key that a later version adds is no difference."""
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
            return abs(saved) < 1e308 and math.isclose(
                saved, now, rel_tol=_RELATIVE, abs_tol=_ABSOLUTE
            )
        return type(saved) is type(now) and bool(saved == now)


def _are_alike_lists(saved: Any, now: Any) -> bool:
    """A list of names is compared whole."""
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
    return f"{result['metric']} of {result['test']}"


def _finding_name(finding: Any) -> str:
    about = " of ".join(filter(None, [finding["metric"], finding["test"]]))
    return f"{finding['severity']} {finding['code']}" + (f" for {about}" if about else "")


def _by_name(records: Iterable[Any], name_of: Any) -> dict[str, Any]:
    named, seen = {}, Counter[str]()
    for record in records:
        seen[name := name_of(record)] += 1
        named[name if seen[name] == 1 else f"{name} ({seen[name]})"] = record
    return named
