"""What the engine makes of a study's data, for a first study file."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import attrs

from ..._analysis.opening import changed_study, open_study
from ..._base.errors import StudyError
from ..._base.wording import listing
from ..._pk.nca.derivation import derive
from ..._rules.model.finding import Finding, doubt_in
from ..._rules.model.nca_settings import NcaSettings
from ..._rules.rulesets.record import RulesetRecord
from ..._study.file.doubts import without_verdict
from ..._study.file.joining import load_tables
from ..._study.file.source import StudySource
from ..._study.whole import WholeStudy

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

    def rows(self) -> Iterator[tuple[str, str]]:
        if (study := self.study) is None:
            yield "Problem", self.problem or ""
            return
        yield "Subjects", study.subjects_in_words()
        yield "Treatments", f"{listing(study.tests)} against {study.reference}"
        yield "Columns", study.log.column_summary()
        for doubt in self.doubts:
            yield "Doubt", doubt.message


def infer(source: StudySource, rulesets: Sequence[RulesetRecord]) -> Inferred:
    """Read the data. A fault that a study file may mend is an outcome, and no error."""
    try:
        study = open_study(source, rulesets)
    except StudyError as error:
        list(load_tables(source))  # A file that holds no table at all is refused.
        return Inferred(problem=error.message)
    found = study.log.findings()
    if (first := study.analytes[0]).has_concentrations:
        with suppress(StudyError):  # The analysis will say it, under its own ruleset.
            found += derive(first, NcaSettings())[0].findings
    doubts = tuple(without_verdict(filter(doubt_in, found), source.file))
    return Inferred(study, reading=_worth_recording(study), doubts=doubts)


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
