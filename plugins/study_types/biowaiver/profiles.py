"""The items about dissolution: between strengths, against the reference, and its method."""

from abc import abstractmethod
from typing import ClassVar

import attrs
import numpy as np

from bioeq_engine.plugin import Case, Comparison, Dataset, LimitFunction

from ...methods.parameters import between
from ..dissolution.criteria import PASS_WITHOUT_F2, WITH_F2, SimilarProfiles
from ..dissolution.f2 import F2
from ..dissolution.profiles import Pair, Product
from ..dissolution.steps import VeryRapid
from ..dissolution.thresholds import meets
from .dossier import Dossier
from .drug import ByClass
from .items import Answer, Checklist, Item, all_of
from .media import InMedium, in_media, lacking_media

_NO_SINK = "no_sink_conditions"
_RPM = between(0, 1000, "Write revolutions per minute, such as 50.")
# On these routes the profiles are complete, and have enough units.
_COMPLETE = (*PASS_WITHOUT_F2, *WITH_F2, "slower-test", "too-few-points")


class OfProfiles(Item):
    """An item that compares profiles with the estimator `f2`, by the agency's `procedure`.

    The metric's limits and alpha are those of f2.
    """

    f2: F2
    procedure: SimilarProfiles

    @abstractmethod
    def compare(self, case: Case) -> dict[str, list[InMedium]]:
        """Return the comparisons in each medium, by the words that name each series of them."""

    def compared(self, comparison: Comparison, case: Case) -> dict[str, list[InMedium]]:
        return comparison.once(_compared, self, case.limit_function, float(case.alpha))

    def _in_media(self, case: Case, test: Dataset | None, base: Dataset | None) -> list[InMedium]:
        return list(in_media(case, self.f2, self.procedure, (test, base))) if test and base else []

    def _in_all_media(self, dossier: Dossier, found: list[InMedium], own: list[Answer]) -> Answer:
        lacking = lacking_media(dossier, self.procedure, [each.medium for each in found])
        marked = (attrs.evolve(a, words="NOT MET: " * (a.met is False) + a.words) for a in own)
        return all_of([*(a.at(e.where) for e, a in zip(found, marked, strict=True)), *lacking])

    def _similarity(self) -> str:
        similar = f"Profiles are similar if {self.procedure.describe()}"
        return f"The comparison is by {self.f2.describe()}. {similar}"


def _compared(
    comparison: Comparison, item: OfProfiles, limits: LimitFunction, alpha: float
) -> dict[str, list[InMedium]]:
    return item.compare(Case(Checklist().fit(comparison), limits, alpha, comparison))


@attrs.frozen(kw_only=True)
class SimilarStrengths(OfProfiles):
    """The strength dissolves like the biobatch in every medium.

    With `without_sink`, a declared lack of sink conditions lets the reference product at that
    strength take the biobatch's place.
    """

    name: ClassVar[str] = "similar-strengths"

    f2: F2
    procedure: SimilarProfiles
    without_sink: bool = False

    def describe(self) -> str:
        other = ", or without sink conditions the reference's at that strength" * self.without_sink
        return f"in every medium, the profile is like the biobatch's{other}. {self._similarity()}"

    def facts(self) -> tuple[str, ...]:
        return (_NO_SINK,) if self.without_sink else ()

    def compare(self, case: Case) -> dict[str, list[InMedium]]:
        assert case.comparison is not None
        dossier = Dossier.of(case.comparison)
        waived, studied = dossier.pair(case.comparison)
        test, base = (dossier.rows(dossier.profiles, each) for each in (waived, studied))
        if base and (biobatch := dossier.settings.biobatch):
            base = base.where(base["batch"] == biobatch)
        found = self._in_media(case, test, base)
        if self.without_sink and dossier.settings.declared.get(_NO_SINK):
            others = self._in_media(
                case, test, dossier.rows(dossier.profiles, waived, reference=True)
            )
            found = _with_reference(found, others)
        return {"": found}

    def answer(self, dossier: Dossier, comparison: Comparison, case: Case) -> Answer:
        if not (found := self.compared(comparison, case)[""]):
            return Answer(None, "give the profiles of both strengths")
        return self._in_all_media(dossier, found, [each.similar for each in found])


def _with_reference(found: list[InMedium], others: list[InMedium]) -> list[InMedium]:
    """Put the comparison with the reference in each medium in which only that is similar."""

    def is_similar(every: list[InMedium], medium: str) -> bool:
        return {each.similar.met for each in every if each.medium == medium} == {True}

    media = {each.medium for each in found}
    replaced = {m for m in media if not is_similar(found, m) and is_similar(others, m)}
    words = "against the reference for want of sink conditions"
    new = (attrs.evolve(e, where=f"{e.where}, {words}") for e in others if e.medium in replaced)
    return sorted([*(e for e in found if e.medium not in replaced), *new], key=lambda e: e.medium)


