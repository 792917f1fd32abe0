"""Which profiles a study's ruleset excludes, and which its summaries cover. No verdict leaves."""

from collections.abc import Iterator
from typing import NamedTuple

import attrs
import numpy as np

from ..._analysis.findings.about_rules import as_declared
from ..._analysis.opening import open_study, source_ruleset
from ..._analysis.pipeline import run_once
from ..._analysis.record import PartAnalysis
from ..._analysis.steps import Request, SharedWork
from ..._base.errors import BioeqError
from ..._base.facade import record_of
from ..._documents.report.data import ReportData
from ..._documents.report.voice import facts_in
from ..._rules.model.dataset import Mask, reasons_for
from ..._rules.rulesets.overrides import with_scheme
from ..._study.file.exclusions import BY_STUDY_FILE
from ..._study.record import StudyRecord
from ..._study.whole import Study


class ProfileKey(NamedTuple):
    analyte: str | None
    subject: str
    period: int


@attrs.frozen(eq=False)
class Standing:
    """`excluded` has the ruleset's reasons. If it could not be applied, `unknown` says so."""

    excluded: dict[ProfileKey, list[str]] = attrs.field(factory=dict)
    unknown: str = ""
    _parts: tuple[ReportData, ...] = ()

    def summarised(self, part: StudyRecord, metric: str | None = None) -> Mask:
        """Mark a part's profiles as the report's summaries do, or else by the study file alone."""
        keys = list(_keys(part))
        for each in self._parts:
            if each.study.reference == part.reference and list(_keys(each.study)) == keys:
                return each.summarised(metric)
        return part.included(metric)


def standing_of(study: Study) -> Standing:
    whole = record_of(study)
    try:
        if not (ruleset := source_ruleset(whole.source)):
            return Standing(
                unknown="No rules are chosen yet, so none of their exclusions is shown."
            )
        with as_declared(Request([], []), whole.source) as request:
            ruleset = with_scheme(ruleset, request.two_stage, replace=False)
            own = open_study(whole.source, [ruleset], study)
            parts = run_once(own, ruleset, request, SharedWork()).parts
    except BioeqError:
        return Standing(
            unknown="The rules cannot be applied to these data yet, so none of their exclusions "
            "is shown. Result says why."
        )
    excluded: dict[ProfileKey, list[str]] = {}
    for key, reason in dict.fromkeys(pair for part in parts for pair in _excluded(part)):
        excluded.setdefault(key, []).append(reason)
    return Standing(excluded, parts=tuple(map(ReportData, parts)))


def _keys(part: StudyRecord) -> Iterator[ProfileKey]:
    for code, period in zip(part.rows.subject.tolist(), part.rows.period.tolist(), strict=True):
        yield ProfileKey(part.part.analyte, part.subjects[code], period)


def _excluded(part: PartAnalysis) -> Iterator[tuple[ProfileKey, str]]:
    study, keys = part.study, list(_keys(part.study))
    for row in np.flatnonzero(~study.included()).tolist():
        reasons = (each for each in reasons_for(study.data, row) if each.by != BY_STUDY_FILE)
        yield from ((keys[row], facts_in(each.reason)) for each in reasons)
    for each in (each for each in part.ruleset.contents.exclusions if each.metric):
        own = (k for k in keys if k.subject == each.subject and each.period in (None, k.period))
        yield from ((key, f"{each.metric} only: {each.reason}") for key in own)
