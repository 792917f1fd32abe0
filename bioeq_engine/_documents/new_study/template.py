"""The text of a first study file: what the engine makes of the data, and other keys as comments."""

from __future__ import annotations

import textwrap
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import attrs
import numpy as np
import tomlkit

from ..._analysis.opening import changed_study, open_study
from ..._base.errors import StudyError
from ..._base.toml import data_file
from ..._base.wording import printable
from ..._pk.nca.derivation import derive
from ..._pk.nca.protocol import protocol_settings
from ..._rules.judging.study_types import PK
from ..._rules.model.dataset import typed_column
from ..._rules.model.finding import DOUBT, Finding, doubt_in
from ..._rules.rulesets.record import RulesetRecord
from ..._study.by_roles import OF_BLOOD_LEVELS
from ..._study.file.doubts import without_verdict
from ..._study.file.joining import load_tables
from ..._study.file.source import StudySource, merged
from ..._study.whole import WholeStudy

_WIDTH = 100
_OFFERS = data_file(__package__, "template")


def toml_of(keys: Mapping[str, Any]) -> str:
    return tomlkit.dumps(keys).strip()


def as_text(keys: Mapping[str, Any], inferred: Inferred, schema_name: str) -> str:
    """Write the study file that has these keys."""
    read = (line for row in inferred.rows() if row[0] != "Doubt" for line in _prose(": ".join(row)))
    is_pk = inferred.is_pk
    foreign = () if is_pk else OF_BLOOD_LEVELS
    blocks = [
        f"#:schema {printable(schema_name)}",
        "\n".join(_prose("A study file. To use a key below, remove the # before it.")),
        "\n".join(read),
        toml_of({key: keys[key] for key in ("format", "study_type") if key in keys}),
        *_files(keys, foreign),
        *(_example(*each) for each in _offers("keys", foreign)),
        _reading(merged(keys["reading"], inferred.reading)),
        *([_protocol(inferred.study)] if is_pk and inferred.study else []),
        *_tables(inferred, foreign),
        *_doubts(inferred),
    ]
    return "\n\n".join(blocks) + "\n"


def _prose(text: str) -> list[str]:
    return textwrap.wrap(printable(text), _WIDTH, initial_indent="## ", subsequent_indent="## ")


def _example(words: str, toml: str) -> str:
    lines = (f"# {printable(line)}".rstrip() for line in toml.split("\n"))
    return "\n".join([*_prose(words), *lines])


def _offers(kind: str, foreign: Collection[str]) -> Iterator[tuple[str, str]]:
    """Yield the words and the example of each key that the study's type has."""
    for each in _OFFERS[kind]:
        if each["example"].lstrip("[").partition("]")[0].split()[0] not in foreign:
            yield each["words"], each["example"]


def _files(keys: Mapping[str, Any], foreign: Collection[str]) -> Iterator[str]:
    for key, (words, example) in _OFFERS["files"].items():
        if key in keys:
            yield "\n".join([*_prose(words), toml_of({key: keys[key]})])
        elif key not in foreign:
            yield _example(words, f"{key} = {example}")


def _reading(reading: Mapping[str, Any]) -> str:
    words = "How to read the data: the options of `bioeq analyze`, such as sheet and missing."
    plain = {key: value for key, value in reading.items() if key != "columns"}
    lines = [*_prose(words), "[reading]", toml_of(plain)]
    if not plain:
        lines = [_example(words, '[reading]\nreference = "R"')]
    if columns := reading.get("columns"):
        lines += ["", "[reading.columns]", toml_of(columns)]
    return "\n".join(lines).strip()


def _tables(inferred: Inferred, foreign: Collection[str]) -> Iterator[str]:
    study = inferred.study
    if not inferred.is_pk:
        yield from _of_study_type(study) if study else ()
        return
    for label in (*study.tests, study.reference) if study else ("T", "R"):
        words = f"The product {label}. Its potency is the assayed content, as a fraction."
        yield _example(
            words, toml_of({"products": {label: {"name": "", "batch": "", "potency": 1.0}}})
        )
    subject = tomlkit.string(study.subjects[0] if study else "1").as_string()
    has_samples = study is None or study.analytes[0].has_concentrations
    for kind in ("tables", "for_concentrations")[: 1 + has_samples]:
        for words, example in _offers(kind, foreign):
            yield _example(words, example.format(subject=subject))


