"""The parameters that the estimators of a crossover share."""

from typing import Literal, NamedTuple

import attrs
import numpy as np

from bioeq_engine.plugin import Comparison, Design, EstimationError, Planning, Sampling

from .crossover_model import CrossoverModel, fit_crossover
from .hypotheses import require_scatter
from .sampling import AnovaSampling


class Scope(NamedTuple):
    """Which values and terms enter the model of one study. Equal scopes share their fits."""

    with_both: bool
    pooled: bool
    factors: tuple[str, ...]


@attrs.frozen
class Blocking:
    """The options for groups and stages.

    `if-present` uses the term if the study has that column.
    """

    group: Literal[False, True, "if-present"] = False
    stage: bool = False

    def factors(self, comparison: Comparison) -> tuple[str, ...]:
        _require_crossover(comparison.design)
        group = "group" in comparison.factors if self.group == "if-present" else self.group
        return tuple(role for role, used in (("stage", self.stage), ("group", group)) if used)

    def planned_as(self, design: Design, sampling: Sampling, stand_in: str = "") -> Planning:
        _require_crossover(design)
        if self.stage:
            stand_in += " The term for stages is ignored."
        if self.group is True:
            stand_in += " There is one group, unless --groups gives more."
        return Planning(sampling, stand_in.strip() or None, with_groups=bool(self.group))

    def blocking_words(self) -> str:
        group = "group, if the study has groups" if self.group == "if-present" else "group"
        names = [name for name, used in (("stage", self.stage), (group, self.group)) if used]
        return f"; sequences and periods are nested in {' and '.join(names)}" if names else ""


@attrs.frozen
class CrossoverOptions(Blocking):
    subjects: Literal["all", "with-both"] = "all"
    treatments: Literal["pair", "all"] = "pair"

    def scope(self, comparison: Comparison) -> Scope:
        pooled = self.treatments == "all" and len(comparison.design.layout.treatments) > 2
        return Scope(self.subjects == "with-both", pooled, self.factors(comparison))

    def anova_sampling(self) -> AnovaSampling:
        return AnovaSampling(self.treatments == "all", self.subjects == "with-both")

    def scope_words(self) -> str:
        subjects = "all subjects" if self.subjects == "all" else "subjects with both treatments"
        values = "the two treatments compared" if self.treatments == "pair" else "all treatments"
        return f"on the values of {values} from {subjects}{self.blocking_words()}"


def _require_crossover(design: Design) -> None:
    if not design.estimable.within_subject:
        raise EstimationError(
            "the ruleset's estimator is for crossovers; parallel groups need 'welch' or 'pooled-t'"
        )


def fixed_model(comparison: Comparison, scope: Scope) -> CrossoverModel:
    """Fit the all-fixed model, if it can compare the two treatments within subjects."""
    data = comparison.all_data if scope.pooled else comparison.data
    if scope.with_both:
        data = data.where(np.isin(data.subject, comparison.evaluable()))
    if not len(data.of(comparison.reference)):
        raise EstimationError(_why_confounded(comparison, scope))
    model = fit_crossover(data, comparison.reference, scope.factors)
    contrast = model.against_first(comparison.test)
    if not contrast.any() or not model.fit.is_estimable(contrast):
        raise EstimationError(_why_confounded(comparison, scope))
    require_scatter(model.fit.rss, model.fit.df)
    return model


def _pooling_helps(comparison: Comparison, scope: Scope) -> bool:
    data = comparison.all_data
    if len(comparison.design.layout.treatments) <= 2 or not len(data.of(comparison.reference)):
        return False
    model = fit_crossover(data, comparison.reference, scope.factors)
    contrast = model.against_first(comparison.test)
    return bool(contrast.any() and model.fit.is_estimable(contrast))


def _why_confounded(comparison: Comparison, scope: Scope) -> str:
    pair = f"{comparison.test} and {comparison.reference}"
    if len(comparison.evaluable()):
        reason = f"the difference between {pair} cannot be told apart from the period effects"
    else:
        reason = f"no subject has values for both {pair}"
    if not scope.pooled and _pooling_helps(comparison, scope):
        return f"{reason}; a ruleset can pool all treatments with treatments = 'all'"
    return reason
