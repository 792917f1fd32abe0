"""Studies that the first revisions of the rulesets judged against the agencies' texts.

Figures for the files in data/ come from statsmodels OLS and from SciPy's t tests.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import bioeq_engine as be
from bioeq_engine._analysis.reruns.rerun import Rerun

from support import (
    EXAMPLES,
    ROOT,
    analyze,
    cmax,
    exact_study,
    findings,
    percentages,
    random_study,
    sd,
    simulate_concentrations,
    two_by_two_with_interval,
)

DATA = Path(__file__).parent / "data"


def then_and_now(data, ruleset, **options):
    return [analyze(data, name, **options).verdict for name in (f"{ruleset}@1", ruleset)]


def readings(analysis):
    return {finding.figures["name"]: finding for finding in findings(analysis, "other-reading")}


def test_canada_2018_says_that_m13a_replaced_it(plan):
    analysis = analyze(EXAMPLES / "furosemide.csv", "canada-2018")
    assert (analysis.verdict, analysis.ruleset.status) == ("pass", "superseded")
    assert "superseded by ich-m13a" in findings(analysis, "ruleset-status")[0].message
    assert "27 December 2025" in findings(analysis, "ruleset-note")[0].message
    assert analyze(EXAMPLES / "furosemide.csv", "ich-m13a").verdict == "fail"
    assert findings(analyze(random_study(), plan("", "canada-2018")), "ruleset-status")


def test_planning_under_canada_2018_warns():
    model = {"design": "2x2", "cv": 0.35, "gmr": 0.95}
    old, new = (be.sample_size(name, **model) for name in ("canada-2018", "ich-m13a"))
    assert (old.n, new.n) == (12, 52)
    assert "superseded by ich-m13a" in " ".join(str(old).split())
    assert be.power("ich-m13a", n=12, **model).power == pytest.approx(0.065, abs=5e-4)


@pytest.mark.parametrize("ruleset", ["canada-2018-hvd", "canada-2018-critical-dose"])
def test_canadas_other_rules_may_have_changed(ruleset):
    [warning] = findings(analyze(exact_study(), ruleset), "ruleset-status")
    assert "may have changed" in warning.message


def test_canadas_rule_for_variable_drugs_still_takes_the_ratio_of_cmax():
    result = cmax(exact_study(ratio=0.88, swr=0.5, spread=0.6), "canada-2018-hvd")
    assert (result.ci[0] < 0.75, result.verdict) == (True, "pass")


def test_anvisa_has_a_term_for_groups_in_a_parallel_study():
    frame = pd.read_csv(EXAMPLES / "kinds" / "parallel-cohort.csv")
    fit = smf.ols("np.log(Cmax) ~ treatment + C(Cohort)", frame).fit()
    result = cmax(frame, "anvisa-742")
    assert result.ci == pytest.approx(tuple(np.exp(fit.conf_int(0.1).loc["treatment[T.T]"])))
    assert (result.verdict, cmax(frame, "fda-2026").verdict) == ("pass", "fail")
    assert "parallel-groups" in readings(analyze(frame, "fda-2026"))


@pytest.mark.parametrize("ruleset", ["eaeu-85", "anvisa-742"])
def test_groups_have_their_own_periods(ruleset):
    assert then_and_now(DATA / "groups.csv", ruleset) == ["pass", "fail"]
    assert percentages(cmax(DATA / "groups.csv", ruleset))[1:] == [79.89, 94.67]


def test_where_the_text_is_silent_on_groups_both_results_are_shown():
    analysis = analyze(DATA / "groups.csv", "ema-2010")
    assert (analysis.verdict, readings(analysis)["groups"].severity) == ("pass", "warning")
    assert "79.89-94.67%" in str(analysis)


def test_eaeu_reports_outliers_behind_cvwr(public):
    [path] = public.rglob("rds03.csv")
    analysis = analyze(path, "eaeu-85-hvd", columns={"Cmax": "PK"})
    [found] = findings(analysis, "ema-reference-outliers")
    assert (round(found.figures["cv_wr_without"], 4), len(found.subjects)) == (0.3028, 2)
    assert (analysis.results[0].verdict, found.figures["verdict_without"]) == ("pass", "fail")


@pytest.mark.parametrize("ruleset", ["eaeu-85", "gcc-hvd"])
def test_coverage_is_checked(ruleset):
    frame = exact_study().assign(AUCinf=lambda f: f.AUCt / 0.79)
    assert not findings(analyze(frame, f"{ruleset}@1"), "coverage")
    assert findings(analyze(frame, ruleset), "coverage")[0].severity == "warning"


def test_eaeus_rules_need_no_confirming():
    assert findings(analyze(random_study(), "eaeu-85@1"), "unverified-value")
    assert not findings(analyze(random_study(), "eaeu-85"), "unverified-value")


def test_anvisas_prolonged_release_needs_both_partial_areas():
    usual = analyze(DATA / "partial-areas.csv", "anvisa-742")
    assert (usual.verdict, "Arts. 30 and 40" in " ".join(str(usual).split())) == ("pass", True)
    analysis = analyze(DATA / "partial-areas.csv", "anvisa-742-prolonged")
    early = analysis.results[2]
    assert (analysis.verdict, early.metric) == ("fail", "AUC0-12")
    assert percentages(early) == [73.46, 70.39, 76.68]


def test_a_partial_area_is_planned_like_auct():
    model = {"design": "2x2", "n": 24, "cv": 0.3, "gmr": 0.95}
    early, whole = (be.power("anvisa-742-prolonged", metric=m, **model) for m in ("AUC0-6", "AUCt"))
    assert (early.metric, early.power) == ("AUC0-6", whole.power)


def test_the_partial_areas_can_come_from_concentrations(plan):
    areas = "nca.partial_areas = [{ start = 0, end = 6 }, { start = 6 }]"
    results = analyze(simulate_concentrations(), plan(areas, "anvisa-742-prolonged")).results
    assert [r.metric for r in results if r.required] == ["AUCt", "Cmax", "AUC0-6", "AUC6-t"]


@pytest.mark.parametrize(
    ("ruleset", "area"),
    [
        ("anvisa-742", "AUCtau"),
        ("ich-m13a", "AUCtau"),
        ("fda-2026", "AUCtau"),
        ("fda-2026", "AUC72"),
        ("fda-2026-hvd", "AUC72"),
        ("who-hvd", "AUC72"),
    ],
)
def test_another_area_stands_in(ruleset, area):
    frame = exact_study("TRTR/RTRT" if "hvd" in ruleset else "TR/RT").rename(columns={"AUCt": area})
    assert then_and_now(frame, ruleset) == ["incomplete", "pass"]


def test_anvisa_checks_how_long_sampling_went_on():
    analysis = analyze(EXAMPLES / "furosemide-concentrations.csv", "anvisa-742")
    assert len(findings(analysis, "anvisa-sampling-span")[0].subjects) == 2
    assert findings(analysis, "anvisa-washout")


def test_anvisa_accepts_sampling_truncated_at_72_hours():
    frame = simulate_concentrations()
    slow = np.exp(0.19 * frame["time (h)"]) * frame["concentration (ng/mL)"]
    for factor, is_flagged in [(2, True), (3, False)]:
        changed = frame.assign(**{"time (h)": factor * frame["time (h)"], frame.columns[-1]: slow})
        assert bool(findings(analyze(changed, "anvisa-742"), "anvisa-sampling-span")) == is_flagged


def test_fda_2026_shows_the_verdict_without_aucinf():
    frame = exact_study("TR/RT").assign(AUCinf=two_by_two_with_interval(0.7935, 0.9265).AUCt)
    analysis = analyze(frame, "fda-2026")
    other = readings(analysis)["without-aucinf"]
    assert (analysis.verdict, analyze(frame, "ich-m13a").verdict) == ("fail", "pass")
    assert (other.severity, other.figures["second"]["verdict"]) == ("warning", "pass")


def test_fda_2026_drops_only_the_period_with_a_high_pre_dose_level():
    frame = simulate_concentrations("TRTR/RTRT")
    high = (frame.subject == 1) & (frame.period == 4) & (frame["time (h)"] == 0)
    frame.loc[high, "concentration (ng/mL)"] = 3
    assert then_and_now(frame, "fda-2026") == ["not_evaluable", "pass"]


def test_fda_2026_needs_12_in_each_arm():
    frame = random_study("T/R", 7, cv=0.02).assign(AUCt=lambda f: 500 * f.AUCt**0.1)
    frame = frame.assign(Cmax=frame.AUCt / 8, AUCinf=1.1 * frame.AUCt)
    assert then_and_now(frame, "fda-2026") == ["pass", "not_evaluable"]
    assert analyze(frame, "ich-m13a").verdict == "not_evaluable"
    ema = analyze(frame, "ema-2010")
    assert ema.verdict == "pass"
    assert "ich-m13a" in findings(ema, "design-not-recommended")[0].message


def test_emas_guideline_still_governs_replicates_and_narrow_index_drugs():
    for design, ruleset in [("TRTR/RTRT", "ema-2010"), ("TR/RT", "ema-2010-nti-cmax")]:
        assert not findings(analyze(random_study(design), ruleset), "design-not-recommended")


def test_the_progesterone_guidance_has_no_minimum_of_24():
    assert then_and_now(exact_study(n=10), "fda-2010-progesterone") == ["not_evaluable", "pass"]
    assert analyze(exact_study(n=10), "fda-2026-hvd").verdict == "pass"


def test_the_dabigatran_variant_has_no_scaled_bound():
    frame = exact_study(ratio=0.887, swr=0.08, spread=0.094)
    verdicts = [analyze(frame, name).verdict for name in ("fda-2026-nti", "fda-dabigatran")]
    assert verdicts == ["fail", "pass"]


def test_the_individual_criterion_may_use_either_scaling():
    old, new = (cmax(DATA / "either-scaling.csv", f"fda-2001-individual{r}") for r in ("@1", ""))
    assert (old.verdict, old.bound) == ("fail", pytest.approx(0.00504, abs=5e-6))
    assert (new.verdict, new.bound) == ("pass", pytest.approx(-0.00720, abs=5e-6))


@pytest.mark.parametrize(
    ("ruleset", "verdict", "reading"),
    [
        ("ema-2010", "pass", "pooled-variance"),
        ("eaeu-85", "pass", "pooled-variance"),
        ("ich-m13a", "pass", "pooled-variance"),
        ("anvisa-742", "fail", "unequal-variances"),
    ],
)
def test_welch_and_the_pooled_variance_are_both_shown(ruleset, verdict, reading):
    analysis = analyze(DATA / "welch-or-pooled.csv", ruleset)
    assert (analysis.verdict, readings(analysis)[reading].severity) == (verdict, "warning")
    assert "80.29-103.50%" in str(analysis)
    assert "79.98-103.89%" in str(analysis)


def test_a_reading_that_agrees_is_a_line_of_the_details():
    analysis = analyze(random_study("T/R", [150, 200]))
    assert readings(analysis)["pooled-variance"].severity == "note"
    assert "pooled variance" not in " ".join(str(analysis).split())
    assert "With one pooled variance: pass" in " ".join(str(analysis.details()).split())
    assert not readings(analyze(random_study("TRTR/RTRT")))


def test_subjects_who_lack_a_treatment_are_left_out_of_cvwr_too_in_the_other_reading():
    frame = random_study("TRR/RTR/RRT", 10, cv=0.4, ratio=0.88)
    lacking = frame.subject.isin([1, 12, 23])
    analysis = analyze(frame[~lacking | (frame.treatment == "R")], "ema-2010-hvd")
    other = readings(analysis)["both-treatments"].figures["second"]
    fit = smf.ols("np.log(Cmax) ~ C(subject) + C(period) + treatment", frame[~lacking]).fit()
    expected = np.exp(fit.conf_int(0.1).loc["treatment[T.T]"])
    assert other["results"][1]["ci"] == pytest.approx(tuple(expected))
    assert other["verdict"] == analyze(frame[~lacking], "ema-2010-hvd").verdict


def test_a_reading_that_cannot_differ_is_not_run(monkeypatch):
    """Subject 7 of the example has one value, which only a mixed model uses."""
    data = EXAMPLES / "simulated-replicate.csv"
    assert "both-treatments" in readings(analyze(data, "ema-2010-hvd-method-b"))
    monkeypatch.setattr(Rerun, "of", lambda *_: pytest.fail("The study was analysed again."))
    assert analyze(data, "ema-2010-hvd").verdict == "pass"
    assert analyze(random_study(), "fda-2026").verdict == "pass"


def test_no_reference_set_changes_its_verdict_without_those_who_lack_a_treatment(public, plan):
    rule = "all_metrics.estimator = { use = 'anova', subjects = 'with-both' }"
    rulesets = [be.load_ruleset(each) for each in ("ema-2010-hvd", plan(rule, "ema-2010-hvd"))]
    files = sorted((public / "replicate_schuetz2020").glob("rds??.csv"))
    assert len(files) == 30
    for file in files:
        study = be.read_study(file, columns={"Cmax": "PK"})
        assert len({cmax(study, ruleset).verdict for ruleset in rulesets}) == 1, file.name


def test_no_value_is_marked_primary_on_another_agencys_text():
    owners = {"FDA": "FDA", "CPMP": "EMA", "RDC": "ANVISA", "EAEU": "EAEU", "WHO": "WHO"}
    owners |= {"IN 327": "ANVISA", "Decision 85": "EAEU"}

    def documents(value):
        if isinstance(value, dict):
            yield from [value["document"]] if value.get("evidence") == "primary" else []
            value = list(value.values())
        for item in value if isinstance(value, list) else []:
            yield from documents(item)

    files = [f for f in (ROOT / "rulesets").rglob("*.toml") if "@" not in f.name]
    for ruleset in (r for r in map(be.load_ruleset, (f.stem for f in files)) if r.agency):
        for document in documents(ruleset.to_dict()):
            owner = next(agency for word, agency in owners.items() if document.startswith(word))
            assert owner == ruleset.agency, ruleset.id


def test_stages_do_not_pass_at_an_unadjusted_alpha(plan):
    frame = two_by_two_with_interval(0.8056, 0.9907).assign(stage=lambda f: 1 + f.subject % 2)
    analysis = analyze(frame)
    assert analysis.verdict == "not_evaluable"
    assert "alpha of 0.05" in findings(analysis, "stages-without-plan")[0].message
    assert analyze(frame, "ema-2010@1").verdict == "pass"
    assert analyze(frame.assign(stage=1), "westlake").verdict == "not_evaluable"
    adjusted = plan(
        "[all_metrics]\nestimator = { use = 'anova', stage = true }\n"
        "alpha = { use = 'fixed', level = 0.0294 }"
    )
    assert analyze(frame, adjusted).verdict == "fail"
    assert analyze(exact_study("TR/RT").assign(stage=frame.stage), adjusted).verdict == "pass"


def test_only_ema_widens_in_balaams_design():
    frame = exact_study("TR/RT/TT/RR", ratio=0.88, swr=sd(0.5), spread=0.5)
    analysis = analyze(frame, "ema-2010-hvd", metrics="Cmax")
    assert (analysis.results[0].verdict, analysis.results[0].ci[0] < 0.8) == ("pass", True)
    assert findings(analysis, "design-not-recommended")
    others = be.compare(frame, ["eaeu-85-hvd", "gcc-hvd", "who-hvd"])
    assert len(others.not_applicable) == 3


@pytest.mark.parametrize(
    ("file", "deviance", "interval"),
    [("local-optimum", -28.69407, [87.09, 104.83]), ("no-convergence", -18.61148, [85.19, 105.60])],
)
def test_fdas_model_finds_the_highest_maximum_either_way_round(file, deviance, interval):
    """The expected values come from an independent search for the maximum."""
    frame = pd.read_csv(DATA / f"{file}.csv")
    result, swapped = (cmax(frame, "fda-2026", reference=label) for label in "RT")
    assert result.figures["minus_2_reml"] == pytest.approx(deviance, abs=5e-5)
    assert percentages(result)[1:] == interval
    assert swapped.ci == pytest.approx((1 / result.ci[1], 1 / result.ci[0]), rel=1e-6)


@pytest.mark.parametrize("design", ["TRT/RTR", "TR/RT/TT/RR", "TRR/RTT"])
@pytest.mark.parametrize("seed", range(3))
def test_swapping_inverts_fdas_interval_in_thin_data(design, seed):
    frame = random_study(design, 20 // (design.count("/") + 1), missing=0.25, seed=seed)
    result, swapped = (cmax(frame, "fda-2026", reference=label) for label in "RT")
    assert swapped.ci == pytest.approx((1 / result.ci[1], 1 / result.ci[0]), rel=1e-5)
