"""The one view of a result: which figures decided it, and how each is written."""

import math
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property

import attrs

from ..._rules.judging.decision import unique_labels
from ..._rules.model.estimate import LOG_RATIO
from ..._rules.model.results import CriterionResult, MetricResult, OwnEstimate
from ...numerics import percent, round_half_up
from .cells import shown, significant, span

VERDICT_WORDS = {
    "pass": "pass",
    "fail": "FAIL",
    "not_evaluable": "NOT EVALUABLE",
    "incomplete": "INCOMPLETE",
    "continue": "CONTINUE",
}

Pair = tuple[float, float]

_MOST_DECIMALS = 6


def estimate_header(results: Iterable[MetricResult]) -> str:
    return "Ratio" if all(ResultView(each).is_ratio for each in results) else "Estimate"


def met_or_not(criterion: CriterionResult) -> str:
    """Say whether a criterion was met. Capitals mark one that made the metric fail."""
    if criterion.passed:
        return "met"
    if criterion.pending == "incomplete" and criterion.decides:
        return "not declared"
    return "NOT MET" if criterion.decides else "not met, not needed"


@attrs.frozen(eq=False)
class ResultView:
    """What tables and plots show of one metric's result.

    The ratio, interval, limits and bound are those of the criterion that decided. They are the
    result's own, unless that criterion has another estimator or other limits. `other_figures` has
    whatever else a criterion judged. With `of_bound`, they are those of the bound's own model.
    """

    result: MetricResult
    of_bound: bool = False

    @cached_property
    def deciding(self) -> CriterionResult | None:
        """The criterion to show: an interval before a bound, and one that failed before others."""
        criteria = [each for each in self.result.criteria if each.decides]
        bounds = [each for each in criteria if each.bound is not None]
        intervals = [each for each in criteria if each.interval]
        candidates = (bounds if self.of_bound else []) or intervals or bounds or criteria
        failed = [each for each in candidates if not each.passed]
        usual = [
            each
            for each in candidates
            if each.own_estimate is None and self.limits_of(each) == self.result.limits
        ]
        return next(iter(failed or usual or candidates), None)

    def limits_of(self, criterion: CriterionResult) -> Pair | None:
        return criterion.limits or criterion.own_limits or self.result.limits

    @property
    def own_estimate(self) -> OwnEstimate | None:
        return self.deciding.own_estimate if self.deciding else None

    @property
    def _estimate(self) -> OwnEstimate | MetricResult:
        return self.own_estimate or self.result

    @property
    def ratio(self) -> float | None:
        return self._estimate.gmr

    @property
    def interval(self) -> Pair | None:
        return self._estimate.ci

    @property
    def limits(self) -> Pair | None:
        return self.limits_of(self.deciding) if self.deciding else self.result.limits

    @property
    def bound(self) -> float | None:
        failed = (self.criteria[label].bound for label in self.unmet)
        return next((bound for bound in failed if bound is not None), self.result.bound)

    @property
    def limits_are_implied(self) -> bool:
        """Whether a bound decides, so that the interval need not lie within the limits."""
        return self.deciding is not None and self.bound is not None and not self.deciding.interval

    @property
    def se(self) -> float | None:
        return self._estimate.se

    @property
    def estimator(self) -> str | None:
        return self._estimate.estimator

    @property
    def p_values(self) -> Pair | None:
        deciding = self.deciding
        if deciding and (deciding.own_estimate or deciding.own_limits):
            return deciding.p_values
        return self.result.p_values

    @property
    def subjects(self) -> Mapping[str, tuple[str, ...]]:
        own = self.own_estimate
        return {**self.result.subjects, "comparison": own.subjects} if own else self.result.subjects

    @property
    def nominal(self) -> "ResultView | None":
        """The view of the result at the alpha before adjustment, if alpha was adjusted."""
        if (nominal := self.result.nominal) is None:
            return None
        changes = attrs.asdict(nominal, recurse=False)
        return ResultView(attrs.evolve(self.result, nominal=None, **changes))

    @property
    def is_ratio(self) -> bool:
        return self.result.scale in (LOG_RATIO, "ratio")

    def decimals(self, wanted: int = 2, *, of_interval: bool = True) -> int:
        """Return the decimals of a percentage at which no criterion seems to have gone otherwise.

        They are `wanted` if they can be. A failing 79.97 needs two, and a passing one needs one.
        """
        judged = [
            each
            for each in self.result.criteria
            if each.decides and bool(each.interval) == of_interval and self._is_in_row(each)
        ]
        choices = (*range(wanted, _MOST_DECIMALS + 1), *range(wanted - 1, 0, -1))
        fitting = (d for d in choices if all(self._agrees_when_rounded(each, d) for each in judged))
        return next(fitting, wanted)

    def limit_decimals(self, wanted: int = 2) -> int:
        """Return the decimals of the limits: those of what they judged, if that needed more."""
        of_interval = bool(self.deciding and self.deciding.interval)
        return max(wanted, self.decimals(wanted, of_interval=of_interval))

    def _is_in_row(self, criterion: CriterionResult) -> bool:
        """Say whether a criterion holds the row's own ratio or interval against limits."""
        is_own = criterion.own_estimate == self.own_estimate and not criterion.in_own_units
        is_plain = criterion.bound is None and criterion.interval in (None, self.interval)
        return bool(is_own and is_plain and criterion.limits and self.is_ratio and self.ratio)

    def _agrees_when_rounded(self, criterion: CriterionResult, decimals: int) -> bool:
        ends = (*(criterion.interval or [self.ratio or 0.0] * 2), *(criterion.limits or ()))
        lower, upper, least, most = (round_half_up(each, decimals + 2) for each in ends)
        return bool(least <= lower and upper <= most) == criterion.passed

    @property
    def total_name(self) -> str:
        """With further terms in the model, the CV of parallel groups is no longer the total."""
        return "Residual" if len(self.result.anova) > 2 else "Total"

    def _as_percent(self, ratio: float) -> str:
        return percent(ratio, self.decimals(of_interval=False))

    def _plain(self, value: float) -> str:
        """Write a figure that is no ratio, with the digits that tell it from the limits."""
        others = [each for each in self.limits or () if each != value]
        texts = ((significant(value, n), [significant(x, n) for x in others]) for n in range(5, 12))
        return next((own for own, limits in texts if own not in limits), significant(value, 5))

    def span(self, pair: Pair | None, decimals: int = 2) -> str:
        """Write an interval or limits on the result's scale."""
        if pair == (-math.inf, math.inf):
            return "no bounds"
        if self.is_ratio or pair is None:
            return span(pair, decimals)
        ends = [self._plain(end) for end in pair if math.isfinite(end)]
        words = "at least " if pair[1] == math.inf else "at most " if len(ends) == 1 else ""
        return words + " to ".join(ends)

    def deciding_columns(self) -> dict[str, float | None]:
        """Return the figures that decided, as columns of a data frame."""
        columns = {"deciding_gmr": self.ratio, "deciding_bound": self.bound}
        for name, pair in (("ci", self.interval), ("limit", self.limits)):
            columns[f"deciding_{name}_lower"], columns[f"deciding_{name}_upper"] = pair or (
                None,
                None,
            )
        return columns

    def cells(self) -> dict[str, str]:
        """Write each figure as a table's cell. One that does not apply is empty."""
        result = self.result
        sizes = {key: str(len(names) or "") for key, names in self.subjects.items()}
        limits = self.span(self.limits, self.limit_decimals())
        alpha = result.alpha if self.interval else None
        show = self._as_percent if self.is_ratio else self._plain
        return {
            "ratio": shown(show, self.ratio if self.is_ratio else result.estimate),
            "alpha": shown("{:.4g}".format, alpha),
            "level": shown(lambda level: f"{100 * (1 - 2 * level):.4g}%", alpha),
            "interval": self.span(self.interval, self.decimals()),
            "limits": limits,
            "marked_limits": f"({limits})" if self.limits_are_implied else limits,
            "bound": shown(significant, self.bound),
            "cv_w": shown(percent, result.cv_w),
            "cv_wr": shown(percent, result.cv_wr),
            "cv_wt": shown(percent, result.cv_wt),
            "cv_b": shown(percent, result.cv_b),
            "cv_total": shown(percent, result.cv_total),
            "estimator": self._estimate.estimator or "",
            "df": shown(
                lambda df: f"{round(df, 2):.10g}" if df < math.inf else "", self._estimate.df
            ),
            "n": str(result.n),
            **{f"n_{key}": size for key, size in sizes.items()},
            "verdict": VERDICT_WORDS[result.verdict],
            "standing": "" if result.required else "not required",
        }

    @property
    def ratio_name(self) -> str:
        """A method without an SE of logs, such as a rank test, gives no geometric means."""
        if not self.is_ratio:
            return "Difference" if self.result.scale == "difference" else "Estimate"
        has_se = self.se is not None and math.isfinite(self.se)
        is_of_means = has_se or self.result.interim is not None
        return "Ratio of geometric means" if is_of_means or self.ratio is None else "Ratio"

    @cached_property
    def criteria(self) -> dict[str, CriterionResult]:
        """The criteria by their labels. A label that repeats gets a number."""
        criteria = self.result.criteria
        return dict(zip(unique_labels(criteria), criteria, strict=True))

    @property
    def unmet(self) -> list[str]:
        """The labels of the criteria that made the metric fail."""
        unmet = {label: c for label, c in self.criteria.items() if c.decides and not c.passed}
        return [label for label, each in unmet.items() if not each.pending] or list(unmet)

    def outcome(self) -> str:
        """Return the verdict, and name the criteria unless the interval or a bound passed it."""
        words = VERDICT_WORDS[self.result.verdict]
        if self.unmet:
            return f"{words}: {', '.join(self.unmet)}"
        criteria = {label: each for label, each in self.criteria.items() if each.decides}
        by_interval = any(c.interval and c.interval == self.interval for c in criteria.values())
        is_evident = not self.result.combination and (self.bound is not None or by_interval)
        if is_evident or self.result.scale == "none" or not criteria:
            return words
        return f"{words} by {', '.join(criteria)}"

    def other_figures(self, *, with_bound: bool = False) -> dict[str, str]:
        """Explain, by label, each criterion that judged something which the cells do not show.

        `with_bound` is for a table that has no place for the bound.
        """
        return {
            label: words
            for label, criterion in self.criteria.items()
            if (criterion.decides or not criterion.passed)
            and not self._is_in_cells(criterion, with_bound)
            and (words := self.explain(criterion))
        }

    def _is_in_cells(self, criterion: CriterionResult, with_bound: bool) -> bool:
        if criterion.own_estimate != self.own_estimate or criterion.in_own_units:
            return False
        if criterion.bound is not None:
            return criterion.bound == self.bound and not with_bound and self.limits is not None
        is_judged = criterion.interval and self._is_in_row(criterion)
        if is_judged and not self._agrees_when_rounded(criterion, self.decimals()):
            return False
        return criterion.limits == self.limits and criterion.interval in (None, self.interval)

    def explain(self, criterion: CriterionResult) -> str:
        """Say what a criterion judged, with its estimate and limits if the cells show others."""
        return "; ".join(self._explanations(criterion))

    def _explanations(self, criterion: CriterionResult) -> Iterator[str]:
        if criterion.explanation:
            yield criterion.explanation
        else:
            declared = {
                "interval": self.span(criterion.interval),
                "limits": self.span(criterion.limits),
                "bound": shown(significant, criterion.bound),
            }
            yield from (f"{name} {figures}" for name, figures in declared.items() if figures)
        if criterion.in_own_units:
            return
        if criterion.limits is None and (limits := self.limits_of(criterion)) != self.limits:
            yield f"{'limits' if criterion.bound is None else 'implied limits'} {self.span(limits)}"
        if criterion.own_estimate != self.own_estimate and self.is_ratio:
            used = criterion.own_estimate or self.result
            yield f"by {used.estimator}: ratio {shown(percent, used.gmr)}, interval {span(used.ci)}"
