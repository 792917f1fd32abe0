"""Clearance, volumes, moments and accumulation: against WinNonlin, and against closed forms."""

import attrs
import numpy as np
import pandas as pd
import pytest
from scipy import integrate, interpolate

import bioeq_engine as be
from bioeq_engine import plugin

from support import analyze, findings, refused, remedies, simulate_concentrations

HEADERS = {"time": "time (h)", "conc": "conc (mg/L)"}
EVERYWHERE = {"AUCinf_pred": "AUCINF_pred", "MRT": "MRTINF_obs", "Cmax_D": "Cmax_D"}
ONE_DOSE = {
    "AUMClast": "AUMClast",
    "AUMCinf": "AUMCINF_obs",
    "MRTlast": "MRTlast",
    "AUCinf_D": "AUCINF_D_obs",
}
ORAL = {"CL_F": "Cl_F_obs", "Vz_F": "Vz_F_obs"}
INTRAVENOUS = {"CL": "Cl_obs", "Vz": "Vz_obs", "Vss": "Vss_obs"}
STEADY = {
    "AUMCtau": "AUMC_TAU",
    "AUCtau_D": "AUC_TAU_D",
    "accumulation_index": "Accumulation_Index",
    "CL_F": "CLss_F",
    "Vz_F": "Vz_F",
}


def assert_matches(result, expected, names, **tolerance):
    ours = pd.DataFrame(result.to_dict()["profiles"])
    theirs = expected.pivot(index="subject", columns="parameter", values="value")
    for name, other in (EVERYWHERE | names).items():
        np.testing.assert_allclose(ours[name], theirs[other], err_msg=name, **tolerance)


@pytest.mark.parametrize("area", ["linear", "linear-up-log-down"])
@pytest.mark.parametrize(
    ("data", "route", "options", "names"),
    [
        ("theoph", "extravascular", {"dose": "320 mg"}, ORAL),
        ("indometh", "extravascular", {}, ORAL),
        ("indometh", "iv_bolus", {"route": "iv-bolus"}, INTRAVENOUS),
        ("indometh", "iv_infusion_0.25h", {"route": "iv-infusion", "duration": 0.25}, INTRAVENOUS),
    ],
)
def test_winnonlin_after_one_dose(public, area, data, route, options, names):
    folder, method = public / "nca_winnonlin_theoph_indometh", area.replace("-", "_")
    expected = pd.read_csv(folder / "expected.csv").query(
        f"dataset == '{data}' and route == '{route}' and auc_method == '{method}'"
    )
    frame = pd.read_csv(folder / f"{data}.csv").rename(columns=HEADERS)
    result = be.nca(frame, area=area, **{"dose": "25 mg"} | options)
    assert_matches(result, expected, ONE_DOSE | names, rtol=1e-8)


@pytest.mark.parametrize(
    ("scenario", "dose_time", "settings", "names"),
    [
        (1, 0, {}, ONE_DOSE | ORAL | {"AUCt_D": "AUClast_D"}),
        (2, 0.25, {"area": "linear-up-log-down", "tau": 9}, STEADY),
    ],
)
def test_winnonlin_8_to_its_four_decimals(public, scenario, dose_time, settings, names):
    folder = public / "nca_winnonlin_metida"
    expected = pd.read_csv(folder / "expected.csv").query(f"scenario == {scenario}")
    frame = pd.read_csv(folder / "concentrations.csv")
    frame = frame.assign(time=frame.time - dose_time).rename(columns=HEADERS)
    names = names | {"lambda_z_span": "Span", "Clast_pred": "Clast_pred"}
    result = be.nca(frame, dose="100 mg", **settings)
    assert_matches(result, expected, names, rtol=0, atol=5.0001e-5)


# One compartment of 20 L, with a rate of 0.1/h and so a clearance of 2 L/h, given 100 mg.
RATE, HOURS = 0.1, np.array([0.5, 1, 2, 4, 8, 12, 24])
BOLUS = {"route": "iv-bolus", "area": "linear-up-log-down"}


