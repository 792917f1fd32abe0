"""Brazil's ANVISA: its rulesets, and its checks on how a study was sampled."""

import re
from collections.abc import Iterator
from importlib.resources.abc import Traversable
from typing import ClassVar

import attrs
import numpy as np

from bioeq_engine.plugin import (
    CheckContext,
    Finding,
    Fragment,
    Screening,
    StudyCheck,
    advice,
    hookimpl,
    name_subjects,
)

from ..methods.parameters import SHARE
from ..programs import built_in
from ..ruleset_files import ruleset_files

_POSITIVE = attrs.validators.gt(0)
# A last sample that was drawn this much before its planned time still counts.
_EARLY_HOURS = 2
_EARLY_AREA, _LATE_AREA = re.compile(r"AUC0-([\d.]+)"), re.compile(r"AUC([\d.]+)-t")
# A count exactly on a threshold must not fall beyond it by rounding error.
_ROUNDING = 1e-9


@attrs.frozen
class MissingSamples(StudyCheck):
    """The source does not say whether the share is of a period or of the study."""

    name: ClassVar[str] = "anvisa-missing-samples"
    title: ClassVar[str] = "missing samples"
    needs_profiles: ClassVar[bool] = True
    instead_of_profiles: ClassVar[tuple[str, ...]] = ("n_planned", "n_missing")

    share: float = attrs.field(validator=SHARE)

    def describe(self) -> str:
        return (
            f"no pass if a subject lacks over {100 * self.share:g}% of the samples of the periods "
            "attended, and a warning if that holds for one period only"
        )

    def fragment(self) -> Fragment:
        return built_in("missing_samples")

    def screen(self, screening: Screening) -> Iterator[Finding]:
        planned, missing = map(screening.values, self.instead_of_profiles)
        if planned is None or missing is None:
            return
        attended = screening.included & (missing < planned)
        excess = np.where(attended, missing - self.share * planned, 0)
        _, subject = np.unique(screening.subject, return_inverse=True)
        overall = np.bincount(subject, excess)[subject] > _ROUNDING
        lacking = f"Over {100 * self.share:g}% of the samples are missing for"
        if names := screening.subjects(np.flatnonzero(overall)):
            yield Finding(
                self.name, "block", f"{lacking} " + name_subjects(names) + ".", subjects=names
            )
        if len(rows := np.flatnonzero((excess > _ROUNDING) & ~overall)):
            message = f"{lacking} {screening.labels(rows)}, though not over all periods."
            yield Finding(self.name, "warning", message, subjects=screening.subjects(rows))


@attrs.frozen
class SamplingSpan(StudyCheck):
    """The check that sampling went on long enough. `enough_hours` allows a truncated study."""

    name: ClassVar[str] = "anvisa-sampling-span"
    title: ClassVar[str] = "span of sampling"
    only_warns: ClassVar[bool] = True
    needs_profiles: ClassVar[bool] = True

    half_lives: float = attrs.field(validator=_POSITIVE)
    enough_hours: float | None = attrs.field(
        default=None, validator=attrs.validators.optional(_POSITIVE)
    )

    def describe(self) -> str:
        hours = f", and for less than {self.enough_hours:g} h" if self.enough_hours else ""
        return (
            f"a warning if a profile is sampled for less than {self.half_lives:g} of its "
            f"half-lives{hours}"
        )

    def screen(self, screening: Screening) -> Iterator[Finding]:
        if (profiles := screening.profiles) is None or profiles.settings.tau:
            return
        short = profiles.sampling_span < self.half_lives * profiles["half_life"]
        if self.enough_hours:
            short &= profiles.sampling_span < self.enough_hours - _EARLY_HOURS
        if len(rows := np.flatnonzero(short & screening.included)):
            yield Finding(
                self.name,
                "warning",
                f"Sampling covers less than {self.half_lives:g} half-lives for "
                f"{screening.labels(rows)}.",
                subjects=screening.subjects(rows),
            )


@attrs.frozen
class Washout(StudyCheck):
    """The check for a short washout.

    `hours` is the time between doses, for data without dosing dates.
    """

    name: ClassVar[str] = "anvisa-washout"
    title: ClassVar[str] = "washout"
    only_warns: ClassVar[bool] = True
    needs_profiles: ClassVar[bool] = True

    half_lives: float = attrs.field(validator=_POSITIVE)
    hours: float | None = attrs.field(default=None, validator=attrs.validators.optional(_POSITIVE))

    def describe(self) -> str:
        given = f", taken as {self.hours:g} h where the data have no dates" if self.hours else ""
        return f"a warning if a washout is shorter than {self.half_lives:g} half-lives{given}"

    def screen(self, screening: Screening) -> Iterator[Finding]:
        if (profiles := screening.profiles) is None:
            return
        order = np.lexsort((screening.period, screening.subject))
        follows = screening.subject[order[1:]] == screening.subject[order[:-1]]
        follows &= screening.included[order[1:]]
        before, after = order[:-1][follows], order[1:][follows]
        hours = (profiles.dosed_at[after] - profiles.dosed_at[before]) / np.timedelta64(1, "h")
        hours = np.where(np.isnan(hours), self.hours or np.nan, hours)
        needed = self.half_lives * profiles["half_life"][before]
        if len(rows := after[hours < needed]):
            yield Finding(
                self.name,
                "warning",
                f"The washout was shorter than {self.half_lives:g} of the previous period's "
                f"half-lives for {screening.labels(rows)}.",
                subjects=screening.subjects(rows),
            )
        if unknown := int(np.isnan(hours - needed).sum()):
            yield Finding(
                self.name,
                "note",
                f"{unknown} of {len(hours)} washouts were not checked, for lack of a half-life or "
                "of dosing dates. Add a column of dates, or give this check its hours.",
            )


@attrs.frozen
class PartialAreas(StudyCheck):
    """The check that the early and the late partial area meet at one time."""

    name: ClassVar[str] = "anvisa-partial-areas"
    title: ClassVar[str] = "partial areas"

    def describe(self) -> str:
        return "no pass unless an early partial area ends where a late one starts"

    def fragment(self) -> Fragment:
        return built_in("partial_areas_meet")

    def run(self, context: CheckContext) -> Iterator[Finding]:
        metrics = [each.result.metric for each in context.assessments]
        ends, starts = (
            {match[1] for match in map(pattern.fullmatch, metrics) if match}
            for pattern in (_EARLY_AREA, _LATE_AREA)
        )
        if splits := sorted(map(float, ends & starts)):
            for split in splits:
                message = f"The areas are split at {split:g} h." + advice(
                    " Check that this is the split which the protocol gives: half of a dosing "
                    f"interval of {2 * split:g} h, unless the label has several intervals."
                )
                yield Finding(self.name, "note", message, figures={"split": split})
        elif ends and starts:
            message = (
                f"The early area ends at {min(ends)} h, and the late one starts at {min(starts)} "
                "h." + advice(" Give two areas that meet, such as AUC0-12 and AUC12-t.")
            )
            yield Finding(self.name, "block", message)


@hookimpl
def bioeq_study_checks() -> list[type[StudyCheck]]:
    return [MissingSamples, PartialAreas, SamplingSpan, Washout]


@hookimpl
def bioeq_rulesets() -> list[Traversable]:
    return ruleset_files("anvisa")
