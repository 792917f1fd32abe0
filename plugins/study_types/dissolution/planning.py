"""The chance to pass the whole procedure, from stated profiles or from a pilot study."""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, ClassVar, Literal, NamedTuple, Self

import attrs
import numpy as np
from numpy.typing import NDArray

from bioeq_engine import plugin
from bioeq_engine.numerics import FloatArray
from bioeq_engine.plugin import Comparison, EstimationError

from ...methods.own_scale import ALLOWANCE
from ..common.rows import Mask
from . import bootstrap
from .criteria import FALLBACKS, PASS_WITHOUT_F2, ROUTES, SimilarProfiles
from .exact import chance_within
from .f2 import F2, Similarity, mean_square_at
from .fallbacks import Attempt
from .judged import procedures_in
from .profiles import Pair, Product, flaw_of, pair_of
from .settings import Settings, settings_of
from .steps import Fallback

# A run of the usual apparatus has six vessels.
_RUN, _MOST_UNITS = 6, 96
_RESAMPLES = 1_000
# Studies are drawn in blocks. Those that are resampled together share their draws of units.
_DRAWN_TOGETHER, _RESAMPLED_TOGETHER = 5_000, 10
_CORRELATION = 0.8


class _Truth(NamedTuple):
    """The true means and covariance matrices of one comparison: the test's, and the reference's."""

    times: FloatArray
    means: tuple[FloatArray, FloatArray]
    covariances: tuple[FloatArray, FloatArray]

    def draw(self, studies: int, units: int, rng: np.random.Generator) -> Pair:
        drawn = (
            rng.multivariate_normal(mean, covariance, (studies, units), method="eigh")
            for mean, covariance in zip(self.means, self.covariances, strict=True)
        )
        return Pair(*(Product(self.times, np.moveaxis(each, -1, 0).copy()) for each in drawn))


@attrs.frozen(kw_only=True)
class TrueProfiles(plugin.Planner):
    """Give a pilot study; or the `times` in minutes, the `reference`'s means, and the units' `sd`.

    The test's means are `test`, or lie a `gap` below the reference's. `sd` and `sd_test` have one
    value, or one for each time. Neighbouring times have a `correlation` of 0.8 by default. `media`
    counts the comparisons that must all pass. `release` and `fallback` are the protocol's.
    """

    size: ClassVar[str] = "Units of each product"
    studies: ClassVar[int] = 10_000

    pilot: tuple[Comparison, ...] = ()
    times: tuple[float, ...] = ()
    reference: tuple[float, ...] = ()
    test: tuple[float, ...] = ()
    gap: float | None = None
    sd: tuple[float, ...] = ()
    sd_test: tuple[float, ...] = ()
    correlation: float | None = None
    media: int | None = None
    release: Literal["immediate", "modified"] | None = None
    fallback: Literal["bootstrap", "mahalanobis", "t2eq"] | None = None

    def __attrs_post_init__(self) -> None:
        stated, count = (self.times, self.reference, self.sd), len(self.times)
        if self.pilot:
            if any((*stated, self.test, self.sd_test, self.correlation is not None, self.media)):
                raise ValueError(
                    "a pilot study gives the profiles. Assume at most a gap beside it."
                )
            return
        if not all(stated) or (self.test and self.gap is not None):
            raise ValueError("give a pilot study, or assume times, reference, sd, and test or gap.")
        if {len(self.reference), len(self.test) or count} != {count}:
            raise ValueError(f"reference and test need a mean for each of the {count} times.")
        if {len(self.sd), len(self.sd_test) or 1} - {1, count} or min(self.sd + self.sd_test) <= 0:
            raise ValueError(f"sd and sd_test need one value above zero, or {count} of them.")
        if (np.diff([0, *self.times]) <= 0).any():
            raise ValueError("the times must rise, and start after zero.")
        if min(self.reference + self.test) < 0 or not 1.5 < max(self.reference + self.test) <= 150:
            raise ValueError("give the means in per cent of the label claim, such as 85.")
        if not 0 <= (self.correlation or 0) < 1 or self.media not in (None, *range(1, 101)):
            raise ValueError("correlation must be from 0 to below 1, and media from 1 to 100.")

    def sizes(self, rule: plugin.Rule) -> range:
        fewest = _procedure(rule)[1].units
        return range(fewest, max(fewest, _MOST_UNITS) + 1, _RUN)

    def on_limits(self, rule: plugin.Rule) -> list[Self]:
        """Move the test by the same gap at every time, so that f2 is at its limit on any times."""
        gap = float(np.sqrt(mean_square_at(float(rule.limits(0.0).lower))))
        return [attrs.evolve(self, test=(), gap=each) for each in (gap, -gap)]

    def _truths(self) -> Iterator[_Truth]:
        for comparison in self.pilot:
            pair, flaw = comparison.once(pair_of), comparison.once(flaw_of)
            if flaw or min(each.units for each in pair) < 3:
                why = flaw[1] if flaw else "each product needs at least 3 units"
                raise EstimationError(f"the pilot study cannot be used, because {why}")
            test, reference = (np.atleast_2d(np.cov(each.released)) for each in pair)
            mean = pair.test.mean if self.gap is None else pair.reference.mean - self.gap
            yield _Truth(pair.times, (mean, pair.reference.mean), (test, reference))
        if self.pilot:
            return
        if not self.test and self.gap is None:
            raise EstimationError("assume the test's means as test, or their gap to the reference")
        means, order = np.array(self.reference), np.arange(len(self.times))
        neighbours = _CORRELATION if self.correlation is None else self.correlation
        correlation = neighbours ** np.abs(order[:, None] - order)
        test, reference = (
            correlation * np.outer(sd, sd) for sd in (self.sd_test or self.sd, self.sd)
        )
        mean = np.array(self.test) if self.test else means - (self.gap or 0)
        truth = _Truth(np.array(self.times), (mean, means), (test, reference))
        yield from [truth] * (self.media or 1)

    def _settings(self, procedure: SimilarProfiles) -> Settings:
        settings = settings_of(self.pilot[0]) if self.pilot else Settings()
        if self.fallback and not procedure.planned_fallback:
            raise EstimationError("it allows no choice of a fallback")
        fallback = Fallback(method=self.fallback) if self.fallback else settings.fallback
        return attrs.evolve(settings, release=self.release or settings.release, fallback=fallback)

    def chance(self, trial: plugin.Trial) -> plugin.Chance:
        estimator, procedure = _procedure(trial.rule)
        studies = _Studies(trial, estimator, procedure, self._settings(procedure))
        passed, routes = np.ones(trial.studies, dtype=np.bool_), Counter[str]()
        for truth in (truths := list(self._truths())):
            for start in range(0, trial.studies, _DRAWN_TOGETHER):
                count = min(_DRAWN_TOGETHER, trial.studies - start)
                own, route = studies.judged(truth.draw(count, trial.n, trial.rng))
                passed[start : start + count] &= own
                routes.update(route.tolist())
        others = {
            f"Ends at: {words}": routes[route] / routes.total()
            for route, words in ROUTES.items()
            if routes[route]
        }
        others["f2 alone, exactly"] = float(np.prod([studies.by_f2_alone(each) for each in truths]))
        return plugin.Chance.of(passed, others, self._notes(len(truths), bool(routes["bootstrap"])))

    def _notes(self, comparisons: int, has_bootstrap: bool) -> Iterator[str]:
        yield (
            "Normal units were taken through every step of the ruleset. For f2 alone, the times "
            "are those that the true means would count, and no other condition applies."
        )
        if self.pilot:
            yield "The pilot's means and covariances were taken as true, without their error."
        elif self.correlation is None:
            yield f"Neighbouring times were given a correlation of {_CORRELATION:g}."
        if comparisons > 1:
            yield f"All {comparisons} comparisons must pass. They were taken as independent."
        if has_bootstrap:
            yield f"Each simulated bootstrap has {_RESAMPLES:,} resamples."


