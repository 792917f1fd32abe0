"""The criteria for dissolution profiles: an agency's whole procedure, and a limit on each gap."""

from typing import Any, ClassVar, Final

import attrs
import numpy as np
from numpy.typing import NDArray

from bioeq_engine import plugin
from bioeq_engine.plugin import EstimationError, Outcome

from ...methods.own_scale import ALLOWANCE
from ...methods.parameters import between
from ..common.rows import Mask
from . import steps
from .f2 import Similarity, similarity_in
from .fallbacks import Attempt
from .profiles import flaw_of, minutes
from .settings import Settings, settings_of

# The steps at which the procedure can end, with the words for each.
ROUTES = {
    "different-times": "different times",
    "missing-values": "missing values",
    "too-few-units": "too few units",
    "very-rapid": "very rapid",
    "slower-test": "slower test",
    "low-release": "low release",
    "too-few-points": "too few times",
    "too-variable": "too variable",
    "bootstrap": "bootstrap",
    "mahalanobis": "Mahalanobis distance",
    "t2eq": "T2EQ",
    "f2": "f2",
}
PASS_WITHOUT_F2 = ("very-rapid", "low-release")
FALLBACKS: Final = ("bootstrap", "mahalanobis", "t2eq")
# The routes on which f2 has the times that it needs.
WITH_F2 = ("f2", "too-variable", *FALLBACKS)


@attrs.frozen(kw_only=True)
class SimilarProfiles(plugin.DecisionRule):
    """An agency's procedure. Profiles that break a condition of f2 get its fall-back, if any.

    Each product needs `units`, and f2 needs `points` times. The tables are in `steps`.
    """

    name: ClassVar[str] = "similar-profiles"
    scales: ClassVar[tuple[plugin.Scale, ...]] = ("index",)

    units: int = attrs.field(validator=attrs.validators.ge(2))
    points: int = attrs.field(validator=attrs.validators.ge(1))
    very_rapid: steps.VeryRapid | None = None
    same_speed: steps.SameSpeed | None = None
    low_release: steps.LowRelease | None = None
    variability: steps.Variability | None = None
    fallback: steps.AgencyFallback | None = None
    planned_fallback: steps.PlannedFallback | None = None
    media: steps.Media | None = None
    advice: steps.Advice | None = None

    def __attrs_post_init__(self) -> None:
        if self.fallback and self.planned_fallback:
            raise ValueError("give fallback or planned_fallback, not both.")

    def describe(self) -> str:
        words = (
            f"the unrounded f2 reaches its limit on at least {self.points} times, with at "
            f"least {self.units} units of each product"
        )
        for step in steps_of(self):
            words += "; " + step.with_evidence()  # `join` would lose what is marked as advice.
        return words

    def fallback_for(self, settings: Settings) -> steps.Fallback | None:
        """Return the agency's fall-back, or the protocol's if the agency allows that one."""
        planned, rule = settings.fallback, self.planned_fallback
        return planned if planned and rule and rule.allows(planned) else self.fallback

    def too_variable(self, estimate: Similarity) -> Mask:
        """Mark the times that count, and at which a product varies too much."""
        if self.variability is None:
            return np.zeros_like(estimate.counted)
        test, reference = map(self.variability.breaches, estimate.pair)
        return (test | reference) & estimate.counted

    def routes(self, estimate: Similarity, settings: Settings) -> NDArray[np.str_]:
        """Return the step at which the procedure ends, for complete studies: one, or many."""
        (test, reference), fallback = estimate.pair, self.fallback_for(settings)
        rapid, low = self.very_rapid if settings.release == "immediate" else None, self.low_release
        ends: dict[str, Any] = {
            "too-few-units": min(test.units, reference.units) < self.units,
            "very-rapid": rapid.holds(test) & rapid.holds(reference) if rapid else False,
            "slower-test": self.same_speed.is_broken(estimate.pair) if self.same_speed else False,
            "low-release": low.holds(test) & low.holds(reference) if low else False,
            "too-few-points": estimate.counted.sum(axis=0) < self.points,
            fallback.method if fallback else "too-variable": self.too_variable(estimate).any(0),
        }
        return np.select([np.asarray(each) for each in ends.values()], list(ends), "f2")

    def route(self, estimate: Similarity, comparison: plugin.Comparison) -> str:
        flaw = comparison.once(flaw_of)
        return flaw[0] if flaw else str(self.routes(estimate, settings_of(comparison)))

    def judge(self, case: plugin.Case) -> Outcome:
        estimate, comparison = similarity_in(case), case.comparison
        if comparison is None:
            raise EstimationError("this criterion needs the data of a dissolution study")
        route, limit = self.route(estimate, comparison), float(case.limits.lower)
        if not 0 < limit < 100:
            raise EstimationError("f2 needs a lower limit between 0 and 100")
        if outcome := self._without_f2(route, estimate):
            return attrs.evolve(outcome, label=ROUTES[route], in_own_units=True)
        figures = {"f2": estimate.effect, "limit": limit, **estimate.figures}
        words = f"f2 is {{f2:.5g}} on {counted_in_words(estimate)}"
        if route == "f2":
            margin, words = limit - estimate.effect - ALLOWANCE, words + ", against {limit:g}"
            return Outcome(margin, figures, words, limits=case.limits, label=ROUTES[route])
        if route not in FALLBACKS or not (fallback := self.fallback_for(settings_of(comparison))):
            raise EstimationError(self._refusal(route, estimate, comparison))
        attempt = Attempt(fallback, estimate, limit, float(case.alpha))
        outcome = attempt.outcome(comparison, self.points)
        return attrs.evolve(
            outcome,
            figures={**figures, **outcome.figures},
            explanation=f"{words}, but {self._breach(estimate)}; {outcome.explanation}",
            label=ROUTES[route],
        )

    def _without_f2(self, route: str, estimate: Similarity) -> Outcome | None:
        """Return the outcome of a step that decides before f2 does."""
        step = {"very-rapid": self.very_rapid, "slower-test": self.same_speed}.get(route)
        test, reference = (each.mean for each in estimate.pair)
        if step and (at := steps.last_by(estimate.pair.times, step.minutes)) is not None:
            figures = {"test": test[at], "reference": reference[at]}
            means = "the test has {test:.2f}% and the reference {reference:.2f}% at {minutes:g} min"
            figures["minutes"] = estimate.pair.times[at]
            if route == "very-rapid":
                return Outcome(-1.0, figures, f"{step.condition()}: {means}")
            return Outcome(1.0, figures, f"only the reference is {step.condition()}: {means}")
        if route == "low-release" and self.low_release:
            words = f"{self.low_release.condition()}: the highest is {{highest:.2f}}%"
            return Outcome(-1.0, {"highest": max(test.max(), reference.max())}, words)
        return None

    def _breach(self, estimate: Similarity) -> str:
        times = minutes(estimate.pair.times[self.too_variable(estimate)])
        limits = self.variability.describe() if self.variability else ""
        return f"the units vary too much at {times} ({limits})"

    def _refusal(self, route: str, estimate: Similarity, comparison: plugin.Comparison) -> str:
        """Say why the procedure ends without a verdict."""
        if flaw := comparison.once(flaw_of):
            return flaw[1]
        if route == "too-few-units":
            fewest = min(each.units for each in estimate.pair)
            has = "only a mean or one unit" if fewest == 1 else str(fewest)
            return f"each product needs {self.units} units, and one has {has}"
        if route == "too-few-points":
            rapid = self.very_rapid and settings_of(comparison).release == "immediate"
            unless = f" unless {self.very_rapid.condition()}" if self.very_rapid and rapid else ""
            return f"f2 needs {self.points} times{unless}, and has {counted_in_words(estimate)}"
        other = "only the protocol can name one" if self.planned_fallback else "none is allowed"
        return f"{self._breach(estimate)}. That needs another method than f2, and {other}"


