"""What the planner assumes of the products: their CVs and ratio, and how sure those are."""

import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

from .._base.errors import PlanningError
from .._base.problems import option
from .._base.wording import listing
from .._rules.model.metrics import metric_key
from . import inputs
from .inputs import Fraction, Quantity
from .probability.draws import Prior
from .probability.integral import Alpha
from .probability.pass_probability import PassProbability
from .scenario import PlanningOptions, Scenario

RHO = Quantity("0.5", -1, 1, bare=math.inf)
_CV_DF = Quantity("the pilot's df, such as 10", 1, 1e6, bare=math.inf)
_GMR_SE = Quantity("the SE of the log ratio, such as 0.05", 0, 3, bare=math.inf)
_SHARE = Quantity("0.5*limit or 50%limit", -3, 3, bare=3)
_OF_THE_LIMIT = re.compile(r"\s*(.*?)\s*(?:\*|x|of)?\s*(?:the\s+)?limit\s*", re.IGNORECASE)


class TrueParameters(NamedTuple):
    """What the products are assumed to be like. Its fields are those of a `Plan`."""

    cv: float
    cv_test: float | None = None
    gmr: float = 1.0
    cv_df: float | None = None
    gmr_se: float | None = None
    limit_share: float | None = None

    @property
    def is_uncertain(self) -> bool:
        return bool(self.cv_df or self.gmr_se)

    def sd_ratio(self, scenario: Scenario) -> float:
        return scenario.sd(self.cv_test) / scenario.sd(self.cv) if self.cv_test else 1.0

    def pass_probability(self, scenario: Scenario, counts: tuple[int, ...]) -> PassProbability:
        if not self.is_uncertain:
            return scenario.pass_probability(counts, self.sd_ratio(scenario))
        prior = Prior(self.cv_df, (self.gmr_se or 0) / scenario.sd(self.cv))
        return scenario.pass_probability(counts, self.sd_ratio(scenario), prior)

    def power(self, scenario: Scenario, pass_probability: PassProbability, alpha: Alpha) -> float:
        return pass_probability.at(scenario.sd(self.cv), scenario.effect(self.gmr), alpha)


def share_of_limit(gmr: object) -> float | None:
    """Read `limit`, `0.5*limit` or `50%limit` as a share. None for any other ratio."""
    if not isinstance(gmr, str) or not (match := _OF_THE_LIMIT.fullmatch(gmr)):
        return None
    return _SHARE.read(match[1], "gmr") if match[1] else 1.0


def read_truth(
    scenario: Scenario,
    cv: Fraction,
    cv_test: Fraction | None = None,
    gmr: Fraction = 1.0,
    cv_df: Fraction | None = None,
    gmr_se: Fraction | None = None,
) -> TrueParameters:
    share = share_of_limit(gmr)
    true = TrueParameters(
        inputs.CV.read(cv, "cv"),
        None if cv_test is None else inputs.CV.read(cv_test, "cv_test"),
        1.0 if share is not None else inputs.RATIO.read(gmr, "gmr"),
        None if cv_df is None else _CV_DF.read(cv_df, "cv_df"),
        None if gmr_se is None else _GMR_SE.read(gmr_se, "gmr_se"),
        share,
    )
    if true.cv_df and scenario.cv_between is not None:
        raise PlanningError(
            option("cv_df") + " is for one CV, and this model has two. Leave it out."
        )
    if share is None:
        return true
    lower, upper = scenario.large_study().log_limits(scenario.sd(true.cv)).tolist()
    if math.isinf(limit := upper if math.isfinite(upper) else lower):
        raise PlanningError(
            option("gmr") + f": the rule for {scenario.metric} has no limit. Give a ratio."
        )
    return true._replace(gmr=scenario.ratio(share * limit))


# One value, or one for each metric by name.
ByMetric: TypeAlias = Fraction | Mapping[str, Fraction]

_OPTIONS = ("cv", "cv_test", "gmr")
_EXAMPLE = "as in " + option("cv", "AUCt=20%") + " " + option("cv", "Cmax=25%")


def values_by_metric(
    values: tuple[Any, ...],
    options: PlanningOptions,
    rho: Fraction | None,
    uncertainty: tuple[Fraction | None, ...],
) -> list[tuple[PlanningOptions, tuple[Any, ...]]]:
    """Return each metric's options, with its CV, test's CV and ratio."""
    named = [value for value in values if isinstance(value, Mapping)]
    if not named and rho is None:
        return [(options, values)]
    metrics = list({metric_key(str(name)): name for each in named for name in each}.values())
    if len(metrics) != 2 and (rho is not None or len(metrics) != 1):
        raise PlanningError("Joint power is for two metrics. Name them, " + _EXAMPLE + ".")
    if len(metrics) == 2 and rho is None:
        raise PlanningError(
            "Joint power needs "
            + option("rho")
            + ", the correlation of the two metrics' within-subject errors. If it is not "
            "known, " + option("rho", 0) + " gives the product of their powers."
        )
    if len(metrics) == 2 and any(each is not None for each in uncertainty):
        raise PlanningError(
            option("cv_df")
            + " and "
            + option("gmr_se")
            + " are for one metric. Give one CV, or leave them out."
        )
    if "metric" in options and [metric_key(options["metric"])] != list(map(metric_key, metrics)):
        raise PlanningError(
            f"The values name {listing(metrics)}. Leave out " + option("metric") + "."
        )
    return [
        (
            options | {"metric": metric},
            tuple(_value_for(metric, *pair) for pair in zip(values, _OPTIONS, strict=True)),
        )
        for metric in metrics
    ]


def _value_for(metric: str, value: Any, key: str) -> Any:
    if not isinstance(value, Mapping):
        return value
    own = [each for name, each in value.items() if metric_key(str(name)) == metric_key(metric)]
    if len(own) > 1 or (not own and key != "cv_test"):
        raise PlanningError(option(key) + f": give one value for {metric}, as in {metric}=VALUE.")
    return own[0] if own else None
