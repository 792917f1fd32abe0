"""The study type: its tables, and what it says of its data and results."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from importlib.resources.abc import Traversable
from typing import ClassVar

import attrs
import numpy as np

from bioeq_engine import plugin
from bioeq_engine.plugin import Assumption, Dataset, Endpoint, Finding, JudgedPart, Role, advice

from ..common.rows import split_by
from ..dissolution import assumptions as of_profiles
from ..dissolution.cautions import cautions
from ..dissolution.study_type import Dissolution
from ..example_files import example_folders
from . import sections
from .checks import check
from .dossier import Dossier
from .media import as_products
from .settings import WaiverSettings

_OF_STRENGTHS, _BY_CLASS = "additional-strength", "BCS"
_CASE = Role("case", required=False, divides="study")


def _of_profiles(role: Role) -> Role:
    """One checklist covers all strengths, media and batches, so they divide only the units."""
    if role.name in ("strength", "medium", "treatment", "batch"):
        return attrs.evolve(role, required=False, divides="subjects")
    return role


def _number(name: str, unit: str, *headers: str, required: bool = False) -> Role:
    return Role(name, headers, kind="number", unit=unit, required=required)


@attrs.frozen
class Biowaiver(plugin.StudyType):
    """Dissolution profiles, with tables of compositions, solubilities and AUCs, or some of them."""

    name: ClassVar[str] = "biowaiver"
    subject_noun: ClassVar[str] = "unit"
    Settings: ClassVar[type] = WaiverSettings
    roles: ClassVar[tuple[Role, ...]] = (_CASE, *map(_of_profiles, Dissolution.roles))
    tables: ClassVar[Mapping[str, tuple[Role, ...]]] = {
        "composition": (
            Role("ingredient", ("component", "excipient")),
            _CASE,
            Role("treatment", ("product", "formulation"), required=False),
            _of_profiles(next(role for role in Dissolution.roles if role.name == "strength")),
            Role("role", ("function",)),
            _number("amount", "mg", "mg", "quantity", required=True),
            Role("affects_absorption", kind="flag", required=False),
        ),
        "solubility": (
            _number("solubility", "mg/mL", "solubility mg ml", required=True),
            _CASE,
            Role("ph", kind="number"),
            _number("highest_dose", "mg", "highest dose mg"),
            _number("highest_strength", "mg", "highest strength mg"),
            _number("absorbed", "%", "absorbed percent"),
            _number("degraded", "%", "degraded percent"),
        ),
        "kinetics": (
            Role("auc", ("AUCt", "AUC0-t", "AUClast", "mean AUC", "AUCinf"), kind="number"),
            _CASE,
            Role("dose", ("strength",), kind="number"),
        ),
    }

    def describe(self) -> str:
        return "a checklist for a biowaiver"

    def examples(self) -> list[Traversable]:
        return example_folders("ema-2010-strengths", "ich-m9-bcs")

    def comparisons(self, data: Dataset, settings: WaiverSettings) -> list[Endpoint]:
        check(dossier := Dossier(data, settings))
        rows = np.zeros(len(data))  # Every row enters, and the items read the tables themselves.
        bcs = Endpoint(_BY_CLASS, rows)
        if not (waived := tuple(dossier.waived())) or dossier.studied is None:
            return [Endpoint(_OF_STRENGTHS, rows), bcs]
        return [
            Endpoint(_OF_STRENGTHS, rows, waived, reference=dossier.label(dossier.studied)),
            bcs,
        ]

    def assumptions(self, data: Dataset, settings: WaiverSettings) -> Iterator[Assumption]:
        dossier, first = Dossier(data, settings), dict[str, Assumption]()
        yield Assumption(f"{settings.release} release")
        for rows in split_by(data, "medium").values() if dossier.profiles else ():
            for each in of_profiles.assumptions_of(as_products(dossier, rows)):
                if each.words not in first or not first[each.words].doubt:
                    first[each.words] = each
        yield from first.values()

    def findings(self, parts: Sequence[JudgedPart]) -> Iterator[Finding]:
        first = parts[0].assessments[0].result
        if first.metric == _OF_STRENGTHS and first.criteria and parts[0].settings.studied is None:
            message = "The highest strength was taken for the studied one." + advice(
                " To name another, write studied under [biowaiver] in the study file."
            )
            remedies = (plugin.Remedy("biowaiver.studied"),)
            yield Finding("highest-strength", "note", message, remedies=remedies)
        for part in parts:
            dossier = Dossier(part.data, part.settings)
            media = split_by(as_products(dossier, part.data), "medium") if dossier.profiles else {}
            yield from of_profiles.copied_blocks(media.items())
            for medium, rows in media.items():
                own = attrs.evolve(part, data=rows)
                yield from (_at(medium, each) for each in of_profiles.warnings(own))
            for each in part.assessments:
                yield from _about_profiles(each)

    def overview(self, parts: Sequence[JudgedPart]) -> Iterable[plugin.Table]:
        return sections.checklists(parts)

    def sections(self, part: JudgedPart) -> Iterable[plugin.Block]:
        return sections.chapters(part)


def _at(where: str, finding: Finding) -> Finding:
    return attrs.evolve(finding, message=f"{where}: " + finding.message) if where else finding


def _about_profiles(assessment: plugin.Assessment) -> Iterator[Finding]:
    """Pass on the warnings that a study of dissolution would give, such as those of rounding."""
    result = assessment.result
    for where, judged in sections.compared_in(assessment):
        for each in (each for each in cautions(judged) if each.severity != "note"):
            yield attrs.evolve(_at(where, each), test=result.test, scope=result.scope)
