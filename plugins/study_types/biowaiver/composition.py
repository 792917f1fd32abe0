"""Whether another strength's composition follows from that of the studied one."""

from decimal import Decimal
from typing import ClassVar

import attrs

from bioeq_engine.plugin import Case, Comparison

from ...methods.own_scale import ALLOWANCE
from ..dissolution.thresholds import UPPER, in_words, meets
from .dossier import COAT, Amounts, Dossier, Ingredient, amounts_of, core_weight, names
from .items import Answer, Item

_APPEARANCE = (*COAT, "colour", "flavour")
# Our own bound. Rounding may explain a larger share of an amount, but then hides a real change.
_LARGEST_ROUNDING = 0.05


def _half_digit(*amounts: float) -> float:
    """Return the most by which rounding moved amounts that were printed with like decimals."""
    last = min(int(Decimal(f"{each:.9g}").as_tuple().exponent) for each in amounts)
    return 0.5 * 10.0 ** min(last, 0)


def _drug(amounts: Amounts) -> float:
    return sum(mg for each, mg in amounts.items() if each.role == "active")


@attrs.frozen(kw_only=True)
class ProportionalComposition(Item):
    """Each ingredient has the same ratio to the drug; or the drug's `low_content` allows less.

    Then only the filler may change. It must make up for the drug, unless `total_weight` says by
    how many per cent the weight may change.
    """

    name: ClassVar[str] = "proportional-composition"

    low_content: str = attrs.field(validator=UPPER)
    total_weight: str | None = attrs.field(default=None, validator=UPPER)

    def describe(self) -> str:
        rest = "no excipient changes but a filler that makes up the difference"
        if self.total_weight:
            change = in_words(self.total_weight)
            rest = f"only drug and filler change, and the total weight changes by {change}%"
        return (
            "both strengths have the same ingredients, each in the same ratio to the drug; or the "
            f"drug is {in_words(self.low_content)}% of both cores, and {rest}"
        )

    def answer(self, dossier: Dossier, comparison: Comparison, case: Case) -> Answer:
        whole, (waived, studied) = [], dossier.pair(comparison)
        for strength in (waived, studied):
            if (rows := dossier.rows(dossier.composition, strength)) is None:
                return Answer(None, f"give the composition of the strength {strength:g}")
            whole.append(amounts_of(rows))
        ignored = _APPEARANCE if dossier.settings.release == "immediate" else ()
        own, base = ({k: v for k, v in each.items() if k.role not in ignored} for each in whole)
        figures = {"largest_active_percent": max(100 * _drug(e) / core_weight(e) for e in whole)}
        if unshared := own.keys() ^ base.keys():
            return Answer(False, f"only one strength has {names(unshared)}", figures)
        # The strengths are exact, and the amount of a salt is rounded.
        off, coarse = _out_of_ratio(own, base, waived / studied)
        if not off and not coarse:
            words = "each ingredient has the same ratio to the drug"
            return Answer(True, words, figures | {"proportional": 1})
        if sum(each.role == "active" for each in own) > 1:
            return Answer(None, "a combination that is not proportional is not judged here")
        low = self._low_content(whole, own, base, figures["largest_active_percent"])
        if low.met:
            return attrs.evolve(low, figures=figures | {"proportional": 0})
        if not off:
            return Answer(None, f"give more digits, to show the ratio of {names(coarse)}", figures)
        return Answer(
            False, f"the ratio to the drug differs for {names(off)}; {low.words}", figures
        )

    def _low_content(
        self, whole: list[Amounts], own: Amounts, base: Amounts, share: float
    ) -> Answer:
        content = f"the drug is up to {share:.4g}% of the core"
        if not meets(share, self.low_content):
            return Answer(False, f"{content}, which is not {in_words(self.low_content)}%")
        changed = {each for each in own if own[each] != base[each] and each.role != "active"}
        if others := {each for each in changed if each.role != "filler"}:
            return Answer(False, f"{content}, but more than the filler changes: {names(others)}")
        if self.total_weight:
            change = 100 * abs(sum(whole[0].values()) / sum(whole[1].values()) - 1)
            words = f"{content}, and the total weight changes by {change:.4g}%"
            met = bool(meets(change, self.total_weight))
            return Answer(met, f"{words}, which must be {in_words(self.total_weight)}%")
        if not changed:
            return Answer(True, f"{content}, and no excipient changes")
        rounding = sum(_half_digit(own[each], base[each]) for each in changed)
        if abs(sum(own.values()) - sum(base.values())) > rounding + ALLOWANCE:
            return Answer(False, f"{content}, but the filler does not just make up the difference")
        return Answer(True, f"{content}, and only the filler changes, to make up the difference")


def _out_of_ratio(
    own: Amounts, base: Amounts, factor: float
) -> tuple[set[Ingredient], set[Ingredient]]:
    """Return the ingredients that are out of ratio, and those printed too coarsely to tell."""
    off, coarse = set(), set()
    for each, mg in own.items():
        gap = abs(mg - factor * base[each]) - ALLOWANCE
        if gap > _half_digit(mg, base[each]) * (1 + factor):
            off.add(each)
        elif gap > _LARGEST_ROUNDING * mg:
            coarse.add(each)
    return off, coarse
