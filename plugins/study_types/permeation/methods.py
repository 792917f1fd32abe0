"""The comparison within donors, and its chance to pass."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import ClassVar, Self

import attrs
import numpy as np

from bioeq_engine import plugin
from bioeq_engine.numerics import FloatArray, sd_from_cv
from bioeq_engine.plugin import Dataset, Estimate, EstimationError, Rule, Trial, Variance

from ...methods.estimators.hypotheses import require_scatter
from ...methods.parameters import CV
from ..common.chances import finite_limits, normal_share, variance_nodes
from ..common.minimums import Minimum
from ..common.rows import Mask, compared_rows, groups, labels
from ..common.wording import named


@attrs.frozen
class DonorContrasts(plugin.Estimator):
    """Each donor's mean of T minus that of R, and the variance between sections within donors."""

    name: ClassVar[str] = "donor-contrasts"

    def describe(self) -> str:
        return (
            "each donor's mean log of the test minus that of the reference, with swR from the "
            "sections within donors; all must have equally many"
        )

    def fit(self, comparison: plugin.Comparison) -> Estimate:
        data, pair = comparison.data, (comparison.test, comparison.reference)
        donors = tuple(labels(compared_rows(comparison), "subject"))
        counts = Counter(zip(data.names(data.subject), data.treatment.tolist(), strict=True))
        sections = max(Counter(counts.values()).items(), key=lambda each: each[::-1])[0]
        if odd := [name for name in donors if any(counts[name, t] != sections for t in pair)]:
            raise EstimationError(
                f"most donors have {sections} sections with a value for each product, but not "
                f"{named('donor', odd)}. The method is for equal numbers only. Do not drop "
                "sections to make them equal"
            )
        if min(n := len(donors), sections) < 2:
            raise EstimationError("it needs two donors, each with two sections for each product")
        test, reference = (np.sort(np.log(data.of(t).value).reshape(n, sections)) for t in pair)
        contrasts, df = test.mean(axis=1) - reference.mean(axis=1), n * (sections - 1)
        of_test, of_reference = (
            Variance(require_scatter(sections * logs.var(axis=1).sum(), df), df, donors)
            for logs in (test, reference)
        )
        return Estimate(
            effect=contrasts.mean(),
            se=np.sqrt(require_scatter(n * contrasts.var(), n - 1) / n),
            df=n - 1,
            within_test=of_test,
            within_reference=of_reference,
            subjects=donors,
            means={
                t: float(np.exp(e.mean())) for t, e in zip(pair, (test, reference), strict=True)
            },
            figures={"swr": of_reference.sd, "sections": sections},
        )


@attrs.frozen
class MinimumSections(Minimum):
    name: ClassVar[str] = "minimum-sections"
    counted: ClassVar[str] = "sections for each donor and product"

    def counts(self, data: Dataset) -> Iterator[tuple[str, int]]:
        for (donor, label), rows in groups(data, "subject", "treatment").items():
            yield f"donor {donor} with {label}", len(set(data["replicate"][rows]))


@attrs.frozen
class TrueSkin(plugin.Planner):
    """`cv` is that of the reference's sections within a donor, and `cv_test` the test's if it
    differs. Each donor has so many `sections` for each product. `donor_sd` is the SD of the donors'
    own true log ratios."""

    size: ClassVar[str] = "Donors"

    cv: float
    gmr: float = 1.0
    cv_test: float | None = attrs.field(default=None, validator=CV)
    sections: int = attrs.field(default=4, validator=attrs.validators.ge(2))
    donor_sd: float = attrs.field(default=0.0, validator=attrs.validators.ge(0.0))

    def sizes(self, rule: Rule) -> Sequence[int]:
        return range(2, 501)

    def meets(self, check: plugin.StudyCheck, n: int) -> bool:
        return not isinstance(check, MinimumSections) or self.sections >= check.minimum

    def chance(self, trial: Trial) -> plugin.Chance:
        """Integrate over the mean, its SE and swR, which are independent."""
        test, reference = (float(sd_from_cv(cv)) ** 2 for cv in (self.cv_test or self.cv, self.cv))
        of_mean = ((test + reference) / self.sections + self.donor_sd**2) / trial.n
        df = trial.n * (self.sections - 1)
        errors, error_weights = variance_nodes(of_mean, trial.n - 1)
        within, weights = variance_nodes(reference, df, np.square(trial.rule.breakpoints()))
        se, variance = np.sqrt(errors)[:, None], Variance(within, df)

        def passes(effect: FloatArray) -> Mask:
            return trial.passes(
                Estimate(effect=effect, se=se, df=trial.n - 1, within_reference=variance)
            )

        centre = np.zeros((len(errors), len(within)))
        shares = normal_share(passes, centre, np.log(self.gmr), np.sqrt(of_mean))
        note = "This is for one endpoint, and a study needs both to pass."
        return plugin.Chance(float(error_weights @ shares @ weights), notes=(note,))

    def on_limits(self, rule: Rule) -> list[Self]:
        return [attrs.evolve(self, gmr=limit) for limit in finite_limits(rule, sd_from_cv(self.cv))]
