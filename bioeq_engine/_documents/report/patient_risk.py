"""The patient's risk under a scaled rule, in a study of this design and size."""

from collections.abc import Sequence

import attrs
import numpy as np

from ..._base.errors import BioeqError
from ..._base.progress import tracked
from ..._planning.probability import type1_error as risk
from ..._planning.probability.pass_probability import PassProbability
from ..._planning.setup.alphas import GivenAlpha
from ..._rules.judging.assessment import Assessment, assess, sequence_counts
from ..._rules.judging.estimators import fit_to
from ..._rules.judging.rule import Rule, Setting
from ..._rules.model.results import MetricResult
from ..._rules.model.sampling import PlannedStudy
from ...numerics import FloatArray, sd_from_cv


@attrs.frozen(eq=False)
class RiskAtCv:
    """The type I error at one true swR, the alpha that controls it, and the study's result then."""

    swr: float
    error: float
    alpha: float | None
    result: MetricResult | None


@attrs.frozen(eq=False)
class PatientRisk:
    level: float
    pass_probability: PassProbability
    observed: RiskAtCv
    worst: RiskAtCv

    @property
    def inflated(self) -> bool:
        return self.observed.alpha != self.level

    def curve(self, cvs: FloatArray) -> FloatArray:
        sds = np.asarray(sd_from_cv(cvs))
        return risk.type1_errors(
            self.pass_probability, sds, self.level, rough=not self.pass_probability.law
        )


@attrs.frozen(eq=False)
class _WorstCase:
    key: tuple[Rule, PlannedStudy, float]
    pass_probability: PassProbability
    alpha: float | None
    peak: risk.Peak


def is_scaled(assessment: Assessment) -> bool:
    if assessment.comparison.dataset is not None:  # Only its type's planner knows the risk.
        return False
    return bool(assessment.rule.scaled and assessment.estimate and assessment.result.cv_wr)


def risks(assessments: Sequence[Assessment]) -> list[PatientRisk | str]:
    """Return each assessment's risk, or the reason why it is not known."""
    known: list[_WorstCase] = []
    found: list[PatientRisk | str] = []
    for each in tracked(assessments, len(assessments), "Type I errors"):
        try:
            found.append(_risk(each, known))
        except BioeqError as error:
            found.append(error.message)
        except Exception as error:  # A plugin's rule may work for one study and not for arrays.
            found.append(f"a component of the ruleset failed with {type(error).__name__}: {error}")
    return found


def _risk(assessment: Assessment, known: list[_WorstCase]) -> PatientRisk:
    rule, comparison, result = assessment.rule, assessment.comparison, assessment.result
    level = float(rule.alpha.component.nominal() or result.alpha or np.nan)
    key = (
        rule,
        PlannedStudy(comparison.design, sequence_counts(comparison), comparison.test),
        level,
    )
    # By equality, since a plugin's parameters need not be hashable.
    if (worst := next((each for each in known if each.key == key), None)) is None:
        pass_probability = PassProbability.of(*key[:2])
        alpha, error, sd = risk.worst_case_alpha(pass_probability, level)
        known.append(worst := _WorstCase(key, pass_probability, alpha, risk.Peak(error, sd)))
    swr = float(sd_from_cv(result.cv_wr or 0))
    error = float(risk.type1_errors(worst.pass_probability, np.array([swr]), level)[0])
    return PatientRisk(
        level,
        worst.pass_probability,
        _risk_at_cv(
            assessment, swr, error, risk.alpha_at(worst.pass_probability, swr, level, error)
        ),
        _risk_at_cv(assessment, worst.peak.sd, worst.peak.type1_error, worst.alpha),
    )


def _risk_at_cv(assessment: Assessment, swr: float, error: float, alpha: float | None) -> RiskAtCv:
    if alpha is None:
        return RiskAtCv(swr, error, None, None)
    rule = attrs.evolve(assessment.rule, alpha=Setting(GivenAlpha(alpha)))
    comparison = assessment.comparison
    return RiskAtCv(swr, error, alpha, assess(comparison, rule, fit_to(comparison), True, 1).result)
