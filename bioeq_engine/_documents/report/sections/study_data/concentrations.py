"""Concentrations over time: their summaries and the curves of each subject."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ....._analysis.view.cells import column, figure, share
from ....._base.problems import name_subjects
from ....._base.render.blocks import Paragraph, Plot, Section, Table
from ....._base.wording import counted
from ....._rules.model.profiles import Profiles, ProfileSamples
from .....numerics import FloatArray
from ...blocks import Blocks
from ...data import ReportData
from ...plots.curves import Curve, area_curve, mean_curves, overlaid_curves
from ...plots.individual import SubjectCurves, flat_individual_curves, individual_curves

_SUBJECTS_PER_PAGE = 5


def axis_label(profiles: Profiles) -> str:
    measure = "Rate of excretion" if profiles.settings.specimen == "urine" else "Concentration"
    return f"{measure} ({profiles.units['concentration'] or 'unit not stated'})"


def measured(samples: ProfileSamples) -> FloatArray:
    return np.where(samples.blq, 0.0, samples.concentration)


def concentrations(data: ReportData, profiles: Profiles) -> Blocks:
    included, axis = data.summarised(), axis_label(profiles)
    rows = {t: np.flatnonzero(included & (profiles.treatment == t)) for t in data.treatments}
    samples = {t: [profiles.samples(row) for row in at.tolist()] for t, at in rows.items()}
    others = data.not_summarised()
    yield Section("Concentrations")
    if is_urine := profiles.settings.specimen == "urine":
        yield Paragraph(
            "The samples are urine. In this report a concentration stands for the rate of "
            "excretion: the amount in a collection over its hours, at the collection's midpoint."
        )
    yield Paragraph(
        "The summaries are of concentrations as measured, without the excluded periods. In them a "
        "value below the limit of quantification (BLQ) counts as zero."
        + (f" Not analysed, and so left out: {name_subjects(others)}." if others else "")
    )
    at_times = {treatment: by_time(own) for treatment, own in samples.items() if own}
    if means := [_mean_curve(data, t, values) for t, values in at_times.items() if values]:
        caption = "Arithmetic mean concentrations, on a linear and a log scale. A bar is one SD."
        yield Plot("mean-concentrations", caption, partial(mean_curves, means, axis))
    curves = {
        t: [Curve(t, data.style(t), 0, each.time, measured(each)) for each in samples[t]]
        for t in at_times
    }
    if curves:
        caption = "The concentrations of all subjects, by treatment."
        yield Plot("all-concentrations", caption, partial(overlaid_curves, curves, axis))
    for treatment, values in at_times.items():
        size = len(set(data.study.rows.subject[rows[treatment]].tolist()))
        yield _summary(treatment, values, samples[treatment], axis, size)
    if not is_urine:  # No area is judged.
        yield from _example(profiles, rows[data.study.reference].tolist())


def by_time(profiles: Sequence[ProfileSamples]) -> dict[float, FloatArray]:
    """Return the values at each planned time that at least half of the profiles have."""
    times = np.concatenate([each.nominal_time for each in profiles])
    values = np.concatenate([measured(each) for each in profiles])
    planned, counts = np.unique(times[np.isfinite(times)], return_counts=True)
    shared = planned[counts >= len(profiles) / 2].tolist()
    found = {time: values[(times == time) & ~np.isnan(values)] for time in shared}
    found = {time: own for time, own in found.items() if own.size}
    return found if len(found) > 1 else {}  # Even actual times share the zero.


def _sd(values: FloatArray) -> float:
    return float(values.std(ddof=1)) if len(values) > 1 else np.nan


def _mean_curve(
    data: ReportData, treatment: str, values: dict[float, FloatArray]
) -> tuple[Curve, FloatArray]:
    means = np.array([own.mean() for own in values.values()])
    curve = Curve(treatment, data.style(treatment), 0, np.array(list(values)), means)
    return curve, np.array([_sd(own) for own in values.values()])


def _summary(
    treatment: str,
    values: dict[float, FloatArray],
    profiles: Sequence[ProfileSamples],
    axis: str,
    subjects: int,
) -> Table | Paragraph:
    if not values:
        return Paragraph(
            f"The profiles of {treatment} share no sampling times, so they have no summary."
        )
    rows = [
        (
            time,
            str(len(own)),
            str((own == 0).sum()),
            figure(own.mean()),
            figure(_sd(own)),
            share(_sd(own) / own.mean() if own.any() else None, 1),
            *(figure(float(each)) for each in (np.median(own), own.min(), own.max())),
        )
        for time, own in zip(column(values, 4), values.values(), strict=True)
    ]
    total = sum(int((~np.isnan(measured(each))).sum()) for each in profiles)
    apart = total - sum(map(len, values.values()))
    note = f"n counts samples. They are of {counted(subjects, 'subject')}."
    if apart:
        note += f" Not summarised: {counted(apart, 'sample')} at times that few profiles share."
    header = ("Time (h)", "n", "BLQ", "Mean", "SD", "CV", "Median", "Minimum", "Maximum")
    caption = f"{axis} of {treatment}, by nominal time"
    return Table(rows, header, caption=caption, text_columns=(), note=note, dense=True)


def _example(profiles: Profiles, rows: list[int]) -> Blocks:
    usable = [row for row in rows if (profiles.samples(row).used > 0).sum() >= 3]
    if usable:
        row = sorted(usable, key=lambda each: profiles["Cmax"][each])[len(usable) // 2]
        caption = (
            f"How samples are joined, in the reference's profile with the median Cmax: "
            f"{profiles.label(row)}. The shading follows the rule that was applied."
        )
        draw = partial(area_curve, profiles.samples(row), profiles.settings, axis_label(profiles))
        yield Plot("area", caption, draw)


def individual(data: ReportData, profiles: Profiles) -> Blocks:
    names = data.study.subjects
    corrected = profiles.settings.baseline != "none"
    yield Section("Individual concentration curves")
    yield Paragraph(
        f"Concentrations {'after the baseline correction' if corrected else 'as measured'}, at "
        "the actual times, with excluded periods too. BLQ is drawn as zero, and left off the log "
        "scale. There, large markers are the points of the terminal fit, and a black line is the "
        "fit."
    )
    for page, start in enumerate(range(0, len(names), _SUBJECTS_PER_PAGE), 1):
        codes = range(start, min(start + _SUBJECTS_PER_PAGE, len(names)))
        panels = [_panel(data, profiles, code, corrected) for code in codes]
        which = f"s {names[start]} to {names[codes[-1]]}" if len(codes) > 1 else f" {names[start]}"
        caption = f"Subject{which}, on a linear scale (left) and a log scale (right)."
        yield Plot(
            f"individual-{page}",
            caption,
            partial(individual_curves, panels, axis_label(profiles)),
            draw_flat=partial(flat_individual_curves, panels, axis_label(profiles)),
        )


def _panel(data: ReportData, profiles: Profiles, code: int, corrected: bool) -> SubjectCurves:
    rows, included = data.study.rows, data.included()
    own = data.order[rows.subject[data.order] == code].tolist()
    curves = []
    for row in own:
        treatment, earlier = data.administration(rows.sequence[row], data.study.layout_period[row])
        samples, label = profiles.samples(row), data.administration_label(treatment, earlier)
        if data.study.layout.is_one_group:
            label, treatment, earlier = rows.treatment[row], rows.treatment[row], 0
        values = samples.used if corrected else measured(samples)
        curves.append(Curve(label, data.style(treatment), earlier, samples.time, values, samples))
    out = ", ".join(str(rows.period[row]) for row in own if not included[row])
    remark = f"Excluded: period {out}" if out else ""
    return SubjectCurves(data.study.subjects[code], remark, curves)