@attrs.frozen(kw_only=True)
class RapidDissolution(ByClass, OfProfiles):
    """Both products dissolve very rapidly; or in class I, as `rapid` says and alike."""

    name: ClassVar[str] = "rapid-dissolution"

    f2: F2
    procedure: SimilarProfiles = attrs.field()
    rapid: VeryRapid

    @procedure.validator
    def _knows_very_rapid(self, _: object, procedure: SimilarProfiles) -> None:
        if procedure.very_rapid is None:
            raise ValueError("the procedure needs a table very_rapid.")

    def describe(self) -> str:
        return (
            "at each strength and in every medium, both products dissolve very rapidly; or in "
            f"class I, {self.rapid.condition()} and the profiles are similar. {self._similarity()}"
        )

    def compare(self, case: Case) -> dict[str, list[InMedium]]:
        dossier = Dossier.of(case.comparison)
        pairs = dossier.both_products(dossier.profiles)
        return {where: self._in_media(case, test, reference) for where, test, reference in pairs}

    def answer(self, dossier: Dossier, comparison: Comparison, case: Case) -> Answer:
        def at_strength(found: list[InMedium]) -> Answer:
            if not found:
                return Answer(None, "give the profiles of the test and of the reference")
            own = [self.for_class(dossier, *self._in_both_classes(each)) for each in found]
            return self._in_all_media(dossier, found, own)

        every = self.compared(comparison, case)
        return all_of(at_strength(found).at(where) for where, found in every.items())

    def _in_both_classes(self, each: InMedium) -> tuple[Answer, Answer]:
        judged = each.judged
        if judged is None or judged.route not in _COMPLETE or judged.route == "very-rapid":
            return each.similar, each.similar
        assert self.procedure.very_rapid is not None
        third = _in_time(judged.estimate.pair, self.procedure.very_rapid)
        first = all_of([_in_time(judged.estimate.pair, self.rapid), each.similar])
        if third.met is not False:  # It may be very rapid, but the samples do not show that.
            return (first if first.met else third), attrs.evolve(third, met=None)
        return first, attrs.evolve(
            third, words=f"class III needs very rapid dissolution: {third.words}"
        )


def _in_time(pair: Pair, step: VeryRapid) -> Answer:
    """Say whether both products release enough in time. Nothing is interpolated."""
    if all(step.holds(each) for each in pair):
        return Answer(True, step.condition())
    at = int(np.searchsorted(pair.times, step.minutes))

    def is_slow(product: Product) -> bool:
        is_exact = pair.times[at] == step.minutes
        return not (step.holds(product) if is_exact else meets(product.mean[at], step.released))

    if at == len(pair.times) or not any(map(is_slow, pair)):
        return Answer(None, f"give a sample at {step.minutes:g} min")
    test, reference = (each.mean[at] for each in pair)
    words = (
        f"at {pair.times[at]:g} min the test has {test:.2f}% and the reference {reference:.2f}%, "
        f"so it is not true that {step.condition()}"
    )
    return Answer(False, words, {"test": test, "reference": reference, "minutes": pair.times[at]})


@attrs.frozen(kw_only=True)
class DissolutionMethod(Item):
    """The method has the `paddle` or the `basket` at that speed, and at most `volume` mL."""

    name: ClassVar[str] = "dissolution-method"

    paddle: float = attrs.field(validator=_RPM)
    basket: float = attrs.field(validator=_RPM)
    volume: float = attrs.field(validator=between(1, 10_000, "Write mL, such as 900."))

    def describe(self) -> str:
        return (
            f"the method has a paddle at {self.paddle:g} rpm or a basket at {self.basket:g} rpm, "
            f"at most {self.volume:g} mL, and no surfactant"
        )

    def answer(self, dossier: Dossier, comparison: Comparison, case: Case) -> Answer:
        if (own := dossier.settings.method) is None:
            words = "declare the method: its apparatus, rpm, volume and surfactant"
            return Answer(None, words, basis="declared")
        speeds = {"paddle": self.paddle, "basket": self.basket}
        met = speeds.get(own.apparatus) == own.rpm and own.volume <= self.volume
        words = (
            f"{own.apparatus} at {own.rpm:g} rpm, in {own.volume:g} mL "
            f"{'with' if own.surfactant else 'without'} surfactant"
        )
        met = met and not own.surfactant
        return Answer(
            met, words if met else f"{words}. The rule: {self.describe()}", basis="declared"
        )
