"""One concentration profile, with the terminal line that the engine fitted."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import attrs

from ..inspection.profiles import Mark, Review
from .curves import Trace, Window
from .lines import ChartFrame, linear, logarithmic

_PIECES_OF_A_CURVE = 24


class Size(NamedTuple):
    width: int
    height: int
    left: int
    bottom: int
    strip: int = 0  # The room below a logarithmic axis for samples without a positive value.


LARGE = Size(640, 400, 52, 42, 22)
BESIDE = Size(320, 180, 48, 38)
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
    number: int


class ProfileChart(NamedTuple):
    frame: ChartFrame
    curve: str
    fit: str
    dots: list[Dot]
    floor: float
    window: Window
    others: list[tuple[Trace, str]]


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


def curve_of(samples: Sequence[Sample]) -> list[tuple[float, float]]:
    """Return the points to join. BLQ is drawn as zero."""
    return [(s.time, 0 if s.state == "blq" else s.value) for s in samples if s.is_on_curve]


def plot(
    samples: Sequence[Sample],
    size: Size,
    *,
    is_log: bool,
    others: Sequence[Trace] = (),
    query: Mapping[str, str] | None = None,
) -> ProfileChart:
    """Place the samples, before the `others`. Those that the scale cannot show lie on the floor."""

    def has_place(sample: Sample) -> bool:
        return (sample.value > 0 and sample.state != "blq") if is_log else sample.value >= 0

    times = [*(each.time for each in samples), *(t for each in others for t, _ in each.points)]
    window = Window.around(times, query or {})
    curve, fit, *behind = (
        window.cut(points, is_log=is_log)
        for points in (curve_of(samples), terminal_line(samples), *(o.points for o in others))
    )
    shown = [(number, each) for number, each in enumerate(samples, 1) if window.holds(each.time)]
    values = [value for line in (curve, fit, *behind) for _, value in line]
    values += [each.value for _, each in shown if has_place(each)]
    floor, margin = size.height - size.bottom, min(size.left, 14)
    x = window.axis(size.left, size.width - margin)
    if is_log:
        y = logarithmic(values, floor - size.strip, margin)
    else:
        y = linear([0, *values], floor, margin, 4)
    frame, lowest = ChartFrame(size.width, size.height, x, y), floor - size.strip / 2
    return ProfileChart(
        frame,
        frame.line(curve),
        frame.line(fit),
        [Dot(x(s.time), y(s.value) if has_place(s) else lowest, s, number) for number, s in shown],
        floor,
        window,
        list(zip(others, map(frame.line, behind), strict=True)),
    )


def terminal_line(samples: Sequence[Sample]) -> Iterator[tuple[float, float]]:
    """Yield points of the engine's terminal line, between the first and last sample in it."""
    if ends := [each for each in samples if each.state == "fit" and each.fitted > 0]:
        first, last = ends[0], ends[-1]
        for piece in range(_PIECES_OF_A_CURVE + 1):
            share = piece / _PIECES_OF_A_CURVE
            time = first.time + share * (last.time - first.time)
            yield time, first.fitted * (last.fitted / first.fitted) ** share
