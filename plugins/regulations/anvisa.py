"""Brazil's ANVISA: its rulesets, and its checks of 2003 on how a study was sampled."""

from collections.abc import Iterator
from importlib.resources.abc import Traversable
from typing import ClassVar

import attrs
import numpy as np

from bioeq_engine.plugin import Finding, Screening, StudyCheck, hookimpl, name_subjects

from ..methods.parameters import SHARE
from ..ruleset_files import ruleset_files

_POSITIVE = attrs.validators.gt(0)


@attrs.frozen
class MissingSamples(StudyCheck):
    """The source does not say whether the share is of a period or of the study."""

    name: ClassVar[str] = "anvisa-missing-samples"
    needs_profiles: ClassVar[bool] = True

    share: float = attrs.field(validator=SHARE)

    def describe(self) -> str:
        return (
            f"no pass if a subject lacks over {100 * self.share:g}% of the samples of the periods "
            "attended, and a warning if that holds for one period only"
        )

    def screen(self, screening: Screening) -> Iterator[Finding]:
        if (profiles := screening.profiles) is None:
            return
        attended = screening.included & (profiles.n_missing < profiles.n_planned)
        excess = (profiles.n_missing - self.share * profiles.n_planned) * attended
        _, subject = np.unique(screening.subject, return_inverse=True)
        overall = np.bincount(subject, excess)[subject] > 1e-9
        lacking = f"Over {100 * self.share:g}% of the samples are missing for"
        if names := screening.subjects(np.flatnonzero(overall)):
            yield Finding(self.name, "block", f"{lacking} {name_subjects(names)}.", subjects=names)
        if len(rows := np.flatnonzero((excess > 1e-9) & ~overall)):
            message = f"{lacking} {screening.labels(rows)}, though not over all periods."
            yield Finding(self.name, "warning", message, subjects=screening.subjects(rows))


@attrs.frozen
class SamplingSpan(StudyCheck):
    name: ClassVar[str] = "anvisa-sampling-span"
    needs_profiles: ClassVar[bool] = True

    half_lives: float = attrs.field(validator=_POSITIVE)

    def describe(self) -> str:
        return (
            f"a warning if a profile is sampled for less than {self.half_lives:g} of its half-lives"
        )

    def screen(self, screening: Screening) -> Iterator[Finding]:
        if (profiles := screening.profiles) is None or profiles.settings.tau:
            return
        short = profiles.sampling_span < self.half_lives * profiles["half_life"]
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


@hookimpl
def bioeq_study_checks() -> list[type[StudyCheck]]:
    return [MissingSamples, SamplingSpan, Washout]


@hookimpl
def bioeq_rulesets() -> list[Traversable]:
    return ruleset_files("anvisa")
