"""The results at a glance: each metric's slope, or its dose-adjusted means."""

from collections.abc import Iterator, Sequence

from bioeq_engine.numerics import percent
from bioeq_engine.plugin import Assessment, Limits, MetricResult, Table

from ..common.wording import with_commas
from .adjusted_means import EachDoseWithin, margin_of, ratios_by_dose
from .power_model import CONCLUSIONS, Proportional

_NOTE = (
    "The ratio is that of the dose-normalised geometric means, at the highest dose over the lowest."
)


def overview(assessments: Sequence[Assessment]) -> Iterator[Table]:
    """Yield nothing under any other rule, so that the usual tables show what it judged."""
    results = [each.result for each in assessments]
    names = {tuple(criterion.name for criterion in each.criteria) for each in results}
    if names == {(Proportional.name,)}:
        columns = list(map(_slope, results))
        labels = dict.fromkeys(label for own in columns for label in own)
        rows = [(label, *(own.get(label, "") for own in columns)) for label in labels]
        header = ("Power model", *map(_name, results))
        shown = [row for row in rows if any(row[1:])]
        yield Table(shown, header, caption="Dose proportionality", note=_NOTE, text_columns=(0,))
    elif names == {(EachDoseWithin.name,)}:
        header = ("Metric", "Dose", "Against", "Ratio of means", "Limits", "Result")
        rows = [row for each in assessments for row in _ratios(each)]
        yield Table(rows, header, caption="Dose-adjusted means", text_columns=(0, 5))


def _name(result: MetricResult) -> str:
    return with_commas(result.metric, result.scope)


def _percents(values: Sequence[float | None] | None) -> str:
    return " - ".join(percent(each) for each in values or () if each is not None)


def _slope(result: MetricResult) -> dict[str, str]:
    own = {**result.figures, **result.criteria[0].figures}
    level = f"  {100 * (1 - 2 * (result.alpha or 0)):g}% confidence interval"
    # For proportional doses, that ratio would reach beyond those that were studied.
    largest = f"{own['largest_proportional_ratio']:.3g}" * (own["conclusion"] < 1)
    return {
        "Doses": f"{own['lowest_dose']:g} to {own['highest_dose']:g}",
        "Slope": f"{own['slope']:.4f}",
        level: f"{own['slope_lower']:.4f} - {own['slope_upper']:.4f}",
        "  limits": f"{own['slope_lower_limit']:.4f} - {own['slope_upper_limit']:.4f}",
        "Dose-normalised ratio": _percents([result.gmr]),
        f"{level} ": _percents(result.ci),
        "  limits ": _percents(result.limits),
        "Within-subject CV": _percents([result.cv_w]),
        "Between-subject CV": _percents([result.cv_b]),
        "Total CV": _percents([result.cv_total]),
        "Degrees of freedom": f"{result.df:.4g}",
        "Subjects with values": str(result.n),
        "Largest ratio of doses that would pass": largest,
        "Result": CONCLUSIONS[int(own["conclusion"])] + " (not required)" * (not result.required),
    }


def _ratios(assessment: Assessment) -> Iterator[tuple[str, ...]]:
    result, (studied, ratios) = assessment.result, ratios_by_dose(assessment.comparison)
    limits = Limits(*result.limits or (0, 0))
    for dose, each in ratios.items():
        is_met = margin_of(each.arithmetic, limits) <= 0
        figures = percent(each.arithmetic), _percents(result.limits)
        yield _name(result), f"{dose:g}", f"{studied:g}", *figures, "met" if is_met else "NOT MET"
