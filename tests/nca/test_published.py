"""Against WinNonlin, SAS and the studies in Oliveira (2003)."""

import json

import numpy as np
import pandas as pd
import pytest

import bioeq_engine as be

from support import DATA, EXAMPLES, analyze, findings

FUROSEMIDE = EXAMPLES / "furosemide-concentrations.csv"
WINNONLIN = {
    "Cmax": "Cmax",
    "tmax": "Tmax",
    "tlag": "Tlag",
    "AUCt": "AUClast",
    "AUCinf": "AUCINF_obs",
    "extrapolated": "AUC_%Extrap_obs",
    "tlast": "Tlast",
    "Clast": "Clast",
    "lambda_z": "Lambda_z",
    "half_life": "HL_Lambda_z",
    "lambda_z_points": "No_points_lambda_z",
    "lambda_z_start": "Lambda_z_lower",
    "lambda_z_end": "Lambda_z_upper",
    "r2_adjusted": "Rsq_adjusted",
}
STEADY_STATE = {
    "AUCtau": "AUC_TAU",
    "Cmin": "Cmin",
    "Ctau": "Ctau",
    "Cavg": "Cavg",
    "fluctuation": "Fluctuation%",
}


def assert_matches(result, expected, names, shift=0, **tolerance):
    ours = pd.DataFrame(result.to_dict()["profiles"])
    ours[["tmax", "tlast", "lambda_z_start", "lambda_z_end"]] += shift
    theirs = expected.pivot(index="subject", columns="parameter", values="value")
    for name, other in names.items():
        scaled = ours[name] * (100 if "%" in other else 1)
        np.testing.assert_allclose(scaled, theirs[other], err_msg=name, **tolerance)


@pytest.mark.parametrize("data", ["theoph", "indometh"])
@pytest.mark.parametrize("area", ["linear", "linear-up-log-down"])
def test_winnonlin_single_dose(public, data, area):
    folder, method = public / "nca_winnonlin_theoph_indometh", area.replace("-", "_")
    expected = pd.read_csv(folder / "expected.csv").query(
        f"dataset == '{data}' and route == 'extravascular' and auc_method == '{method}'"
    )
    result = be.nca(folder / f"{data}.csv", area=area)
    assert_matches(result, expected, WINNONLIN, rtol=1e-8, atol=5e-10)


@pytest.mark.parametrize(
    ("scenario", "dose_time", "settings"),
    [(1, 0, {}), (2, 0.25, {"area": "linear-up-log-down", "tau": 9})],
)
def test_winnonlin_8_with_steady_state(public, scenario, dose_time, settings):
    """To the four decimals printed. WinNonlin's times are on the clock, not since the dose."""
    folder = public / "nca_winnonlin_metida"
    expected = pd.read_csv(folder / "expected.csv").query(f"scenario == {scenario}")
    frame = pd.read_csv(folder / "concentrations.csv")
    result = be.nca(frame.assign(time=frame.time - dose_time), **settings)
    names = WINNONLIN | (STEADY_STATE if settings else {})
    assert_matches(result, expected, names, dose_time, rtol=0, atol=5.0001e-5)


def test_from_concentrations_to_the_interval_of_sas(public, plan):
    folder = public / "conc_2x2_sas"
    left_out = ", ".join(f"{{ subject = {n}, reason = 'As in the source' }}" for n in (3, 12, 26))
    study = be.nca(folder / "concentrations.csv").to_frame()
    results = analyze(study, plan(f"exclusions = [{left_out}]")).results
    expected = json.loads((folder / "expected.json").read_text())["results"]
    for result, name in zip(results, ("AUClast", "Cmax"), strict=True):
        sas = expected[name]["glm"]["contrast"]
        assert [result.gmr, *result.ci] == pytest.approx(
            [sas["PE"], sas["LL"], sas["UL"]], abs=5e-6
        )
        assert result.df == sas["DF"]


def test_primidone_areas():
    """Recomputed with SciPy. The dissertation's splines leave out the sample at time 0."""
    frame = pd.read_csv(DATA / "oliveira2003" / "primidone_profiles.csv")
    expected = pd.read_csv(DATA / "oliveira2003" / "primidone_areas.csv", index_col="profile")
    for column, data, area in [
        ("linear", frame, "linear"),
        ("spline_from_half_hour", frame[frame.time > 0], "spline"),
        ("spline_from_zero", frame, "spline"),
    ]:
        result = be.nca(data, area=area, auct_end="last-sample")
        areas = result.to_frame().set_index("subject").AUCt.to_dict()
        assert areas == pytest.approx(expected[column].to_dict(), rel=1e-8)
    assert findings(result, "spline-undershoot")
    by_six = be.nca(frame[frame.profile == "complete"], lambda_z="last-points", lambda_z_points=6)
    assert by_six.to_frame().loc[0, ["lambda_z", "AUCinf"]].tolist() == pytest.approx(
        [0.0348225408, 131.89725]
    )


def test_furosemide_has_two_profiles_that_are_near_copies():
    [copy] = findings(be.nca(FUROSEMIDE), "near-copy-profiles")
    assert (copy.subjects, copy.figures["shared"], copy.figures["samples"]) == (("9", "12"), 13, 15)


@pytest.mark.parametrize("settings", [{}, {"lambda_z": "last-points", "lambda_z_points": 4}])
def test_furosemide_has_doubtful_tails(settings):
    doubted = {
        s for f in findings(be.nca(FUROSEMIDE, **settings), "doubtful-tail") for s in f.subjects
    }
    assert {"2", "16"} <= doubted
    assert not doubted & {"1", "7", "9", "12"}


def test_furosemide_by_the_last_four_points():
    """examples/furosemide.csv was computed apart from this engine; subject 2's R has no AUCinf."""
    ours = be.nca(FUROSEMIDE, lambda_z="last-points", lambda_z_points=4).to_frame()
    expected = pd.read_csv(EXAMPLES / "furosemide.csv")
    for name in ("AUCt", "AUCinf", "Cmax", "tmax"):
        np.testing.assert_allclose(ours[name], expected[name], rtol=1e-9)
