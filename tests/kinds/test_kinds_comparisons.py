"""Comparisons, analytes, covariates and corrections that a study file names.

The intervals of the files in examples/kinds are from statsmodels.
"""

import json

import numpy as np
import pandas as pd
import pytest

import bioeq_engine as be
from bioeq_engine._base.facade import record_of
from bioeq_engine._base.render.blocks import Plot
from bioeq_engine._documents.report.outlines.comparison import of_comparison
from bioeq_engine._documents.report.outlines.verdicts import of_analysis

from support import EXAMPLES, analyze, findings, percentages, random_study, simulate_concentrations

KINDS = EXAMPLES / "kinds"
FOOD = "comparisons = [{ where = { Food = 'Fasted' } }, { where = { Food = 'Fed' } }]\n"
PAIRS = "comparisons = [{ test = 'A', reference = 'B' }, { test = 'C', reference = 'D' }]\n"
POTENCIES = "products = { T.potency = 1.04, R.potency = 0.96 }\n"


def areas(analysis):
    return [percentages(each)[1:] for each in analysis.results if each.metric == "AUCt"]


def verdicts(analysis):
    return [each["verdict"] for each in analysis.to_dict()["comparisons"]]


def two_analytes():
    parent = simulate_concentrations(n=7)
    low = parent["concentration (ng/mL)"] * np.where(parent.treatment == "T", 0.7, 1)
    metabolite = parent.assign(**{"concentration (ng/mL)": low})
    return pd.concat([parent.assign(analyte="parent"), metabolite.assign(analyte="acid")])


def test_a_food_column_is_a_doubt_whose_remedy_works(study_file):
    analysis = analyze(KINDS / "food-column.csv")
    [doubt] = findings(analysis, "column-splits-periods")
    assert analysis.verdict == "not_evaluable"
    settled = analyze(study_file("food-column.csv", doubt.figures["doubt"]["toml"]["other"]))
    assert settled.verdict == "fail"


@pytest.mark.parametrize("ruleset", ["ema-2010", "ich-m13a", "fda-2026"])
def test_fasted_and_fed_are_each_a_2x2(study_file, ruleset):
    analysis = analyze(study_file("food-column.csv", FOOD), ruleset)
    assert areas(analysis) == [[90.59, 109.55], [78.07, 89.70]]
    assert [each.where for each in analysis.results[1:3]] == [{"Food": "Fasted"}, {"Food": "Fed"}]
    assert (analysis.verdict, verdicts(analysis)[1]) == ("fail", "fail")
    assert [each["design"] for each in analysis.to_dict()["comparisons"]] == ["2x2", "2x2"]


def test_exclusions_keep_the_periods_of_the_study(study_file, plan):
    exclusion = "exclusions = [{ subject = 1, period = 4, reason = 'Vomited' }]"
    fed = pd.read_csv(KINDS / "food-column.csv").query("Food == 'Fed' and subject != 1")
    alone = analyze(fed.assign(period=fed.period - 2).drop(columns="sequence"))
    for analysis in (
        analyze(study_file("food-column.csv", FOOD + exclusion)),
        analyze(study_file("food-column.csv", FOOD), plan(exclusion)),
    ):
        assert areas(analysis) == [[90.59, 109.55], *areas(alone)]


def test_a_condition_that_was_randomised_too(study_file):
    """U and V are T and R with food, in a Williams design with dropouts."""
    frame = random_study("TRVU/RUTV/UVRT/VTUR", 6, missing=0.06)
    expected = analyze(frame, reference="V", tests="U")
    frame["Food"] = np.where(frame.treatment.isin(["U", "V"]), "Fed", "Fasted")
    for column in ("treatment", "sequence"):
        frame[column] = frame[column].str.translate(str.maketrans("UV", "TR"))
    analysis = analyze(study_file(frame, FOOD), "ich-m13a")
    assert areas(analysis)[1:] == areas(expected)


def test_where_can_select_subjects(study_file):
    frame = random_study(n=14).assign(Site=lambda f: f.subject % 2 + 1)
    analysis = analyze(study_file(frame, "comparisons = [{ where = { site = 2 } }]"))
    assert areas(analysis) == areas(analyze(frame[frame.Site == 2]))


@pytest.mark.parametrize("ruleset", ["ema-2010", "ich-m13a"])
def test_fasted_then_fed(study_file, ruleset):
    analysis = analyze(study_file("fasted-then-fed.csv", PAIRS), ruleset)
    assert areas(analysis) == [[94.76, 107.16], [91.52, 105.27]]
    assert {each.df for each in analysis.results} == {22}
    alone = analyze(KINDS / "fasted-then-fed.csv", ruleset, reference="D", tests="C")
    assert areas(alone) == [[91.52, 105.27]]


