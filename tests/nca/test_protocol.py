"""The study file's [nca] and [dosing], in every command. All data are simulated."""

import numpy as np
import pandas as pd
import pytest

import bioeq_engine as be

from support import analyze, findings, refused, remedies, simulate_concentrations

LEVEL = "concentration (ng/mL)"
PROTOCOL = """
[nca]
area = "linear-up-log-down"
blq_between = "missing"
partial_areas = [{ start = 0, end = 2 }]
"""


@pytest.fixture
def study(tmp_path):
    def write(keys, frame=None, ruleset="ich-m13a"):
        frame = simulate_concentrations() if frame is None else frame
        frame.to_csv(tmp_path / "data.csv", index=False)
        path = tmp_path / "study.toml"
        path.write_text(f'format = 1\nruleset = "{ruleset}"\ndata = "data.csv"\n{keys}')
        return path

    return write


def intervals(analysis):
    return {each.metric: pytest.approx(each.ci) for each in analysis.results}


def test_it_gives_what_a_ruleset_of_ones_own_gives(study, plan):
    path = study(PROTOCOL, ruleset="ema-2010")
    own = analyze(simulate_concentrations(), plan(f"metrics.AUC0-2.required = false\n{PROTOCOL}"))
    analysis = be.analyze(path)
    assert {each.metric: each.ci for each in analysis.results} == intervals(own)
    assert analysis.results[0].ci != analyze(simulate_concentrations()).results[0].ci
    assert [each.metric for each in findings(analysis, "metric-not-in-ruleset")] == ["AUC0-2"]


def test_a_departure_is_a_warning_where_the_ruleset_has_a_rule(study):
    path = study(PROTOCOL + 'blq_after = "zero"')
    for result in (be.analyze(path), be.nca(path)):
        found = findings(result, "nca-departs-from-ruleset")
        assert sorted((each.severity, *remedies(each)) for each in found) == [
            ("note", "nca.area"),
            ("warning", "nca.blq_between"),
        ]


def test_every_command_honours_it(study):
    path = study(PROTOCOL)
    analysis = be.analyze(path)
    area = analysis.results[0]
    assert be.verify(analysis.to_dict(), path).agrees
    comparison = be.compare(path)
    other = next(each for each in comparison.analyses if each.ruleset.id == "ema-2010")
    assert other.results[0].ci == pytest.approx(area.ci)
    assert analyze(be.nca(path).to_frame()).results[0].ci == pytest.approx(area.ci)
    assert "blq_between" in str(comparison)
    assert be.explore(path, metrics="AUC0-2").metrics


def test_an_option_overrides_it_and_says_so(study):
    result = be.nca(study(PROTOCOL), area="linear")
    assert result.to_dict()["settings"]["area"] == "linear"
    assert len(findings(result, "option-overrides")) == 1
    assert len(findings(result, "nca-departs-from-ruleset")) == 1


def test_its_partial_areas_add_to_the_rulesets(study, plan):
    ruleset = plan("nca.partial_areas = [{ start = 2, end = 8 }]")
    assert {"AUC0-2", "AUC2-8"} <= set(be.nca(study(PROTOCOL), ruleset).to_frame())


def test_it_cannot_be_applied_to_metrics(study):
    table = be.nca(simulate_concentrations()).to_frame()
    assert findings(be.analyze(study(PROTOCOL, table)), "nca-not-applied")


def test_keys_of_dosing_may_stand_in_it(study):
    assert be.analyze(study("[nca]\ntau = 12")).results[0].metric == "AUCtau"


@pytest.mark.parametrize(
    ("keys", "key"),
    [
        ('[nca]\narea = "log"', "nca.area"),
        ('[nca]\naera = "linear"', "nca"),
        ("[nca]\npartial_areas = [{ start = 4, end = 2 }]", "nca.partial_areas[1]"),
        ("nca = 3", "nca"),
        ('[nca]\nparameters = ["Cl_F_obs"]', "nca.parameters"),
        ("[nca]\ntau = 12\n[dosing]\ntau = 24", "nca"),
        ("[dosing]\ntau = 12\nfirst_dose_at = 3", "dosing"),
        ('[dosing.by_analyte.gamma]\nbaseline = "none"', "dosing.by_analyte"),
    ],
)
def test_a_wrong_key_is_named(study, keys, key):
    with refused("invalid-key", key=key):
        be.analyze(study(keys))


