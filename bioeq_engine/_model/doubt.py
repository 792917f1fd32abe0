"""Something about the data that the engine cannot settle by itself."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import attrs

from .finding import Finding

# The entry of a finding's `figures` that makes it a doubt.
DOUBT = "doubt"


@attrs.frozen
class Doubt:
    """A question about the data, with the other way to take them.

    The engine analyses the study both ways. If the verdicts differ, or the other way cannot be
    computed, there is no verdict until the study file settles the question.

    Attributes
    ----------
    code
        A stable name for programs, such as `hidden-rows`.
    message
        Whole sentences that say what was seen.
    other_way
        A phrase that can follow a result, such as `without those rows`.
    settings
        The part of a study file that chooses the other way, as a dictionary, such as
        `{"exclusions": [{"subject": "5", "period": 2}]}`. An exclusion needs no reason here.
    computable
        False if `settings` only shows which keys to set, because their values are not known.
    about
        What tells it from other doubts with the same code, such as a column's header.
    metric
        The metric concerned, if it is only one.
    subjects
        Every subject concerned.
    """

    code: str
    message: str
    other_way: str = ""
    settings: Mapping[str, Any] = attrs.field(factory=dict)
    computable: bool = attrs.field(default=True, kw_only=True)
    about: str | None = attrs.field(default=None, kw_only=True)
    metric: str | None = attrs.field(default=None, kw_only=True)
    subjects: tuple[str, ...] = attrs.field(default=(), kw_only=True)

    @property
    def name(self) -> str:
        """What a study file calls it: `hidden-rows`, or `marked-rows:Comment`."""
        return doubt_name(self.code, self.about)

    def finding(self) -> Finding:
        """Return the doubt as a finding. That is how a check or the NCA raises one."""
        figures = {
            "name": self.name,
            "about": self.about,
            "other_way": self.other_way,
            "settings": self.settings,
            "computable": self.computable and bool(self.settings),
        }
        return Finding(
            self.code,
            "warning",
            self.message,
            metric=self.metric,
            subjects=self.subjects,
            figures={DOUBT: figures},
        )


def doubt_name(code: str, about: str | None) -> str:
    return code if about is None else f"{code}:{about}"


def doubt_in(finding: Finding) -> Doubt | None:
    """Return the doubt that a finding raises, if it raises one."""
    if (figures := finding.figures.get(DOUBT)) is None:
        return None
    return Doubt(
        finding.code,
        finding.message,
        figures["other_way"],
        figures["settings"],
        computable=figures["computable"],
        about=figures["about"],
        metric=finding.metric,
        subjects=finding.subjects,
    )
