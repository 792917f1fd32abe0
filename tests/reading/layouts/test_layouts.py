"""Other arrangements of a table, made by pandas from clean frames, and labels."""

import numpy as np
import pandas as pd
import pytest

import bioeq_engine as be

from support import analyze, cmax, first_analyte, random_study, refused, remedies

LABELS = ["subject", "sequence", "period", "treatment"]


def spread(frame, index, by, values, header):
    wide = frame.pivot(index=index, columns=by, values=values)
    wide.columns = [header(*names) for names in wide.columns]
    return wide.reset_index()


@pytest.mark.parametrize(
    "header",
    [
        lambda _, t: t,
        lambda _, t: f"{t:g} h".replace(".", ","),
        lambda _, t: f"C_{t:g} (ng/mL)",
        lambda _, t: f"t{t:g}",
        lambda _, t: f"{60 * t:g} min" if t else "Pre-dose",
    ],
)
def test_a_column_for_each_time(assert_same, samples, header):
    assert_same(spread(samples, LABELS, "time", ["concentration"], header), samples)


@pytest.mark.parametrize("header", ["{}_{}", "{} P{}", "Period {1} {0}", "{}.{}", "{} (period {})"])
def test_a_column_for_each_period(assert_same, metrics, header):
    assert_same(spread(metrics, LABELS[:2], "period", ["AUCt", "Cmax"], header.format), metrics)
    with_treatments = ["treatment", "AUCt", "Cmax"]
    assert_same(spread(metrics, "subject", "period", with_treatments, header.format), metrics)


@pytest.mark.parametrize("header", ["{}_{}", "{} ({})", "{1} {0}"])
def test_a_column_for_each_treatment(assert_same, metrics, header):
    assert_same(spread(metrics, LABELS[:2], "treatment", ["AUCt", "Cmax"], header.format), metrics)


@pytest.mark.parametrize(("by", "header"), [("period", "P{1}"), ("treatment", "{1}")])
def test_concentrations_side_by_side(assert_same, samples, by, header):
    index = ["subject", "sequence", "time"]
    assert_same(spread(samples, index, by, ["concentration"], header.format), samples)


@pytest.mark.parametrize("header", ["Period {1}", "{1}"])
def test_periods_of_an_unnamed_metric(header):
    frame = random_study("TRTR/RTRT")
    wide = spread(frame, LABELS[:2], "period", ["Cmax"], header.format)
    assert cmax(wide, columns={"cmax": "value"}) == cmax(frame)


def test_a_metric_of_no_period_is_not_repeated_in_each(metrics):
    study = be.read_study(
        spread(metrics, LABELS[:2], "period", ["Cmax"], "{}_{}".format).assign(AUCt=1)
    )
    assert study.metrics == ("Cmax",)
    assert "Left out, as not belonging to one period: 'AUCt'" in " ".join(
        study.to_dict()["reading"]["notes"]
    )


def test_a_bad_cell_of_a_wide_table_is_named_as_it_stands(written, samples):
    wide = spread(samples, LABELS, "time", ["concentration"], "{1:g} h".format).astype(object)
    wide.loc[2, "1.5 h"] = "l2"
    with pytest.raises(be.StudyError, match=r"row 4, column '1.5 h': 'l2' is not a number"):
        be.read_study(written(wide.to_csv(index=False)))


def test_numbered_samples_are_not_taken_for_hours():
    with pytest.raises(be.StudyError, match="may number the samples"):
        be.nca(pd.DataFrame({"subject": [1], "C1": 0, "C2": 5, "C3": 3, "C4": 1}))


@pytest.mark.parametrize(
    "extra",
    [
        {"time": "08:00", "tmax": 1},
        {"Time": 8, "Conc": 3},
        {"C0": 0, "C12": 5, "C24": 2, "Dosing time": "08:00"},
    ],
)
def test_metrics_are_never_taken_for_concentrations(metrics, extra):
    assert cmax(metrics.assign(**extra)) == cmax(metrics)


def test_concentrations_are_never_taken_for_metrics(samples):
    study = be.read_study(samples.assign(Cmax=1))
    assert (first_analyte(study).has_concentrations, study.metrics) == (True, ())
    with refused("missing-column", "reading.columns.concentration"):
        be.read_study(samples.rename(columns={"concentration": "Level"}))


