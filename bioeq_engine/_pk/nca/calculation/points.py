"""The samples that enter the calculation, in flat arrays, so that each step runs once for all."""

import attrs
import numpy as np

from ...._base.problems import option
from ...._rules.model.dataset import Mask
from ...._rules.model.nca_settings import NcaSettings, first_dose_time
from ...._study.samples import Samples
from ....numerics import FloatArray, IntArray

# Without nominal times, a sample this near the dosing interval counts as its trough: 10 minutes.
_GRACE = 0.17


@attrs.frozen(eq=False)
class Ragged:
    """The grouping of items into profiles. `owner` is each item's profile, in rising order."""

    owner: IntArray
    count: int

    def first(self, where: Mask) -> IntArray:
        """Return the position of each profile's first such item, or -1."""
        return self._placed(self._leading(where.nonzero()[0]))

    def last(self, where: Mask) -> IntArray:
        return self._placed(self._leading(where.nonzero()[0][::-1]))

    def _leading(self, items: IntArray) -> IntArray:
        """Keep each item whose profile is another than that of the item before."""
        owners = self.owner[items]
        is_new = np.ones(len(items), dtype=np.bool_)
        is_new[1:] = owners[1:] != owners[:-1]
        return items[is_new]

    def total(self, values: FloatArray) -> FloatArray:
        return np.bincount(self.owner, values, self.count).astype(np.float64)

    def tally(self, where: Mask) -> IntArray:
        return np.bincount(self.owner[where], minlength=self.count)

    def largest(self, values: FloatArray, where: Mask) -> FloatArray:
        """Return each profile's largest value among these items; NaN if it has none."""
        result = np.full(self.count, -np.inf)
        np.maximum.at(result, self.owner[where], values[where])
        return np.where(result == -np.inf, np.nan, result)

    def smallest(self, values: FloatArray, where: Mask) -> FloatArray:
        return -self.largest(-values, where)

    def _placed(self, items: IntArray) -> IntArray:
        positions = np.full(self.count, -1)
        positions[self.owner[items]] = items
        return positions


def most(which: Mask) -> bool:
    """Say whether more than half are marked."""
    return bool(2 * which.sum() > len(which))


def at(values: FloatArray, positions: IntArray) -> FloatArray:
    """Pick values by position, with NaN where the position is -1."""
    if not len(values):
        return np.full(len(positions), np.nan)
    return np.where(positions >= 0, values[positions], np.nan)


@attrs.frozen(eq=False, kw_only=True)
class Points:
    """Each profile's points in order of time. Every profile has one, and its first is at time 0.

    `sample` is the sample behind a point, or -1 for a start that was assumed. A point is
    `quantified` if it was measured and is above zero. `predose` and `baseline` are by profile;
    the latter is 0 without a correction, and NaN if no sample gives it.
    """

    ragged: Ragged
    time: FloatArray
    nominal: FloatArray
    value: FloatArray
    quantified: Mask
    sample: IntArray
    predose: FloatArray
    baseline: FloatArray

    @property
    def has_baseline(self) -> Mask:
        return ~np.isnan(self.baseline)

    def within(self, tau: float | None) -> Mask:
        """Mark the samples of the dosing interval, including one due at its end but drawn late."""
        observed = self.sample >= 0
        return observed if tau is None else observed & (np.fmin(self.time, self.nominal) <= tau)


def make_points(samples: Samples, settings: NcaSettings) -> Points:
    ragged = Ragged(samples.profile, samples.count)
    measured = np.where(samples.blq, 0, samples.value)
    is_predose = ~np.isnan(measured) & (np.fmin(samples.time, samples.nominal) <= 0)
    value = _after_blq_rule(samples, settings, ragged, is_predose)
    baseline = np.zeros(samples.count)
    if settings.baseline == "predose-mean":
        early = ~np.isnan(measured) & before_first_dose(samples, settings)
        baseline = ragged.total(np.where(early, measured, 0)) / ragged.tally(early)
        value = np.where(early, 0, np.maximum(value - baseline[samples.profile], 0))
    nominal = _nominal_times(samples, settings.tau, ragged, ~np.isnan(value))
    start, start_value = _starts(samples, nominal, settings, ragged, value)
    after = np.flatnonzero(~np.isnan(value) & (samples.time > 0))
    slots = np.searchsorted(samples.profile[after], np.arange(samples.count))
    sample = np.insert(after, slots, start)
    values = np.insert(value[after], slots, start_value)
    return Points(
        ragged=Ragged(
            np.insert(samples.profile[after], slots, range(samples.count)), samples.count
        ),
        time=np.insert(samples.time[after], slots, 0),
        nominal=np.insert(nominal[after], slots, 0),
        value=values,
        quantified=(at(samples.value, sample) > 0) & (values > 0),
        sample=sample,
        predose=at(measured, ragged.last(is_predose)),
        baseline=baseline,
    )