@pytest.mark.parametrize(
    ("keys", "doses"),
    [
        ('dose = "10 mg"', {"T": 10, "R": 10}),
        ('products = { T.dose = 5, R.dose = 10 }\ndosing.dose_unit = "mg"', {"T": 5, "R": 10}),
        ('dose = "2 x 5 mg"\ndosing.dose = "10 mg"', {"T": 10, "R": 10}),
    ],
)
def test_the_dose_of_a_study_file(study, keys, doses):
    table = be.nca(study(keys)).to_frame()
    np.testing.assert_allclose(table.CL_F, 1000 * table.treatment.map(doses) / table.AUCinf)


def test_it_can_name_the_engines_own_parameters(study):
    """At one dose, the ratio of CL/F is the inverse of that of AUCinf."""
    path = study('nca.parameters = ["cl/f"]\ndosing.dose = "10 mg"')
    results = {each.metric: each for each in be.analyze(path).results}
    assert results["CL_F"].gmr == pytest.approx(1 / results["AUCinf"].gmr)
    assert not results["CL_F"].required
    table = be.nca(path)
    assert "CL_F" in str(table)
    assert not findings(table, "option-overrides")
    with refused("missing-metric", "dosing.dose"):
        be.analyze(study('nca.parameters = ["CL_F"]'))
    with refused("invalid-option"):
        be.analyze(study('nca.parameters = ["Vss"]'))


@pytest.mark.parametrize(("dose", "warns"), [("20 mg", True), ("10 g", True), ("0.01 g", False)])
def test_a_dose_that_contradicts_the_data_gets_a_warning(dose, warns):
    frame = simulate_concentrations().assign(**{"dose (mg)": 10})
    assert bool(findings(be.nca(frame, dose=dose), "dose-replaced")) == warns


def test_the_dose_may_be_zero_on_the_other_rows_of_a_profile():
    frame = simulate_concentrations()
    doses = {"T": 5, "R": 10}
    frame["dose (mg)"] = frame.treatment.map(doses).where(frame["time (h)"] == 0, 0)
    table = be.nca(frame).to_frame()
    np.testing.assert_allclose(table.CL_F, 1000 * table.treatment.map(doses) / table.AUCinf)
    assert "CL_F" not in be.nca(frame, dose="10 mg").to_frame()
    assert findings(analyze(frame), "dose-differs")


def two_analytes():
    drug = simulate_concentrations()
    hormone = drug.assign(**{LEVEL: drug[LEVEL] + 5})
    return pd.concat([drug.assign(analyte="drug"), hormone.assign(analyte="hormone")])


COMBINATION = """
analytes = ["drug", "hormone"]
dose = "10 mg"
dosing.by_analyte.Hormone = { baseline = "predose-mean", dose = "1 mg" }
"""


def test_each_analyte_has_its_own_baseline_and_dose(study):
    """Without its baseline, the hormone's profiles are the drug's."""
    path = study(COMBINATION, two_analytes())
    analysis = be.analyze(path)
    drug, hormone = (each for each in analysis.results if each.metric == "AUCt")
    assert hormone.ci == pytest.approx(drug.ci)
    assert (bool(drug.uncorrected), bool(hormone.uncorrected)) == (False, True)
    saved = analysis.to_dict()
    assert [each["nca"]["baseline"] for each in saved["parts"]] == ["none", "predose-mean"]
    assert saved["nca"]["baseline"] is None
    assert be.verify(saved, path).agrees
    assert "for hormone, each" in str(analysis)
    table = be.nca(path).to_frame().set_index("analyte")
    np.testing.assert_allclose(table.CL_F["hormone"], 1000 / table.AUCinf["drug"])
    assert table.CL_F["drug"].isna().all()


def test_units_that_differ_between_the_analytes_are_printed(study):
    path = study(COMBINATION + 'dosing.by_analyte.drug.dose = "30 ug"', two_analytes())
    assert all(f"ng/mL/{unit}" in str(be.nca(path)) for unit in ("ug", "mg"))


@pytest.mark.parametrize("as_metrics", [False, True])
def test_a_doubt_offers_the_baseline_of_its_own_analyte(study, as_metrics):
    frame = two_analytes()
    if as_metrics:
        parts = frame.groupby("analyte")
        frame = pd.concat(be.nca(own).to_frame().assign(analyte=name) for name, own in parts)
    analysis = be.analyze(study('analytes = ["drug", "hormone"]', frame))
    offered = remedies(findings(analysis, "drug-before-dose")[0])
    assert offered.keys() >= {"dosing.by_analyte.hormone.baseline"}
    assert "dosing.baseline" not in offered


