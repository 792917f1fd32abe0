"""Who the subjects were, and which sequence each was given."""

from bisect import bisect
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from ....._analysis.view.cells import ABSENT, fixed
from ....._base.render.blocks import Paragraph, Section, Table
from ....._base.wording import listing
from ....._study.subjects import Subject
from ...blocks import Blocks
from ...data import ReportData

_NUMBERS = {
    "age": "Age (years)",
    "weight": "Weight (kg)",
    "height": "Height (cm)",
    "bmi": "BMI (kg/m\u00b2)",
}
_CATEGORIES = {"sex": "Sex", "race": "Race", "ethnicity": "Ethnicity"}
_ALWAYS = ("age", "sex")
_NOT_GIVEN = "Not given"

Groups = Sequence[Sequence[Subject]]
Rows = Iterator[tuple[str, ...]]


def demographics(data: ReportData) -> Blocks:
    """Describe all subjects, and those who were analysed. Only a submission has a blank."""
    analysed = data.population()
    groups = {"All subjects": list(data.people.values())}
    if data.study.layout.periods == 1:
        given = dict(zip(data.study.rows.subject.tolist(), data.study.rows.treatment, strict=True))
        arms = {data.study.subjects[code]: label for code, label in given.items()}
        for label in data.treatments:
            own = (s for name, s in data.people.items() if name in analysed and arms[name] == label)
            groups[f"Analysed, {label}"] = list(own)
    elif len(analysed) < len(data.people):
        groups["Analysed"] = [each for name, each in data.people.items() if name in analysed]
    rows = list(characteristics(list(groups.values())))
    needed = _ALWAYS if data.facts.complete and data.is_pk else ()
    lacking = [f for f in needed if all(getattr(each, f) is None for each in data.people.values())]
    if rows or lacking:
        yield Section("Demographics", 2)
    if rows:
        header = (
            "Characteristic",
            "Statistic",
            *(f"{n} (N = {len(g)})" for n, g in groups.items()),
        )
        yield Table(rows, header, caption="Demographics", text_columns=(0, 1))
    if lacking:
        yield Paragraph(f"{listing(lacking).capitalize()}: {data.facts.blank('subjects')}")


def characteristics(groups: Groups, age_groups: Sequence[int] = ()) -> Rows:
    """Yield a label, a statistic and each group's cell. `age_groups` are their lowest ages."""
    everyone = [each for group in groups for each in group]
    for field in (*_NUMBERS, *_CATEGORIES):
        if all(getattr(each, field) is None for each in everyone):
            continue
        values = [[getattr(each, field) for each in group] for group in groups]
        if field in _CATEGORIES:
            yield from _counts(
                _CATEGORIES[field], values, sorted({v for g in values for v in g if v})
            )
            continue
        yield from _summaries(_NUMBERS[field], values)
        if field == "age" and age_groups:
            names = _age_names(age_groups)
            bands = [[v if v is None else names[bisect(age_groups, v)] for v in g] for g in values]
            yield from _counts("Age groups", bands, names)


def _summaries(label: str, groups: Sequence[Sequence[float | None]]) -> Rows:
    known = [np.array([each for each in group if each is not None]) for group in groups]

    def mean(values: Sequence[float]) -> str:
        sd = float(np.std(values, ddof=1)) if len(values) > 1 else None
        return f"{fixed(float(np.mean(values)), 1)} \u00b1 {fixed(sd, 1)}"

    if any(len(own) < len(group) for own, group in zip(known, groups, strict=True)):
        yield label, "n", *(str(len(own)) for own in known)
    yield label, "Mean \u00b1 SD", *(mean(own.tolist()) if len(own) else ABSENT for own in known)
    yield (
        label,
        "Range",
        *(f"{v.min():.4g}\u2013{v.max():.4g}" if len(v) else ABSENT for v in known),
    )


def _counts(label: str, groups: Sequence[Sequence[str | None]], levels: Sequence[str]) -> Rows:
    counts = [Counter(each or _NOT_GIVEN for each in group) for group in groups]
    for level in [*levels, *([_NOT_GIVEN] if any(each[_NOT_GIVEN] for each in counts) else [])]:
        cells = (
            f"{own[level]} ({100 * own[level] / own.total():.1f}%)" if own else ABSENT
            for own in counts
        )
        yield label, level, *cells


def _age_names(starts: Sequence[int]) -> list[str]:
    middle = (f"{low}\u2013{high - 1}" for low, high in pairwise(starts))
    return [f"< {starts[0]}", *middle, f"> {starts[-1] - 1}"]


def randomisation(data: ReportData) -> Blocks:
    study = data.study
    rows = [
        (name, data.sequences[at], *study.layout.sequences[at])
        for name, at in zip(study.subjects, study.sequence_by_subject().tolist(), strict=True)
    ]
    header = ("Subject", "Sequence", *(f"Period {period}" for period in study.period_numbers))
    origin = "checked against the randomisation list" if study.file.randomization else "as analysed"
    yield Section("Randomisation", 2)
    yield Table(rows, header, caption=f"Each subject's sequence, {origin}", dense=True)