def before_first_dose(samples: Samples, settings: NcaSettings) -> Mask:
    return np.asarray(np.fmin(samples.time, samples.nominal) <= first_dose_time(settings))


def _after_blq_rule(
    samples: Samples, settings: NcaSettings, ragged: Ragged, is_predose: Mask
) -> FloatArray:
    quantified = ~np.isnan(samples.value) & (samples.time >= 0)
    first, last = ragged.first(quantified)[ragged.owner], ragged.last(quantified)[ragged.owner]
    position = np.arange(len(quantified))
    # A profile that is BLQ throughout stays at zero: it must not vanish, or gain an area.
    ruled = samples.blq & ~is_predose & (first >= 0)
    rules = [
        (settings.blq_before, position < first),
        (settings.blq_between, (first < position) & (position < last)),
        (settings.blq_after, last < position),
    ]
    value = np.where(samples.blq, 0, samples.value)
    for rule, there in rules:
        chosen = ruled & there
        if rule == "missing":
            value[chosen] = np.nan
        elif rule == "half-lloq":
            value[chosen] = samples.lloq[chosen] / 2
            if not (value[chosen] > 0).all():
                raise samples.labels.table.error(
                    "missing-lloq",
                    "the BLQ rule half-lloq needs the limit of quantification. Give "
                    + option("reading.lloq", hint="VALUE")
                    + ", or add an LLOQ column.",
                )
    return value


def _nominal_times(samples: Samples, tau: float | None, ragged: Ragged, usable: Mask) -> FloatArray:
    """Return the nominal times. At steady state, a trough drawn a little outside gets one."""
    if tau is None:
        return samples.nominal
    time, nominal = samples.time, samples.nominal.copy()
    unplanned = usable & np.isnan(nominal)
    nominal[unplanned & (time < 0) & (time >= -_GRACE)] = 0
    at_end = ragged.first(usable & (np.abs(time - tau) <= _GRACE))
    at_end = at_end[at_end >= 0]
    nominal[at_end[unplanned[at_end]]] = tau
    return nominal


def _starts(
    samples: Samples, nominal: FloatArray, settings: NcaSettings, ragged: Ragged, value: FloatArray
) -> tuple[IntArray, FloatArray]:
    """Return each curve's start: the pre-dose sample, else zero, or at steady state the minimum."""
    usable = ~np.isnan(value)
    if settings.tau is None:
        start = ragged.last(usable & (samples.time <= 0))
        return start, np.nan_to_num(at(value, start))
    # An earlier sample may belong to an earlier dose, unless it was planned as this one's trough.
    start = ragged.last(usable & (samples.time <= 0) & ((samples.time == 0) | (nominal <= 0)))
    inside = usable & (samples.time > 0) & (np.fmin(samples.time, nominal) <= settings.tau)
    lowest = ragged.smallest(value, inside)
    return start, np.nan_to_num(np.where(start >= 0, at(value, start), lowest))


# Samples at time 0 were drawn after the bolus if most reach this share of the next sample. One
# of them may then lie lower, through the assay's error, down to the second share.
AS_HIGH, _NOT_FAR_BELOW = 0.9, 0.5


def with_bolus_start(points: Points, is_bolus: Mask, at_dose: FloatArray) -> Points:
    """Start the curve of each bolus profile at C0.

    C0 lies on the log-linear line through the first two samples; if they do not fall, it is the
    first. `at_dose` is each profile's sample at exactly time 0, or NaN. It is C0 if it was drawn
    after the bolus, and otherwise a pre-dose sample.
    """
    ragged, index = points.ragged, np.arange(len(points.time))
    start, first = ragged.first(points.time >= 0), ragged.first(points.time > 0)
    second = ragged.first((points.time > 0) & (index > first[ragged.owner]))
    (t1, t2), (c1, c2) = ((at(v, first), at(v, second)) for v in (points.time, points.value))
    c0 = np.where((c2 > 0) & (c2 < c1), c1 * (c1 / c2) ** (t1 / (t2 - t1)), c1)
    sampled, level = is_bolus & (at_dose > 0), points.value[start]
    follow_the_bolus = (sampled & (level >= AS_HIGH * c1)).sum() > is_bolus.sum() / 2
    observed = sampled & (level >= (_NOT_FAR_BELOW if follow_the_bolus else 1) * c1)
    extrapolated = is_bolus & ~observed & (first >= 0)
    value, sample, quantified = points.value.copy(), points.sample.copy(), points.quantified.copy()
    value[start[extrapolated]] = c0[extrapolated]
    sample[start[extrapolated]] = -1
    quantified[start[extrapolated]] = False
    predose = np.where(observed, np.nan, points.predose)
    return attrs.evolve(points, value=value, sample=sample, quantified=quantified, predose=predose)
