"""The parts of an exploration, in the order shown, and how each one reads."""

from collections.abc import Callable, Iterable, Mapping

import attrs

from ..sample import MetricSample, Row
from . import anova, descriptive, effects, ranks, residuals, variances
from . import descriptive as ratios


@attrs.frozen
class ExploredTable:
    """One table of an exploration. `compute` raises EstimationError if it does not apply.

    `columns` are the keys that text shows, with their headers; a part without any is not shown.
    """

    compute: Callable[[MetricSample], Iterable[Row]]
    title: str
    columns: Mapping[str, str]
    note: str = ""


def _columns(keys: str, **headers: str) -> dict[str, str]:
    usual = {"se": "SE", "sd": "SD", "cv": "CV", "ss": "SS", "ms": "MS", "f": "F", "mse": "MSE"}
    return {key: (usual | headers).get(key, key.replace("_", " ")) for key in keys.split()}


_T_TEST = "effect contrast estimate se df t p"
_MEANS = _columns("treatment mean geometric_mean")
ON_REQUEST = "period_one"

PARTS = {
    "descriptive": ExploredTable(
        descriptive.descriptive,
        "Descriptive statistics of the values as measured",
        _columns(
            "by level n mean sd cv geometric_mean geometric_cv median min max",
            geometric_mean="geo. mean",
            geometric_cv="geo. CV",
        ),
    ),
    "individual_ratios": ExploredTable(
        descriptive.individual_ratios,
        "Individual ratios",
        _columns("subject sequence test test_value reference_value ratio"),
    ),
    "anova": ExploredTable(anova.anova, "ANOVA", _columns("term df ss ms f p against")),
    "means": ExploredTable(anova.means, "Least-squares means", _MEANS),
    "effects": ExploredTable(
        effects.effects,
        "Effects by t test",
        _columns(f"{_T_TEST} lower_95 upper_95", lower_95="95% from", upper_95="to"),
        "A treatment effect that is not significant does not show bioequivalence.",
    ),
    "rank_tests": ExploredTable(
        ranks.rank_tests,
        "Effects by Wilcoxon's test",
        _columns("effect contrast ranks_of n rank_sum expected p_exact p_normal"),
    ),
    "hodges_lehmann": ExploredTable(
        ranks.hodges_lehmann,
        "Hodges-Lehmann estimate of the treatment effect",
        _columns("contrast n estimate lower_90 upper_90", lower_90="90% from", upper_90="to"),
    ),
    "carryover_anova": ExploredTable(
        anova.carryover_anova,
        "Carry-over model: ANOVA",
        _columns("term type df ss ms f p"),
        "Type I takes the terms in this order; type III adjusts each for all the others.",
    ),
    "carryover_effects": ExploredTable(
        effects.carryover_effects,
        "Carry-over model: effects",
        _columns(f"{_T_TEST} lower_90 upper_90", lower_90="90% from", upper_90="to"),
    ),
    "carryover_means": ExploredTable(anova.carryover_means, "Carry-over model: means", _MEANS),
    ON_REQUEST: ExploredTable(
        effects.period_one,
        "The first period alone, as parallel groups",
        _columns(f"{_T_TEST} lower_90 upper_90", lower_90="90% from", upper_90="to"),
        "Turning to this analysis because carry-over is significant raises the patient's risk.",
    ),
    "group_by_treatment": ExploredTable(
        anova.group_by_treatment, "Group-by-treatment interaction", _columns("term df ss ms f p")
    ),
    "ratio_estimates": ExploredTable(
        ratios.ratio_estimates,
        "Estimates of the ratio",
        _columns("test method ratio bias variance mse"),
    ),
    "variances": ExploredTable(
        variances.variances, "Variances", _columns("source treatment variance df sd cv")
    ),
    "variance_ratio": ExploredTable(
        variances.variance_ratio,
        "Within-subject variance of the test over that of the reference",
        _columns(
            "test f df_test df_reference p lower_90 upper_90", lower_90="90% from", upper_90="to"
        ),
    ),
    "bartlett": ExploredTable(
        variances.bartlett,
        "Bartlett's test that all subjects have one within-subject variance",
        _columns("treatment n chi2 df p"),
        "It assumes no period effect, and has no value if a subject's repeats are equal.",
    ),
    "subject_by_formulation": ExploredTable(
        variances.subject_by_formulation,
        "Subject-by-formulation variance",
        _columns("test n variance_of_contrasts variance sd"),
        "It is a difference of variances, so its estimate can be negative.",
    ),
    "residuals": ExploredTable(residuals.residuals, "Residuals", {}),
    "normality": ExploredTable(
        residuals.normality,
        "Shapiro-Wilk test of the studentized residuals",
        _columns("kind n w p", w="W"),
    ),
    "outliers": ExploredTable(
        residuals.outliers,
        f"Studentized residuals beyond +/-{residuals.FLAGGED_BEYOND}",
        _columns(
            "kind subject sequence period studentized p_bonferroni", p_bonferroni="Bonferroni p"
        ),
        "About 1 in 20 lies there by chance. A flag is no reason to exclude a subject.",
    ),
}
