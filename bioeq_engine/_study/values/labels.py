"""One spelling for each treatment, sequence and subject."""

import re
from collections.abc import Callable, Iterable, Mapping

import attrs

from ..._base.wording import listing, quoted
from ..._rules.model.design import sequence_label
from ..columns.roles import FACTORS, Columns
from ..columns.vocabulary import (
    CYRILLIC_LABELS,
    REFERENCE_WORDS,
    SUMMARY_WORDS,
    TEST_WORDS,
    folded,
    plain,
    simplified,
)
from ..limits import MOST_PERIODS, MOST_TREATMENTS
from ..table import RawTable
from .cells import read_labels

_SEPARATORS = re.compile(r"[\s\-/|,_>\u2013\u2192]+")
# How spreadsheets keep a label from becoming a number or a formula, and how pandas writes 7.
_WRAPPED = re.compile(r"""="(.+)"|'([=+\-@\d].*)|(\d+)[.,]00?""", re.DOTALL)


def treatment_label(text: str) -> str:
    """Return a label's usual form: `T` for `Test`, `R2` for `référence 2`, `A` for `a`."""
    text = plain(text)
    word = folded(text).rstrip("0123456789")
    number = folded(text)[len(word) :]
    if re.fullmatch(r"[\w\s]+\.?", simplified(text)):
        for letter, words in (("T", TEST_WORDS), ("R", REFERENCE_WORDS)):
            if word in words:
                return letter + number
    return text.upper() if len(text) == 1 else _unwrapped(text)


def label_key(label: object) -> str:
    """Return a key that is equal for two spellings of one subject, such as `07` and `7`."""
    text = _unwrapped(plain(str(label)).strip())
    return text.lstrip("0").casefold() or text


def tidy_labels(found: Columns) -> Columns:
    spellings: dict[str, str] = {}
    if "treatment" in found.roles:
        _check_treatment_count(found)
        found, renamed = _merged(found, "treatment", treatment_label)
        spellings = {simplified(s): new for old, new in renamed.items() for s in (old, new)}
    for role in found.present("sequence", *FACTORS):
        found = _merged(found, role, _unwrapped)[0]
    if spellings and "sequence" in found.roles:
        found = _with_sequences_spelled(found, spellings)
    if found.table.is_further:
        return found
    return _with_nested_subjects(_merged(found, "subject", _unwrapped)[0])


def split_sequence(text: str, spellings: Mapping[str, str]) -> tuple[str, ...]:
    """Split a sequence into its treatments. Unknown ones stay, since they may have no rows."""
    pieces = [piece for piece in _SEPARATORS.split(text) if piece]
    labels = [spellings.get(simplified(treatment_label(piece))) for piece in pieces]
    if labels and all(labels):
        return tuple(map(str, labels))
    known = {a: b for a, b in CYRILLIC_LABELS.items() if b in spellings.values()} | dict(spellings)
    longest_first = "|".join(map(re.escape, sorted(filter(None, known), key=len, reverse=True)))
    if longest_first and not _SEPARATORS.sub("", re.sub(longest_first, "", simplified(text))):
        return tuple(map(known.__getitem__, re.findall(longest_first, simplified(text))))
    if len(pieces) > 1:
        return tuple(map(treatment_label, pieces))
    letters = all(len(label) == 1 for label in spellings.values())
    return tuple(map(treatment_label, text)) if letters else (text,)


def spelled_sequences(
    cells: Iterable[str], spellings: Mapping[str, str]
) -> dict[str, tuple[str, ...]] | None:
    """Return each distinct cell as treatments, or None if the cells are codes such as 1 and 2."""
    treatments = set(spellings.values())
    split = {cell: split_sequence(cell, spellings) for cell in dict.fromkeys(cells)}
    is_spelled = any(s and set(s) <= treatments for s in split.values()) or all(
        len(set(s) & treatments) > 1 and len(s) <= MOST_PERIODS for s in split.values()
    )
    return split if is_spelled else None


def _unwrapped(label: str) -> str:
    match = None if label.isalnum() else _WRAPPED.fullmatch(label)
    return (match[1] or match[2] or match[3]) if match else label


def _check_treatment_count(found: Columns) -> None:
    labels = dict.fromkeys(read_labels(found.table, found.role("treatment"), "treatment"))
    if len({label.casefold() for label in labels}) > MOST_TREATMENTS:
        raise found.table.error(
            "too-large",
            f"over the limit of {MOST_TREATMENTS} treatments: {listing(map(quoted, labels))}. "
            "Check that it is the right column.",
            column=found.role("treatment"),
        )


def _merged(
    found: Columns, role: str, usual: Callable[[str], str]
) -> tuple[Columns, dict[str, str]]:
    """Merge labels that differ only in case or leading zeros. All take the first spelling."""
    if role in FACTORS and len(found.roles[role]) > 1:  # Refused later, if a model uses it.
        return found, {}
    first: dict[str, str] = {}
    renamed = {}
    for cell in dict.fromkeys(found.cells(role)):
        label = usual(cell)
        renamed[cell] = first.setdefault(label.lstrip("0").casefold() or label, label)
    table = _renaming(found.table, found.role(role), renamed)
    if changes := [f"{quoted(old)} as {new}" for old, new in renamed.items() if old != new]:
        table = table.noting(f"In the {role} column, read {listing(changes, most=6)}.")
    return found if table is found.table else attrs.evolve(found, table=table), renamed


def _renaming(table: RawTable, column: int, renamed: Mapping[str, str]) -> RawTable:
    if all(old == new for old, new in renamed.items()):
        return table
    return table.rewriting(column, [renamed[cell] for cell in table.fields[column].cells])


def _with_sequences_spelled(found: Columns, spellings: Mapping[str, str]) -> Columns:
    cells = read_labels(found.table, found.role("sequence"), "sequence")
    spelled = spelled_sequences(cells, spellings) or {}
    treatments = set(spellings.values())
    renamed = {
        cell: sequence_label(sequence) if set(sequence) & treatments else cell
        for cell, sequence in spelled.items()
    }
    return attrs.evolve(found, table=_renaming(found.table, found.role("sequence"), renamed))


def _with_nested_subjects(found: Columns) -> Columns:
    table, column = found.table, found.role("subject")
    labels = read_labels(table, column, "subject")
    if summaries := [s for s in set(labels) if not s.isdigit() and folded(s) in SUMMARY_WORDS]:
        row = min(map(labels.index, summaries))
        problem = f"{quoted(labels[row])} is a summary, not a subject. Remove the row."
        raise table.error("summary-row", problem, row, column=column)
    for role in table.options.subjects_within:
        # In parallel groups the treatment is the sequence.
        outer = "treatment" if role == "sequence" and role not in found.roles else role
        if outer != role and "period" in found.roles and len(set(found.cells("period"))) > 1:
            outer = role
        levels = read_labels(table, found.role(outer), outer)
        labels = [f"{level}/{label}" for level, label in zip(levels, labels, strict=True)]
    return attrs.evolve(found, table=table.rewriting(column, labels))
