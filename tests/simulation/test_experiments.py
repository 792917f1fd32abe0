"""Published experiments, with fewer studies than the example files ask for."""

import numpy as np
import pandas as pd
import pytest

import bioeq_engine as be

from support import DATA, EXAMPLES

POWERTOST = pd.read_csv(DATA / "planning" / "scaled-power.csv")
TESTS = {"permutation-tost": "permutation", "rank-tost": "wilcoxon", "fda-2001": "t"}


def z_scores(rows, expected, runs):
    return (rows.rate - expected) / np.sqrt(
        np.maximum(expected * (1 - expected), 1e-3) * (1 / rows.studies + 1 / runs)
    )


@pytest.mark.slow
def test_three_tests_under_four_error_laws():
    """Mirzac (2008), rerun apart from this engine."""
    rows = be.simulate(EXAMPLES / "error-laws.toml", studies=250).to_frame()
    shares = rows.normal_share.fillna(rows.errors.map({"normal": 1, "laplace": 0})).astype(float)
    rows = rows.assign(test=rows.ruleset.map(TESTS), p_normal=shares, true_ratio=rows.gmr)
    published = pd.read_csv(DATA / "classical" / "mirzac_simulation_results.csv").query(
        "table not in ['4.4', 'control']"
    )
    rows = rows.merge(published, on=["test", "p_normal", "true_ratio"])
    assert (len(rows), rows.not_evaluable.sum()) == (60, 0)
    assert z_scores(rows, rows.recomputed_rate, rows.recomputed_runs).abs().max() < 3.5


@pytest.mark.slow
def test_the_type_i_error_of_the_scaled_rules(tmp_path):
    """From an independent quadrature. Its FDA row has contrasts in place of the mixed model."""
    text = (EXAMPLES / "scaled-type1-error.toml").read_text(encoding="utf-8")
    (tmp_path / "short.toml").write_text(
        text.replace("500_000", "100_000").replace("40_000", "1000"), encoding="utf-8"
    )
    exact = pd.read_csv(DATA / "planning" / "scaled-exact.csv").query("n == '12|12'")
    rows = be.simulate(tmp_path / "short.toml").to_frame().merge(exact, on="ruleset")
    assert len(rows) == 8
    assert z_scores(rows, rows.max_type1_error, np.inf).abs().max() < 3.5


@pytest.mark.parametrize(
    "row",
    list(POWERTOST.query("method == 'ema-abel'").itertuples()),
)
def test_emas_rule_against_powertosts_subject_simulations(row):
    model = {
        "design": row.sequences,
        "n": row.n,
        "cv": row.cv_wr,
        "cv_test": row.cv_wt,
        "gmr": row.gmr,
    }
    found = be.simulate(rulesets="ema-2010-hvd", studies=100_000, **model).to_frame()
    assert abs(z_scores(found, row.power, row.simulations).item()) < 4
