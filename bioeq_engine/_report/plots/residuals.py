"""The distribution of studentized residuals."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure
from scipy import special

from ..._explore.parts.residuals import FLAGGED_BEYOND
from ..._render.figures import new_figure
from .frames import GREY
from .style import WIDTH, box_plot, series


def residual_plots(kinds: Mapping[str, Sequence[float]], reference: Sequence[float]) -> Figure:
    figure = new_figure(WIDTH, 2.4)
    groups = {kind.split()[0]: values for kind, values in kinds.items()}
    groups |= {"swR": reference} if reference else {}
    ratios = [*[5] * len(kinds), 1 + 1.2 * len(groups)]
    *panels, boxes = figure.subplots(1, len(ratios), sharey=True, width_ratios=ratios)
    for axes, (kind, values) in zip(panels, kinds.items(), strict=True):
        # Blom's plotting positions.
        expected = special.ndtri((np.arange(len(values)) + 5 / 8) / (len(values) + 1 / 4))
        axes.axline((0, 0), slope=1, color=GREY, linewidth=0.6)
        axes.plot(expected, np.sort(values), **series(0) | {"linestyle": "", "markersize": 3})
        axes.set(xlabel="Normal quantile", title=kind.capitalize())
    box_plot(boxes, list(groups.values()), list(groups))
    for axes in (*panels, boxes):
        for side in (-FLAGGED_BEYOND, FLAGGED_BEYOND):
            axes.axhline(side, color=GREY, linewidth=0.6, linestyle=":")
    panels[0].set_ylabel("Studentized residual")
    return figure
