"""Dose proportionality. The data are simulated; expected.json says where its values come from."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bioeq_engine as be

from support import ROOT, findings, refused

DATA = Path(__file__).parent / "data" / "dose"
EXPECTED = json.loads((DATA / "expected.json").read_text())
SMITH, HUMMEL = "smith-dose-proportionality", "hummel-dose-proportionality"
LINEARITY = "ema-2010-linearity"
SAMPLES = ROOT / "plugins/study_types/examples" / SMITH / "concentrations.csv"
CONCLUSIONS = {1: "proportional", 0: "inconclusive", -1: "not-proportional"}


def frame(name="crossover"):
    return pd.read_csv(DATA / f"{name}.csv")


def figures_of(result):
    own = result.criteria[0].figures
    return {
        "slope": result.figures["slope"],
        "se": result.figures["slope_se"],
        "df": result.df,
        "lower": own["slope_lower"],
        "upper": own["slope_upper"],
        "rdnm": result.gmr,
        "rdnm_lower": result.ci[0],
        "rdnm_upper": result.ci[1],
        "largest_proportional_ratio": own["largest_proportional_ratio"],
    }


def slope_of(data, **options):
    return be.analyze(data, SMITH, **options).results[0].figures["slope"]


@pytest.fixture
def study(tmp_path):
    def write(data, settings="", rest=""):
        data.to_csv(tmp_path / "data.csv", index=False)
        text = f"format = 1\ndata = 'data.csv'\n{rest}\n[dose-proportionality]\n{settings}"
        (tmp_path / "study.toml").write_text(text)
        return tmp_path / "study.toml"

    return write


@pytest.mark.parametrize("name", EXPECTED["dose"])
def test_the_figures_are_those_of_the_reference(name):
    expected = EXPECTED["dose"][name]
    for ruleset, key in ((SMITH, "smith"), (HUMMEL, "hummel")):
        analysis = be.analyze(DATA / f"{name}.csv", ruleset)
        [result] = analysis.results
        assert CONCLUSIONS[result.criteria[0].figures["conclusion"]] == expected[key]
        assert analysis.verdict == ("pass" if expected[key] == "proportional" else "fail")
    found = figures_of(be.analyze(frame(name).sample(frac=1, random_state=1), SMITH).results[0])
    tolerance = 1e-4 if expected["model"] == "mixed" else 1e-6
    assert found == pytest.approx({key: expected[key] for key in found}, abs=tolerance)


@pytest.mark.parametrize("name", EXPECTED["dose"])
def test_dose_adjusted_means_are_those_of_the_reference(name):
    expected = EXPECTED["dose"][name]["dose_adjusted_against_highest"]
    [result] = be.analyze(DATA / f"{name}.csv", LINEARITY).results
    for dose, own in expected.items():
        for kind in ("arithmetic", "geometric"):
            assert result.figures[f"{kind}_ratio_at_{dose}"] == pytest.approx(own[kind], abs=1e-6)
    assert (result.verdict == "pass") == all(own["within_25"] for own in expected.values())


@pytest.mark.parametrize("case", EXPECTED["rule_25"], ids=lambda case: case["ratio"])
def test_the_25_per_cent_rule_warns_if_the_reversed_ratio_disagrees(case):
    rows = [(n, *case[key].values()) for n, key in enumerate(("studied", "other"))]
    analysis = be.analyze(pd.DataFrame(rows, columns=["subject", "dose", "AUCt"]), LINEARITY)
    assert (analysis.verdict == "pass") == case["met"]
    assert bool(findings(analysis, "each-dose-within")) == (case["met"] != case["met_if_reversed"])


def test_the_study_file_names_the_studied_dose(study):
    against_80 = EXPECTED["dose"]["crossover"]["dose_adjusted_against_highest"]["20"]["arithmetic"]
    [result] = be.analyze(study(frame(), "studied = 20"), LINEARITY).results
    assert result.figures["arithmetic_ratio_at_80"] == pytest.approx(1 / against_80)


@pytest.mark.parametrize("likelihood", ["reml", "ml"])
def test_smiths_own_study(public, study, likelihood):
    folder = public / "dissolution"
    published = json.loads((folder / "expected.json").read_text())["smith-2000"]
    path = study(pd.read_csv(folder / "smith-2000.csv"), f"likelihood = '{likelihood}'")
    found = figures_of(be.analyze(path, SMITH).results[0])
    expected = published[f"computed_{likelihood}"]
    assert found == pytest.approx({key: expected[key] for key in found}, abs=1e-4)


def test_maximum_likelihood_agrees_with_r(study):
    """R 4 with lmerTest: lmer(log(AUC) ~ log(dose) + (1 | subject), REML = FALSE)."""
    found = figures_of(
        be.analyze(study(frame("escalation"), "likelihood = 'ml'"), SMITH).results[0]
    )
    assert [found[key] for key in ("slope", "se", "df")] == pytest.approx(
        [0.8291486, 0.03387634, 16.52978], rel=1e-4
    )


def test_concentrations_give_the_slope_of_their_own_areas():
    """The areas and the regression are computed here, with NumPy and SciPy."""
    samples = pd.read_csv(SAMPLES).set_axis(["subject", "period", "dose", "time", "conc"], axis=1)
    measured = samples.assign(conc=samples.conc.replace("BLQ", "0").astype(float))
    used = measured[(measured.conc > 0) | (measured.time == 0)].groupby(["subject", "dose"])
    areas = {key: np.trapezoid(own.conc, own.time) for key, own in used}
    line = stats.linregress(np.log([dose for _, dose in areas]), np.log([*areas.values()]))
    assert slope_of(SAMPLES) == pytest.approx(line.slope)  # In a Latin square they are the same.


def test_a_ruleset_may_set_the_nca(plan):
    ruleset = plan("nca.area = 'linear-up-log-down'", extends=SMITH)
    assert be.analyze(SAMPLES, ruleset).to_dict()["nca"]["area"] == "linear-up-log-down"


@pytest.mark.parametrize(
    "change",
    [
        lambda data: data.assign(dose=data.dose.astype(str) + " mg"),
        lambda data: data.assign(treatment=data.dose.map({10: "A", 20: "B", 80: "C"})),
        lambda data: data.rename(columns={"dose": "Dose (mg)", "AUC": "AUC0-t"}),
    ],
)
def test_doses_may_be_written_in_other_ways(change):
    assert slope_of(change(frame())) == pytest.approx(EXPECTED["dose"]["crossover"]["slope"])


def test_a_named_column_of_doses_is_kept_for_verifying(tmp_path):
    frame().rename(columns={"dose": "treatment"}).to_csv(path := tmp_path / "a.csv", index=False)
    with refused("missing-column", "reading.columns.dose"):
        be.analyze(path, SMITH)
    assert be.verify(be.analyze(path, SMITH, columns={"dose": "treatment"}).to_dict(), path).agrees


@pytest.mark.parametrize(
    ("code", "change"),
    [
        (
            "mixed-units",
            lambda d: d.assign(dose=d.dose.map({10: "500 ug", 20: "1 mg", 80: "4 mg"})),
        ),
        ("mixed-units", lambda d: d.assign(DOSEU=np.where(d.dose == 10, "ug", "mg"))),
        ("several-treatments", lambda d: d.assign(treatment=np.where(d.subject > 9, "T", "R"))),
        ("duplicate-rows", lambda d: d.assign(period=1)),
        ("out-of-range", lambda d: d.assign(dose=d.dose - 10)),
        ("not-a-number", lambda d: d.assign(dose=d.dose.astype(str).replace("10", "low"))),
        ("one-dose", lambda d: d[d.dose == 10]),
    ],
)
def test_bad_data_are_refused(code, change):
    with refused(code):
        be.analyze(change(frame()), SMITH)


def test_placebo_can_be_excluded(study):
    placebo = pd.DataFrame({"subject": [99], "period": 1, "dose": "placebo", "AUC": 0})
    rest = "exclusions = [{ subject = 99, reason = 'Placebo' }]"
    path = study(pd.concat([frame("parallel"), placebo]), rest=rest)
    assert slope_of(path) == pytest.approx(EXPECTED["dose"]["parallel"]["slope"])


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("crossover", "model = 'parallel'"),
        ("parallel", "model = 'mixed'"),
        ("crossover", "likelihood = 'ml'"),
        ("crossover", "studied = 40"),
    ],
)
def test_a_plan_that_the_data_contradict_is_refused(study, name, settings):
    with refused("contradiction"):
        be.analyze(study(frame(name), settings), SMITH)


def test_rising_doses_are_no_crossover():
    """Without an effect of periods, 18 subjects and 3 doses leave 54 - 18 - 1 df."""
    data = frame().assign(period=lambda d: d.groupby("subject").dose.rank().astype(int))
    assert be.analyze(data, SMITH).results[0].df == pytest.approx(35)


@pytest.mark.parametrize(
    ("code", "change"),
    [
        ("flat-with-dose", lambda d: d.assign(AUC=d.AUC / d.dose)),
        ("flat-with-dose", lambda d: d.assign(AUC=np.log(d.AUC))),
        ("several-meals", lambda d: d.assign(food=np.where(d.dose == 300, "fed", "fasted"))),
        ("not-evaluable", lambda d: d.assign(AUC=3.0 * d.dose)),
        (
            "subjects-across-doses",
            lambda d: d.assign(subject=d.groupby("dose").cumcount()).drop(columns="period"),
        ),
    ],
)
def test_data_that_do_not_fit_get_no_verdict(code, change):
    analysis = be.analyze(change(frame("parallel")), SMITH)
    assert analysis.verdict == "not_evaluable"
    assert [each.severity for each in findings(analysis, code)] == ["block"]


def test_a_dose_given_twice_is_tried_both_ways():
    data = frame()
    again = data[data.dose == 80].assign(period=4, AUC=lambda d: d.AUC * 3)
    [doubt] = findings(be.analyze(pd.concat([data, again]), SMITH), "dose-given-twice")
    assert len(doubt.subjects) == 18


@pytest.mark.parametrize(
    ("code", "factors"),
    [
        ("lack-of-fit", {20: 1.5}),
        ("narrower-range", {80: np.nan}),
        ("missing-values", {20: np.nan}),
    ],
)
def test_a_slope_that_does_not_cover_every_dose_is_warned_of(code, factors):
    data = frame()
    assert not findings(be.analyze(data, SMITH), code)
    changed = data.assign(AUC=data.AUC * [factors.get(dose, 1) for dose in data.dose])
    assert findings(be.analyze(changed, SMITH), code)


def planned(case):
    ruleset = SMITH if case["theta2"] == 1.25 else HUMMEL
    assume = {key: case[key] for key in ("doses", "slope")}
    return {"ruleset": ruleset, "cv": case["cv"], "design": case["design"], "assume": assume}


@pytest.mark.parametrize("case", EXPECTED["dose_power"])
def test_the_power_is_exact(case):
    given = planned(case)
    given["assume"]["allocation"] = case["n"]
    assert be.power(n=sum(case["n"]), **given).power == pytest.approx(case["exact"], abs=1e-6)


@pytest.mark.parametrize("case", EXPECTED["dose_sample_size"])
def test_the_sample_size_is_that_of_powertost(case):
    found = be.sample_size(power=case["target"], **planned(case))
    assert (found.n, found.power) == (case["n"], pytest.approx(case["power"], abs=1e-6))


def test_two_doses_have_the_power_of_a_2x2_crossover():
    """Both then test one ratio, by default of 95%."""
    exact = be.power("ema-2010", design="2x2", n=20, cv=0.2, gmr=0.95).power
    assert be.power(SMITH, n=20, cv=0.2, assume={"doses": "5,40"}).power == pytest.approx(exact)


def test_rising_doses_have_the_power_of_paired_data():
    exact = be.power("ema-2010", design="2x2", n=21 + 21, cv=0.2, gmr=0.9).power
    assume = {"doses": "5,40", "sequences": [[5, 40]]}
    # The paired test has one df more.
    assert 0 < be.power(SMITH, n=42, cv=0.2, gmr=0.9, assume=assume).power - exact < 1e-3


def test_the_type_1_error_is_alpha():
    found = be.type1_error(SMITH, n=60, cv=0.2, assume={"doses": "1,2,8"})
    assert found.type1_error == pytest.approx(0.05, abs=1e-6)


@pytest.mark.parametrize(
    "assume",
    [
        {"doses": "10,10"},
        {"doses": "0,10"},
        {"doses": "1,2,4", "allocation": "1,1"},
        {"doses": "1,2,4", "sequences": "[1,2],[2,1]"},
    ],
)
def test_a_plan_that_makes_no_sense_is_refused(assume):
    with pytest.raises(be.PlanningError):
        be.power(SMITH, n=12, cv=0.2, assume=assume)


def test_the_nca_has_each_profiles_dose_and_can_be_analysed(bioeq, tmp_path):
    path = tmp_path / "metrics.csv"
    assert bioeq("nca", SAMPLES.with_name("study.toml"), "--output", path)[0] == 0
    table = pd.read_csv(path).rename(columns=lambda name: name.partition(" ")[0])
    assert set(table.dose) == {10, 20, 80}
    # mg over ng h/mL is 1000 L/h.
    assert list(table.CL_F) == pytest.approx(list(1000 * table.dose / table.AUCinf))
    assert slope_of(path) == pytest.approx(slope_of(SAMPLES))