def steps_of(procedure: SimilarProfiles) -> list[steps.Step]:
    tables = attrs.astuple(procedure, recurse=False)
    return [each for each in tables if isinstance(each, steps.Step)]


def counted_in_words(estimate: Similarity) -> str:
    """Say which times one study's f2 counts, and why no more."""
    times = estimate.pair.times[estimate.counted]
    if estimate.counted.all():
        return f"all its times, {minutes(times)}"
    return f"{minutes(times)}, when {estimate.estimator.stop_in_words()}"


@attrs.frozen
class LargestDifference(plugin.DecisionRule):
    """At no time do the two means differ by more than so many `points`."""

    name: ClassVar[str] = "largest-difference"
    scales: ClassVar[tuple[plugin.Scale, ...]] = ("index",)

    points: float = attrs.field(validator=between(1, 100, "Write percentage points, such as 15."))

    def describe(self) -> str:
        return f"the means differ by at most {self.points:g} points at every time"

    def judge(self, case: plugin.Case) -> Outcome:
        test, reference = similarity_in(case).pair
        largest = np.abs(test.mean - reference.mean).max(axis=0)
        return Outcome(
            largest - self.points - ALLOWANCE,
            {"largest": largest, "allowed": self.points},
            "the means differ by up to {largest:.2f} points, against {allowed:g}",
            label="largest difference",
            in_own_units=True,
        )
