"""Small profiles whose areas are worked out by hand, and properties against SciPy."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, interpolate, stats

import bioeq_engine as be

from support import findings, refused

AREAS = st.sampled_from(["linear", "linear-up-log-down", "spline"])


def frame_of(times, values, **columns):
    return pd.DataFrame({"subject": 1, "time": times, "conc": values, **columns})


def metrics_of(times, values, columns=None, **options):
    return be.nca(frame_of(times, values, **columns or {}), **options).to_dict()["profiles"][0]


@st.composite
def curves(draw):
    rng, size = np.random.default_rng(draw(st.integers(0, 2**32 - 1))), draw(st.integers(6, 20))
    times = np.append(0, np.cumsum(rng.uniform(0.2, 3, size))).round(3)
    return times, 50 * (np.exp(-0.2 * times) - np.exp(-2 * times)) * rng.lognormal(
        0, 0.15, size + 1
    )


@pytest.mark.parametrize("blq", ["BLQ", "bql", "<0.5", "< 0,5", "<LLOQ", "BLQ<(0.5)", 0, 0.3])
def test_case_20_the_rule_for_blq_is_applied_and_printed(blq):
    frame = frame_of([0, 1, 2, 4, 8], [0, 10, blq, 4, 2])
    for rule, area, words in [
        ("zero", 26, "zero between two"),
        ("missing", 38, "left out between two"),
        ("half-lloq", 26.375, "half the LLOQ between two"),
    ]:
        result = be.nca(frame, blq_between=rule, lloq=0.5)
        assert result.to_frame().loc[0, ["AUCt", "n_blq", "n_missing"]].tolist() == [area, 2, 0]
        assert words in " ".join(str(result).split())


def test_case_20_missing_is_not_blq():
    found = metrics_of([0, 1, 2, 4, 8], [0, 10, "NS", 4, 2])
    assert (found["AUCt"], found["n_blq"], found["n_missing"]) == (38, 1, 1)


def test_blq_before_and_after():
    times, values = [0, 1, 2, 3, 5], ["<2", "<2", 8, 4, "<2"]
    for options, area, tlag in [
        ({}, 10, 1),
        ({"blq_before": "missing"}, 14, 0),
        ({"blq_before": "half-lloq"}, 11, 1),
        ({"auct_end": "last-sample"}, 14, 1),
        ({"auct_end": "last-sample", "blq_after": "half-lloq"}, 15, 1),
        ({"auct_end": "last-sample", "blq_after": "missing"}, 10, 1),
    ]:
        found = metrics_of(times, values, **options)
        assert (found["AUCt"], found["tlag"], found["tlast"]) == (area, tlag, 3)


def test_case_22_no_terminal_slope():
    found = metrics_of(range(1, 7), [0.5, 0.9, 1.5, 2.0, 1.6, 1.1])
    assert (found["Cmax"], found["AUCt"]) == (2, pytest.approx(7.05))
    for name in ("lambda_z", "half_life", "AUCinf", "extrapolated"):
        assert found[name] is None
        assert found["reasons"][name] == "fewer than 3 quantifiable points follow Cmax"


@pytest.mark.parametrize(
    ("tail", "options", "reason"),
    [
        ([2, 3, 4], {}, "do not fall"),
        ([0.3, 0.3, 0.3], {}, "do not fall"),
        ([5, 1, 2], {"lambda_z_min_r2": 0.8}, "adjusted R-squared below 0.8"),
        ([4, 2, 1], {"lambda_z_ranges": [{"subject": 1, "start": 3, "end": 4}]}, "range given"),
    ],
)
def test_why_there_is_no_lambda_z(tail, options, reason):
    assert reason in metrics_of(range(5), [0, 9, *tail], **options)["reasons"]["AUCinf"]


def test_a_range_holds_the_samples_planned_for_it():
    times, nominal = [0, 1, 1.98, 3, 4.02, 5], {"nominal_time": range(6)}
    values = [0, 9, *np.exp(-0.5 * np.array(times[2:5])), 0.3]
    found = metrics_of(
        times, values, nominal, lambda_z_ranges=[{"subject": 1, "start": 2, "end": 4}]
    )
    assert (found["lambda_z"], found["lambda_z_points"]) == (pytest.approx(0.5), 3)


def test_actual_times_count_and_the_predose_sample_starts_the_curve():
    frame = pd.DataFrame(
        {"ID": 1, "Time (min)": [0, 60, 120], "Actual time (h)": [-0.5, 1.5, None], "DV": [2, 6, 4]}
    )
    assert be.nca(frame).to_frame().loc[0, ["AUCt", "tmax", "predose"]].tolist() == [8.5, 1.5, 2]


def test_baseline_correction():
    times, values = [-1, -0.5, 0, 1, 2, 3], [1, 2, 3, 12, 6, 1]
    found = metrics_of(times, values, baseline="predose-mean")
    assert (found["Cmax"], found["AUCt"], found["predose"]) == (10, 12, 3)
    lacking = metrics_of(times[3:], values[3:], baseline="predose-mean")
    assert lacking["reasons"]["Cmax"] == "no pre-dose sample gives the baseline"


def test_areas_of_an_exponential_are_exact_even_beyond_the_last_sample():
    times = np.array([0, 4, 12, 24, 48, 71.5])
    frame = frame_of(times, 10 * np.exp(-0.05 * times))
    result = be.nca(frame, area="linear-up-log-down", partial_areas=[(2, 30), (60, 100)])
    for name, (start, end) in {
        "AUC2-30": (2, 30),
        "AUC72": (0, 72),
        "AUC60-100": (60, 100),
    }.items():
        exact = 200 * (np.exp(-0.05 * start) - np.exp(-0.05 * end))
        assert result.to_frame()[name][0] == pytest.approx(exact)
    assert [f.message.split()[0] for f in findings(result, "area-extrapolated")] == ["AUC60-100"]


def test_an_area_beyond_the_samples_needs_lambda_z_unless_they_end_at_zero():
    options = {"partial_areas": [(0, 6)]}
    assert metrics_of([0, 1, 2], [0, 4, "BLQ"], **options)["AUC0-6"] == 4
    assert "no lambda-z" in metrics_of([0, 1, 2], [0, 4, 2], **options)["reasons"]["AUC0-6"]


@given(curves(), AREAS, st.floats(0.01, 0.99))
def test_areas_add_up(curve, area, share):
    cut, far = share * curve[0][-1], curve[0][-1] + 5
    pieces = [(0, cut), (cut, None), (cut, far), (0, far)]
    found = be.nca(frame_of(*curve), area=area, partial_areas=pieces).to_frame().iloc[0]
    early, late, beyond, whole = found.filter(regex=r"AUC.*-")
    assert early + late == pytest.approx(found.AUCt)
    assert early + beyond == pytest.approx(whole, nan_ok=True)


@given(curves(), AREAS, st.floats(1e-6, 1e6), st.sampled_from([1 / 60, 1, 24]))
def test_metrics_scale_with_units(curve, area, amount, hours):
    plain = metrics_of(*curve, area=area)
    scaled = metrics_of(curve[0] * hours, curve[1] * amount, area=area)
    factors = {"AUCt": amount * hours, "AUCinf": amount * hours, "Cmax": amount, "half_life": hours}
    for name, factor in factors.items():
        assert scaled[name] == (plain[name] and pytest.approx(plain[name] * factor))


@given(st.lists(curves(), min_size=1, max_size=4))
def test_profiles_of_any_length_agree_with_scipy(several):
    frame = pd.concat(frame_of(*curve, subject=n) for n, curve in enumerate(several)).iloc[::-1]
    linear = be.nca(frame, lambda_z="last-points").to_frame()
    spline = be.nca(frame, area="spline", partial_areas=[(0.1, 1.1)]).to_frame()
    for n, (times, values) in enumerate(several):
        cubic = interpolate.CubicSpline(times, values)
        assert linear.AUCt[n] == pytest.approx(integrate.trapezoid(values, times))
        assert spline.AUCt[n] == pytest.approx(cubic.integrate(0, times[-1]))
        assert spline["AUC0.1-1.1"][n] == pytest.approx(cubic.integrate(0.1, 1.1))
        slope = stats.linregress(times[-3:], np.log(values[-3:])).slope
        expected = -slope if slope < 0 and values.argmax() < len(values) - 3 else np.nan
        assert linear.lambda_z[n] == pytest.approx(expected, nan_ok=True)


def test_one_copy_is_found_among_many_profiles():
    rng, times = np.random.default_rng(1), np.arange(16)
    values = rng.lognormal(3, 0.5, (2000, 16)).round(1)
    values[1500] = values[7]
    values[1500, [3, 8, 12]] += 1
    frame = frame_of(np.tile(times, 2000), values.ravel(), subject=np.repeat(range(2000), 16))
    assert [f.subjects for f in findings(be.nca(frame), "near-copy-profiles")] == [("7", "1500")]


@pytest.mark.parametrize(
    ("frame", "options", "code"),
    [
        (frame_of([168, 169, 170], [0, 5, 2]), {}, "late-first-sample"),
        (frame_of([0, 60, 120], [0, 5, 2], nominal_time=[0, 1, 2]), {}, "time-deviation"),
        (frame_of([0, 1, 2], [0, 5, 2]), {"area": "spline"}, "spline-not-fitted"),
        (frame_of([0, 1, 2], [0, None, None]), {}, "profile-without-metrics"),
    ],
)
def test_warnings(frame, options, code):
    assert findings(be.nca(frame, **options), code)[0].subjects == ("1",)


@pytest.mark.parametrize(
    ("times", "values", "options", "message"),
    [
        ([0, 1, 1], [0, 5, 2], {}, "labels 1 and 2: two samples of subject 1 at time 1"),
        ([0, None, 2], [0, 5, 2], {}, "label 1, column 'time': the time of this sample is missing"),
        (["08:00", "09:00"], [0, 5], {}, "'08:00' is not a time since the dose"),
        ([0, 1], [0, -5], {}, "label 1, column 'conc': '-5' is negative"),
        ([0, 1], [0, 1e308], {"area": "spline"}, "too large for a concentration"),
        ([0, 1], [0, ">500"], {}, "'>500' is not a number"),
        ([0, 1], [0, 5], {"area": "lnear"}, "Did you mean 'linear'"),
        ([0, 1], [0, 5], {"partial_areas": [(2, 1)]}, "cannot run from 2 to 1"),
        ([0, 1], [0, 5], {"tau": 12, "baseline": "predose-mean"}, "a trough is no baseline"),
        ([0, 1], [0, 5], {"lambda_z_points": 2}, "Give 3 or more"),
        ([0, 1], [0, 5], {"lambda_z_ranges": [{"subject": 2, "start": 0, "end": 1}]}, "no profile"),
    ],
)
def test_refusals(times, values, options, message):
    with pytest.raises(be.StudyError, match=message):
        be.nca(frame_of(times, values), **options)


def test_refusals_that_a_setting_settles():
    offers = ("reading.missing", "ND"), ("reading.blq", "ND")
    with refused("not-a-number", *offers, rows=(1,), column="conc"):
        be.nca(frame_of([0, 1], [0, "ND"]))
    with refused("missing-lloq", "reading.lloq"):
        be.nca(frame_of([0, 1, 2], [0, "BLQ", 5]), blq_before="half-lloq")


@pytest.mark.parametrize(
    ("first", "last", "cmin", "warned"),
    [(-0.08, 12.1, 1, False), (-0.5, 12.1, 2, True), (-0.5, 13, 4, True), (0, 13, 1, True)],
)
def test_troughs_drawn_outside_the_dosing_interval(first, last, cmin, warned):
    result = be.nca(frame_of([first, 1, 4, 8, last], [1, 10, 7, 4, 2]), tau=12)
    assert result.to_frame().Cmin[0] == cmin
    assert bool(findings(result, "trough-outside-interval")) == warned


def test_a_sample_after_the_trough_belongs_to_the_next_dose():
    assert metrics_of([0, 1, 8, 12, 12.1], [2, 10, 4, 2, 30], tau=12)["Cmax"] == 10
