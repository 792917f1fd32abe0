"""Checks of the exposure in each period, which several regulations share."""

from collections.abc import Iterator
from typing import ClassVar, Literal

import attrs
import numpy as np

from bioeq_engine.numerics import percent
from bioeq_engine.plugin import Finding, Fragment, Omission, Screening, StudyCheck

from ...programs import built_in
from ..parameters import SHARE

# Sampling that ends before this hour counts as truncated at 72 h: a last sample may be late.
_END_OF_TRUNCATED = 76
# A value exactly on a threshold must not fall beyond it by rounding error.
_RATIO_ROUNDING, _COUNT_ROUNDING = 1e-12, 1e-9


@attrs.frozen
class PreDose(StudyCheck):
    """The check for a high pre-dose level.

    In a study of two periods, to exclude a period is to exclude the subject.
    """

    name: ClassVar[str] = "pre-dose"
    needs_profiles: ClassVar[bool] = True
    instead_of_profiles: ClassVar[tuple[str, ...]] = ("predose",)

    share: float = attrs.field(validator=SHARE)
    exclude: Literal["period", "subject", "nothing"]

    def describe(self) -> str:
        action = "brings a warning" if self.exclude == "nothing" else f"excludes the {self.exclude}"
        return (
            f"a pre-dose level above {100 * self.share:g}% of that period's Cmax {action}, except "
            "at steady state or with a baseline correction"
        )

    def fragment(self) -> Fragment:
        return built_in("pre_dose")

    def screen(self, screening: Screening) -> Iterator[Finding]:
        levels, peaks = screening.values("predose"), screening.values("Cmax")
        if screening.profiles:
            peaks = screening.profiles["Cmax"]
        if levels is None or peaks is None:
            return
        # The slack keeps a level of exactly the share, such as 0.35 of 7, from counting as above.
        high = levels > self.share * peaks * (1 + _RATIO_ROUNDING)
        whole = self.exclude == "subject" or screening.design.layout.periods <= 2
        for row in np.flatnonzero(high & screening.included).tolist():
            subject, level, peak = str(screening.subject[row]), levels[row], peaks[row]
            omission = Omission(subject, None if whole else int(screening.period[row]))
            action = f" The {'subject' if whole else 'period'} is excluded."
            yield Finding(
                self.name,
                "warning",
                f"The pre-dose level of {screening.label(row)} is {level:g}, above "
                f"{100 * self.share:g}% of its Cmax of {peak:g}."
                + ("" if self.exclude == "nothing" else action),
                subjects=(subject,),
                figures={"period": screening.period[row], "predose": level, "cmax": peak},
                excludes=() if self.exclude == "nothing" else (omission,),
            )
        if len(unknown := np.flatnonzero(np.isnan(levels) & screening.included)):
            message = f"No pre-dose sample to check for {screening.labels(unknown)}."
            yield Finding(self.name, "note", message, subjects=screening.subjects(unknown))


@attrs.frozen
class LowExposure(StudyCheck):
    """The check for a very low AUC.

    It never excludes: the regulations allow that only as an exception.
    """

    name: ClassVar[str] = "low-exposure"
    only_warns: ClassVar[bool] = True

    share: float = attrs.field(validator=SHARE)
    products: Literal["reference", "all"]

    def describe(self) -> str:
        whose = "the reference's" if self.products == "reference" else "any product's"
        return (
            f"a warning if {whose} AUC in a subject is below {100 * self.share:g}% of its "
            "geometric mean in the other subjects"
        )

    def screen(self, screening: Screening) -> Iterator[Finding]:
        areas = (screening.values(name) for name in ("AUCt", "AUC72", "AUCtau", "Ae"))
        if (area := next((each for each in areas if each is not None), None)) is None:
            return
        treatments = screening.design.layout.treatments
        _, subject = np.unique(screening.subject, return_inverse=True)
        for label in treatments[:1] if self.products == "reference" else treatments:
            given = screening.included & (screening.treatment == label)
            usable = given & (area > 0)
            logs = np.log(np.where(usable, area, 1))
            sums, counts = (
                x.sum() - np.bincount(subject, x)[subject]
                for x in (logs, usable.astype(np.float64))
            )
            shares = area / np.exp(sums / np.where(counts > 0, counts, np.nan))
            for row in np.flatnonzero(given & (shares < self.share)).tolist():
                yield Finding(
                    self.name,
                    "warning",
                    f"The AUC of {screening.label(row)} is {percent(shares[row])} of the other "
                    "subjects' geometric mean. It stays in: to leave it out as an exception, "
                    "record an exclusion with its reason in the study file.",
                    subjects=(str(screening.subject[row]),),
                    figures={"period": screening.period[row], "share": shares[row]},
                )


@attrs.frozen
class Coverage(StudyCheck):
    """The check that AUCt covers enough of AUCinf.

    `tolerated` is the share of profiles that may fall short without a warning.
    """

    name: ClassVar[str] = "coverage"
    only_warns: ClassVar[bool] = True

    minimum: float = attrs.field(validator=SHARE)
    tolerated: float = attrs.field(
        default=0.0, validator=[attrs.validators.ge(0), attrs.validators.lt(1)]
    )

    def describe(self) -> str:
        many = (
            f"over {100 * self.tolerated:g}% of the profiles" if self.tolerated else "any profile"
        )
        return (
            f"a warning if AUCt covers under {100 * self.minimum:g}% of AUCinf in {many}, unless "
            "sampling is truncated at 72 hours"
        )

    def screen(self, screening: Screening) -> Iterator[Finding]:
        observed, whole, profiles = *map(screening.values, ("AUCt", "AUCinf")), screening.profiles
        truncated = (
            profiles is not None
            and "AUC72" in profiles.parameters
            and np.nanmedian(profiles.sampling_span) < _END_OF_TRUNCATED
        )
        if observed is None or whole is None or truncated:
            return
        known = screening.included & (observed >= 0) & (whole > 0)
        short = np.flatnonzero(known & (observed < self.minimum * whole * (1 - _RATIO_ROUNDING)))
        if len(short):
            too_many = len(short) > self.tolerated * known.sum() + _COUNT_ROUNDING
            yield Finding(
                self.name,
                "warning" if too_many else "note",
                f"AUCt covers under {100 * self.minimum:g}% of AUCinf in {len(short)} of "
                f"{known.sum()} profiles: {screening.labels(short)}. Nobody is "
                "excluded for it" + ("; discuss the study's validity." if too_many else "."),
                subjects=screening.subjects(short),
                figures={"short": len(short), "profiles": known.sum()},
            )
