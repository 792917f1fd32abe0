"""Reading sequences such as `TRTR` or `T1-R-T2` as treatments in period order."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from .._model.design import sequence_label
from .._wording import listing, quoted
from ..numerics import IntArray
from .table import Table

_SEPARATORS = re.compile(r"[\s\-/|,_>]+")


def read_sequences(
    table: Table, column: int, cells: Sequence[str], treatments: Collection[str]
) -> tuple[tuple[tuple[str, ...], ...], IntArray]:
    """The distinct sequences in alphabetical order, and each row's position among them."""
    spelled: dict[str, tuple[str, ...]] = {}
    for cell in dict.fromkeys(cells):
        sequence = _split(cell, treatments)
        if not set(sequence) & set(treatments):
            raise table.error(
                f"the sequence {quoted(cell)} is not made of the treatments "
                f"{listing(map(quoted, treatments))}. Write each sequence as its treatments in "
                "period order, such as TRTR or T1-R-T2.",
                cells.index(cell),
                column=column,
            )
        spelled[cell] = sequence
        first_cell, first = next(iter(spelled.items()))
        if len(sequence) != len(first):
            raise table.error(
                f"the sequences {quoted(first_cell)} and {quoted(cell)} differ in length. Give "
                "each subject's planned sequence in full, even if the subject dropped out.",
                0,
                cells.index(cell),
                column=column,
            )
    sequences = sorted(set(spelled.values()), key=sequence_label)
    index_of = {sequence: index for index, sequence in enumerate(sequences)}
    position = {cell: index_of[sequence] for cell, sequence in spelled.items()}
    return tuple(sequences), np.fromiter(map(position.__getitem__, cells), np.intp, len(cells))


def _split(text: str, treatments: Collection[str]) -> tuple[str, ...]:
    """A planned treatment may be absent from the rows, so unknown pieces are kept."""
    longest_first = "|".join(map(re.escape, sorted(treatments, key=len, reverse=True)))
    known = re.findall(longest_first, text)
    if known and not _SEPARATORS.sub("", re.sub(longest_first, "", text)):
        return tuple(known)
    if _SEPARATORS.search(text):
        return tuple(filter(None, _SEPARATORS.split(text)))
    return tuple(text) if all(len(label) == 1 for label in treatments) else (text,)