def _of_study_type(study: WholeStudy) -> Iterator[str]:
    """Offer the type's own table with its defaults, and the exclusions that its roles allow."""
    kind, data = study.study_type, study.parts()[0].data
    defaults = attrs.asdict(study.settings, filter=lambda _, value: value not in (None, {}))
    if attrs.fields(kind.Settings):
        yield _example(
            " ".join((kind.Settings.__doc__ or "").split()), toml_of({kind.name: defaults})
        )
    for label in filter(None, (*study.tests, study.reference)):
        keys = {"products": {label: {"name": "", "batch": ""}}}
        yield _example(f"What reports print of the product {label}.", toml_of(keys))
    if study.log.found.table.is_further:
        return
    entry = {"subject": study.subjects[0], "reason": ""}
    yield _example(f"A {kind.subject_noun} to leave out.", toml_of({"exclusions": [entry]}))
    roles = [role.name for role in kind.roles if role.divides in ("study", "rows")]
    if there := [name for name in roles if name in data]:
        where = tomlkit.inline_table()
        where.update({name: typed_column(data, name).values[0].item() for name in there})
        words = "Values to leave out, by any of their roles. The result is shown both ways."
        yield _example(words, toml_of({"exclusions": [{"where": where, "reason": ""}]}))


def _protocol(study: WholeStudy) -> str:
    keys: dict[str, Any] = {"sequences": list(study.counts()), "subjects": len(study.subjects)}
    if samples := study.analytes[0].samples:
        times, counts = np.unique(samples.planned, return_counts=True)
        if (usual := 2 * counts > samples.count).sum() > len(samples.time) / samples.count / 2:
            keys["times"] = times[usual].round(4).tolist()
        keys["doses"] = 1
    words = "What the data suggest. Check each line against the protocol, and then remove its #."
    return _example(words, toml_of({"protocol": keys}))


def _doubts(inferred: Inferred) -> Iterator[str]:
    for finding in inferred.doubts:
        figures = finding.figures[DOUBT]
        yield _example(f"A doubt: {finding.message}", figures["toml"]["keep"])


# Naming any other role would also switch off a check of it, as it does for a group.
_ROLES_TO_NAME = (
    *("subject", "sequence", "period", "treatment"),
    *("time", "nominal_time", "concentration"),
)


@attrs.frozen(eq=False)
class Inferred:
    """The study as read, or the `problem` that stops it. `reading` has options worth recording."""

    study: WholeStudy | None = None
    problem: str | None = None
    reading: dict[str, Any] = attrs.field(factory=dict)
    doubts: tuple[Finding, ...] = ()
    is_pk: bool = True

    def rows(self) -> Iterator[tuple[str, str]]:
        if (study := self.study) is None:
            yield "Problem", self.problem or ""
            return
        if not study.log.found.table.is_further:
            yield study.subjects_heading, study.subjects_in_words()
        yield from study.treatments_row()
        yield "Columns", study.log.column_summary()
        for doubt in self.doubts:
            yield "Doubt", doubt.message


def infer(source: StudySource, rulesets: Sequence[RulesetRecord]) -> Inferred:
    """Read the data. A fault that a study file may mend is an outcome, and no error."""
    named = rulesets[0].contents.study_type if rulesets else source.file.study_type
    is_pk = named in (None, PK)
    try:
        study = open_study(source, rulesets)
        study.parts()
    except StudyError as error:
        if is_pk:
            list(load_tables(source))  # A file that holds no table at all is refused.
        return Inferred(problem=error.message, is_pk=is_pk)
    found = study.log.findings()
    if (first := study.analytes[0]).has_concentrations:
        with suppress(StudyError):  # The analysis will say it, under its own ruleset.
            ruleset = rulesets[0] if rulesets else None
            settings = protocol_settings(ruleset, first.source)
            found += derive(first, settings, ruleset.plugins if ruleset else None)[0].findings
    doubts = tuple(without_verdict(filter(doubt_in, found), source.file))
    return Inferred(study, reading=_worth_recording(study), doubts=doubts, is_pk=is_pk)


def _worth_recording(study: WholeStudy) -> dict[str, Any]:
    """Return the options that name what was recognised, if naming it changes nothing."""
    found, given = study.log.found, study.file.reading
    if len(study.file.data) > 1:
        return {}
    fields = {
        role: found.table.fields[found.role(role)]
        for role in found.present(*_ROLES_TO_NAME)
        if len(found.roles[role]) == 1 and found.role(role) not in found.chosen
    }
    named = {"columns": {role: f.header for role, f in fields.items() if not (f.how or f.role)}}
    sheet = None if "sheet" in given else found.table.origin.sheet
    for more in ({"sheet": sheet, **named}, named):
        candidate = {key: value for key, value in more.items() if value}
        with suppress(StudyError):
            again = changed_study(study, {"reading": candidate})
            if again.log.doubts == study.log.doubts and _contents(again) == _contents(study):
                return candidate
    return {}


def _contents(study: WholeStudy) -> object:
    found = study.log.found
    return found.roles, found.metrics, found.table.columns
