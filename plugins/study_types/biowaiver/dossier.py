"""The tables of a biowaiver, and the strengths and products that they hold."""

import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

import attrs
import numpy as np

from bioeq_engine.numerics import FloatArray
from bioeq_engine.plugin import Comparison, Dataset, EstimationError

from .settings import WaiverSettings

COAT, TRACES = ("coating", "shell"), ("colour", "flavour", "preservative")
LIMITED = (
    *("filler", "starch", "disintegrant", "binder"),
    *("stearate", "lubricant", "talc", "glidant"),
)
_FUNCTIONS = ("active", *LIMITED, "other", *COAT, *TRACES)
_SPELLINGS = {"api": "active", "diluent": "filler", "color": "colour", "flavor": "flavour"}
# These have narrower limits than others of their function, so they must not hide among those.
_OWN_ROLES = {
    ("lubricant", "stearate"): re.compile(r"(magnesium|calcium|mg|ca)\W*stearate"),
    ("glidant", "talc"): re.compile(r"\btalc"),
}
_STRENGTH = re.compile(r"(\d+(?:\.\d+|,\d{1,2})?(?:[eE][+-]?\d{1,2})?)\s*([^\W\d]*)")


class Ingredient(NamedTuple):
    name: str
    role: str


Amounts: TypeAlias = dict[Ingredient, float]


def core_weight(amounts: Amounts) -> float:
    return sum(mg for each, mg in amounts.items() if each.role not in COAT)


def names(ingredients: set[Ingredient]) -> str:
    return ", ".join(f"{each.name} ({each.role})" for each in sorted(ingredients))


def _plain(text: str) -> str:
    """Spell a name so that case, spacing and a full stop at its end make no difference."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split()).rstrip(".")


def ingredients_of(table: Dataset) -> list[Ingredient]:
    """Return each row's ingredient. A role that is unknown, or hides a narrower one, is refused."""
    roles = np.array([_SPELLINGS.get(each, each) for each in map(_plain, table["role"].tolist())])
    if (unknown := ~np.isin(roles, _FUNCTIONS)).any():
        problem = f"this is no known role. Write one of: {', '.join(_FUNCTIONS)}."
        raise table.error("unknown-role", problem, unknown, "role")
    called = list(map(_plain, table["ingredient"].tolist()))
    for (wider, own), pattern in _OWN_ROLES.items():
        if (hidden := (roles == wider) & [bool(pattern.search(name)) for name in called]).any():
            problem = f"this {wider} has a limit of its own. Give it the role {own}."
            raise table.error("unknown-role", problem, hidden, "role")
    return list(map(Ingredient, called, roles.tolist()))


def amounts_of(table: Dataset) -> Amounts:
    """Return one formulation. An amount of zero says that the ingredient is absent."""
    pairs = zip(ingredients_of(table), table["amount"].tolist(), strict=True)
    return {each: mg for each, mg in sorted(pairs) if mg}


def strengths_of(table: Dataset) -> FloatArray:
    """Return each row's strength, so that `20`, `20.0` and `20 mg` are one. Without any, NaN."""
    if "strength" not in table:
        return np.full(len(table), np.nan)
    matches = [_STRENGTH.fullmatch(label) for label in table["strength"].tolist()]
    values = np.array([float(match[1].replace(",", ".")) if match else 0.0 for match in matches])
    if not values.all():
        problem = "a strength must be one number above zero, such as 20 or 2.5 mg. Correct it."
        raise table.error("not-a-number", problem, values == 0, "strength")
    return values


def _strength_units(table: Dataset) -> set[str]:
    labels = set(table["strength"].tolist()) if "strength" in table else ()
    return {match[2].lower() for match in map(_STRENGTH.fullmatch, labels) if match and match[2]}


def by_strength(table: Dataset) -> Iterator[tuple[float | None, Dataset]]:
    """Yield the rows of each strength, the highest first; or all rows, if none is named."""
    if "strength" not in table:
        yield None, table
        return
    strengths = strengths_of(table)
    for strength in np.unique(strengths)[::-1].tolist():
        yield strength, table.where(strengths == strength)


@attrs.frozen(eq=False)
class Dossier:
    """One part of a biowaiver. `reference` is the label of the reference product."""

    data: Dataset
    settings: WaiverSettings
    reference: str = "R"

    @classmethod
    def of(cls, comparison: Comparison | None) -> "Dossier":
        if not (comparison and comparison.dataset and type(comparison.settings) is WaiverSettings):
            raise EstimationError("a checklist needs the data of a biowaiver")
        layout = comparison.design.layout
        reference = "R" if layout.is_one_group else layout.reference
        dossier = cls(comparison.dataset, comparison.settings, reference)
        for table in (each for each in dossier.of_products() if "treatment" in each):
            if len(tests := sorted(set(table["treatment"].tolist()) - {reference})) > 1:
                problem = (
                    f"a checklist covers one test product, and {' and '.join(tests)} are not the "
                    f"reference {reference}. Keep one, and give any strength its own column."
                )
                raise table.error("several-tests", problem, role="treatment")
        return dossier

    @property
    def profiles(self) -> Dataset | None:
        return self.data if "dissolved" in self.data else None

    @property
    def composition(self) -> Dataset | None:
        return self.data.table("composition")

    def of_products(self) -> list[Dataset]:
        """Return the tables that describe products."""
        return [each for each in (self.profiles, self.composition) if each is not None]

    def rows(
        self, table: Dataset | None, strength: float | None = None, *, reference: bool = False
    ) -> Dataset | None:
        """Return the rows of the test product or of the reference, if the table has any."""
        if table is None:
            return None
        labels = table["treatment"] if "treatment" in table else np.full(len(table), "")
        own = (labels == self.reference) == reference
        if strength is not None:
            own &= strengths_of(table) == strength
        return table.where(own) if own.any() else None

    def strengths(self) -> list[float]:
        """Return the strengths that any table names, the highest first."""
        found = (strengths_of(table) for table in self.of_products() if "strength" in table)
        return sorted({each for own in found for each in own.tolist()}, reverse=True)

    @property
    def studied(self) -> float | None:
        return self.settings.studied or next(iter(self.strengths()), None)

    def waived(self) -> dict[str, float]:
        """Return the strengths without a study of their own, by their labels."""
        studied = {self.studied, *self.settings.also_studied}
        return {self.label(each): each for each in self.strengths() if each not in studied}

    def units(self) -> list[str]:
        """Return the units in which the tables give strengths."""
        return sorted({unit for table in self.of_products() for unit in _strength_units(table)})

    def label(self, strength: float) -> str:
        return " ".join([f"{strength:g}", *self.units()[:1]])

    def pair(self, comparison: Comparison) -> tuple[float, float]:
        """Return the strength that a comparison waives, and the studied one."""
        if self.studied is None or (waived := self.waived().get(comparison.test)) is None:
            raise EstimationError(
                "the data have no strength beside the studied one. Give the profiles or the "
                "composition of each, with a column strength"
            )
        return waived, self.studied

    def both_products(
        self, table: Dataset | None
    ) -> Iterator[tuple[str, Dataset | None, Dataset | None]]:
        """Yield the test's and the reference's rows at each strength, with words that name it."""
        strengths = self.strengths()
        if table is not None and "strength" not in table and len(strengths) > 1:
            problem = "other data have several strengths, so these need a column strength too."
            raise table.error("missing-column", problem)
        for strength in strengths if len(strengths) > 1 else [None]:
            words = "" if strength is None else f"strength {self.label(strength)}"
            yield words, self.rows(table, strength), self.rows(table, strength, reference=True)
