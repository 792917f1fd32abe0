"""Whether the drug's kinetics let one study cover another strength."""

from typing import ClassVar

import attrs

from bioeq_engine.plugin import Case, Comparison, Limits

from ...methods.parameters import LOWER_RATIO, UPPER_RATIO
from ..dose_proportionality.adjusted_means import Ratios, margin_of, other_readings
from .dossier import Dossier
from .items import Answer, Item


@attrs.frozen(kw_only=True)
class LinearKinetics(Item):
    """Kinetics are linear if the ratio of dose-adjusted mean AUCs is from `lower` to `upper`.

    A steeper rise needs a study at the highest strength. With `both_extremes`, a smaller rise is
    covered by studies on both sides of the waived strength.
    """

    name: ClassVar[str] = "linear-kinetics"

    lower: float = attrs.field(validator=LOWER_RATIO)
    upper: float = attrs.field(validator=UPPER_RATIO)
    both_extremes: bool = False

    def describe(self) -> str:
        return (
            f"the dose-adjusted mean AUC is {self.lower:.0%} to {self.upper:.0%} of that at the "
            "studied strength; or it rises more than in proportion, and the highest was studied"
            + "; or it rises less, and the highest and the lowest were studied"
            * self.both_extremes
        )

    def answer(self, dossier: Dossier, comparison: Comparison, case: Case) -> Answer:
        waived, studied = dossier.pair(comparison)
        kind, found = self._kind(dossier, waived, studied)
        every, own = dossier.strengths(), {studied, *dossier.settings.also_studied}
        has_highest = max(own) >= every[0]
        if kind == "linear" and not has_highest:
            warning = "The study is normally made at the highest strength. Justify the choice."
            return attrs.evolve(found, warnings=(*found.warnings, warning))
        if kind in (None, "linear"):
            return found
        if kind == "more-than-proportional":
            met, needs = has_highest, "a study at the highest strength"
        elif self.both_extremes:
            met = has_highest and min(own) <= every[-1]
            needs = "studies at the highest and the lowest strength"
        else:
            met, needs = False, "a study at this strength"
        words = f"{found.words}. The rise is {str(kind).replace('-', ' ')}, which needs {needs}"
        return attrs.evolve(found, met=met, words=words)

    def _kind(self, dossier: Dossier, waived: float, studied: float) -> tuple[str | None, Answer]:
        """Return how exposure rises: by the AUCs at both strengths, or else as declared."""
        table, declared = dossier.data.table("kinetics"), dossier.settings.kinetics
        if table is None or not {waived, studied} <= set(table["dose"].tolist()):
            if declared is None:
                words = f"give the AUCs at {waived:g} and {studied:g}, or declare kinetics"
                return None, Answer(None, words, basis="declared")
            return declared, Answer(True, f"kinetics are {declared}", basis="declared")
        ratios = Ratios.of(table["dose"], table["auc"], waived, studied)
        limits = Limits(self.lower, self.upper)
        is_steeper = (ratios.arithmetic < 1) == (waived < studied)
        kind = f"{'more' if is_steeper else 'less'}-than-proportional"
        kind = "linear" if margin_of(ratios.arithmetic, limits) <= 0 else kind
        is_overruled = declared not in (None, kind)
        differs = f"The AUCs overrule the declared {declared} rise." if is_overruled else None
        return kind, Answer(
            True,
            f"the dose-adjusted mean AUC is {ratios.arithmetic:.2%} of that at {studied:g}, "
            f"against {self.lower:.0%} to {self.upper:.0%}",
            {"ratio": ratios.arithmetic, "geometric_ratio": ratios.geometric},
            warnings=tuple(filter(None, [other_readings([ratios], limits), differs])),
        )
