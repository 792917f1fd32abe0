"""Reading true values that are given for each of two metrics, for their joint power."""

from collections.abc import Mapping
from typing import Any, TypeAlias

from .._base.errors import PlanningError
from .._base.problems import option
from .._base.wording import listing
from .._rules.model.metrics import metric_key
from .inputs import Fraction
from .scenario import PlanningOptions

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
