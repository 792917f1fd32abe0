"""Alpha adjusters."""

from typing import ClassVar

import attrs

from bioeq_engine.plugin import AlphaAdjuster, AlphaContext, Fragment, controlling_alpha

from ..programs import built_in
from .parameters import between


@attrs.frozen
class FixedAlpha(AlphaAdjuster):
    """A level set beforehand, such as 0.05, or Pocock's 0.0294 for two stages."""

    name: ClassVar[str] = "fixed"

    level: float = attrs.field(validator=between(0, 0.5, "A level of 0.05 gives the 90% interval."))

    def describe(self) -> str:
        return f"{self.level:g} for each one-sided test, a {100 * (1 - 2 * self.level):g}% interval"

    def fragment(self) -> Fragment:
        return built_in("fixed_alpha")

    def nominal(self) -> float:
        return self.level

    def alpha(self, context: AlphaContext) -> float:
        return self.level


@attrs.frozen
class Bonferroni(FixedAlpha):
    name: ClassVar[str] = "bonferroni"

    def describe(self) -> str:
        return f"{self.level:g} divided by the number of test products (Bonferroni)"

    def fragment(self) -> Fragment:
        return built_in("bonferroni_alpha")

    def alpha(self, context: AlphaContext) -> float:
        return self.level / context.tests


@attrs.frozen
class WorstCase(FixedAlpha):
    """The alpha that holds the type I error at every CV, after Muñoz Gutiérrez (2017)."""

    name: ClassVar[str] = "worst-case"

    def describe(self) -> str:
        return (
            f"the largest that keeps the type I error at {self.level:g} whatever the true CV, in "
            "complete data of the study's size with equally variable products"
        )

    def alpha(self, context: AlphaContext) -> float:
        return controlling_alpha(context, self.level)


@attrs.frozen
class ObservedCv(FixedAlpha):
    """The alpha that holds the type I error at the observed CVwR.

    After Labes and Schütz (2016). The true CVwR is not known, so some inflation can remain.
    """

    name: ClassVar[str] = "observed-cv"

    def describe(self) -> str:
        return (
            f"the largest that would keep the type I error at {self.level:g} if the observed CVwR "
            "were the true one, in complete data of the study's size with equally variable products"
        )

    def alpha(self, context: AlphaContext) -> float:
        if not context.rule.scaled or (variance := context.estimate.within_reference) is None:
            return self.level
        return controlling_alpha(context, self.level, float(variance.sd))
