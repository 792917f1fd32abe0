"""The worked examples of Oliveira (2003) and Mirzac (2008), as recomputed to nine digits."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

from support import DATA, EXAMPLES, cmax, random_study

FOLDER = DATA / "classical"
RAW = (0.8, 1.2)
RAW_RANKS = "'wilcoxon', scale = 'untransformed'"
close = partial(pytest.approx, rel=1e-7)


def antiarrhythmic():
    return pd.read_csv(FOLDER / "antiarrhythmic_2x2_auc.csv").rename(columns={"AUC": "Cmax"})


def furosemide():
    return pd.read_csv(EXAMPLES / "furosemide.csv")


def figures(frame, ruleset, *names):
    found = cmax(frame, ruleset).criteria[0].figures
    return [found[name] for name in names]


def verdict(frame, ruleset):
    return {"pass": "BE", "fail": "not BE"}[cmax(frame, ruleset).verdict]


@pytest.fixture(params=["antiarrhythmic_2x2", "furosemide_cmax"])
def example(request, expected):
    frame = furosemide() if request.param == "furosemide_cmax" else antiarrhythmic()
    return frame, expected[request.param]


def test_untransformed_means(example):
    frame, values = example
    result = cmax(frame, "untransformed-20")
    assert result.ci == close(values["raw 90% CI ratio"])
    means = [result.figures["mean_test"], result.figures["mean_reference"]]
    assert means == close(values["raw LS means T, R"])
    difference = figures(frame, "untransformed-20", "difference_lower", "difference_upper")
    assert difference == close(values["raw 90% CI difference"])


def test_untransformed_p_values(expected):
    values = expected["antiarrhythmic_2x2"]
    assert cmax(antiarrhythmic(), "untransformed-20").p_values == close(
        [values["raw TOST T_lower, p_lower, T_upper"][1], values["raw TOST p_upper"]]
    )
    p_values = expected["furosemide_cmax"]["raw_tost_own_limit"][1::2]
    assert cmax(furosemide(), "untransformed-20").p_values == close(p_values)


def test_westlake_and_rodda_davis(example, method):
    frame, values = example
    for scale, estimator, limits in [
        ("log", "'anova'", (0.8, 1.25)),
        ("raw", "'untransformed'", RAW),
    ]:
        [width] = figures(frame, method(estimator, "'westlake'", limits), "half_width")
        assert width == close(values[f"{scale} Westlake Delta"])
        posterior = method(estimator, "'rodda-davis', probability = 0.9", limits)
        assert figures(frame, posterior, "probability") == close([values[f"{scale}_rodda_davis"]])


def test_anderson_hauck(example, method):
    frame, values = example
    names, raw = ("t", "noncentrality", "p"), method("'untransformed'", "'anderson-hauck'", RAW)
    assert figures(frame, "anderson-hauck", *names) == close(
        values["log Anderson-Hauck t3, delta, p"]
    )
    assert figures(frame, raw, *names) == close(
        values.get("raw_anderson_hauck_own_limit") or values["raw Anderson-Hauck t3, delta, p"]
    )


def test_bootstrap_t(example):
    """The expected interval is itself a bootstrap's, good to about 0.01."""
    frame, values = example
    result = cmax(frame, "bootstrap-t")
    assert result.figures["se_of_ratio"] == close(values["raw_delta_method_se_of_ratio"])
    interval = values["bootstrap-t 90% CI ratio (20000 resamples)"]
    assert result.ci == pytest.approx(interval, abs=0.005)


def test_ranks(example, method):
    frame, values = example
    result = cmax(frame, "rank-tost")
    assert np.log(result.gmr) == close(values["log_hodges_lehmann_difference"])
    assert np.log(result.ci) == close(values["log_hodges_lehmann_ci"])
    by_table = cmax(frame, method(f"{RAW_RANKS}, ties = 'ignored'", limits=RAW))
    assert by_table.p_values == close(values["raw_rank_tost_exact_p_untied_null"])


