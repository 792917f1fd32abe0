"""One comparison of profiles after it was judged, as findings, tables and figures need it."""

from collections.abc import Iterator

import attrs

from bioeq_engine import plugin
from bioeq_engine.plugin import Assessment, Comparison, JudgedPart, MetricResult

from .criteria import WITH_F2, SimilarProfiles
from .f2 import F2, Similarity
from .fallbacks import Attempt
from .profiles import pair_of, products_of
from .settings import Settings, settings_of
from .steps import Fallback


@attrs.frozen(eq=False)
class Judged:
    """The procedure with its `source`, the estimate, and the `route` at which it ended."""

    comparison: Comparison
    result: MetricResult
    procedure: SimilarProfiles
    source: plugin.Source | None
    estimate: Similarity
    limit: float
    route: str

    @property
    def settings(self) -> Settings:
        return settings_of(self.comparison)

    @property
    def figures(self) -> dict[str, float]:
        """The figures that the procedure judged; none if it gave no verdict."""
        own = (each for each in self.result.criteria if each.name == self.procedure.name)
        return next((dict(each.figures) for each in own), {})

    @property
    def fallback(self) -> Fallback | None:
        """The fall-back that was applied, if one was."""
        fallback = self.procedure.fallback_for(self.settings)
        return fallback if fallback and fallback.method == self.route else None

    def attempt(self, fallback: Fallback) -> Attempt:
        return Attempt(fallback, self.estimate, self.limit, self.result.alpha or 0.05)

    def left_out(self) -> dict[float, str]:
        """Say for each time that f2 does not count why it does not."""
        estimate, times = self.estimate, self.estimate.pair.times
        sampled = {time for each in self.comparison.once(products_of) for time in each.times}
        reasons = dict.fromkeys(sampled - set(times), "only one product has it")
        if (data := self.comparison.dataset) is not None and (data["time"] == 0).any():
            reasons[0.0] = "time zero never counts"
        stop = estimate.estimator.stop_in_words()
        after = f"{stop} at {times[estimate.counted][-1]:g} min"
        reasons |= dict.fromkeys(times[~estimate.counted], after)
        return {float(time): reasons[time] for time in sorted(reasons)}

    @property
    def has_f2(self) -> bool:
        """Whether f2 has the times that it needs, even if it decides nothing."""
        return self.route in WITH_F2 or self.estimate.counted.sum() >= self.procedure.points

    def finding(self, code: str, severity: plugin.Severity, message: str) -> plugin.Finding:
        result = self.result
        return plugin.Finding(
            code, severity, message, metric=result.metric, test=result.test, scope=result.scope
        )


def procedures_in(rule: plugin.Rule) -> Iterator[tuple[SimilarProfiles, plugin.Source | None]]:
    for criterion in rule.branches[0].criteria:
        if isinstance(criterion.rule.component, SimilarProfiles):
            yield criterion.rule.component, criterion.rule.source


def judged(assessment: Assessment) -> Judged | None:
    """Return None if the rule is of another kind, or the products have no time in common."""
    rule, comparison = assessment.rule, assessment.comparison
    estimator = rule.branches[0].estimator.component
    found = next(procedures_in(rule), None)
    if not (found and isinstance(estimator, F2) and assessment.result.figures):
        return None
    estimate = estimator.of(comparison.once(pair_of))
    limit = float(rule.limits(0.0).lower)
    route = found[0].route(estimate, comparison)
    return Judged(comparison, assessment.result, *found, estimate, limit, route)


def judged_in(part: JudgedPart) -> list[Judged]:
    return list(filter(None, map(judged, part.assessments)))
