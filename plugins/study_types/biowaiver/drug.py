"""The drug's solubility and permeability, which give its BCS class."""

from typing import Any, ClassVar

import attrs
import numpy as np

from bioeq_engine.numerics import FloatArray
from bioeq_engine.plugin import Case, Comparison, Dataset

from ...methods.own_scale import ALLOWANCE
from ...methods.parameters import between
from ..common.rows import numbers_or_nan
from ..common.wording import listing
from ..dissolution.thresholds import LOWER, UPPER, in_words, meets
from .dossier import Dossier
from .items import Answer, Item, all_of, declaration

_PH: Any = attrs.validators.and_(
    attrs.validators.min_len(2), attrs.validators.deep_iterable(between(0, 14, "Write a pH."))
)
_NO_TABLE = "give a table of solubility"
_JUSTIFIED, _CACO2 = "highest_dose_justified", "caco2_high"
_JUSTIFICATION = "further data justify the waiver, although only the highest strength dissolves"
_REPLICATED, _STABLE = "solubility_replicated", "drug_stable"


def stated(table: Dataset | None, role: str) -> float | None:
    """Return a figure about the drug, which one row or every row may give."""
    if table is None or role not in table:
        return None
    values = table[role]
    if len(distinct := np.unique(values[known := ~np.isnan(values)])) > 1:
        problem = "the drug has only one such figure, but the rows differ. Correct them."
        raise table.error("contradiction", problem, known, role)
    return float(distinct[0]) if len(distinct) else None


def replicates_by_ph(table: Dataset, ph: tuple[float, ...]) -> dict[float, FloatArray]:
    """Return the solubilities at each pH from the lowest of these to the highest."""
    levels = (each for each in np.unique(table["ph"]).tolist() if min(ph) <= each <= max(ph))
    return {each: np.sort(table["solubility"][table["ph"] == each]) for each in levels}


@attrs.frozen(kw_only=True)
class HighSolubility(Item):
    """The highest single dose dissolves in `volume` mL, at each `ph` and at any between them."""

    name: ClassVar[str] = "high-solubility"

    volume: float = attrs.field(validator=between(1, 10_000, "Write mL, such as 250."))
    ph: tuple[float, ...] = attrs.field(validator=_PH)

    def describe(self) -> str:
        return (
            f"the highest single dose dissolves in {self.volume:g} mL from pH {min(self.ph):g} to "
            f"{max(self.ph):g}; if only the highest strength does, that must be justified"
        )

    def questions(self) -> dict[str, str]:
        return {_JUSTIFIED: _JUSTIFICATION}

    def answer(self, dossier: Dossier, comparison: Comparison, case: Case) -> Answer:
        if (table := dossier.data.table("solubility")) is None:
            return Answer(None, _NO_TABLE)
        means = {ph: own.mean() for ph, own in replicates_by_ph(table, self.ph).items()}
        lacking = [f"{ph:g}" for ph in self.ph if ph not in means]
        more = [Answer(None, f"give the solubility at pH {listing(lacking)}")] if lacking else []
        if (dose := stated(table, "highest_dose")) is None:
            return all_of([Answer(None, "give the highest single dose, as highest_dose"), *more])
        if not means:
            return all_of(more)
        ph = min(means, key=means.__getitem__)
        return all_of(
            [self._at(dossier, dose, stated(table, "highest_strength"), ph, means[ph]), *more]
        )

    def _at(
        self, dossier: Dossier, dose: float, strength: float | None, ph: float, lowest: float
    ) -> Answer:
        figures = {"volume_ml": dose / lowest, "lowest_solubility": lowest, "at_ph": ph}
        words = f"{dose:g} mg need {dose / lowest:.5g} mL at pH {ph:g}, against {self.volume:g}"
        if dose / lowest <= self.volume + ALLOWANCE:
            return Answer(True, f"high solubility: {words}", figures)
        if strength is None or strength / lowest > self.volume + ALLOWANCE:
            return Answer(False, f"low solubility: {words}", figures)
        own = declaration(dossier, _JUSTIFIED, _JUSTIFICATION)
        return attrs.evolve(
            own, words=f"needs justification: {words}; {own.words}", figures=figures
        )