def _procedure(rule: plugin.Rule) -> tuple[F2, SimilarProfiles]:
    branch, procedures = rule.branches[0], [each for each, _ in procedures_in(rule)]
    is_plain = not any(c.groups or c.when or c.estimator or c.limits for c in branch.criteria)
    if not (isinstance(branch.estimator.component, F2) and len(procedures) == 1 and is_plain):
        raise EstimationError(
            "it needs the estimator f2, and similar-profiles among plain criteria"
        )
    return branch.estimator.component, procedures[0]


@attrs.frozen(eq=False)
class _Studies:
    """Judges many drawn studies at once, with the steps that judge a real one."""

    trial: plugin.Trial
    estimator: F2
    procedure: SimilarProfiles
    settings: Settings

    @property
    def limit(self) -> float:
        return float(self.trial.rule.limits(0.0).lower)

    def judged(self, pair: Pair) -> tuple[Mask, NDArray[np.str_]]:
        """Return whether each study passes, and its route."""
        estimate, branch = self.estimator.of(pair), self.trial.rule.branches[0]
        routes = self.procedure.routes(estimate, self.settings)
        reaches = np.asarray(estimate.effect) >= self.limit - ALLOWANCE
        passed = np.isin(routes, PASS_WITHOUT_F2) | ((routes == "f2") & reaches)
        if fallback := self.procedure.fallback_for(self.settings):
            is_simple = fallback.method == "bootstrap" and fallback.interval == "percentile"
            step, variable = _RESAMPLED_TOGETHER if is_simple else 1, np.isin(routes, FALLBACKS)
            for chosen in np.split(at := np.flatnonzero(variable), range(step, len(at), step)):
                if len(chosen):
                    own = self._of(pair, chosen if is_simple else chosen[0])
                    with suppress(EstimationError):  # A study without a verdict does not pass.
                        passed[chosen] = np.asarray(self._attempted(fallback, own).margin) <= 0
        case = plugin.Case(estimate, branch.limits.component, self.trial.alpha)
        for other in (each.rule.component for each in branch.criteria):
            passed &= other is self.procedure or np.asarray(other.judge(case).margin) <= 0
        return passed, routes

    def _of(self, pair: Pair, chosen: Any) -> Similarity:
        return self.estimator.of(Pair(*(Product(p.times, p.released[:, chosen]) for p in pair)))

    def _attempted(self, fallback: Fallback, estimate: Similarity) -> plugin.Outcome:
        attempt = Attempt(fallback, estimate, self.limit, self.trial.alpha)
        if fallback.method != "bootstrap":
            return attempt.by_distance()
        asked = (self.estimator, fallback.statistic, _RESAMPLES, self.trial.rng)
        return attempt.by_bootstrap(bootstrap.resample(estimate.pair, *asked).values)

    def by_f2_alone(self, truth: _Truth) -> float:
        counted = self.estimator.counted(truth.means[0][:, None], truth.means[1][:, None])[:, 0]
        gaps = (truth.means[0] - truth.means[1])[counted]
        covariance = np.add(*truth.covariances)[np.ix_(counted, counted)] / self.trial.n
        return chance_within(gaps, covariance, mean_square_at(self.limit) * counted.sum())