def test_an_option_holds_for_every_analyte(study):
    analysis = be.analyze(study(COMBINATION, two_analytes()), baseline="none")
    assert analysis.to_dict()["nca"]["baseline"] == "none"
    assert findings(analysis, "option-overrides")


def steady_state(shift):
    """Return a drug's profiles, and the same above a baseline that is sampled 120 h earlier."""
    drug = simulate_concentrations()
    drug[LEVEL] += 3
    baseline = drug.subject + drug.period
    total = drug.assign(**{LEVEL: drug[LEVEL] + baseline})
    early = [
        drug.assign(**{"time (h)": hours, LEVEL: baseline + error})[drug["time (h)"] == 0]
        for hours, error in ((-121, 0.5), (-120, -0.5))
    ]
    total = pd.concat([*early, total])
    return drug, total.assign(**{"time (h)": total["time (h)"] + shift})


@pytest.mark.parametrize(
    ("key", "shift"), [("last_dose_at = 120", 120), ("first_dose_at = -120", 0)]
)
def test_at_steady_state_the_baseline_is_from_before_the_first_dose(study, key, shift):
    drug, total = steady_state(shift)
    path = study(f'[dosing]\ntau = 24\nbaseline = "predose-mean"\n{key}', total)
    names = ["AUCtau", "Cmax", "Cmin", "Ctau"]
    np.testing.assert_allclose(
        be.nca(path).to_frame()[names], be.nca(drug, tau=24).to_frame()[names]
    )
    expected = analyze(drug, "ich-m13a", tau=24)
    analysis = be.analyze(path)
    assert {each.metric: each.ci for each in analysis.results} == intervals(expected)
    assert analysis.verdict == expected.verdict
    ours, theirs = (findings(each, "steady-state")[0].message for each in (analysis, expected))
    assert ours == theirs


def test_a_trough_is_never_taken_for_the_baseline():
    with refused("against-dosing", "dosing.last_dose_at", "dosing.first_dose_at"):
        be.nca(steady_state(0)[1], tau=24, baseline="predose-mean")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "data", "codes"),
    [
        (COMBINATION + PROTOCOL, two_analytes, {"CLFO", "VZFO", "MRTEVIFO", "AUCIFP", "CMAXD"}),
        (
            'dosing = { tau = 24, last_dose_at = 120, baseline = "predose-mean", dose = "5 mg" }',
            lambda: steady_state(120)[1],
            {"CLFTAU", "AILAMZ", "AUCTAUD"},
        ),
    ],
)
def test_a_submission_has_the_settings_and_the_codes(study, tmp_path, keys, data, codes):
    path, folder = study(keys, data(), "fda-2026"), tmp_path / "submission"
    be.submit(path, folder)
    expected = be.analyze(path).results[0].ci
    written = list(folder.rglob("concentrations.toml"))
    assert [be.analyze(each).results[0].ci for each in written] == [pytest.approx(expected)] * (
        len(written) or 1
    )
    tables = (pd.read_sas(each, encoding="ascii") for each in folder.rglob("pp.xpt"))
    assert codes <= {code for table in tables for code in table.PPTESTCD}


def test_at_steady_state_a_level_before_the_first_dose_is_tried_as_a_baseline(study):
    """The test gives 70% of the reference's levels, and a high baseline hides that."""
    drug = simulate_concentrations()
    own = (drug[LEVEL] + 3) * np.where(drug.treatment == "T", 0.7, 1)
    later = drug.assign(**{"time (h)": drug["time (h)"] + 120})
    first = drug[drug["time (h)"] == 0]
    plain = pd.concat([first, later.assign(**{LEVEL: drug[LEVEL] + 3})]).assign(analyte="drug")
    hormone = pd.concat([first.assign(**{LEVEL: 100}), later.assign(**{LEVEL: own + 100})])
    frame = pd.concat([plain, hormone.assign(analyte="hormone")])
    keys = """analytes = ["drug", "hormone"]
    dosing = { tau = 24, last_dose_at = 120, by_analyte.Hormone.dose = "1 mg" }"""
    analysis = be.analyze(study(keys, frame))
    (doubt,) = findings(analysis, "level-before-first-dose")
    assert (analysis.verdict, doubt.severity) == ("not_evaluable", "block")
    both = doubt.figures["doubt"]
    assert (both["first"]["verdict"], both["second"]["verdict"]) == ("pass", "fail")
