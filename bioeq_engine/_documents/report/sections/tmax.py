"""The difference in tmax, by ranks."""

import attrs
import numpy as np

from ...._analysis.view.cells import figure
from ...._base.errors import EstimationError
from ...._base.render.blocks import Paragraph, Section, Table
from ...._pk.explore.sample import MetricSample, require_both_treatments
from ...._pk.explore.topics.ranks import hodges_lehmann
from ...._rules.model.design import Layout
from ..blocks import Blocks
from ..data import ReportData

_BETWEEN_SEQUENCES = "From the subjects with a value in every period, by Wilcoxon's test."
_PAIRED = (
    "From each subject's difference between the products, by Wilcoxon's signed-rank test; a "
    "repeated product counts with its mean. Here the ranks do not allow for period effects."
)


def tmax_difference(data: ReportData, sample: MetricSample) -> Blocks:
    yield Section("Difference in tmax", 2)
    sample, note = sample.on("untransformed"), _BETWEEN_SEQUENCES
    try:
        samples = [sample]
        if not (sample.is_parallel or sample.is_paired or sample.has_mirrored_sequences):
            require_both_treatments(sample)
            samples, note = [_as_paired(sample, test) for test in sample.tests], _PAIRED
        with np.errstate(all="ignore"):
            found = [row for each in samples for row in hodges_lehmann(each)]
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
        note=f"{note} It describes the study, and has no part in the verdict.",
    )


def _as_paired(sample: MetricSample, test: str) -> MetricSample:
    """Return each subject's mean of the test and of the reference, as two periods."""
    pair = (test, sample.layout.reference)
    both = [sample.data.of(label) for label in pair]
    subjects = np.intersect1d(both[0].subject, both[1].subject)
    means = [[each.value[each.subject == code].mean() for each in both] for code in subjects]
    data = attrs.evolve(
        sample.data,
        subject=np.repeat(subjects, 2),
        sequence=np.zeros(2 * len(subjects), dtype=np.intp),
        period=np.tile([1, 2], len(subjects)),
        treatment=np.tile(pair, len(subjects)),
        value=np.ravel(means),
    )
    return attrs.evolve(sample, data=data, layout=Layout((pair,), pair[1]), factors=())
