"""The report's figures: the profiles with their spread, and the bootstrap's distribution."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING

from bioeq_engine.numerics import FloatArray
from bioeq_engine.plugin import JudgedPart, Plot

from ..common.drawing import canvas
from .criteria import WITH_F2
from .judged import Judged, judged_in
from .profiles import Product, product_in
from .tables import pair_name

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BINS = 60


def profiles(part: JudgedPart) -> Iterator[Plot]:
    results = [each.result for each in part.assessments]
    labels = dict.fromkeys([results[0].reference, *(each.test for each in results)])
    products = {label: product_in(part.data, label) for label in labels}
    ends = {e.estimate.figures["last_minute"] for e in judged_in(part) if e.route in WITH_F2}
    end = float(ends.pop()) if len(ends) == 1 else None
    caption = "Each product's mean with one SD on either side, and each unit as a thin line."
    caption += " f2 counts the times up to the dashed line." if end else ""
    yield Plot("profiles", caption, partial(draw_profiles, products, end))


def draw_profiles(products: Mapping[str, Product], end: float | None) -> "Figure":
    figure, axes = canvas("Time (min)", "Dissolved (% of label claim)")
    means = []
    for index, own in enumerate(products.values()):
        colour, marker = f"C{index}", "os^vD"[index % 5]
        axes.plot(own.times, own.released, color=colour, alpha=0.25, linewidth=0.5)
        style = {"color": colour, "marker": marker, "markersize": 4, "capsize": 3}
        means.append(axes.errorbar(own.times, own.mean, own.sd, **style))  # type: ignore[arg-type]
    if end:
        axes.axvline(end, color="grey", linestyle="--", linewidth=0.8, zorder=0)
    axes.set_xlim(left=0)
    axes.set_ylim(0, max(105, axes.get_ylim()[1]))
    for text in axes.legend(means, list(products), loc="best").get_texts():
        text.set_parse_math(False)
    return figure


def resamples(each: Judged) -> Iterator[Plot]:
    if not (fallback := each.fallback) or "lowest" not in (figures := each.figures):
        return
    caption = (
        f"{pair_name(each.result)}: the {fallback.statistic} f2 of {figures['resamples']:,.0f} "
        f"resamples, with the seed {each.settings.seed}."
    )
    values = each.attempt(fallback).resampled(each.comparison).values
    yield Plot(f"bootstrap-{each.result.test}", caption, partial(_draw_resamples, values, figures))


def _draw_resamples(values: FloatArray, figures: Mapping[str, float]) -> "Figure":
    figure, axes = canvas("f2", "Resamples")
    lower, upper, lowest = figures["lower"], figures["upper"], figures["lowest"]
    axes.axvspan(
        lower, upper, color="C0", alpha=0.15, label=f"Interval: {lower:.2f} to {upper:.2f}"
    )
    axes.hist(values, bins=_BINS, color="C0", histtype="stepfilled")
    axes.axvline(
        lowest, color="black", linestyle="--", label=f"Its lower end must reach {lowest:g}"
    )
    axes.axvline(figures["f2"], color="C1", label=f"Observed f2: {figures['f2']:.2f}")
    axes.set_ylim(0, 1.4 * axes.get_ylim()[1])
    axes.legend(loc="upper right", frameon=True, framealpha=1)
    return figure
