"""The test's excipients against the reference's, for a waiver by the BCS."""

from abc import abstractmethod
from typing import ClassVar

import attrs
import numpy as np

from bioeq_engine.plugin import Case, Comparison, Dataset

from ...methods.own_scale import ALLOWANCE
from ...methods.parameters import between
from ..common.rows import numbers_or_nan
from .dossier import COAT, LIMITED, TRACES, Dossier, amounts_of, core_weight, ingredients_of, names
from .drug import ByClass
from .items import Answer, Item, all_of

_FLAG = "affects_absorption"
_PERCENT = between(0, 100, "Write a percentage, such as 10.")


class _OfBothProducts(Item):
    """An item that sets the two compositions side by side, at each strength."""

    @abstractmethod
    def compare(self, test: Dataset, reference: Dataset) -> Answer: ...

    def answer(self, dossier: Dossier, comparison: Comparison, case: Case) -> Answer:
        lacking = Answer(None, "give the composition of the test and of the reference")
        return all_of(
            (self.compare(test, reference) if test and reference else lacking).at(where)
            for where, test, reference in dossier.both_products(dossier.composition)
        )


@attrs.frozen(kw_only=True)
class AbsorptionExcipients(_OfBothProducts):
    """Excipients that may affect absorption are the same, and differ by at most `percent`.

    Each difference is a per cent of the reference's amount. Their sum must keep the limit too.
    """

    name: ClassVar[str] = "absorption-excipients"

    percent: float = attrs.field(validator=_PERCENT)

    def describe(self) -> str:
        return (
            "the excipients that may affect absorption are the same, and their differences from "
            f"the reference's amounts add up to at most {self.percent:g}%"
        )

    def compare(self, test: Dataset, reference: Dataset) -> Answer:
        flags = [
            (each, flag)
            for rows in (test, reference)
            for each, flag in zip(ingredients_of(rows), numbers_or_nan(rows, _FLAG), strict=True)
            if each.role != "active"
        ]
        marked = {each.name for each, flag in flags if flag == 1}
        own, base = ({name: _total(rows, name) for name in marked} for rows in (test, reference))
        if unshared := sorted(name for name in marked if bool(own[name]) != bool(base[name])):
            return Answer(False, f"only one product has {', '.join(unshared)}")
        gaps = {
            name: 100 * abs(own[name] / base[name] - 1) for name in sorted(marked) if base[name]
        }
        total = sum(gaps.values())
        met, figures = total <= self.percent + ALLOWANCE, {"absorption_sum": total}
        if met and any(np.isnan(flag) for _, flag in flags):
            return Answer(None, "say of each excipient whether it affects_absorption", figures)
        if not gaps:
            return Answer(True, "no excipient is marked as one that may affect absorption", figures)
        listed = ", ".join(f"{name} {gap:.4g}%" for name, gap in gaps.items())
        words = f"the differences ({listed}) add up to {total:.4g}%, against {self.percent:g}%"
        return Answer(met, words, figures)


def _total(rows: Dataset, name: str) -> float:
    """Add up an excipient that has several roles."""
    return sum(mg for each, mg in amounts_of(rows).items() if each.name == name)


@attrs.frozen(kw_only=True)
class SimilarExcipients(ByClass, _OfBothProducts):
    """In class III, the excipients are the same, and their shares of the core differ little.

    `points` gives each role's limit, and `total` that for all, in percentage points.
    """

    name: ClassVar[str] = "similar-excipients"

    points: dict[str, float] = attrs.field(
        validator=attrs.validators.deep_mapping(attrs.validators.in_(LIMITED), _PERCENT),
        hash=False,
    )
    total: float = attrs.field(validator=_PERCENT)

    def describe(self) -> str:
        limits = ", ".join(f"{role} {limit:g}" for role, limit in self.points.items())
        return (
            "in class III, the excipients are the same, and their shares of the core differ by at "
            f"most these points: {limits}, and {self.total:g} in all"
        )

    def answer(self, dossier: Dossier, comparison: Comparison, case: Case) -> Answer:
        third = _OfBothProducts.answer(self, dossier, comparison, case)
        if third.met is not None:
            third = attrs.evolve(third, figures={**third.figures, "met_in_class_3": third.met})
            third = attrs.evolve(third, words=f"in class III, {third.words}")
        first = Answer(True, "class I sets no limits on other excipients", third.figures)
        return self.for_class(dossier, first, third)

    def compare(self, test: Dataset, reference: Dataset) -> Answer:
        own, base = (
            {k: 100 * mg / core_weight(each) for k, mg in each.items() if k.role not in COAT}
            for each in map(amounts_of, (test, reference))
        )
        points: dict[str, float] = {}
        for each in sorted(each for each in own.keys() | base.keys() if each.role != "active"):
            gap = abs(own.get(each, 0) - base.get(each, 0))
            points[each.role] = points.get(each.role, 0) + gap
        points["total"], limits = sum(points.values()), {**self.points, "total": self.total}
        figures = {f"points_{role}": value for role, value in points.items()}
        unshared = {e for e in own.keys() ^ base.keys() if e.role not in ("active", *TRACES)}
        if unshared:
            return Answer(False, f"only one product has {names(unshared)}", figures)
        over = [role for role in limits if points.get(role, 0) > limits[role] + ALLOWANCE]
        shown = over or [role for role in limits if points.get(role) or role == "total"]
        listed = ", ".join(f"{role} {points[role]:.4g} (limit {limits[role]:g})" for role in shown)
        return Answer(not over, f"the shares of the core differ by these points: {listed}", figures)
