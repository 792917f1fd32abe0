"""The patient's risk under a scaled rule, in a study of this design and size."""

from collections.abc import Sequence

import attrs
import numpy as np

from .._errors import BioeqError
from .._model.assessment import Assessment, assess, fit_to, sequence_counts
from .._model.metric_result import MetricResult
from .._model.rule import Rule, Setting
from .._model.sampling import PlannedStudy
from .._planning import risk
from .._planning.chances import Chances
from .._planning.scenario import GivenAlpha
from .._progress import tracked
from ..numerics import FloatArray, sd_from_cv


@attrs.frozen(eq=False)
class Control:
    """The type I error at one true swR, the alpha that controls it, and the study's result then."""

    swr: float
    error: float
    alpha: float | None
    result: MetricResult | None


@attrs.frozen(eq=False)
class Risk:
    level: float
    chances: Chances
    observed: Control
    worst: Control

    @property
    def inflated(self) -> bool:
        return self.observed.alpha != self.level

    def curve(self, cvs: FloatArray) -> FloatArray:
        sds = np.asarray(sd_from_cv(cvs))
        return risk.type1_errors(self.chances, sds, self.level, rough=not self.chances.law)


@attrs.frozen(eq=False)
class _WorstCase:
    key: tuple[Rule, PlannedStudy, float]
    chances: Chances
    alpha: float | None
    peak: risk.Peak


def is_scaled(assessment: Assessment) -> bool:
    return bool(assessment.rule.scaled and assessment.estimate and assessment.result.cv_wr)


def risks(assessments: Sequence[Assessment]) -> list[Risk | str]:
    """For each, its risk or the reason why that is not known."""
    known: list[_WorstCase] = []
    found: list[Risk | str] = []
    for each in tracked(assessments, len(assessments), "Type I errors"):
        try:
            found.append(_risk(each, known))
        except BioeqError as error:
            found.append(str(error))
        except Exception as error:  # A plugin's rule may work for one study and not for arrays.
            found.append(f"a component of the ruleset failed with {type(error).__name__}: {error}")
    return found


def _risk(assessment: Assessment, known: list[_WorstCase]) -> Risk:
    rule, comparison, result = assessment.rule, assessment.comparison, assessment.result
    level = float(rule.alpha.component.nominal() or result.alpha or np.nan)
    key = (
        rule,
        PlannedStudy(comparison.design, sequence_counts(comparison), comparison.test),
        level,
    )
    # By equality, since a plugin's parameters need not be hashable.
    if (worst := next((each for each in known if each.key == key), None)) is None:
        chances = Chances.of(*key[:2])
        alpha, error, sd = risk.worst_case_alpha(chances, level)
        known.append(worst := _WorstCase(key, chances, alpha, risk.Peak(error, sd)))
    swr = float(sd_from_cv(result.cv_wr or 0))
    error = float(risk.type1_errors(worst.chances, np.array([swr]), level)[0])
    return Risk(
        level,
        worst.chances,
        _control(assessment, swr, error, risk.alpha_at(worst.chances, swr, level, error)),
        _control(assessment, worst.peak.sd, worst.peak.type1_error, worst.alpha),
    )


def _control(assessment: Assessment, swr: float, error: float, alpha: float | None) -> Control:
    if alpha is None:
        return Control(swr, error, None, None)
    rule = attrs.evolve(assessment.rule, alpha=Setting(GivenAlpha(alpha)))
    comparison = assessment.comparison
    return Control(swr, error, alpha, assess(comparison, rule, fit_to(comparison), True, 1).result)
