"""Reading the numbers and designs that people type for planning."""

import math
import re
from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any, NamedTuple, TypeAlias

from .._base.errors import PlanningError
from .._base.problems import option
from .._base.toml import data_file
from .._base.wording import listing, quoted, suggestion
from .._rules.model.design import Design, Layout
from .._rules.registry import default_index

Fraction: TypeAlias = float | str
Size: TypeAlias = int | str | Sequence[int]

MOST_SUBJECTS = 1_000_000
_MOST_SEQUENCES, _MOST_PERIODS = 120, 12
_MOST_IN_A_RANGE = 1000
_CODES: dict[str, str] = data_file(__package__, "design_codes")
# Keeps a count that is whole, but for rounding error, from being rounded the wrong way.
SLACK = 1e-9
_LARGEST_SEED = 2**64


class Quantity(NamedTuple):
    """A fraction from `low` to `high`. Above `bare`, it must be written with a percent sign."""

    example: str
    low: float
    high: float
    bare: float

    def read(self, value: Fraction, key: str) -> float:
        if type(value) is float and self.low <= value <= min(self.high, self.bare):
            return value
        text = str(value).strip()
        try:
            number = float(text.removesuffix("%"))
        except ValueError:
            number = math.nan
        if not math.isfinite(number) or not isinstance(value, str | Real):
            raise PlanningError(
                option(key) + f" {quoted(value)} is not a number. Write it as {self.example}."
            )
        if text.endswith("%"):
            number /= 100
        elif number > self.bare:
            raise PlanningError(
                option(key, hint=text)
                + f" looks like a percentage. Write {number / 100:g} or {number:g}%."
            )
        if not self.low <= number <= self.high:
            allowed = f"{self.low:g} to {self.high:g}"
            raise PlanningError(
                option(key, hint=text) + f" is outside {allowed}. Write it as {self.example}."
            )
        return number

    def read_many(self, values: Fraction | Sequence[Fraction], key: str) -> list[float]:
        """Read several values. Each may be a range, `FROM:TO:STEP`."""
        numbers: list[float] = []
        for value in several(values):
            if ":" not in str(value):
                numbers.append(self.read(value, key))
                continue
            start, stop, step = _three_numbers(str(value), key, "0.2:0.6:0.05")
            first, last = self.read(start, key), self.read(stop, key)
            stride = self._replace(low=1e-6).read(step, key)
            count = _count(first, last, stride, key)
            numbers += [round(first + index * stride, 12) for index in range(count)]
        return numbers


CV = Quantity("0.3 or 30%", 1e-4, 10, bare=3)
RATIO = Quantity("0.95 or 95%", 0.01, 100, bare=10)
POWER = Quantity("0.8 or 80%", 0.01, 0.999999, bare=1)
ALPHA = Quantity("0.05 or 5%", 1e-9, 0.499, bare=1)
DROPOUTS = Quantity("0.1 or 10%", 0, 0.9, bare=1)


def several(values: Any) -> list[Any]:
    is_one = isinstance(values, str) or not isinstance(values, Iterable)
    return [values] if is_one else list(values)


def _three_numbers(text: str, key: str, example: str) -> list[str]:
    if len(parts := text.split(":")) != 3:
        raise PlanningError(
            option(key) + f" {quoted(text)}: write a range as FROM:TO:STEP, as in {example}."
        )
    return parts


def _count(first: float, last: float, step: float, key: str) -> int:
    count = math.floor((last - first) / step + SLACK) + 1
    if not 1 <= count <= _MOST_IN_A_RANGE:
        raise PlanningError(
            option(key) + f": a range must rise, in at most {_MOST_IN_A_RANGE} steps."
        )
    return count


def read_pair(values: str | Sequence[Fraction], key: str) -> tuple[float, float]:
    parts = values.split(",") if isinstance(values, str) else several(values)
    ends = [RATIO.read(part, key) for part in parts]
    if len(ends) != 2 or not ends[0] < 1 < ends[1]:
        raise PlanningError(option(key) + ": give a ratio below 1 and one above, as in 0.9,1.1111.")
    return ends[0], ends[1]


