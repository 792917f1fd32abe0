"""Against the recomputed examples of Oliveira (2003) and Mirzac (2008), and Lawson's tables."""

import json
from functools import cache, partial

import numpy as np
import pandas as pd
import pytest

import bioeq_engine as be

from support import DATA, EXAMPLES

FOLDER = DATA / "classical"
EXPECTED = json.loads((FOLDER / "expected.json").read_text())
STUDIES = {
    "antiarrhythmic_2x2": (FOLDER / "antiarrhythmic_2x2_auc.csv", "AUC"),
    "furosemide_cmax": (EXAMPLES / "furosemide.csv", "Cmax"),
    "fda_drug15_2x3": (FOLDER / "fda_drug15_2x3_cmax.csv", "Cmax"),
}
A, F, D = STUDIES
SUBJECT = "subject(sequence)"
close = partial(pytest.approx, rel=1e-7)


@cache
def explored(study, scale):
    path, metric = STUDIES[study]
    return be.explore(path, metrics=metric, scale={"raw": "untransformed"}.get(scale, scale))


def pick(exploration, part, labels, keys):
    """The figures of each row that is the first to hold one of the labels."""
    rows = exploration.metrics[0].parts[part]
    found = (next(row for row in rows if label in row.values()) for label in labels)
    return [row[key] for row in found for key in keys.split()]


TERMS = ["sequence", SUBJECT, "treatment", "period", "residual", "total"]
CELLS = ["RT 1", "RT 2", "TR 1", "TR 2"]
ALL_SS = "ANOVA SS: carry-over, between residual, formulation, period, within residual, total"
ML = ["maximum-likelihood"]
# fmt: off
CHECKS = [
    *((s, "cell means RT1 RT2 TR1 TR2", "descriptive", CELLS, "mean") for s in (A, F)),
    *((s, f"{k} LS means T, R", "means", "TR", "mean") for s in (A, F) for k in ("raw", "log")),
    *((s, "ratio of raw LS means", "ratio_estimates", ["ratio-of-means"], "ratio") for s in (A, F)),
    *((s, "bias of ratio of means", "ratio_estimates", ["ratio-of-means"], "bias") for s in (A, F)),
    *((s, "MVUE variance", "ratio_estimates", ["unbiased"], "variance") for s in (A, F)),
    *((s, "log_cv_within", "variances", ["within"], "cv") for s in (A, F)),
    *((s, "log_hodges_lehmann_ci", "hodges_lehmann", ["T - R"], "lower_90 upper_90")
      for s in (A, F)),
    (A, "log sigma_e", "variances", ["within"], "sd"),
    (A, "log between-subject variance", "variances", ["between"], "variance"),
    (A, "carry-over estimate, p", "effects", ["carryover"], "estimate p"),
    (A, "carry-over t", "effects", ["carryover"], "t"),
    (A, "formulation estimate, t, p", "effects", ["treatment"], "estimate t p"),
    (A, "period estimate, t, p", "effects", ["period"], "estimate t p"),
    (A, "carry-over 95% CI", "effects", ["carryover"], "lower_95 upper_95"),
    (A, "formulation 95% CI", "effects", ["treatment"], "lower_95 upper_95"),
    (A, "period 95% CI", "effects", ["period"], "lower_95 upper_95"),
    *((A, f"{k} {ALL_SS}", "anova", TERMS, "ss") for k in ("raw", "log")),
    *((A, f"{k} ANOVA F and p: subjects, formulation, period", "anova", TERMS[1:4], "f p")
      for k in ("raw", "log")),
    (A, "raw ANOVA carry-over p", "anova", ["sequence"], "p"),
    (A, "log ANOVA carry-over F, p", "anova", ["sequence"], "f p"),
    (A, "rank sums of sequence RT: carry-over, formulation, period", "rank_tests",
     ["carryover", "treatment", "period"], "rank_sum"),
    (A, "ML ratio, bias, variance, MSE", "ratio_estimates", ML, "ratio bias variance mse"),
    (F, "raw SS between residual", "anova", [SUBJECT], "ss"),
    *((F, f"{k} F and p: carry-over, subjects, formulation", "anova", TERMS[:3], "f p")
      for k in ("raw", "log")),
    (F, "their two-sided p (normal, continuity corrected)", "rank_tests",
     ["carryover", "treatment", "period"], "p_normal"),
    (F, "raw Hodges-Lehmann CI", "hodges_lehmann", ["T - R"], "lower_90 upper_90"),
    (F, "ML ratio, bias, variance", "ratio_estimates", ML, "ratio bias variance"),
    (F, "MVUE ratio", "ratio_estimates", ["unbiased"], "ratio"),
    (D, "cell means TRR, RTT", "descriptive",
     [f"{s} {p}" for s in ("TRR", "RTT") for p in (1, 2, 3)], "mean"),
    (D, "formulation effect", "carryover_effects", ["treatment"], "estimate"),
    (D, "90% CI of F", "carryover_effects", ["treatment"], "lower_90 upper_90"),
    (D, "within MSE, model with carry-over (df 36)", "carryover_anova", ["residual"], "ms"),
    (D, "within MSE, model without carry-over (df 37)", "variances", ["within"], "variance"),
    (D, "means T, R", "carryover_means", "TR", "mean"),
    (D, "F and p: sequence, period, formulation, carry-over", "carryover_anova",
     ["sequence", "period", "treatment", "carryover"], "f p"),
    (D, "within variance T, R", "variances", "TR", "variance"),
]
# fmt: on


