"""The difference in tmax, by ranks."""

import numpy as np

from ..._errors import EstimationError
from ..._explore.parts.ranks import hodges_lehmann
from ..._explore.sample import Sample
from ..._render.blocks import Paragraph, Table
from ..._view.cells import figure
from ..blocks import Blocks, Section
from ..data import ReportData


def tmax_difference(data: ReportData, sample: Sample) -> Blocks:
    yield Section("Difference in tmax", 2)
    try:
        with np.errstate(all="ignore"):
            found = list(hodges_lehmann(sample.on("untransformed")))
    except EstimationError as error:
        yield Paragraph(f"The Hodges-Lehmann interval of tmax was not computed: {error}.")
        return
    keys = ("estimate", "lower_90", "upper_90")
    # Adding zero turns a rounded -0.0 into 0.0.
    rows = [
        (row["contrast"], str(row["n"]), *(figure(round(row[key], 9) + 0.0, 3) for key in keys))
        for row in found
    ]
    yield Table(
        rows,
        ("Difference", "n", "Estimate", "90% CI from", "to"),
        caption=f"{data.label('tmax')}: Hodges-Lehmann estimate and confidence interval",
        text_columns=(0,),
        note="From the subjects with a value in every period, by Wilcoxon's test. It describes "
        "the study, and has no part in the verdict.",
    )