def test_a_row_for_each_metric_and_several_analytes(assert_same, metrics):
    long = metrics.melt(LABELS, var_name="Parameter", value_name="Value")
    both = pd.concat([long.assign(Analyte="parent"), long.assign(Analyte="M1", Value=1)])
    with refused("several-analytes", "reading.analyte", match="'M1' and 'PARENT'"):
        be.read_study(both)
    assert_same(both, metrics, analyte="Parent")
    with pytest.raises(be.StudyError, match="two values of AUCt for one subject and period"):
        be.read_study(both.drop(columns="Analyte"))


@pytest.mark.parametrize("absent", ["sequence", "period", "treatment"])
def test_one_of_the_three_design_columns_follows_from_the_others(assert_same, metrics, absent):
    assert_same(metrics.drop(columns=absent).iloc[::-1], metrics)


def test_a_dropout_gets_the_only_sequence_that_fits(assert_same):
    frame = random_study("TRR/RTR/RRT", 2)
    assert_same(frame.drop([1, 2]).drop(columns="sequence"), frame.drop([1, 2]))
    with pytest.raises(be.StudyError, match="do not show the sequence of subject 3"):
        be.read_study(frame.drop([7, 8]).drop(columns="sequence"))


def test_a_row_that_contradicts_its_coded_sequence_is_refused(metrics):
    coded = metrics.assign(sequence=metrics.sequence.map({"TR": "Group 1", "RT": "Group 2"}))
    coded.loc[0, "treatment"] = "R"
    with pytest.raises(
        be.StudyError, match=r"index label 0.*subject 1 has treatment 'R' in period 1"
    ):
        be.read_study(coded)


def test_labels_in_any_case_and_wording(assert_same, metrics):
    frame = metrics.assign(
        sequence=metrics.sequence.map({"TR": "Test-Ref", "RT": "r / t"}),
        period=metrics.period.map({1: "Period 1", 2: "II"}),
        treatment=metrics.treatment.where(metrics.index % 3 > 0, metrics.treatment.str.lower()),
        subject=metrics.subject.astype(str).where(
            metrics.period == 1, metrics.subject.map("{:03}".format)
        ),
    )
    assert_same(frame, metrics)


@pytest.mark.parametrize("blank", [False, True])
def test_without_periods_and_sequences_no_crossover_is_invented(metrics, blank):
    frame = metrics.assign(sequence="", period="") if blank else metrics.drop(columns=LABELS[1:3])
    study = be.read_study(frame)
    assert study.sequences == ("TR",)
    assert study.to_frame().Cmax.tolist() == metrics.Cmax.tolist()
    with refused("missing-column", "reading.columns.period"):
        be.read_study(pd.concat([frame, frame]))


def test_one_sequence_and_restarting_parallel_groups(metrics):
    assert be.read_study(metrics[metrics.sequence == "TR"]).sequences == ("TR",)
    frame = random_study("T/R").drop(columns=["sequence", "period"])
    restarted = frame.assign(subject=(frame.subject - 1) % 12)
    assert cmax(restarted, subjects_within="treatment").ci == pytest.approx(cmax(frame).ci)


@pytest.mark.parametrize(("scale", "log"), [("ln", np.log), ("log10", np.log10)])
@pytest.mark.parametrize("header", ["Cmax", "logCmax", "log(Cmax)"])
def test_logarithms_need_the_option(metrics, scale, log, header):
    frame = metrics[LABELS].assign(**{header: log(metrics.Cmax / 1000)})
    with refused("no-logarithm" if header == "Cmax" else "logarithms", ("reading.log_scale", "ln")):
        analyze(frame)
    assert cmax(frame, log_scale=scale).ci == pytest.approx(cmax(metrics).ci, rel=1e-12)


def test_logarithms_beside_the_values(metrics):
    frame = metrics.assign(lnCmax=np.log(metrics.Cmax))
    expected = [pytest.approx(result.ci) for result in analyze(metrics).results]
    for scale in (None, "ln"):
        assert [result.ci for result in analyze(frame, log_scale=scale).results] == expected
    for data, options in [
        (frame, {"columns": {"cmax": "lnCmax"}}),
        (frame, {"log_scale": "log10"}),
        (metrics, {"log_scale": "ln"}),
    ]:
        with pytest.raises(be.StudyError) as caught:
            analyze(data, **options)
        assert "reading.log_scale" in remedies(caught.value)