def test_hodges_lehmann_on_untransformed_values(expected, method):
    names = ("difference", "difference_lower", "difference_upper", "attained_confidence")
    values = expected["antiarrhythmic_2x2"]["Hodges-Lehmann estimate, CI, exact confidence"]
    by_table, exact = (
        method(f"{RAW_RANKS}, ties = '{t}'", limits=RAW) for t in ("ignored", "exact")
    )
    assert figures(antiarrhythmic(), by_table, *names) == close(values)
    # Three subjects are tied, which changes the confidence and nothing else.
    assert figures(antiarrhythmic(), exact, *names[:3]) == close(values[:3])
    values = expected["furosemide_cmax"]
    assert figures(furosemide(), exact, *names[1:3]) == close(values["raw Hodges-Lehmann CI"])
    normal = cmax(furosemide(), method(f"{RAW_RANKS}, exact_up_to = 0", limits=RAW))
    assert normal.p_values == close(values["rank TOST one-sided p (normal, continuity corrected)"])


def test_verdicts(example, method):
    frame, values = example
    for name, ruleset in {
        "raw classical CI / TOST": "untransformed-20",
        "raw Westlake": method("'untransformed'", "'westlake'", RAW),
        "raw Locke": "locke",
        "raw Anderson-Hauck": method("'untransformed'", "'anderson-hauck'", RAW),
        "raw rank TOST": method(RAW_RANKS, limits=RAW),
        "raw Hodges-Lehmann": method(RAW_RANKS, "'interval'", RAW),
        "raw bootstrap-t": "bootstrap-t",
        "log classical CI / TOST": method("'anova'"),
        "log Westlake": "westlake",
        "log Anderson-Hauck": "anderson-hauck",
    }.items():
        assert verdict(frame, ruleset) == values[f"{name} verdict"], name


@pytest.mark.parametrize("n1", range(3, 13))
def test_the_table_of_critical_values(n1, expected):
    table = expected["rank_sum_critical_values"]
    for n2, w, confidence in zip(
        range(3, 13), table[f"n1={n1}: w"], table[f"n1={n1}: confidence"], strict=True
    ):
        frame = random_study("T/R", [n1, n2])
        result = cmax(frame, "rank-tost")
        ratios = np.sort(np.divide.outer(*np.split(frame.Cmax.to_numpy(), [n1])), axis=None)
        assert result.ci == close([ratios[w - 1], ratios[-w]])
        assert result.criteria[0].figures["attained_confidence"] == close(confidence)


def test_the_permutation_test_of_recovery_times(expected, method):
    """An upper limit of all but 1 tests no difference against A < B."""
    values, frame = (
        expected["mirzac_permutation"],
        pd.read_csv(FOLDER / "mirzac_recovery_parallel.csv"),
    )
    ruleset = method("'permutation', scale = 'untransformed'", limits=(0.5, 1 + 1e-12))
    result = cmax(frame, ruleset, reference="B", columns={"cmax": "recovery_days"})
    assert result.p_values[1] == close(values["p_one_sided"])
    assert result.figures["difference"] == close(values["difference"])
    assert result.figures["assignments"] == values["n_assignments"]


@pytest.mark.parametrize(
    ("estimator", "quantity"),
    [
        (RAW_RANKS, "p_exact_scipy"),
        (f"{RAW_RANKS}, exact_up_to = 0", "p_normal_continuity"),
        ("'untransformed'", "paired_t_p"),
    ],
)
def test_the_non_inferiority_of_norgestrel(estimator, quantity, expected, method):
    frame = pd.read_csv(FOLDER / "mirzac_norgestrel_paired.csv")
    frame = frame.assign(sequence="TR", period=np.where(frame.treatment == "T", 1, 2))
    lower = 1 - 1.5 / frame.Cmax[frame.treatment == "R"].mean()  # The margin is 1.5 ng/mL.
    ruleset = method(estimator, "'non-inferiority'", (lower, 1.2))
    assert figures(frame, ruleset, "p") == close([expected["mirzac_norgestrel"][quantity]])
    assert verdict(frame, ruleset) == "BE"