@pytest.mark.parametrize(("study", "quantity", "part", "labels", "keys"), CHECKS)
def test_oliveira(study, quantity, part, labels, keys):
    exploration = explored(study, "log" if quantity.startswith("log") else "raw")
    if part == "anova":  # A term is also named as another's error.
        rows = {row["term"]: row for row in exploration.metrics[0].parts[part]}
        found = [rows[label][key] for label in labels for key in keys.split()]
    else:
        found = pick(exploration, part, labels, keys)
    assert found == close(np.atleast_1d(EXPECTED[study][quantity]).tolist())


def test_figures_that_the_source_gives_in_another_form():
    estimate, se, t = pick(explored(D, "raw"), "carryover_effects", ["carryover"], "estimate se t")
    assert [estimate, se**2, t] == close(EXPECTED[D]["carry-over estimate, variance, t"])
    effects = ["carryover", "treatment", "period"]
    of_tr = 28 * 29 / 2 - np.array(pick(explored(F, "raw"), "rank_tests", effects, "rank_sum"))
    assert list(of_tr) == EXPECTED[F]["rank sums of sequence TR: carry-over, formulation, period"]
    period = EXPECTED[F]["period_type3"]
    for scale in ("raw", "log"):
        found = pick(explored(F, scale), "anova", ["period"], "ss p")
        assert found == close([period[f"{scale}_SS"], period[f"{scale}_p"]])
    cvs = [100 * pick(explored(F, s), "variances", ["within"], "cv")[0] for s in ("raw", "log")]
    assert cvs == close(EXPECTED[F]["CV% raw, log"])
    [between] = pick(explored(A, "raw"), "variances", ["between"], "variance")
    assert between == close(EXPECTED[A]["raw sigma_e, between-subject variance"][1])


def test_mirzacs_signed_ranks():
    frame = pd.read_csv(FOLDER / "mirzac_norgestrel_paired.csv")
    is_test, values = frame.treatment == "T", EXPECTED["mirzac_norgestrel"]
    frame = frame.assign(sequence="TR", period=2 - is_test, Cmax=frame.Cmax + 1.5 * is_test)
    exploration = be.explore(frame, scale="untransformed")
    assert pick(exploration, "effects", ["treatment"], "t") == close([values["paired_t"]])
    found = pick(exploration, "rank_tests", ["treatment"], "rank_sum expected p_exact p_normal")
    one_sided = np.array([values["p_exact_scipy"], values["p_normal_continuity"]])
    assert found == close([values["V_plus"], values["null_mean"], *(2 * one_sided)])


@pytest.mark.parametrize(("dataset", "decimals"), [("williams_3x6", 4), ("extra_period_2x3", 0)])
def test_lawsons_carryover_models(dataset, decimals, public):
    """Lawson's subjects are the sequences and the subjects within them."""
    folder = public / "higher_order_lawson"
    options = {"metrics": "response", "reference": "A", "scale": "untransformed"}
    table = be.explore(folder / f"{dataset}.csv", **options).to_frame("carryover_anova")
    table = table.fillna({"type": ""}).replace(
        {"term": {"sequence": "subject", SUBJECT: "subject"}}
    )
    sums = table.groupby(["type", "term"])[["df", "ss"]].sum()
    expected = pd.read_csv(folder / "expected.csv").fillna({"ss_type": ""})
    for row in expected[expected.dataset == dataset].itertuples():
        df, ss = sums.loc[row.ss_type, row.source]
        assert (df, round(ss, decimals)) == (row.df, row.ss)
        if row.source == "subject":
            assert round(ss / df / table.ms.iloc[-1], 4) == row.F
        elif row.source != "residual":
            [f] = table.f[(table.type == row.ss_type) & (table.term == row.source)]
            assert round(f, 4) == row.F
