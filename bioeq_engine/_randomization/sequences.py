"""Constructing balanced sequences. Treatments are numbered from 0."""

from itertools import combinations, permutations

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