def test_one_test_against_two_references(study_file):
    frame = random_study("TRU/RUT/UTR", 6)
    body = "comparisons = [{ test = 'T' }, { test = 'T', reference = 'U' }]"
    each = [analyze(frame, reference=label, tests="T") for label in "RU"]
    analysis = analyze(study_file(frame, body))
    assert areas(analysis) == [*areas(each[0]), *areas(each[1])]
    assert verdicts(analysis) == [one.verdict for one in each]


def test_every_analyte_must_pass(study_file):
    frame = two_analytes()
    analysis = analyze(study_file(frame, "analytes = ['parent', 'acid']"))
    each = [analyze(frame, analyte=name) for name in ("parent", "acid")]
    assert areas(analysis) == [*areas(each[0]), *areas(each[1])]
    assert [result.analyte for result in analysis.results] == ["parent"] * 2 + ["acid"] * 2
    assert (analysis.verdict, verdicts(analysis)) == ("fail", [one.verdict for one in each])


def test_analytes_may_have_a_column_each(study_file):
    frame, body = two_analytes(), "analytes = ['parent', 'acid']"
    keys = ["subject", "sequence", "period", "treatment", "time (h)"]
    wide = frame.pivot(index=keys, columns="analyte", values="concentration (ng/mL)").reset_index()
    wide = wide.rename(columns={"parent": "Parent (ng/mL)", "acid": "Conc_acid"})
    assert areas(analyze(study_file(wide, body))) == areas(analyze(study_file(frame, body)))


def test_a_doubt_about_one_analyte_leaves_the_other_alone(study_file):
    frame = two_analytes()
    frame = frame[~((frame.analyte == "acid") & (frame.subject == 1) & (frame["time (h)"] > 2))]
    analysis = analyze(study_file(frame, "analytes = ['parent', 'acid']"))
    [doubt] = (each.figures["doubt"] for each in findings(analysis, "profile-ends-early"))
    assert [each["n"] for each in doubt["second"]["results"]] == [14, 14, 13, 13]


def test_a_lost_last_period_offers_what_remains(study_file):
    [lost] = findings(analyze(KINDS / "last-period-lost.csv", "fda-2026-hvd"), "period-lost")
    assert "TRT/RTR" in lost.message
    assert "where = { period = [1, 2, 3] }" in lost.message
    path = study_file("last-period-lost.csv", "[[comparisons]]\nwhere = { period = [1, 2, 3] }")
    frame = pd.read_csv(KINDS / "last-period-lost.csv")
    expected = analyze(frame.assign(sequence=frame.sequence.str[:3]), "fda-2026-hvd")
    assert areas(analyze(path, "fda-2026-hvd")) == areas(expected)


@pytest.mark.parametrize(
    ("name", "covariate", "expected"),
    [
        ("parallel-weight.csv", "log(Weight)", [95.57, 106.53]),
        ("parallel-cohort.csv", "Cohort", [78.62, 104.06]),
    ],
)
def test_covariates(study_file, name, covariate, expected):
    analysis = analyze(study_file(name, f"covariates = ['{covariate}']"))
    result = analysis.results[0]
    assert (areas(analysis), result.df, result.estimator) == ([expected], 57, "ancova")
    assert not findings(analysis, "column-unused")


def test_unused_cohorts_advise_a_key_that_exists():
    found = findings(analyze(KINDS / "parallel-cohort.csv"), "column-unused")
    assert 'covariates = ["Cohort"]' in found[0].message


@pytest.mark.parametrize(
    ("column", "words"),
    [
        (lambda f: f.subject % 4, "codes or amounts"),
        (lambda f: f.Weight.mask(f.subject == 3), "subject 3 has no value"),
        (lambda f: f.Weight.astype(str).mask(f.subject == 3, "70 kg"), "'70 kg' is not a number"),
    ],
)
def test_a_covariate_is_never_guessed(study_file, column, words):
    frame = pd.read_csv(KINDS / "parallel-weight.csv").assign(X=column)
    with pytest.raises(be.StudyError, match=words):
        analyze(study_file(frame, "covariates = ['X']"))


def test_a_covariate_that_repeats_the_treatment_gives_no_verdict(study_file):
    frame = pd.read_csv(KINDS / "parallel-weight.csv").assign(Site=lambda f: f.treatment + "own")
    assert analyze(study_file(frame, "covariates = ['Site']")).verdict == "not_evaluable"


@pytest.mark.parametrize(
    ("name", "body", "words"),
    [
        ("food-column.csv", "comparisons = [{ where = { Fod = 'Fed' } }]", "Did you mean 'Food'"),
        ("food-column.csv", "comparisons = [{ where = { Food = 'Fedd' } }]", "Did you mean 'Fed'"),
        ("food-column.csv", "comparisons = [{ test = 'X' }]", "no row has the treatment 'X'"),
        ("food-column.csv", "comparisons = [{ test = 'T' }, {}]", "twice"),
        ("food-column.csv", "comparisons = [{ where = { Food = [] } }]", "needs a value"),
        ("food-column.csv", "covariates = ['Food']", "for parallel groups"),
        ("food-column.csv", "potency_correction = true", "potency of T is not known"),
        ("potency.csv", "potency_correction = true\nproducts.T.potency = 0.9", "Correct one"),
        ("steady.csv", "dosing.last_dose_at = 3", "Give tau too"),
    ],
)
def test_a_study_file_that_does_not_fit_is_refused(study_file, name, body, words):
    with pytest.raises(be.StudyError, match=words):
        analyze(study_file(name, body))