def whole_number(value: object, key: str, low: int, high: int) -> int:
    if type(value) is int and low <= value <= high:
        return value
    text = (
        str(int(value)) if isinstance(value, float) and value.is_integer() else str(value).strip()
    )
    if not re.fullmatch(r"\d{1,30}", text, re.ASCII) or not low <= int(text) <= high:
        raise PlanningError(
            option(key) + f" {quoted(value)}: give a whole number from {low} to {high:,}."
        )
    return int(text)


def read_sizes(values: Size | Sequence[Size]) -> list[Size]:
    """Read several sizes, each a total, counts or a range of totals."""
    sizes: list[Size] = []
    for value in several(values):
        if isinstance(value, str) and ":" in value:
            parts = _three_numbers(value, "n", "24:48:6")
            first, last, step = (whole_number(part, "n", 1, MOST_SUBJECTS) for part in parts)
            sizes += [first + index * step for index in range(_count(first, last, step, "n"))]
        else:
            sizes.append(value)
    return sizes


def read_counts(n: Size, layout: Layout, key: str = "n") -> tuple[tuple[int, ...], list[str]]:
    """Return the subjects in each sequence, and a note if a total had to be split."""
    parts = re.split(r"[,|/]", n) if isinstance(n, str) else several(n)
    numbers = [whole_number(part, key, 1, MOST_SUBJECTS) for part in parts]
    sequences = len(layout.sequences)
    if len(numbers) == sequences:
        return tuple(numbers), []
    if len(numbers) != 1 or numbers[0] < sequences:
        raise PlanningError(
            option(key)
            + f" {quoted(n)}: give a total of at least {sequences}, or one count for each of "
            f"{listing(layout.labels)}."
        )
    counts = split_evenly(numbers[0], sequences)
    how = "as evenly as possible, " if numbers[0] % sequences else "equally, "
    return counts, [f"The total of {numbers[0]} is split {how}as {'/'.join(map(str, counts))}."]


def split_evenly(total: int, sequences: int) -> tuple[int, ...]:
    each, rest = divmod(total, sequences)
    return (each + 1,) * rest + (each,) * (sequences - rest)


def read_layout(design: str, also: Iterable[str] = ()) -> Layout:
    """Read a design's code or sequences.

    Without an R, the first letter of the alphabet that occurs is the reference.

    `also` names further designs that the caller accepts, for the message.
    """
    text = _CODES.get(str(design).strip().lower().replace("\u00d7", "x"), str(design))
    sequences = tuple(tuple(part.strip()) for part in re.split(r"[/|]", text.upper()))
    letters = {letter for sequence in sequences for letter in sequence}
    if not (
        all(letter.isascii() and letter.isalpha() for letter in letters)
        and len(letters) > 1
        and (len(sequences) > 1 or letters == {"T", "R"})
        and len(set(map(len, sequences))) == 1
        and len(set(sequences)) == len(sequences) <= _MOST_SEQUENCES
        and len(sequences[0]) <= _MOST_PERIODS
    ):
        raise PlanningError(
            option("design")
            + f" {quoted(design)}: give different sequences of one length, as in TRTR/RTRT, "
            f"or a code. {suggestion(str(design), [*_CODES, *also])}"
        )
    return Layout(sequences, "R" if "R" in letters else min(letters))


def test_product(layout: Layout) -> str:
    return "T" if "T" in layout.treatments[1:] else layout.treatments[1]


def any_design(layout: Layout) -> Design:
    """Return the first installed design that recognises the layout, for work without a ruleset."""
    plugins = default_index()
    models = (plugins.find("design_models", name)() for name in plugins.names("design_models"))
    for model in sorted(models, key=lambda each: each.general):
        if model.recognises(layout):
            return Design(model, layout)
    raise PlanningError(
        option("design") + f" {'/'.join(layout.labels)} is no known design. Check the sequences."
    )


def seed(value: object) -> int:
    """Read the seed of a random number generator."""
    return whole_number(value, "seed", 0, _LARGEST_SEED)
