"""The data agree with what the study file's `[protocol]` declares."""

from collections.abc import Iterator

import numpy as np

from ..._base.problems import dosing_key, offering
from ..._base.wording import listing
from ..._rules.model.design import sequence_label
from ..._rules.model.finding import Doubt
from ..._study.record import StudyRecord
from ..._study.values.labels import label_key, split_sequence
from ..._study.whole import WholeStudy
from ..thresholds import LIMITS


def against_protocol(whole: WholeStudy) -> Iterator[Doubt]:
    """Yield a doubt for each key that the data contradict. It has no other way."""
    for key, problems in (
        ("sequences", (each for study in whole.analytes for each in _sequences(study))),
        ("subjects", _subjects(whole)),
        ("times", (each for study in whole.analytes for each in _times(study))),
        ("doses", _doses(whole)),
    ):
        if getattr(whole.file.protocol, key) and (problem := next(problems, None)):
            message = f"The data contradict the protocol's {key}: " + problem
            yield Doubt("against-protocol", message + offering(f"protocol.{key}"), about=key)


def _sequences(study: StudyRecord) -> Iterator[str]:
    spellings = {label.casefold(): label for label in study.layout.treatments}
    planned = {sequence_label(split_sequence(s, spellings)) for s in study.file.protocol.sequences}
    given = {study.sequences[code] for code in np.unique(study.rows.sequence[study.included()])}
    if given != planned:
        yield f"they have {listing(sorted(given))}, and it has {listing(sorted(planned))}."


def _subjects(whole: WholeStudy) -> Iterator[str]:
    set_aside = (s for study in whole.analytes for edit in study.log.edits for s in edit.subjects)
    left = (str(each.subject) for each in whole.file.dropouts)
    count = len(set(map(label_key, [*whole.subjects, *set_aside, *left])))
    if count != (dosed := whole.file.protocol.subjects or 0):
        advice = " List those without data under [[dropouts]]." if count < dosed else ""
        yield f"they have {count}, and {dosed} were dosed.{advice}"


def _times(study: StudyRecord) -> Iterator[str]:
    if (samples := study.samples) is None:
        return
    planned = np.array(study.file.protocol.times)
    times, counts = np.unique(np.maximum(samples.planned, planned.min()), return_counts=True)
    is_near = np.abs(times[:, None] - planned) <= np.maximum(
        LIMITS.near_in_hours * np.isnan(samples.nominal).all(),
        LIMITS.near_as_share * np.abs(planned),
    )
    nearest = np.abs(times[:, None] - planned).argmin(axis=1)
    fits = is_near.any(axis=1)
    # One late sample is a deviation. A time that a quarter of the profiles lack or add is none.
    met = np.bincount(nearest[fits], counts[fits], len(planned))
    if len(absent := planned[met < samples.count / 4]):
        yield f"few or no profiles have a sample at {listing(f'{t:g}' for t in absent)} h."
    if counts[~fits].sum() > samples.count / 2:
        yield f"they have samples at {listing((f'{t:g}' for t in times[~fits]), most=6)} h too."


def _doses(whole: WholeStudy) -> Iterator[str]:
    doses, dosing = whole.file.protocol.doses or 0, whole.source.file.dosing
    has_samples = any(study.has_concentrations for study in whole.analytes)
    if doses > 1 and has_samples and not dosing.tau:
        yield (
            f"it has {doses} in each period. Set " + dosing_key("tau") + ", the hours between them."
        )
    if doses == 1 and dosing.tau:
        yield "it has one in each period, but " + dosing_key("tau") + " is for repeated doses."
