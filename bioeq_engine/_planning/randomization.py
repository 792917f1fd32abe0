"""The public function `randomize` and its result."""

import random
import secrets
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import combinations, permutations, product
from math import comb, prod
from typing import Any

import attrs

from .._base.errors import PlanningError
from .._base.problems import option
from .._base.render.blocks import Document, Paragraph, Table
from .._base.render.tabular import Cell, Tabular
from .._base.wording import listing, quoted
from .._rules.model.design import sequence_label
from . import inputs
from . import randomization as construct

Sequences = list[tuple[int, ...]]


def latin_square(size: int) -> Sequences:
    return [tuple((row + column) % size for column in range(size)) for row in range(size)]


def williams(size: int) -> Sequences:
    """Construct a Williams design.

    Each treatment follows each other equally often. An odd size needs the mirror images too.
    """
    steps = [(column + 1) // 2 * (-1) ** column for column in range(size)]
    square = [tuple((row + step) % size for step in steps) for row in range(size)]
    return square + [row[::-1] for row in square] if size % 2 else square


def incomplete_block(size: int, periods: int) -> Sequences:
    """Construct a balanced incomplete block design.

    Each pair of treatments meets equally often, and each is equally frequent in each period.
    """
    if periods == size - 1:
        return [row[:-1] for row in latin_square(size)]
    if periods == 2 and size % 2:
        return [(row, (row + gap) % size) for gap in range(1, size // 2 + 1) for row in range(size)]
    if periods == 2:
        return list(permutations(range(size), 2))
    chosen = combinations(range(size), periods)
    return [block[turn:] + block[:turn] for block in chosen for turn in range(periods)]


_CONSTRUCTED = ("williams", "latin-square", "incomplete-block")
_MOST_TREATMENTS, _MOST_SEQUENCES, _MOST_ROWS = 26, 1000, 1_000_000
_FIXED_COLUMNS = ("subject", "block", "sequence")


@attrs.frozen(eq=False, repr=False)
class Randomization(Tabular):
    """A list made by `randomize`. The same arguments and `seed` always give the same list."""

    seed: int
    sequences: tuple[str, ...]
    _block_sizes: tuple[int, ...]
    _notes: tuple[str, ...]
    _cells: Sequence[Sequence[Cell]]

    def _table(self) -> Sequence[Sequence[Cell]]:
        return self._cells

    def _about(self) -> dict[str, Any]:
        return {
            "seed": self.seed,
            "sequences": list(self.sequences),
            "block_sizes": list(self._block_sizes),
            "notes": list(self._notes),
        }

    def _document(self) -> Document:
        header, *rows = ([str(cell) for cell in row] for row in self._cells)
        about = [
            ("Sequences", listing(self.sequences, 30)),
            ("Block sizes", listing(self._block_sizes)),
            ("Seed", f"{self.seed} (keep it with the list, and away from the site)"),
        ]
        return [Table(about), *map(Paragraph, self._notes), Table(rows, header)]


def randomize(
    *,
    design: str,
    n: int,
    seed: int | None = None,
    block_sizes: int | Sequence[int] | None = None,
    strata: Mapping[str, Sequence[str]] | None = None,
    treatments: Sequence[str] | None = None,
    periods: int | None = None,
) -> Randomization:
    """Assign sequences to subjects in randomly permuted blocks, each of them balanced.

    Parameters
    ----------
    design
        As for `power`; or `williams`, `latin-square` or `incomplete-block`, to construct one.
    n
        Subjects in each stratum. The list is lengthened to whole blocks.
    seed
        By default a new one, which the result gives.
    block_sizes
        Multiples of the number of sequences, of which each block takes one at random. By default,
        once and twice that number.
    strata
        Each factor's levels, such as `{"sex": ["F", "M"]}`. Every combination gets its own blocks.
    treatments, periods
        For a constructed design: the treatments' labels, and the periods of an incomplete block.
    """
    planned = _sequences(design, treatments, periods)
    subjects = inputs.whole_number(n, "n", 1, _MOST_ROWS)
    seed = secrets.randbelow(10**12) if seed is None else inputs.seed(seed)
    sizes, factors = _block_sizes(block_sizes, len(planned)), _strata(strata or {})
    if (subjects + max(sizes)) * prod(map(len, factors.values())) > _MOST_ROWS:
        raise PlanningError(
            f"A list may have {_MOST_ROWS:,} rows. Ask for fewer subjects or strata."
        )
    # Only random() is used, whose stream Python promises to keep from version to version.
    rng, block = random.Random(seed), 0
    rows: list[list[Cell]] = []
    length, reachable = _whole_blocks(subjects, sizes)
    for levels in product(*factors.values()):
        for size in _draw_sizes(length, sizes, reachable, rng):
            block += 1
            for sequence in sorted(planned * (size // len(planned)), key=lambda _: rng.random()):
                rows.append([len(rows) + 1, *levels, block, sequence_label(sequence), *sequence])
    header = [
        "subject",
        *factors,
        "block",
        "sequence",
        *(f"period_{p + 1}" for p in range(len(planned[0]))),
    ]
    each = " in each stratum" if factors else ""
    notes = (
        f"The list has {length} subjects{each}, not {subjects}, so that every block is whole.",
    )
    labels = tuple(map(sequence_label, planned))
    return Randomization(seed, labels, sizes, notes if length > subjects else (), [header, *rows])


def _sequences(
    design: str, treatments: Sequence[str] | None, periods: int | None
) -> list[tuple[str, ...]]:
    if (periods is not None) != (design == "incomplete-block"):
        raise PlanningError(
            option("periods")
            + " goes with "
            + option("design", "incomplete-block")
            + ". Give both or neither."
        )
    if design not in _CONSTRUCTED:
        if treatments:
            raise PlanningError(
                option("treatments")
                + " is for "
                + option("design")
                + f" {listing(_CONSTRUCTED, last='or')}."
            )
        return list(inputs.read_layout(design, also=_CONSTRUCTED).sequences)
    labels = _distinct(treatments or (), "treatments")
    fewest = 2 if periods is None else 3
    if not fewest <= (size := len(labels)) <= _MOST_TREATMENTS:
        raise PlanningError(
            option("treatments") + f": name up to {_MOST_TREATMENTS} treatments, as in R,A,B."
        )
    if periods is None:
        codes = construct.williams(size) if design == "williams" else construct.latin_square(size)
    elif (
        comb(size, count := inputs.whole_number(periods, "periods", 2, size - 1)) * count
        > _MOST_SEQUENCES
    ):
        raise PlanningError(
            f"That design has over {_MOST_SEQUENCES:,} sequences. Use fewer treatments."
        )
    else:
        codes = construct.incomplete_block(size, count)
    return [tuple(labels[code] for code in row) for row in codes]


def _distinct(labels: str | Iterable[object], key: str) -> list[str]:
    names = [
        str(label).strip() for label in (labels.split(",") if isinstance(labels, str) else labels)
    ]
    if not all(names) or len({name.casefold() for name in names}) < len(names):
        raise PlanningError(
            option(key) + f" {quoted(','.join(names))}: give different names, none empty."
        )
    return names


def _strata(strata: Mapping[str, Sequence[str]]) -> dict[str, list[str]]:
    names = _distinct(strata, "strata")
    factors = {
        name: _distinct(levels, "strata")
        for name, levels in zip(names, strata.values(), strict=True)
    }
    for name, levels in factors.items():
        if not levels or name.casefold() in _FIXED_COLUMNS or name.startswith("period_"):
            raise PlanningError(
                option("strata")
                + f" {quoted(name)}: give a name of its own and levels, as in sex=F,M."
            )
    return factors


def _block_sizes(given: int | Sequence[int] | None, sequences: int) -> tuple[int, ...]:
    chosen = inputs.several((sequences, 2 * sequences) if given is None else given)
    sizes = sorted({inputs.whole_number(size, "block_sizes", 1, 10_000) for size in chosen})
    if not sizes or any(size % sequences for size in sizes):
        raise PlanningError(
            option("block_sizes") + f": give multiples of {sequences}, the number of sequences."
        )
    return tuple(sizes)


def _whole_blocks(subjects: int, sizes: Sequence[int]) -> tuple[int, list[bool]]:
    """Return the shortest length in whole blocks, and which lengths the blocks can make."""
    reachable = [True]
    while len(reachable) <= subjects or not reachable[-1]:
        reachable.append(any(size <= len(reachable) and reachable[-size] for size in sizes))
    return len(reachable) - 1, reachable


def _draw_sizes(
    length: int, sizes: Sequence[int], reachable: list[bool], rng: random.Random
) -> Iterator[int]:
    while length:
        fitting = [size for size in sizes if size <= length and reachable[length - size]]
        yield (size := fitting[int(rng.random() * len(fitting))])
        length -= size
