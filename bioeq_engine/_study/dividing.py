"""Dividing a study by its roles: by those that divide it, by levels, and by batches."""

import re
from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from .._base.wording import listing
from .._rules.judging.study_types import Role
from .._rules.model.dataset import Mask, typed_column, with_columns
from .._rules.model.design import Layout
from .record import StudyRecord
from .subset import subset
from .values.cells import encode
from .values.labels import treatment_label

_LEADING_NUMBER = re.compile(r"\d+(?:[.,]\d+)?")


def _dividing_roles(study: StudyRecord, roles: Sequence[Role], *kinds: str) -> list[str]:
    return [role.name for role in roles if role.divides in kinds and role.name in study.data]


def parts_by_roles(study: StudyRecord, roles: Sequence[Role]) -> list[StudyRecord]:
    """Return the parts, in the order of their labels; none if the study is not divided."""
    names = _dividing_roles(study, roles, "study", "levels")
    level, batch = _dividing_roles(study, roles, "levels"), _dividing_roles(study, roles, "batches")
    if not names and not (batch and _has_several(study, batch[0], study.included())):
        return []
    groups = list(_groups(study, names, np.ones(len(study.data), dtype=np.bool_)))
    parts = []
    for where, own in groups:
        for whole, rows in _with_reference(study, where, own, level):
            # A batch is named in every medium, even in one that lacks the other batches.
            alike = _matching(whole, {name: where[name] for name in level}) | rows
            for labels, pair in _pairs(whole, rows, alike, batch):
                part = subset(whole, pair)
                every = where | labels
                named = attrs.evolve(part.part, scope=_scope_name(every), where=every)
                parts.append(attrs.evolve(part, part=named))
    if not parts and groups:
        where, own = groups[0]
        given = listing(sorted(set(study.rows.treatment[own & study.included()].tolist())))
        problem = (
            f"the rows with {_scope_name(where) or 'no exclusion'} have only {given}, and are "
            "judged alone. Add the rows of the product to compare, or remove these."
        )
        raise study.data.error("no-reference", problem, own, [*names, *batch][0])
    return parts


def _scope_name(where: dict[str, str]) -> str:
    return ", ".join(f"{name} = {label}" for name, label in where.items())


def _matching(study: StudyRecord, where: dict[str, str]) -> Mask:
    every = np.ones(len(study.data), dtype=np.bool_)
    return np.asarray(np.all([every, *(study.data[k] == v for k, v in where.items())], axis=0))


def _in_order(cells: Sequence[str]) -> Sequence[str]:
    """Return the distinct labels. If each starts with a number, 12.5 mg comes before 25 mg."""
    labels = encode(cells)[0]
    matches = filter(None, map(_LEADING_NUMBER.match, labels))
    numbers = {match.string: float(match[0].replace(",", ".")) for match in matches}
    return sorted(labels, key=numbers.__getitem__) if len(numbers) == len(labels) else labels


def _groups(
    study: StudyRecord, names: Sequence[str], rows: Mask
) -> Iterator[tuple[dict[str, str], Mask]]:
    """Yield the labels and the rows of each group that is not wholly excluded."""
    if not names:
        yield {}, rows
        return
    for label in _in_order(study.data[names[0]][rows & study.included()].tolist()):
        for where, own in _groups(study, names[1:], rows & (study.data[names[0]] == label)):
            yield {names[0]: label, **where}, own


def _with_reference(
    study: StudyRecord, where: dict[str, str], own: Mask, level: Sequence[str]
) -> Iterator[tuple[StudyRecord, Mask]]:
    """Yield the rows to compare. If only one level has the reference, it serves the others."""
    treatment = study.rows.treatment
    studied = set(study.data[level[0]][treatment == study.reference].tolist()) if level else set()
    if len(studied) != 1 or where[level[0]] in studied:
        yield study, own
        return
    beside = _matching(study, where | {level[0]: min(studied)})
    for test in encode(treatment[own].tolist())[0]:
        base = beside & (treatment == test)
        yield (
            _taking_as_reference(study, base, at_level(test, min(studied))),
            base | (own & (treatment == test)),
        )


def at_level(treatment: str, level: str) -> str:
    """Name one level of a product that is the reference for its others, such as `T 40 mg`."""
    return treatment_label(f"{treatment} {level}")


def _taking_as_reference(study: StudyRecord, rows: Mask, reference: str) -> StudyRecord:
    """Return the study with these rows as its reference."""
    labels = np.where(rows, reference, study.rows.treatment)
    treatments, sequence = encode([*labels.tolist(), reference])
    column = attrs.evolve(typed_column(study.data, "treatment"), values=labels)
    return attrs.evolve(
        study,
        rows=attrs.evolve(study.rows, sequence=sequence[:-1], treatment=labels),
        layout=Layout(tuple((each,) for each in treatments), reference),
        data=with_columns(study.data, {"treatment": column}),
    )


def _has_several(study: StudyRecord, batch: str, rows: Mask) -> bool:
    """Say whether a product has several batches in these rows."""
    pairs = set(zip(study.rows.treatment[rows], study.data[batch][rows], strict=True))
    return len(pairs) > len({product for product, _ in pairs})


def _pairs(
    study: StudyRecord, rows: Mask, alike: Mask, batch: Sequence[str]
) -> Iterator[tuple[dict[str, str], Mask]]:
    """Yield each batch of the tests with each of the reference, since batches are never pooled."""
    is_reference = study.rows.treatment == study.reference
    if len(study.layout.treatments) < 2:
        yield {}, rows
        return

    def batches(side: Mask) -> Iterator[tuple[dict[str, str], Mask]]:
        several = batch and _has_several(study, batch[0], alike & side)
        if (rows & side & study.included()).any():
            yield from _groups(study, batch if several else (), rows & side)

    for labels, test in batches(~is_reference):
        for others, reference in batches(is_reference):
            yield labels | {f"reference {k}": v for k, v in others.items()}, test | reference


def not_compared(
    whole: StudyRecord, parts: Sequence[StudyRecord], roles: Sequence[Role]
) -> list[str]:
    """Name the groups of rows that are in no part, for want of a product to compare them with."""
    left = whole.included()
    for part in parts:
        left[slice(None) if part.part.positions is None else part.part.positions] = False
    names = _dividing_roles(whole, roles, "study", "levels")
    return [_scope_name(where) for where, _ in _groups(whole, names, left)] if names else []