def bolus(unit="mg/L", level=5, times=HOURS, **columns):
    curve = {"time (h)": times, f"conc ({unit})" if unit else "conc": level * np.exp(-RATE * times)}
    return pd.DataFrame({"subject": 1, **curve, **columns})


def first(data, **options):
    """The first profile, with the units and CDISC codes."""
    result = be.nca(data, **options).to_dict()
    return result["profiles"][0] | {"units": result["units"], "cdisc": result["parts"][0]["cdisc"]}


def test_one_compartment_after_a_bolus():
    found = first(bolus(), dose="100 mg", **BOLUS)
    expected = {"CL": 2, "Vz": 20, "Vss": 20, "MRT": 10, "AUMCinf": 500, "AUCinf_pred": 50}
    expected |= {"lambda_z_span": 23.5 * RATE / np.log(2), "Cmax_D": 0.05 * np.exp(-0.05)}
    assert {name: found[name] for name in expected} == pytest.approx(expected)
    units = [found["units"][name] for name in ("CL", "Vss", "AUMCinf", "AUCinf_D")]
    assert units == ["L/h", "L", "h2*mg/L", "h*mg/L/mg"]
    assert [found["cdisc"][name] for name in ("CL", "MRT")] == ["CLO", "MRTIBIFO"]
    assert "CL_F" not in found


def test_one_compartment_at_steady_state():
    index = 1 / (1 - np.exp(-RATE * 12))
    found = first(bolus(level=5 * index), dose="100 mg", tau=12, **BOLUS)
    expected = {"CL": 2, "Vz": 20, "Vss": 20, "MRT": 10, "accumulation_index": index}
    assert {name: found[name] for name in expected} == pytest.approx(expected)
    assert (found["cdisc"]["CL"], found["accumulation_ratio"]) == ("CLTAU", None)


def test_the_accumulation_ratio_compares_the_last_interval_with_the_first():
    """By hand: trapezoids give 45 after the first dose, and 2 more throughout add 24."""
    times, levels = np.array([0, 1, 2, 4, 12]), np.array([0, 6, 6, 4, 2.5])
    both = {"time": [*times, *times + 120], "conc": [*levels, *levels + 2]}
    frame = pd.DataFrame({"subject": 1, **both})
    assert first(frame, tau=12, last_dose_at=120)["accumulation_ratio"] == pytest.approx(69 / 45)
    troughs = first(frame[~frame.time.isin([1, 2, 4])], tau=12, last_dose_at=120)
    assert "first dose" in troughs["reasons"]["accumulation_ratio"]


def test_the_moment_of_a_spline_is_its_integral():
    """SciPy's own spline and quadrature."""
    times, levels = np.array([0, 1, 2, 4, 6, 9]), np.array([0, 6, 8, 5, 3, 1])
    spline = interpolate.CubicSpline(times, levels)
    expected = integrate.quad(lambda t: t * spline(t), 0, 9, points=times)[0]
    frame = pd.DataFrame({"subject": 1, "time": times, "conc": levels})
    assert first(frame, area="spline")["AUMClast"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("frame", "options", "clearance", "unit"),
    [
        (bolus("ng/mL", 5000), {"dose": "0.1 g"}, 2, "L/h"),
        (bolus("µg/dL", 500), {"dose": 100_000, "dose_unit": "mcg"}, 2, "L/h"),
        (bolus("нг/мл", 5000), {"dose": "100 мг"}, 2, "L/h"),
        (bolus("nM", 5000), {"dose": "100 µmol"}, 2, "L/h"),
        (bolus("mIU/mL"), {"dose": "100 IU"}, 2, "L/h"),
        (bolus(), {"dose": "2 mg/kg"}, 0.04, "L/h/kg"),
        (bolus(**{"Dose (mg)": 100}), {}, 2, "L/h"),
        (bolus(Dose_mg=100), {}, 2, "L/h"),
        (bolus(Dose="100 mg"), {}, 2, "L/h"),
        (bolus(DOSEA=100_000, DOSEU="ug"), {}, 2, "L/h"),
        (bolus(Dose=100), {"dose_unit": "mg"}, 2, "L/h"),
        (bolus(Dose="high"), {"dose": "100mg"}, 2, "L/h"),
    ],
)
def test_units_follow_from_dose_and_concentration(frame, options, clearance, unit):
    found = first(frame, **options, **BOLUS)
    assert (found["CL"], found["units"]["CL"]) == (pytest.approx(clearance), unit)


