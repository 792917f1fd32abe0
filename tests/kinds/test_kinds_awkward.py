"""Studies whose kind is written in an unusual way, or that are incomplete. All are simulated."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import bioeq_engine as be

from support import analyze, findings, random_study, remedies, schedule

HOURS = [0, 0.5, 1, 1.5, 2, 3, 4, 6, 8, 12]


def oral(time, rate=0.2):
    return np.exp(-rate * time) - np.exp(-1.2 * time)


def samples(times=HOURS, shape=oral, noise=0.03):
    rng, visits = np.random.default_rng(1), schedule("TR/RT", 7)
    frame = visits.merge(pd.DataFrame({"time": times}), how="cross")
    level = np.repeat(rng.lognormal(4, 0.08, len(visits)), len(times))
    return frame.assign(conc=level * shape(frame.time) * rng.lognormal(0, noise, len(frame)))


def urine():
    frame = samples([0, 2, 4, 8, 12, 24])
    return frame.assign(Volume=np.random.default_rng(2).integers(100, 500, len(frame)))


def amounts(frame):
    by_profile = (frame.conc * frame.Volume).groupby([frame.subject, frame.period])
    return by_profile.sum().to_numpy()


def fasted_and_fed(ratio):
    frame = random_study("TRTR/RTRT", 10, cv=0.1)
    frame.loc[(frame.period > 2) & (frame.treatment == "T"), ["AUCt", "Cmax"]] *= ratio
    return frame


def blocks(analysis):
    return {each.code for each in analysis.findings if each.severity == "block"}


def test_a_treatment_that_was_sampled_for_less_long_gets_no_verdict():
    frame = samples([*HOURS, 24, 48, 72], lambda time: oral(time, 0.015))
    analysis = analyze(frame.query("treatment == 'R' or time < 72"))
    assert blocks(analysis) == {"profile-ends-early", "schedules-differ"}
    assert "a whole treatment" in findings(analysis, "profile-ends-early")[0].message


@pytest.mark.parametrize(
    ("start", "end", "count"), [(0, 7, 1), (0.6, 5, 1), (1.2, 2.5, 0), (3.5, 9, 0)]
)
def test_a_gap_is_doubted_if_it_is_long_and_hides_the_peak(start, end, count):
    frame = samples().query("not (subject == 3 and period == 2 and @start < time < @end)")
    found = findings(analyze(frame), "profile-has-gap")
    exclusions = [each.figures["doubt"]["settings"]["exclusions"] for each in found]
    assert exclusions == count * [[{"subject": "3", "period": 2}]]


def test_low_troughs_on_earlier_days_are_doubted():
    frame = samples([-24, -12, *HOURS], lambda time: oral(time % 12, 0.4) + 0.008)
    assert blocks(analyze(frame)) == {"drug-before-dose"}
    analysis = analyze(frame.query("time >= 0"))
    assert analysis.verdict == "pass"
    assert "dosing.tau" in remedies(findings(analysis, "traces-before-dose")[0])


@pytest.mark.parametrize("column", [{"Tau": 12}, {"II": 12}, {"Dosing interval (min)": 720}])
def test_a_column_of_dosing_intervals_must_match_tau(column):
    frame = samples().assign(**column)
    assert blocks(analyze(frame)) == blocks(analyze(frame, tau=8)) == {"dosing-interval"}
    assert analyze(frame, tau=12).verdict == "pass"


def test_scatter_does_not_make_the_sample_after_a_bolus_a_pre_dose_level():
    frame = samples([0, 0.083, 0.5, 1, 2, 4, 8], lambda time: np.exp(-0.5 * time), noise=0.08)
    c0 = be.nca(frame, route="iv-bolus").to_frame().C0
    np.testing.assert_allclose(c0, frame.query("time == 0").conc)
    assert "iv-bolus" in findings(analyze(frame), "drug-before-dose")[0].message


@pytest.mark.parametrize(
    ("header", "factor"), [("UVOL", 1), ("V (mL)", 1), ("Urine weight (g)", 1), ("Volume", 0.001)]
)
def test_volumes_of_urine_are_noticed_under_any_header(header, factor):
    frame = urine()
    frame[header] = frame.pop("Volume") * factor
    assert blocks(analyze(frame)) == {"urine-volumes"}


def test_volumes_of_blood_and_of_water_are_no_urine():
    frame = samples()
    frame = frame.assign(
        Volume=np.resize([0.2, 0.5, 1], len(frame)), **{"Water (mL)": 200 + frame.subject}
    )
    assert analyze(frame).verdict == "pass"


def test_the_specimen_chooses_among_plasma_and_urine(study_file):
    both = pd.concat([samples().assign(Matrix="Plasma"), urine().assign(Matrix="Urine")])
    np.testing.assert_allclose(be.nca(both, specimen="urine").to_frame().Ae, amounts(urine()))
    analysis = analyze(study_file(both, "dosing.specimen = 'urine'"))
    assert [result.metric for result in analysis.results] == ["Ae", "Rmax"]


def test_amounts_cover_the_same_hours():
    frame = urine().rename(columns={"conc": "Urine concentration"})
    short = be.nca(frame.query("time < 24 or (treatment == 'R' and subject > 1)")).to_frame()
    assert short.Ae.isna().tolist() == ((short.treatment == "T") | (short.subject == "1")).tolist()
    within = be.nca(frame, tau=12).to_frame().Ae
    np.testing.assert_allclose(within, amounts(urine().query("time <= 12")))
    with pytest.raises(be.StudyError, match="no collection of urine ends then"):
        be.nca(frame, tau=18)


def test_cdisc_volumes_are_records_of_their_own():
    frame = urine().query("period == 1 and time > 0")
    start, dose = (
        frame.groupby("subject").time.shift(fill_value=0),
        pd.Timestamp("2025-01-06T08:00"),
    )
    start, end = (
        (dose + pd.to_timedelta(h, "h")).dt.strftime("%Y-%m-%dT%H:%M") for h in (start, frame.time)
    )
    common = {"USUBJID": frame.subject, "PCSPEC": "URINE", "PCDTC": start, "PCENDTC": end}
    records = pd.concat(
        pd.DataFrame(common).assign(
            PCTESTCD=code, PCSTRESN=value, PCSTRESU=unit, PCRFTDTC="2025-01-06T08:00"
        )
        for code, value, unit in (("DRUG", frame.conc, "ng/mL"), ("VOLUME", frame.Volume, "mL"))
    )
    result = be.nca(records.sample(frac=1, random_state=1))
    np.testing.assert_allclose(result.to_frame().Ae, amounts(frame))
    rates = frame.conc * frame.Volume / np.resize([2, 2, 4, 4, 12], len(frame))
    np.testing.assert_allclose(result.to_frame().Rmax, rates.groupby(frame.subject).max())
    assert result.to_dict()["units"]["Ae"] == "ng"


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("Food", "", "Fed"),
        ("Group", "fasted", "fed"),
        ("Cohort", 1, 2),
        ("Visit", "Fasting", "High-fat"),
    ],
)
def test_a_fed_failure_is_never_pooled_into_a_pass(header, first, second):
    frame = fasted_and_fed(0.78)
    assert analyze(frame).verdict == "pass"
    frame[header] = np.where(frame.period < 3, first, second)
    assert blocks(analyze(frame)) == {"column-splits-periods"}


def test_halves_that_both_pass_bring_a_warning():
    frame = fasted_and_fed(1)
    analysis = analyze(frame.assign(Food=np.where(frame.period < 3, "Fasted", "Fed")))
    [doubt] = findings(analysis, "column-splits-periods")
    assert (analysis.verdict, doubt.severity) == ("pass", "warning")


def test_where_means_the_column_with_that_header(study_file):
    """Occasion would be the period, if the file had none."""
    frame = fasted_and_fed(0.78).eval("Occasion = (period + 1) // 2")
    analysis = analyze(study_file(frame, "comparisons = [{ where = { Occasion = 1 } }]"))
    assert analysis.results[0].ci == pytest.approx(
        analyze(frame.query("period < 3").drop(columns=["Occasion", "sequence"])).results[0].ci
    )
    assert "40 of the subjects' 80 periods" in findings(analysis, "rows-not-compared")[0].message


@pytest.mark.parametrize(
    ("design", "ruleset"), [("TRTR/RTRT", "fda-2026-hvd"), ("TR/RT", "ema-2010")]
)
def test_the_remedy_for_a_lost_period_works_if_its_rows_are_absent(study_file, design, ruleset):
    frame = random_study(design, 14, cv=0.4).query("period < period.max()")
    [lost] = findings(analyze(frame, ruleset), "period-lost")
    path = study_file(
        frame, f"comparisons = [{{ where = {{ period = {lost.figures['periods']} }} }}]"
    )
    relabelled = analyze(frame.assign(sequence=frame.sequence.str[:-1]), ruleset)
    analysis = analyze(path, ruleset)
    assert analysis.verdict == relabelled.verdict != "not_evaluable"
    assert analysis.results[0].gmr == pytest.approx(relabelled.results[0].gmr)


def test_a_metric_is_no_covariate(study_file):
    with pytest.raises(be.StudyError, match="Cmax is an outcome"):
        analyze(study_file(random_study("T/R"), "covariates = ['log(Cmax)']"))


def test_the_report_has_the_residuals_of_the_ancova(study_file, tmp_path):
    frame, rng = random_study("T/R", 20), np.random.default_rng(5)
    frame = frame.assign(Weight=rng.normal(75, 12, 40), Sex=rng.choice(["F", "M"], 40))
    frame["Cmax"] *= np.exp(-0.05 * frame.Weight)
    analysis = analyze(study_file(frame, "covariates = ['Weight', 'Sex']"), metrics="Cmax")
    assert "Weight (a number) and Sex (2 levels)" in findings(analysis, "covariates")[0].message
    be.report(analysis, tmp_path / "report.html")
    model = smf.ols("np.log(Cmax) ~ treatment + Weight + Sex", frame).fit()
    largest = np.abs(model.get_influence().resid_studentized_internal).max()
    assert f"{largest:.3f}<" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_doses_that_differ_in_the_study_file_are_not_passed_over(study_file):
    products = "products = { T.dose = 20, R.dose = 10 }\n"
    assert findings(analyze(study_file(random_study(), products)), "dose-not-corrected")
    settled = study_file(random_study(), f"{products}dose_normalization = false")
    assert not findings(analyze(settled), "dose-not-corrected")


def test_nca_and_explore_read_every_analyte(study_file):
    frame = pd.concat(samples().assign(analyte=name) for name in ("alpha", "beta"))
    path = study_file(frame, "analytes = ['alpha', 'beta']")
    both, one = be.nca(path).to_frame(), be.nca(path, analyte="beta").to_frame()
    assert both.analyte.unique().tolist() == ["alpha", "beta"]
    assert both[both.analyte == "beta"].Cmax.tolist() == one.Cmax.tolist()
    assert all(name in str(be.explore(path)) for name in ("alpha", "beta"))


def test_a_delayed_release_is_no_later_dose():
    frame = samples([0, 6, 6.5, 7, 8, 10, 12, 16, 24], lambda time: oral((time - 5.6).clip(0)))
    assert analyze(frame).verdict == "pass"


def test_headers_that_say_steady_state():
    frame = random_study().rename(columns={"Cmax": "Cmax,ss (ng/mL)"})
    assert blocks(analyze(frame)) == {"steady-state-metrics"}
    assert analyze(frame.rename(columns={"AUCt": "AUCss"})).verdict == "pass"
    partial = analyze(frame.rename(columns={"AUCt": "AUC0-24"}), tau=24)
    assert "reading.columns.AUCtau" in remedies(findings(partial, "stand-in")[0])


@pytest.mark.parametrize(("design", "helps"), [("ABCD/BADC", False), ("AB/BC/CA/BA", True)])
def test_pooling_is_advised_only_where_it_helps(design, helps):
    analysis = analyze(random_study(design), reference="A", tests="C")
    assert ("can pool" in findings(analysis, "not-evaluable")[0].message) == helps
