"""The study type: its columns, and what it says of its data and results."""

from collections.abc import Iterable, Iterator, Sequence
from importlib.resources.abc import Traversable
from typing import Any, ClassVar

import attrs

from bioeq_engine import plugin
from bioeq_engine.plugin import Dataset, JudgedPart, Role

from ..common.rows import refuse
from ..example_files import example_folders
from . import assumptions, figures, programme, tables
from .cautions import cautions
from .judged import judged_in
from .planning import TrueProfiles
from .settings import Settings

# Our own bounds. No unit releases more, and a subtracted blank can leave a little below zero.
_LEAST_RELEASED, _MOST_RELEASED = -5, 150


def _numbered(*nouns: str) -> tuple[str, ...]:
    return tuple(f"{noun} {word}".strip() for word in ("", "no", "number", "id") for noun in nouns)


@attrs.frozen
class Dissolution(plugin.StudyType):
    """The per cent of label claim that each unit has released at each time."""

    name: ClassVar[str] = "dissolution"
    subject_noun: ClassVar[str] = "unit"
    Settings: ClassVar[type] = Settings
    roles: ClassVar[tuple[Role, ...]] = (
        Role(
            "strength",
            required=False,
            divides="levels",
            pattern=r"(?<![\d.,])\d+(?:[.,]\d+)?\s*(?:mg|mcg|[uµμ]g|g|IU)(?![a-z/])",
        ),
        Role(
            "medium",
            ("media", "dissolution medium", "pH", "buffer"),
            required=False,
            divides="study",
            pattern=r"pH\s*\d+(?:[.,]\d+)?",
        ),
        Role("treatment", ("product", "formulation", "type", "group"), divides="subjects"),
        Role("batch", _numbered("batch", "lot"), required=False, divides="batches"),
        Role("run", required=False, divides="subjects"),
        Role("subject", _numbered("vessel", "unit", "tablet", "capsule")),
        Role(
            "time",
            ("time point", "sampling time", "minutes", "min", "hours", "hr", "h"),
            kind="number",
            unit="min",
            divides="rows",
        ),
        Role(
            "dissolved",
            tuple(
                f"{before} {word}".strip()
                for before in ("", "percent", "drug", "cumulative", "cumulative drug")
                for word in ("dissolved", "released", "release", "dissolution")
            ),
            kind="number",
            unit="%",
        ),
    )

    def describe(self) -> str:
        return "dissolution profiles"

    def comparisons(self, data: Dataset, settings: Any) -> list[plugin.Endpoint]:
        is_untimed = ~(data["time"] >= 0)
        refuse(data, is_untimed, "time", "missing-time", "give the minutes since the start.")
        is_impossible = (data["dissolved"] < _LEAST_RELEASED) | (data["dissolved"] > _MOST_RELEASED)
        problem = "this cannot be a per cent of the label claim. Correct it."
        refuse(data, is_impossible, "dissolved", "out-of-range", problem)
        return [plugin.Endpoint("f2", "dissolved")]

    def assumptions(self, data: Dataset, settings: Any) -> Iterable[plugin.Assumption]:
        return assumptions.assumptions_of(data)

    def findings(self, parts: Sequence[JudgedPart]) -> Iterator[plugin.Finding]:
        yield from programme.about_media(parts)
        yield from programme.about_strengths(parts)
        named = ((str(part.assessments[0].result.scope), part.data) for part in parts)
        yield from assumptions.copied_blocks(named)
        for part in parts:
            yield from assumptions.warnings(part)
            for each in judged_in(part):
                yield from cautions(each)

    def overview(self, parts: Sequence[JudgedPart]) -> Iterable[plugin.Table]:
        return tables.overview(parts)

    def sections(self, part: JudgedPart) -> Iterator[plugin.Block]:
        yield plugin.Section("Dissolution profiles")
        yield from figures.profiles(part)
        for each in judged_in(part):
            yield tables.by_time(each)
            yield tables.supporting_evidence(each)
            yield from figures.resamples(each)
        yield from map(tables.sources, judged_in(part)[:1])

    def planner(self, metric: str, rule: plugin.Rule) -> type[plugin.Planner]:
        return TrueProfiles

    def examples(self) -> list[Traversable]:
        return example_folders("ema-qa-dissolution")
