"""The simulated studies against R's lm and t.test, and the example against its source."""

import pytest

from support import EXAMPLES, SIMULATED, analyze, cmax, percentages, simulated_expectations

ESTIMATORS = {
    "anova": None,
    "welch": None,
    "anova_T_vs_R": None,
    "anova_U_vs_R": None,
    "anova_subjects_with_both": "{ use = 'anova', subjects = 'with-both' }",
    "anova_groups": "{ use = 'anova', group = true }",
}
CASES = [
    pytest.param(study, method, expected, id=f"{study}-{method}")
    for study, methods in simulated_expectations().items()
    for method, expected in methods.items()
    if method in ESTIMATORS
]


@pytest.mark.parametrize(("study", "method", "expected"), CASES)
def test_against_r(plan, study, method, expected):
    estimator = ESTIMATORS[method]
    ruleset = plan(f"all_metrics.estimator = {estimator}") if estimator else "ema-2010"
    result = cmax(SIMULATED / f"{study}.csv", ruleset, tests="U" if "_U_" in method else "T")
    for name, value in expected.items():
        assert getattr(result, name) == pytest.approx(value, rel=1e-9), name


def test_furosemide():
    """Recomputed from the concentrations in Oliveira (2003), apart from this engine."""
    analysis = analyze(EXAMPLES / "furosemide.csv")
    assert [(r.metric, percentages(r), r.verdict) for r in analysis.results] == [
        ("AUCt", [104.50, 92.94, 117.50], "pass"),
        ("Cmax", [108.33, 91.26, 128.60], "fail"),
    ]
    assert analysis.verdict == "fail"
