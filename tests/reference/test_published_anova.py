"""Published data sets against other software. docs/validation.md gives each source in full."""

import json

import numpy as np
import pandas as pd
import pytest

from support import analyze, cmax, findings, percentages

PK = {"cmax": "PK"}
PRINTED = ["pe_pct", "lower_pct", "upper_pct"]


@pytest.mark.parametrize("name", "ABCDEFGH")
def test_crossovers_of_schuetz_2014(public, name):
    folder = public / "crossover_2x2_schuetz2014"
    expected = pd.read_csv(folder / "expected.csv", index_col="dataset").loc[name]
    result = cmax(folder / f"{name}.csv", columns=PK)
    assert percentages(result) == expected[PRINTED].tolist()
    assert result.n == expected.n_subjects


@pytest.mark.parametrize("method", ["welch", "pooled"])
@pytest.mark.parametrize("name", [f"P{number}" for number in range(1, 12)])
def test_parallel_groups_of_fuglsang_2015(public, plan, name, method):
    folder = public / "parallel_fuglsang2015"
    expected = pd.read_csv(folder / "expected.csv", index_col=[0, 1]).loc[name, method]
    pooled = plan("all_metrics.estimator = { use = 'pooled-t' }")
    result = cmax(folder / f"{name}.csv", "ema-2010" if method == "welch" else pooled, columns=PK)
    assert percentages(result) == expected[PRINTED].tolist()
    assert result.n == expected.n_T + expected.n_R


@pytest.mark.parametrize(("model", "group"), [("2", "false"), ("3B", "true")])
def test_groups_of_bae_2017_against_sas(public, plan, model, group):
    folder = public / "multigroup_2x2_bae2017"
    expected = pd.read_csv(folder / "expected.csv", index_col="model").loc[model]
    ruleset = plan(f"all_metrics.estimator = {{ use = 'anova', group = {group} }}")
    assert percentages(cmax(folder / "cmax.csv", ruleset), 3) == expected[PRINTED].tolist()


def test_two_stages_of_potvin_2008(public, plan):
    ruleset = plan(
        "[all_metrics]\nestimator = { use = 'anova', stage = true }\n"
        "alpha = { use = 'fixed', level = 0.0294 }"
    )
    result = cmax(public / "two_stage_potvin2008" / "example2.csv", ruleset, columns=PK)
    assert (percentages(result)[1:], result.df) == ([88.45, 116.38], 17)  # The paper's example 2.


@pytest.mark.parametrize("name", [f"rds{number:02}" for number in range(1, 31)])
def test_replicates_of_schuetz_2020_against_replicatebe(public, name):
    folder = public / "replicate_schuetz2020"
    table = pd.read_csv(folder / "expected_ema_replicatebe.csv", dtype={"outliers": str})
    expected = table.set_index(["dataset", "method"]).loc[name, "A"]
    analysis = analyze(folder / f"{name}.csv", "ema-2010-hvd", columns=PK)
    [result], [outliers] = analysis.results, findings(analysis, "ema-reference-outliers")
    obtained = {
        "gmr": result.gmr,
        "ci_lower": result.ci[0],
        "ci_upper": result.ci[1],
        "cv_wr": result.cv_wr,
        "cv_wt": result.cv_wt or np.nan,
        "limit_lower": result.limits[0],
        "limit_upper": result.limits[1],
        "cv_wr_without_outliers": outliers.figures.get("cv_wr_without", np.nan),
    }
    wanted = expected[list(obtained)].to_dict()
    assert obtained == pytest.approx(wanted, rel=0, abs=1e-8, nan_ok=True)
    assert (result.n, result.df, result.verdict) == (expected.n, expected.df, expected.verdict)
    flagged = [] if pd.isna(expected.outliers) else expected.outliers.split("|")
    assert len(outliers.figures["residuals"]) == len(flagged)
    assert sorted(outliers.subjects) == (sorted(flagged) if expected.cv_wr > 0.3 else [])
    assert set(analysis.study.sequences) == set(expected.design.split("|"))


def test_rds03_passes_with_its_outliers_and_fails_without(public):
    file = public / "replicate_schuetz2020" / "rds03.csv"
    analysis = analyze(file, "ema-2010-hvd", columns=PK)
    [finding] = findings(analysis, "ema-reference-outliers")
    assert (analysis.results[0].verdict, finding.figures["verdict_without"]) == ("pass", "fail")
    assert finding.severity == "warning"


@pytest.mark.parametrize("metric", ["AUClast", "Cmax"])
def test_anova_table_and_means_against_sas(public, metric):
    folder = public / "conc_2x2_sas"
    sas = json.loads((folder / "expected.json").read_text())["results"][metric]
    glm, [result] = sas["glm"], analyze(folder / "pk_metrics.csv", metrics=metric).results
    rows = [*(glm["type3"][term] for term in ("SEQ", "SUBJ(SEQ)", "PRD", "TRT")), glm["error"]]
    assert [row.df for row in result.anova] == [row["df"] for row in rows]
    assert [row.ss for row in result.anova] == pytest.approx([r["ss"] for r in rows], abs=5e-8)
    assert result.anova[0].p == pytest.approx(glm["sequence_vs_subject"]["p"], abs=5e-5)
    for label in "TR":
        assert np.log(result.ls_means[label]) == pytest.approx(glm[f"lsmean_{label}"], abs=5e-9)
    assert np.log1p(result.cv_b**2) == pytest.approx(sas["mixed"]["var_subject"], abs=1e-5)
