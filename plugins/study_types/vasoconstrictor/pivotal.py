"""The pivotal study: its detectors, Locke's interval, and its chance to pass."""

from collections.abc import Iterator, Sequence
from typing import ClassVar, NamedTuple

import attrs
import numpy as np

from bioeq_engine import plugin
from bioeq_engine.numerics import FloatArray
from bioeq_engine.plugin import Comparison, Estimate, EstimationError, Finding, Rule, Trial

from ...methods.estimators.hypotheses import require_scatter
from ...methods.fieller import Means, RatioOfMeans
from ...methods.own_scale import ALLOWANCE
from ...methods.parameters import UPPER_RATIO, between
from ..common.chances import RatioPlanner
from ..common.rows import groups, rows_of
from .areas import CALIBRATORS, areas, is_calibrator, is_untreated

INCOMPLETE, NO_DETECTOR, DETECTOR = "incomplete", "no detector", "detector"


class Subject(NamedTuple):
    """A subject's mean areas. `d1` and `d2` are NaN if the file has none."""

    name: str
    standing: str
    test: float
    reference: float
    d1: float
    d2: float

    @property
    def ratio(self) -> float:
        return self.d2 / self.d1 if self.d1 else np.nan


@attrs.frozen
class Detectors(plugin.Estimator):
    """Locke's interval, from the complete subjects whose D2 is at least `ratio` times their D1.

    A complete subject has so many `sites` for each product and untreated, and `calibrator_sites`
    for each of D1 and D2.
    """

    name: ClassVar[str] = "detectors"

    ratio: float = attrs.field(validator=UPPER_RATIO)
    sites: int = attrs.field(validator=attrs.validators.ge(1))
    calibrator_sites: int = attrs.field(validator=attrs.validators.ge(1))

    def describe(self) -> str:
        return (
            "Locke's (Fieller's) interval for the untransformed mean areas of the detectors: those "
            f"with all {self.sites} sites of each product and {self.calibrator_sites} of D1 and "
            f"D2, whose mean D1 and D2 are both negative, with D2/D1 at least {self.ratio:g}"
        )

    def subjects(self, comparison: Comparison) -> list[Subject]:
        data, settings = rows_of(comparison, "treatment"), comparison.settings
        values, label = areas(data, settings), np.char.lower(data["treatment"])
        pair = [label == each.lower() for each in (comparison.test, comparison.reference)]
        # Each kind of site, with how many it needs. A file without sites has each subject's means.
        kinds = [(own, self.sites) for own in pair]
        if has_calibrators := is_calibrator(data).any():
            kinds += [(label == name, self.calibrator_sites) for name in CALIBRATORS]
        if "reading" in data:
            kinds.append((is_untreated(data, settings), self.sites))
        is_site = data["time"] == data["time"].min() if "time" in data else np.ones(len(data), bool)
        by_site, found = "site" in data or "arm" in data, []
        for (name,), rows in groups(data, "subject").items():
            own = [(values[rows[(kind & is_site)[rows]]], n if by_site else 1) for kind, n in kinds]
            means = [np.sort(v).mean() if len(v) >= n else np.nan for v, n in own]
            d1, d2 = means[2:4] if has_calibrators else (np.nan, np.nan)
            detects = not has_calibrators or (d1 < 0 and d2 / d1 >= self.ratio - ALLOWANCE)
            standing = INCOMPLETE if np.isnan(means).any() else DETECTOR if detects else NO_DETECTOR
            found.append(Subject(name, standing, means[0], means[1], d1, d2))
        return found

    def fit(self, comparison: Comparison) -> Estimate:
        every = self.subjects(comparison)
        detectors = [each for each in every if each.standing == DETECTOR]
        if (n := len(detectors)) < 2:
            complete = sum(each.standing != INCOMPLETE for each in every)
            raise EstimationError(
                f"an interval needs two detectors, and the study has {n}. Of its {len(every)} "
                f"subjects, {complete} are complete. That takes {self.sites} sites for each "
                f"product and untreated, and {self.calibrator_sites} for each of D1 and D2. A "
                "detector's areas for D1 and D2 are negative"
            )
        values = np.array([(each.test, each.reference) for each in detectors]).T
        test, reference = values.mean(axis=1)
        (of_test, both), (_, of_reference) = np.cov(values)
        require_scatter(np.var(values[0] - values[1]), 1)
        figures = {"detectors": n, "mean_test": test, "mean_reference": reference}
        figures |= {"variance_test": of_test, "variance_reference": of_reference}
        return RatioOfMeans(
            of=Means(test, reference, of_test / n, of_reference / n, both / n),
            df=n - 1,
            subjects=tuple(each.name for each in detectors),
            figures=figures | {"covariance": both},
            findings=tuple(_left_out(every)),
        )


def _left_out(every: Sequence[Subject]) -> Iterator[Finding]:
    reasons = {
        INCOMPLETE: "Left out for incomplete data: ",
        NO_DETECTOR: "Left out as no detectors: ",
    }
    for standing, words in reasons.items():
        if names := tuple(each.name for each in every if each.standing == standing):
            message, figures = words + plugin.name_subjects(names) + ".", {"reason": standing}
            yield Finding("subjects-left-out", "note", message, subjects=names, figures=figures)


@attrs.frozen
class TrueAreas(RatioPlanner):
    """`cv` is the SD of the detectors' mean areas over the size of the reference's mean. `gmr` is
    the ratio of the means, and `correlation` that between a subject's two means."""

    size: ClassVar[str] = "Detectors"

    cv: float
    correlation: float = attrs.field(validator=between(-1, 1, "A pilot study can show it."))
    gmr: float = 1.0

    def sizes(self, rule: Rule) -> Sequence[int]:
        return range(3, 2001)

    def chance(self, trial: Trial) -> plugin.Chance:
        rng, count, df = trial.rng, trial.studies, trial.n - 1
        slope, rest = self.correlation, np.sqrt(1 - self.correlation**2)
        error, other = rng.normal(0, self.cv / np.sqrt(trial.n), (2, count))
        # Bartlett's decomposition gives the sums of squares and products.
        first: FloatArray = np.sqrt(rng.chisquare(df, count))
        mixed = slope * first + rest * rng.normal(size=count)
        own = rest**2 * rng.chisquare(df - 1, count) if df > 1 else 0.0
        sums = np.array([mixed**2 + own, first**2, first * mixed]) * self.cv**2 / df / trial.n
        means = Means(self.gmr + slope * error + rest * other, 1 + error, *sums)
        note = "Enrol more subjects than this: give the share who are no detectors as the dropouts."
        return plugin.Chance.of(trial.passes(RatioOfMeans(of=means, df=df)), notes=[note])