def test_the_dose_of_a_nonmem_file_is_on_its_dose_record():
    samples = bolus(AMT=0, EVID=0)
    dose = samples.head(1).assign(**{"time (h)": 0, "conc (mg/L)": np.nan}, AMT=100, EVID=1)
    frame = pd.concat([dose, samples], ignore_index=True)
    assert first(frame, dose_unit="mg", **BOLUS)["CL"] == pytest.approx(2)


def test_minutes_give_a_clearance_per_hour():
    frame = bolus().assign(**{"time (min)": 60 * HOURS}).drop(columns="time (h)")
    assert first(frame, dose="100 mg", **BOLUS)["CL"] == pytest.approx(2)


@pytest.mark.parametrize(
    ("frame", "options", "reason"),
    [
        (bolus(), {}, "dose is not given"),
        (bolus(Dose=100), {}, "unit of the dose"),
        (bolus(""), {"dose": "100 mg"}, "unit of the concentration"),
        (bolus().rename(columns={"time (h)": "time"}), {"dose": "100 mg"}, "unit of the time"),
        (bolus("nmol/L"), {"dose": "100 mg"}, "cannot be set against"),
        (bolus("mg/100 mL"), {"dose": "100 mg"}, "cannot be set against"),
        (bolus("ng/g"), {"dose": "100 mg"}, "cannot be set against"),
        (bolus(**{"Dose (mg)": 100}), {"dose_unit": "g"}, "different units"),
        (bolus(**{"Dose (mL)": 5}), {}, "no unit of a dose"),
        (bolus(**{"Dose (mg)": HOURS}), {}, "one amount for each profile"),
    ],
)
def test_without_units_that_fit_a_value_is_left_out_with_the_reason(frame, options, reason):
    found = first(frame, **options, **BOLUS)
    assert (found["CL"], found["units"]["CL"]) == (None, None)
    assert reason in found["reasons"]["CL"]
    assert "CL" not in be.nca(frame, **options, **BOLUS).to_frame()


@pytest.mark.parametrize("dose", ["0 mg", "-5 mg", "1,000 mg", "2 x 20 mg", "2 tablets", "nan"])
def test_a_dose_is_one_amount(dose):
    with refused("invalid-key", key="dosing"):
        be.nca(bolus(), dose=dose)


def test_an_infusion_needs_its_duration_for_the_residence_time():
    found = first(bolus(), dose="100 mg", route="iv-infusion")
    assert found["CL"] > 0
    assert found["reasons"]["Vss"] == found["reasons"]["MRT"]
    assert "duration" in found["reasons"]["MRT"]


def test_each_profile_has_the_parameters_of_its_own_route_and_dose():
    oral = bolus(Route="oral", Dose="300 mg").assign(subject=2)
    frame = pd.concat([bolus(Route="IV bolus", Dose="100 mg"), oral], ignore_index=True)
    result = be.nca(frame, area="linear-up-log-down")
    table = result.to_frame()
    np.testing.assert_allclose(table.CL, [2, np.nan])
    np.testing.assert_allclose(table.CL_F, [np.nan, 300 / table.AUCinf[1]])
    assert "MRT" not in result.to_dict()["parts"][0]["cdisc"]
    assert "differ" in first(frame, dose="100 mg")["reasons"]["CL"]


