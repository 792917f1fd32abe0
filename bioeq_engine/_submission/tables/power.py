"""The power of a finished study, which some agencies ask to see."""

import math

from ..._errors import BioeqError
from ..._judging.assessment import Assessment, sequence_counts
from ..._model.sampling import PlannedStudy
from ..._planning.probability.pass_probability import PassProbability
from ..._view.result_view import ResultView
from ...numerics import sd_from_cv


def observed_power(assessment: Assessment) -> float | None:
    """Return the chance that a study of this design and size passes, if the estimates are true.

    It is for complete data without groups, as in planning. Where planning has no such model, as
    with two stages or covariates, it is None.
    """
    result, comparison, rule = assessment.result, assessment.comparison, assessment.rule
    ratio, pooled = ResultView(result).ratio, result.cv_w or result.cv_total
    cv, cv_test = (pooled, None) if pooled and not rule.scaled else (result.cv_wr, result.cv_wt)
    if not (ratio and cv and result.alpha) or result.interim or comparison.covariates:
        return None
    sd = float(sd_from_cv(cv))
    sd_ratio = float(sd_from_cv(cv_test)) / sd if cv_test else 1.0
    study = PlannedStudy(comparison.design, sequence_counts(comparison), comparison.test, sd_ratio)
    try:
        return PassProbability.of(rule, study).at(sd, math.log(ratio), result.alpha)
    except BioeqError:
        return None
