"""Ordinary studies stay quiet, and trouble is seen wherever a file speaks of it."""

import numpy as np
import pandas as pd
import pytest

import bioeq_engine as be

from support import analyze, findings, random_study, simulate_concentrations

SAMPLES = simulate_concentrations()
METRICS = random_study(n=10, cv=0.1)
TIME, LEVEL = "time (h)", "concentration (ng/mL)"
THIRD = SAMPLES.subject == 3


def doubts(data, **options):
    return [doubt.name for doubt in be.read_study(data, **options)._record.log.doubts]


@pytest.fixture
def saved(tmp_path):
    def save(frame, note=""):
        path = tmp_path / "study.csv"
        path.write_text(f'{frame.to_csv(index=False)}\n"{note}"\n')
        return path

    return save


def test_a_laboratory_s_routine_raises_nothing():
    few = SAMPLES.index % 37 == 4
    flags = ["Diluted", "Re-injected", "Reanalysed", "Selected for ISR", "Repeat"]
    traits = ["Smoking status", "Marital status", "Site Name", "Dosed by", "BMI category", "SMK"]
    remarks = ["Diluted 1:5", "Re-assayed", "Collected 2 min late", "Not haemolysed", "No issues"]
    frame = SAMPLES.assign(
        **dict.fromkeys(flags, np.where(few, "Y", "N")),
        **dict.fromkeys(traits, np.where(THIRD, "a", "b")),
        **{f"Comment {at}": np.where(few, remark, "") for at, remark in enumerate(remarks)},
    )
    assert doubts(frame) == []


@pytest.mark.parametrize(
    ("header", "usual", "mark"),
    [
        ("Comment", "", "Diluted wrongly"),
        ("Comment", "", "90 min late"),
        ("Comment", "", "No sample, subject withdrawn"),
        ("Termination", "", "Early"),
        ("Smoker", "N", "Y - excluded"),
        ("Diet", "Fasted", "Fed"),
        ("No of vomits", 0, 1),
        ("Run", "12", "12 (failed)"),
    ],
)
def test_trouble_counts_under_any_header(header, usual, mark):
    frame = SAMPLES.assign(**{header: np.where(THIRD, mark, usual)})
    assert doubts(frame) == [f"marked-rows:{header}"]


def test_a_marked_subject_is_left_out_with_the_missing_samples():
    frame = SAMPLES.assign(Zzz=np.where(THIRD, "x", ""))
    frame.loc[THIRD & (frame[TIME] == 0), LEVEL] = np.nan
    left = analyze(frame, leave_out="marked-rows")
    assert left.results[0].ci == analyze(SAMPLES[~THIRD]).results[0].ci


def test_an_actual_treatment_that_is_not_the_planned_one():
    given = METRICS.treatment.where(
        METRICS.subject != 3, METRICS.treatment.map({"T": "R", "R": "T"})
    )
    assert doubts(METRICS.assign(Received=given)) == ["marked-rows:Received"]
    assert doubts(METRICS.assign(Received=METRICS.treatment)) == []


def test_a_second_column_of_results():
    frame = SAMPLES.assign(Final=SAMPLES[LEVEL] * np.where(SAMPLES.index == 4, 5, 1))
    assert doubts(frame) == ["second-result:Final"]
    assert doubts(frame, columns={"concentration": "Final"}) == []
    assert doubts(SAMPLES.assign(Final=SAMPLES[LEVEL].round(2))) == []


@pytest.mark.parametrize(
    ("header", "levels", "is_doubted"),
    [
        ("Visit", ("Fasted 1", "Fed 1"), True),
        ("Administration", ("whole", "crushed"), True),
        ("Alcohol", ("0%", "40%"), True),
        ("Administration", (1, 2), False),
        ("Analytical batch", (1, 2), False),
    ],
)
def test_a_condition_and_a_counter(header, levels, is_doubted):
    frame = random_study("TRTR/RTRT", 6)
    assert bool(doubts(frame.assign(**{header: np.where(frame.period < 3, *levels)}))) == is_doubted