@pytest.mark.parametrize(("unit", "volumes"), [("mL", [200, 500]), ("L", [0.2, 0.5])])
def test_the_fraction_excreted(unit, volumes):
    """By hand: 50 mg/L in 0.2 L and 30 mg/L in 0.5 L are 25 mg."""
    collections = {"time (h)": [4, 12], "conc (ug/mL)": [50, 30], f"volume ({unit})": volumes}
    frame = pd.DataFrame({"subject": 1, **collections})
    found = first(frame, specimen="urine", dose="0.1 g")
    assert (found["fe"], found["cdisc"]["fe"]) == (pytest.approx(0.25), "RCPCLST")
    assert first(frame, specimen="urine", dose="1 mg/kg")["fe"] is None


def test_they_are_printed_only_when_named():
    plain, dosed = be.nca(bolus()), be.nca(bolus(), dose="100 mg")
    assert str(plain) == str(dosed)
    assert "CL_F L/h" in str(be.nca(bolus(), dose="100 mg", parameters="cl/f"))
    [note] = findings(be.nca(bolus(), parameters="CL_F"), "parameters-left-out")
    assert remedies(note) == {"dosing.dose": None}
    with refused("invalid-option"):
        be.nca(bolus(), parameters="fe")


def test_they_are_analysed_only_when_named(plan):
    frame = simulate_concentrations().assign(**{"Dose (mg)": 10})
    every_area = analyze(frame, plan('metrics."AUC*".required = false'))
    assert {each.metric for each in every_area.results} == {"AUCt", "AUCinf", "Cmax"}
    area, clearance = analyze(frame, metrics=["AUCinf", "CL_F"]).results
    assert clearance.gmr == pytest.approx(1 / area.gmr)
    with refused("missing-metric", "dosing.dose"):
        analyze(frame.drop(columns="Dose (mg)"), metrics="CL_F")


def test_a_table_with_gaps_in_them_gives_the_verdict_of_its_concentrations(tmp_path):
    frame = simulate_concentrations().assign(Route="IV infusion", **{"Dose (mg)": 10.0})
    frame.loc[frame.subject == 3, "Dose (mg)"] = np.nan
    frame.loc[frame.treatment == "T", "Route"] = "oral"
    be.nca(frame, route="iv-infusion", duration=0.5).save(tmp_path / "metrics.csv")
    again = analyze(tmp_path / "metrics.csv")
    assert not [each for each in again.findings if "doubt" in each.figures]
    assert again.results[0].ci == pytest.approx(analyze(frame).results[0].ci)


def test_a_plugin_keeps_a_name_that_the_engine_now_has():
    @attrs.frozen
    class Mrt(plugin.NcaParameter):
        name = "MRT"

        def describe(self):
            return "twice tmax"

        def compute(self, profiles):
            return 2 * profiles["tmax"]

    class Plugin:
        @plugin.hookimpl
        def bioeq_nca_parameters(self):
            return [Mrt]

    ruleset = be.load_ruleset("ema-2010", registry=be.Registry({"own": Plugin()}))
    assert first(bolus(), ruleset=ruleset, parameters="MRT")["MRT"] == 1


@pytest.mark.parametrize(
    ("start", "end", "options", "warned"),
    [
        (2, 24, {}, True),
        (0.5, 2, {}, True),
        (4, 24, {}, False),
        (2, 24, {"route": "iv-bolus"}, False),
        (4, 24, {"route": "iv-infusion", "duration": 5}, True),
        (1, 12, {"tau": 12}, True),
    ],
)
def test_a_manual_range_that_includes_the_peak_gets_a_warning(start, end, options, warned):
    frame = pd.DataFrame({"subject": 1, "time": HOURS, "conc": [2, 6, 9, 7, 4, 2, 0.5]})
    ranges = [{"subject": 1, "start": start, "end": end}]
    found = findings(be.nca(frame, lambda_z_ranges=ranges, **options), "range-includes-peak")
    assert [(each.severity, each.subjects) for each in found] == [("warning", ("1",))] * warned
