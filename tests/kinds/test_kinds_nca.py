"""Intravenous doses, urine, steady state and windows. The files of examples/kinds are simulated."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import bioeq_engine as be

from support import EXAMPLES, findings

KINDS = EXAMPLES / "kinds"
WINNONLIN = {
    "Cmax": "Cmax",
    "tmax": "Tmax",
    "AUCt": "AUClast",
    "AUCinf": "AUCINF_obs",
    "lambda_z": "Lambda_z",
    "lambda_z_points": "No_points_lambda_z",
}


def profile(time, conc, **columns):
    return pd.DataFrame({"subject": 1, "time": time, "conc": conc, **columns})


def first(data, **options):
    return be.nca(data, **options).to_dict()["profiles"][0]


@pytest.mark.parametrize("area", ["linear", "linear-up-log-down"])
@pytest.mark.parametrize(
    ("route", "options", "further"),
    [
        ("iv_bolus", {"route": "iv-bolus"}, {"C0": "C0"}),
        ("iv_infusion_0.25h", {"route": "iv-infusion", "duration": 0.25}, {}),
    ],
)
def test_indometh_equals_winnonlin(public, area, route, options, further):
    folder, method = public / "nca_winnonlin_theoph_indometh", area.replace("-", "_")
    expected = pd.read_csv(folder / "expected.csv").query(
        f"dataset == 'indometh' and route == '{route}' and auc_method == '{method}'"
    )
    theirs = expected.pivot(index="subject", columns="parameter", values="value")
    ours = be.nca(folder / "indometh.csv", area=area, **options).to_frame()
    for name, other in (WINNONLIN | further).items():
        np.testing.assert_allclose(ours[name], theirs[other], rtol=1e-8, err_msg=name)


def test_a_route_column_makes_it_a_bolus():
    result = be.nca(KINDS / "iv-bolus.csv")
    row = result.to_frame().iloc[0]
    assert (round(row.AUCt, 2), round(row.C0, 2)) == (106.80, 100)
    assert not findings(result, "cmax-first-sample")


def test_a_sample_at_the_bolus_is_c0_and_no_pre_dose_level():
    row = first(profile([0, 1, 2, 3], [80, 50, 25, 12.5]), route="iv-bolus")
    assert (row["C0"], row["AUCt"], row["predose"]) == (80, 65 + 37.5 + 18.75, None)


def test_c0_is_the_first_sample_if_the_second_is_higher():
    assert first(profile([0, 1, 2, 3], [0, 50, 55, 20]), route="iv-bolus")["C0"] == 50


def test_each_profile_has_its_own_route():
    time, conc = [0, 1, 2, 3], [0, 40, 20, 10]
    frame = pd.concat(
        profile(time, conc, treatment=t, ROUTE=r) for t, r in (("R", "I.V. push"), ("T", "Oral"))
    )
    assert be.nca(frame).to_frame().AUCt.tolist() == [105, 65]


def test_an_intravenous_dose_of_unknown_kind_is_a_doubt():
    frame = profile([0, 1, 2, 3], [0, 40, 20, 10], Route="INTRAVENOUS")
    assert findings(be.nca(frame), "route")
    assert first(frame, route="iv-bolus")["C0"] == pytest.approx(80)
    with pytest.raises(be.StudyError, match="but the route is given as extravascular"):
        be.nca(frame, route="extravascular")


def test_the_terminal_line_starts_after_the_infusion():
    frame = profile([0, 1, 2, 3, 4, 5, 6], [0, 64, 32, 16, 8, 4, 2])
    assert first(frame, route="iv-infusion", duration=3)["lambda_z_start"] == 4


def urine(conc, volume, time=(0, 2, 6, 12)):
    columns = {"time": time, "conc (ng/mL)": conc, "Volume (mL)": volume}
    return pd.DataFrame({"subject": 1, "matrix": "Urine", **columns})


def test_urine_gives_the_amount_and_the_largest_rate():
    result = be.nca(urine([0, 3, 10, "BLQ"], [90, 100, 200, 300])).to_dict()
    row = result["profiles"][0]
    assert (row["Ae"], row["Rmax"], row["tmax"]) == (2300, 500, 4)
    assert (result["units"]["Ae"], result["units"]["Rmax"]) == ("ng", "ng/h")
    assert "AUCt" not in row


def test_a_lost_collection_gives_no_amount_but_an_empty_one_does():
    lost = be.nca(urine([0, 3, 10, 1], [90, 100, None, 300]))
    assert lost.to_dict()["profiles"][0]["Ae"] is None
    assert findings(lost, "urine-incomplete")
    assert first(urine([0, 3, None, 1], [90, 100, 0, 300]))["Ae"] == 600
    with_gap = urine([0, 3, 10, 1], [90, 100, 200, 300]).assign(Start=[-1, 0, 4, 6])
    assert first(with_gap)["Ae"] is None


def test_the_baseline_of_urine_is_a_rate():
    frame = urine([None, 4, 10, 6], [None, 100, 100, 100], time=(-4, 0, 2, 6))
    assert first(frame, baseline="predose-mean")["Ae"] == (1000 - 200) + (600 - 400)


def test_urine_without_volumes_is_refused():
    with pytest.raises(be.StudyError, match="no column of volumes"):
        be.nca(urine([0, 3, 10, 1], 1).drop(columns="Volume (mL)"))


def test_times_from_the_first_dose():
    row = first(KINDS / "steady-from-first-dose.csv", tau=24, last_dose_at=120)
    assert (row["AUCtau"], row["Cmax"]) == pytest.approx((1550.25, 109.74), abs=0.0051)
    assert (row["tmax"], row["Ctau"], row["Cmin"]) == (3, 26.33, 26.33)
    assert row["swing"] == pytest.approx(109.74 / 26.33 - 1)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"last_dose_at": 120}, "Give tau too"),
        ({"tau": 24, "last_dose_at": 500}, "no sample is later"),
        ({"duration": 1}, "that of an infusion"),
        ({"route": "iv"}, "route cannot be 'iv'"),
        ({"cmax_windows": [(4, 2)]}, "the earlier first"),
    ],
)
def test_dosing_that_cannot_be_is_refused(options, words):
    with pytest.raises(be.StudyError, match=words):
        be.nca(KINDS / "steady-from-first-dose.csv", **options)


def troughs(rise, seed, scatter=0.03):
    logs = np.random.default_rng(seed).normal(3, scatter, (12, 3)) + np.log(rise) * np.arange(3)
    frames = (
        profile([24, 36, 48, 49, 52, 60], [*np.exp(row), 90, 60, 25]).assign(subject=subject)
        for subject, row in enumerate(logs, 1)
    )
    [found] = findings(be.nca(pd.concat(frames), tau=12, last_dose_at=48), "steady-state")
    return found, logs


@settings(max_examples=8)
@given(st.floats(0.8, 1.3), st.integers(0, 1000))
def test_the_trend_of_the_troughs_equals_scipy(rise, seed):
    found, logs = troughs(rise, seed)
    slopes = [stats.linregress(range(3), row).slope for row in logs]
    expected = np.exp(stats.ttest_1samp(slopes, 0).confidence_interval(0.9))
    assert found.figures["treatments"][""]["ci"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("rise", "scatter", "state", "severity"),
    [
        (1, 0.03, "reached", "note"),
        (1.2, 0.03, "not-reached", "warning"),
        (1, 0.8, "unknown", "note"),
    ],
)
def test_whether_steady_state_was_reached(rise, scatter, state, severity):
    found, _ = troughs(rise, 0, scatter)
    assert (found.figures["state"], found.severity) == (state, severity)


def test_cmax_in_a_window_goes_by_the_nominal_time():
    frame = profile([0, 1, 4.1, 6, 8], [0, 5, 7, 9, 3], nominal_time=[0, 1, 4, 6, 8])
    row = first(frame, cmax_windows=[(0, 4), (4, None), (2, 3)])
    assert [row[name] for name in ("Cmax0-4", "tmax0-4", "Cmax4-t", "Cmax2-3")] == [7, 4.1, 9, None]
    assert "window" in row["reasons"]["Cmax2-3"]


def test_cmax_at_the_first_sample_is_a_warning():
    [found] = findings(be.nca(KINDS / "first-sample-cmax.csv"), "cmax-first-sample")
    assert (found.severity, found.metric) == ("warning", "Cmax")


@pytest.mark.parametrize(
    "times",
    [
        {"time": ["-4-0", "0-2", "2 - 6"]},
        {"Collection interval": ["-4 to 0 h", "0 to 2 h", "2\u20136h"]},
        {"Start time (min)": [-240, 0, 120], "End time (min)": [0, 120, 360]},
    ],
)
def test_collections_may_be_intervals(times):
    frame = pd.DataFrame({"subject": 1, "conc": [4, 10, 6], "Urine volume": 100, **times})
    assert (first(frame)["Ae"], first(frame)["Rmax"]) == (1600, 500)
    assert first(frame, baseline="predose-mean")["Ae"] == 1000


def test_times_from_the_first_dose_are_noticed_without_accumulation():
    frame = profile([0, 48, 72, 96, 96.5, 97, 100, 108, 120], [0, 0, 0, 0, 40, 90, 30, 4, 0])
    assert "last_dose_at" in findings(be.nca(frame), "later-dose")[0].message


def test_a_delayed_release_is_no_later_dose():
    frame = profile([0, 8, 9, 10, 12, 16, 24], [0, 0, 10, 60, 90, 40, 5])
    assert not findings(be.nca(frame), "later-dose")