def test_potency_correction_shows_both_results(study_file):
    frame = pd.read_csv(KINDS / "potency.csv")
    bare = frame.drop(columns="Potency")
    signs = frame.assign(Potency=frame.Potency.map("{:g}%".format))
    for data, products in ((frame, ""), (signs, ""), (bare, POTENCIES)):
        analysis = analyze(study_file(data, products + "potency_correction = true"))
        assert areas(analysis) == [[86.31, 102.34]]
        assert analysis.results[0].uncorrected[0].ci == analyze(bare).results[0].ci


def test_a_column_of_potencies_is_a_doubt_until_the_study_file_decides(study_file):
    assert findings(analyze(KINDS / "potency.csv"), "potency-differs")
    decided = analyze(study_file("potency.csv", "potency_correction = false"))
    assert not findings(decided, "potency-differs")


def test_dose_normalisation(study_file):
    frame = random_study().assign(Dose=lambda f: np.where(f.treatment == "T", 10, 20))
    halved = frame.assign(AUCt=frame.AUCt * frame.Dose / 20, Cmax=frame.Cmax * frame.Dose / 20)
    assert analyze(halved).verdict == "not_evaluable"
    analysis = analyze(study_file(halved, "dose_normalization = true"))
    assert areas(analysis) == areas(analyze(frame.drop(columns="Dose")))
    assert analysis.results[0].uncorrected[0].verdict == "fail"


def test_plain_carry_over_gets_a_note():
    analysis = analyze(KINDS / "carry-over.csv")
    assert percentages(analysis.results[0])[0] == 90.18
    assert [each.severity for each in findings(analysis, "carry-over")] == ["note"]
    assert not findings(analyze(random_study("TRRT/RTTR", 24)), "carry-over")


@pytest.mark.parametrize(
    ("data", "body", "shown"),
    [
        ("food-column.csv", FOOD, "Food = Fed"),
        ("fasted-then-fed.csv", PAIRS, "against D"),
        (two_analytes(), "analytes = ['parent', 'acid']", "acid"),
        ("potency.csv", "potency_correction = true", "ithout potency correction"),
        ("parallel-weight.csv", "covariates = ['log(Weight)']", "log(Weight)"),
        ("steady-from-first-dose.csv", "dosing = { tau = 24, last_dose_at = 120 }", "Swing"),
        ("urine.csv", "", "Rmax"),
    ],
    ids=lambda value: value if isinstance(value, str) and value.endswith("csv") else "",
)
def test_each_kind_goes_through_compare_the_report_and_verify(study_file, data, body, shown):
    path = study_file(data, body)
    analysis, comparison = analyze(path), be.compare(path, ["ema-2010", "ich-m13a"])
    assert shown in repr(list(of_analysis(record_of(analysis))))  # Without drawing the figures.
    saved = analysis.to_dict()
    assert comparison.to_dict()["analyses"][0]["results"] == saved["results"]
    assert be.verify(saved, path).differences == ()
    assert be.verify(comparison.to_dict(), path).differences == ()
    saved["results"][0]["gmr"] *= 1.01
    assert len(be.verify(saved, path).differences) == 1


def test_the_report_of_a_comparison_has_each_part(study_file):
    comparison = be.compare(study_file("food-column.csv", FOOD), ["ema-2010", "ich-m13a"])
    plots = {b.name: b for b in of_comparison(record_of(comparison)) if isinstance(b, Plot)}
    assert {"forest-AUCt-Food-Fasted", "forest-AUCt-Food-Fed"} <= set(plots)
    assert plots["periods-AUCt-Food-Fed"].draw().axes[0].get_xlabel().startswith("Period 3")


def test_a_ruleset_that_fits_only_the_parts_says_so():
    with pytest.raises(be.RulesetError, match=r'where = . Food = "Fasted"'):
        analyze(KINDS / "food-column.csv", "ich-m13a")


def test_options_of_the_command_are_repeated_by_verify(bioeq):
    path = KINDS / "steady-from-first-dose.csv"
    run = bioeq("compare", path, "--tau", 24, "--last-dose-at", 120, "--format", "json")
    saved = json.loads(run.out)
    assert {each["results"][0]["metric"] for each in saved["analyses"]} == {"AUCtau"}
    assert be.verify(saved, path).differences == ()


def test_compare_finds_the_rulesets_that_fit_each_part(study_file):
    comparison = be.compare(study_file("food-column.csv", FOOD))
    ids = [each.ruleset.id for each in comparison.analyses]
    assert "ich-m13a" in ids
    assert "ema-2010-hvd" not in ids
    assert "Food = Fed" in str(comparison)