@attrs.frozen(kw_only=True)
class SolubilityData(Item):
    """Each solubility has its `replicates`, with any limit on their `cv`, and little `degraded`."""

    name: ClassVar[str] = "solubility-data"

    ph: tuple[float, ...] = attrs.field(validator=_PH)
    replicates: int = attrs.field(validator=attrs.validators.ge(2))
    cv: str | None = attrs.field(default=None, validator=UPPER)
    degraded: str = attrs.field(validator=UPPER)

    def describe(self) -> str:
        return f"{self._replicated()}, and {self._stable()}"

    def _replicated(self) -> str:
        cv = f" with a CV {in_words(self.cv)}%" if self.cv else ""
        return f"each solubility is the mean of {self.replicates} or more replicates{cv}"

    def _stable(self) -> str:
        return f"{in_words(self.degraded)}% of the drug degraded"

    def questions(self) -> dict[str, str]:
        return {_REPLICATED: self._replicated(), _STABLE: self._stable()}

    def answer(self, dossier: Dossier, comparison: Comparison, case: Case) -> Answer:
        if (table := dossier.data.table("solubility")) is None:
            return Answer(None, _NO_TABLE)
        return all_of([self._replicates(dossier, table), self._degradation(dossier, table)])

    def _replicates(self, dossier: Dossier, table: Dataset) -> Answer:
        own = list(replicates_by_ph(table, self.ph).values())
        if all(len(each) == 1 for each in own):  # The table has only means.
            return declaration(dossier, _REPLICATED, self._replicated())
        if (fewest := min(map(len, own))) < self.replicates:
            return Answer(False, f"one pH has only {fewest} of {self.replicates} replicates")
        cv = max(100 * each.std(ddof=1) / each.mean() for each in own)
        words = f"each pH has {fewest} or more replicates, with a CV of up to {cv:.3g}%"
        if self.cv and not meets(cv, self.cv):
            return Answer(False, f"{words}, which is not {in_words(self.cv)}%", {"largest_cv": cv})
        return Answer(True, words, {"largest_cv": cv})

    def _degradation(self, dossier: Dossier, table: Dataset) -> Answer:
        values = numbers_or_nan(table, "degraded")
        values = values[(min(self.ph) <= table["ph"]) & (table["ph"] <= max(self.ph))]
        most = float(np.nanmax(values, initial=0))
        met = bool(meets(most, self.degraded))
        if met and (np.isnan(values).any() or not len(values)):
            return declaration(dossier, _STABLE, self._stable())
        words = f"up to {most:g}% degraded, which must be {in_words(self.degraded)}%"
        return Answer(met, words, {"degraded": most})


def bcs_class(dossier: Dossier, absorbed: str) -> Answer:
    """Say whether the permeability is high, as in class I. Low permeability is class III."""
    share = stated(dossier.data.table("solubility"), "absorbed")
    caco2 = dossier.settings.declared.get(_CACO2)
    figures = {} if share is None else {"absorbed": share}
    is_high = share is not None and bool(meets(share, absorbed))
    if share is not None and (is_high or not caco2):
        words = f"{share:g}% is absorbed, which is {'not ' * (not is_high)}{in_words(absorbed)}%"
        return Answer(is_high, words, figures)
    if caco2 is None:
        return Answer(None, f"give the per cent absorbed, or declare {_CACO2} = true or false")
    words = f"{'a' if caco2 else 'no'} test in Caco-2 cells shows it to be high"
    return Answer(caco2, words, figures, basis="declared")


@attrs.frozen(kw_only=True)
class ByClass(Item):
    """An item that depends on the class. Permeability is high if so much is `absorbed`."""

    absorbed: str = attrs.field(validator=LOWER)

    def for_class(self, dossier: Dossier, first: Answer, third: Answer) -> Answer:
        """Choose the answer for the drug's class. While that is unknown, both must agree."""
        is_first = bcs_class(dossier, self.absorbed).met
        if is_first is not None:
            return first if is_first else third
        if third.met or first.met is False or first == third:
            return third if third.met else first
        return attrs.evolve(third, met=None, words=f"it depends on the class, and {third.words}")


@attrs.frozen(kw_only=True)
class Permeability(ByClass):
    """The permeability is known. Both classes can have a waiver, so either answer meets it."""

    name: ClassVar[str] = "permeability"

    def describe(self) -> str:
        return (
            f"the permeability is known: high if {in_words(self.absorbed)}% is absorbed or by a "
            "declared test in Caco-2 cells, and otherwise low"
        )

    def questions(self) -> dict[str, str]:
        return {_CACO2: "a test in Caco-2 cells shows the permeability to be high"}

    def answer(self, dossier: Dossier, comparison: Comparison, case: Case) -> Answer:
        if (found := bcs_class(dossier, self.absorbed)).met is None:
            return found
        kind = "high, so class I applies" if found.met else "low, so class III applies"
        figures = {**found.figures, "high": found.met}
        return attrs.evolve(found, met=True, words=f"{kind}: {found.words}", figures=figures)