@pytest.mark.parametrize(
    ("note", "raised"),
    [
        ("Note: subject 3 vomited", ["set-apart:note"]),
        ("Subject 3 is not included in the statistics", ["set-apart:note"]),
        ("No vomiting except subject 3, who was withdrawn", ["set-apart:note"]),
        ("Values in red are excluded", ["set-apart:colour"]),
        ("Time deviations are in bold", []),
        ("No vomiting, haemolysis or deviation in subject 3", []),
        ("SD: standard deviation. Subject 3 is female", []),
        ("Samples were drawn within 2 minutes of the scheduled time", []),
    ],
)
def test_notes_under_the_table(saved, note, raised):
    frame = SAMPLES.rename(columns={TIME: "time"}).assign(
        subject="S0" + SAMPLES.subject.astype(str)
    )
    assert doubts(saved(frame, note)) == raised


def test_a_note_under_a_table_with_a_column_for_each_subject(saved):
    wide = SAMPLES.pivot(index=["period", "treatment", TIME], columns="subject")[LEVEL]
    path = saved(wide.add_prefix("S").reset_index(), "Subject 3 was excluded")
    (doubt,) = findings(analyze(path), "set-apart")
    second = doubt.figures["doubt"]["second"]["results"][0]["ci"]
    assert second == pytest.approx(analyze(SAMPLES[~THIRD]).results[0].ci)


def test_a_remark_on_a_dropout_is_only_a_note():
    frame = METRICS.assign(Status=np.where(METRICS.subject == 3, "Withdrawn", "Completed"))
    for rows, severity in (
        (frame, "warning"),
        (frame.query("subject != 3 or period == 1"), "note"),
    ):
        assert [each.severity for each in findings(analyze(rows), "marked-rows")] == [severity]


def test_a_flag_of_the_terminal_fit_concerns_only_aucinf():
    flag = np.where(METRICS.index == 3, "Not_Accepted", "Accepted")
    assert doubts(METRICS.assign(Flag_Span=flag)) == []
    frame = METRICS.assign(Flag_Span=flag, AUCinf=METRICS.AUCt * 1.1)
    (doubt,) = findings(analyze(frame, metrics=["AUCt", "Cmax", "AUCinf"]), "marked-rows")
    both = [doubt.figures["doubt"][way]["results"] for way in ("first", "second")]
    assert [a["metric"] for a, b in zip(*both, strict=True) if a["ci"] != b["ci"]] == ["AUCinf"]


def test_zeros_for_the_samples_of_a_subject_who_left():
    left = THIRD & (SAMPLES.period == 2)
    frame = SAMPLES.assign(**{LEVEL: SAMPLES[LEVEL].mask(left & (SAMPLES[TIME] > 2), 0)})
    (doubt,) = findings(analyze(frame), "profile-falls-to-zero")
    second = doubt.figures["doubt"]["second"]["results"][0]["ci"]
    assert second == pytest.approx(analyze(SAMPLES[~left]).results[0].ci)


def test_urine_that_one_subject_collected_for_longer():
    urine = SAMPLES.assign(specimen="urine", Volume=200)
    extra = urine[THIRD & (urine.period == 2)].tail(1).assign(**{TIME: 2 * urine[TIME].max()})
    assert not findings(analyze(urine), "extra-collections")
    longer = pd.concat([urine, extra.assign(**{LEVEL: 5})], ignore_index=True)
    (doubt,) = findings(analyze(longer), "extra-collections")
    assert doubt.subjects == ("3",)


@pytest.mark.parametrize("header", ["Zzz", "Include in lambda z"])
def test_the_points_of_each_terminal_fit_raise_nothing(header):
    from_end = SAMPLES.groupby(["subject", "period"]).cumcount(ascending=False)
    is_fitted = from_end < 3 + SAMPLES.subject % 2
    assert doubts(SAMPLES.assign(**{header: np.where(is_fitted, "Y", "N")})) == []
