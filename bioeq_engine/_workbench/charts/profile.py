"""One concentration profile, with the terminal line that the engine fitted."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import attrs

from ..inspection.profiles import Mark, Review
from .lines import Axis, ChartFrame, linear, logarithmic

_PIECES_OF_A_CURVE = 24
_PIXELS_PER_TICK = 45


class Size(NamedTuple):
    width: int
    height: int
    left: int
    bottom: int
    strip: int = 0  # The room below a logarithmic axis for samples without a positive value.


LARGE = Size(640, 400, 52, 42, 22)
BESIDE = Size(320, 220, 48, 38)
SMALL = Size(120, 64, 5, 5)


@attrs.frozen
class Sample:
    """A sample as it is drawn.

    `state` is `fit`, `used`, `outside` (of the fit, by hand), `excluded`, `blq` or `missing`.
    A range names it by `nominal`, and an exclusion by `key`.
    """

    time: float
    nominal: float
    key: float | None
    value: float
    fitted: float
    state: str

    @property
    def amount(self) -> str:
        if self.state == "blq":
            return "BLQ"
        return "no value" if math.isnan(self.value) else f"{self.value:.6g}"

    @property
    def remark(self) -> str:
        return {
            "fit": "in the fit",
            "outside": "left out of the fit",
            "excluded": "excluded",
            "missing": "missing",
        }.get(self.state, "")

    @property
    def is_on_curve(self) -> bool:
        return self.state != "excluded" and not math.isnan(self.value)


class Dot(NamedTuple):
    x: float
    y: float
    sample: Sample


class ProfileChart(NamedTuple):
    frame: ChartFrame
    curve: str
    fit: str
    dots: list[Dot]
    floor: float


def samples_of(review: Review, index: int, marks: Sequence[Mark]) -> list[Sample]:
    """Return a profile's samples, each with the value that entered the areas if there is one."""
    own, keys = review.profiles.samples(index), review.sample_keys(index)
    marked = {mark.position: mark for mark in sorted(marks, key=lambda m: not m.is_of_fit)}
    samples = []
    for at, time in enumerate(own.time.tolist()):
        value = float(own.concentration[at] if math.isnan(own.used[at]) else own.used[at])
        state = "missing" if math.isnan(value) else "fit" if own.in_lambda_z[at] else "used"
        state = "blq" if own.blq[at] else state
        if (mark := marked.get(at)) is not None:
            state = "outside" if mark.is_of_fit else "excluded"
            # What was measured has another meaning than a rate, or a corrected value.
            if state == "excluded" and _is_as_measured(review):
                with suppress(ValueError):
                    value = float(mark.value or "nan")
        if math.isfinite(time):
            nominal, fitted = float(own.nominal_time[at]), float(own.fitted[at])
            samples.append(Sample(time, nominal, keys[at], value, fitted, state))
    return samples


def _is_as_measured(review: Review) -> bool:
    settings = review.profiles.settings
    return settings.specimen != "urine" and settings.baseline == "none"


def plot(samples: Sequence[Sample], size: Size, *, is_log: bool) -> ProfileChart:
    """Place the samples. Those that the scale cannot show lie on the floor."""

    def has_place(sample: Sample) -> bool:
        return (sample.value > 0 and sample.state != "blq") if is_log else sample.value >= 0

    placed, line = list(filter(has_place, samples)), list(_line(samples))
    values = [*(each.value for each in placed), *(value for _, value in line)]
    floor, margin = size.height - size.bottom, min(size.left, 14)
    x = _time_axis([each.time for each in samples], size.left, size.width - margin)
    if is_log:
        y = logarithmic(values, floor - size.strip, margin)
    else:
        y = linear([0, *values], floor, margin, 4)
    frame = ChartFrame(size.width, size.height, x, y)
    lowest = floor - size.strip / 2
    return ProfileChart(
        frame,
        frame.line((each.time, each.value) for each in placed if each.is_on_curve),
        frame.line(line),
        [Dot(x(each.time), y(each.value) if has_place(each) else lowest, each) for each in samples],
        floor,
    )


def _time_axis(times: list[float], start: int, end: int) -> Axis:
    """Return an axis that ends with the samples, so that they get all the room."""
    low, high = min([0, *times]), max([0, *times]) or 1
    ticks = linear([low, high], start, end, max((end - start) // _PIXELS_PER_TICK, 1)).values
    return Axis(low, high, start, end, [tick for tick in ticks if low <= tick <= high])


def _line(samples: Sequence[Sample]) -> Iterator[tuple[float, float]]:
    """Yield points of the engine's terminal line, between the first and last sample in it."""
    if ends := [each for each in samples if each.state == "fit" and each.fitted > 0]:
        first, last = ends[0], ends[-1]
        for piece in range(_PIECES_OF_A_CURVE + 1):
            share = piece / _PIECES_OF_A_CURVE
            time = first.time + share * (last.time - first.time)
            yield time, first.fitted * (last.fitted / first.fitted) ** share