@pytest.mark.parametrize(
    ("header", "name"),
    [
        ("AUC(0-∞) (ng·h/mL)", "AUCinf"),
        ("AUC 0-72 h", "AUC72"),
        ("AUC0-7.2", "AUC0-7.2"),
        ("pAUC_2_8", "AUC2-8"),
        ("tmax, h", "tmax"),
        ("AUCINF_D_obs", "AUCINF_D_obs"),
        ("Cmin_D", "Cmin_D"),
        ("AUCinf (% extrapolated)", "AUCinf (% extrapolated)"),
    ],
)
def test_headers_of_metrics(metrics, header, name):
    assert be.read_study(metrics.assign(**{header: 1})).metrics == ("AUCt", "Cmax", name)


def by_time(samples):
    return spread(samples, LABELS, "time", ["concentration"], lambda _, t: f"{t:g}")


@pytest.mark.parametrize(
    "spelled",
    [{"1.5": "1h30"}, {"0.25": ".25"}, {"0": "0 (pre-dose)"}, {"0": "Basal"}, {"2": "2 hs"}],
)
def test_other_spellings_of_a_time(assert_same, samples, spelled):
    assert_same(by_time(samples).rename(columns=spelled, errors="raise"), samples)


@pytest.mark.parametrize(
    ("spelled", "message"),
    [
        ({"0.5": "half"}, "column 'half': this seems to be a sample"),
        ({"0": "0*"}, r"column '0\*': this seems to be a sample"),
        ({"0.25": "15 min"}, "column '0.5': other times are not in hours"),
    ],
)
def test_no_sampling_time_is_lost_or_guessed(samples, spelled, message):
    with pytest.raises(be.StudyError, match=message):
        be.read_study(by_time(samples).rename(columns=spelled, errors="raise"))


def test_no_period_is_lost(assert_same):
    frame = random_study("TRTR/RTRT")[[*LABELS, "Cmax"]]
    wide = spread(frame, LABELS[:2], "period", ["Cmax"], "{}_{}".format).assign(Weight_1=70)
    for header in ("CMAX_4", "C max_4", "Cmax_4 (ng/mL)"):
        assert_same(wide.rename(columns={"Cmax_4": header}), frame)
    with pytest.raises(be.StudyError, match="column 'Cmx_4': this seems to be one period's"):
        be.read_study(wide.rename(columns={"Cmax_4": "Cmx_4"}))


@pytest.mark.parametrize("header", ["Actual Time Post Dose (h)", "Hora real", "Время фактическое"])
def test_actual_times_beside_nominal_ones(assert_same, samples, header):
    frame = samples.rename(columns={"time": header}).assign(nominal=samples.time * 1.01, Site="A")
    assert "Columns not used: 'Site'." in str(assert_same(frame, samples))


def test_a_column_of_time_units(assert_same, samples):
    early = samples.time < 1
    frame = samples.assign(time=samples.time * np.where(early, 60, 1))
    frame["Time unit"] = np.where(early, "min", "h")
    assert_same(frame, samples)
    with pytest.raises(be.StudyError, match="the unit is missing"):
        be.read_study(frame.assign(**{"Time unit": ["", *frame["Time unit"][1:]]}))


def test_a_flag_makes_a_sample_blq(assert_same, samples):
    samples = samples.dropna()
    below = samples.concentration == 0
    assert below.any()
    assert_same(samples.assign(BLQ=below * 1, concentration=samples.concentration + below), samples)
    remarks = samples.assign(
        Remark=np.where(below, "BLQ", "haemolysed"), concentration=samples.concentration[~below]
    )
    with refused("unclear-flag", ("reading.columns.blq", "Remark"), column="Remark"):
        be.read_study(remarks)
    assert_same(remarks, samples, columns={"blq": "Remark"})


def test_the_limit_of_quantification_has_the_unit_of_the_samples(assert_same, samples):
    frame = samples.assign(unit="ug/mL")
    assert_same(frame.assign(**{"LLOQ (mcg/ml)": 1e-3}), samples)
    with pytest.raises(be.StudyError, match="in pg/mL, and the concentrations in ug/mL"):
        be.read_study(frame.assign(**{"LLOQ (pg/mL)": 500}))


def test_a_file_without_periods_is_told_so(metrics):
    with refused(
        "ruleset-does-not-fit", "reading.columns.period", kind=be.RulesetError, match="paired-t"
    ):
        analyze(metrics.drop(columns=["period", "sequence"]))


def test_a_bare_time_beside_minutes_needs_a_unit(assert_same, samples):
    frame = samples.assign(time=samples.time.astype(str).replace("0.25", "15 min"))
    with pytest.raises(be.StudyError, match=r"'0\.5' has no unit"):
        be.read_study(frame)
    assert_same(frame.rename(columns={"time": "time (h)"}), samples)
