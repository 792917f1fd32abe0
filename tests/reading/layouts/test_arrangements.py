"""Tables as laboratories lay them out. Each is made from a clean frame, and must give it back."""

import csv
import io
from itertools import zip_longest

import pandas as pd
import pytest
from workbooks import rows_of

import bioeq_engine as be
from bioeq_engine._base.render.blocks import Table
from bioeq_engine._base.render.readable import render_text

LABELS = ["subject", "sequence", "period", "treatment"]
NAMES = {"T": "Test", "R": "Reference"}


@pytest.fixture
def saved(written):
    def save(rows, encoding="utf-8"):
        width = max(map(len, rows))
        csv.writer(text := io.StringIO()).writerows([*r, *[""] * (width - len(r))] for r in rows)
        return written(text.getvalue().encode(encoding))

    return save


def wide(frame, index, by, values="concentration"):
    return frame.pivot(index=index, columns=by, values=values).reset_index()


def first_of_each(labels):
    """Write a row as a spreadsheet saves merged cells."""
    return [label if label != before else "" for before, label in zip(["", *labels], labels)]  # noqa: B905


@pytest.mark.parametrize("names_above", [False, True])
@pytest.mark.parametrize(
    ("heading", "scale"),
    [("Time (h)", 1), ("Time (min)", 60), ("Concentration (ng/mL) at time in minutes", 60)],
)
def test_times_under_a_heading(saved, assert_same, samples, names_above, heading, scale):
    header, *rows = rows_of(wide(samples, LABELS, "time"))
    upper, lower = (LABELS, [""] * 4) if names_above else ([""] * 4, LABELS)
    times = [f"{time * scale:g}" for time in header[4:]]
    assert_same(saved([[*upper, heading], [*lower, *times], *rows]), samples)


def test_a_title_that_speaks_of_minutes_is_not_ignored(saved, assert_same, samples):
    rows = rows_of(wide(samples.assign(time=samples.time * 60), LABELS, "time"))
    assert_same(saved([["Time (min)"], [], *rows]), samples)
    with pytest.raises(be.StudyError, match=r"row 1: 'All times are in minutes' may give the unit"):
        be.read_study(saved([["All times are in minutes"], *rows]))
    assert_same(saved([["Washout time: 7 days"], *rows_of(samples)]), samples)


@pytest.mark.parametrize(
    "title",
    [["Unit", "ng/mL"], ["Dose", "10 mg"], ["Visit", "Day 1"], ["Drug", "Test"], ["Time of day"]],
)
def test_a_title_right_above_the_header_changes_nothing(saved, assert_same, samples, title):
    for frame in (samples, wide(samples, LABELS, "time")):
        assert_same(saved([title, *rows_of(frame)]), samples)


def test_headers_with_a_colon_must_count_from_the_dose(saved, assert_same, samples):
    def headed(start):
        times = (samples.time + start) % (24 if start else 99)
        clock = times.map(lambda hours: f"{int(hours):02}:{hours % 1 * 60:02.0f}")
        return wide(samples.assign(time=clock)[samples.time < 24], LABELS, "time")

    assert_same(headed(0), samples[samples.time < 24])
    with pytest.raises(be.StudyError, match="may be a time of day"):
        be.read_study(headed(8))


@pytest.mark.parametrize(
    "header",
    [
        lambda times: [[*LABELS, "Conc (ng/mL)"], [*[""] * 4, "Time (min)"], [*[""] * 4, *times]],
        lambda times: [[*LABELS, *times], [*[""] * 4, "(min)"]],
        lambda times: [
            [*LABELS, *(f"S{n + 1}" for n in range(len(times)))],
            ["", "", "", "Time (min)", *times],
        ],
    ],
)
def test_other_places_for_minutes(saved, assert_same, samples, header):
    names, *rows = rows_of(wide(samples.assign(time=samples.time * 60), LABELS, "time"))
    assert_same(saved([*header(names[4:]), *rows]), samples)


def test_a_note_that_speaks_of_minutes_is_not_ignored(saved, assert_same, samples):
    path = saved([*rows_of(samples.assign(time=samples.time * 60)), ["Note: minutes after dosing"]])
    with pytest.raises(be.StudyError, match="may give the unit of the times"):
        be.read_study(path)
    assert_same(path, samples, time_unit="min")


@pytest.mark.parametrize("titled", [False, True])
def test_whole_tables_side_by_side(saved, assert_same, metrics, titled):
    frame = metrics[1:]
    parts = [
        rows_of(part.drop(columns="period" if titled else []))
        for _, part in frame.groupby("period")
    ]
    blank = [""] * len(parts[0][0])
    rows = [[*left, "", *right] for left, right in zip_longest(*parts, fillvalue=blank)]
    assert_same(saved([["Period 1", *blank, "Period 2"], *rows] if titled else rows), frame)


def test_a_heading_that_contradicts_its_rows_is_refused(saved, metrics):
    test, reference = (rows_of(metrics[metrics.treatment == label]) for label in "TR")
    with pytest.raises(be.StudyError, match=r"row 3, .*'T', but the heading .* treatment R"):
        be.read_study(saved([["Reference"], *test, ["Test"], *reference]))


def test_times_under_days_are_not_guessed(saved):
    rows = [
        ["", "", "Day 1", "", "", "Day 2"],
        ["Subject", "Treatment", 0, 1, 2, 4],
        [1, "T", *"0531"],
    ]
    with pytest.raises(be.StudyError, match="may count from that day"):
        be.nca(saved(rows))


@pytest.mark.parametrize("names_above", [False, True])
@pytest.mark.parametrize("metric_above", [False, True])
@pytest.mark.parametrize(("by", "name"), [("treatment", NAMES.get), ("period", "Period {}".format)])
def test_metrics_in_two_rows(saved, assert_same, metrics, names_above, metric_above, by, name):
    table = metrics.pivot(index=LABELS[:2], columns=by, values=["AUCt", "Cmax"])
    table = table.rename(columns=name, level=1)
    table = table if metric_above else table.swaplevel(axis=1).sort_index(axis=1)
    upper, lower = zip(*table.columns, strict=True)
    labels = (LABELS[:2], ["", ""]) if names_above else (["", ""], LABELS[:2])
    header = [[*labels[0], *first_of_each(upper)], [*labels[1], *lower]]
    assert_same(saved([*header, *rows_of(table.reset_index())[1:]]), metrics)


def test_profiles_side_by_side(saved, assert_same, samples):
    table = samples.pivot(index=LABELS[:2], columns=["period", "time"], values="concentration")
    periods, times = zip(*table.columns, strict=True)
    upper = ["", "", *first_of_each([f"Period {period}" for period in periods])]
    rows = [[*LABELS[:2], *times], *rows_of(table.reset_index())[1:]]
    assert_same(saved([upper, *rows]), samples)
    with pytest.raises(be.StudyError, match="Give each the same columns"):
        be.read_study(saved([["", "", *upper[:-2]], *rows]))


def test_names_in_two_lines(saved, assert_same, samples):
    upper = ["Subject", "Sequence", "Period", "Treatment", "Actual", "Plasma"]
    lower = ["No.", "", "", "", "time (min)", "concentration"]
    assert_same(
        saved([upper, lower, *rows_of(samples.assign(time=samples.time * 60))[1:]]), samples
    )


def test_a_first_row_without_labels_is_not_taken_for_header(saved, metrics):
    header, first, *rows = rows_of(metrics)
    with pytest.raises(be.StudyError, match=r"row 2.* is missing"):
        be.read_study(saved([header, [*[""] * 4, *first[4:]], *rows]))


@pytest.mark.parametrize("header_again", [False, True])
@pytest.mark.parametrize(
    ("role", "heading"),
    [
        ("treatment", lambda label: [f"Treatment: {NAMES[label]}"]),
        ("treatment", lambda label: [f"{NAMES[label]} product ({label})"]),
        ("treatment", lambda label: [f"Table {ord(label)}. Levels after the {NAMES[label]} drug"]),
        ("period", lambda number: [f"Period {number}"]),
        ("period", lambda number: ["Period", number]),
    ],
)
def test_stacked_blocks(saved, assert_same, samples, header_again, role, heading):
    rows = [["Plasma concentrations"]]
    for level, part in samples.groupby(role):
        header, *data = rows_of(wide(part, LABELS, "time").drop(columns=role))
        top = [heading(level), header] if header_again or len(rows) == 1 else [heading(level)]
        rows += [
            *top,
            *data,
            ["N", "", "", 6],
            ["Geometric mean", "", "", 1],
            ["CV%", "", "", 2],
            [],
        ]
    assert_same(saved(rows), samples)


def test_a_block_for_each_subject(saved, assert_same, samples):
    rows = []
    for (subject, period, treatment), part in samples.groupby(["subject", "period", "treatment"]):
        rows += [[f"Subject {subject}, Period {period}, Treatment {treatment}"]]
        rows += rows_of(part[["time", "concentration"]])
    assert_same(saved(rows), samples)


def test_blocks_are_matched_by_their_own_headers(saved, assert_same, metrics):
    swapped = metrics[20:][[*LABELS, "Cmax", "AUCt"]]
    assert_same(saved([*rows_of(metrics[:20]), *rows_of(swapped)]), metrics)


def test_a_block_under_an_unknown_heading_is_refused(saved, metrics):
    rows = [*rows_of(metrics[:20]), ["Excluded subjects"], *rows_of(metrics[20:])]
    with pytest.raises(be.StudyError, match="row 22: 'Excluded subjects' stands above a further"):
        be.read_study(saved(rows))


def test_summaries_between_the_data(saved, assert_same, metrics):
    rows = [list(metrics)]
    for label, part in metrics.groupby("treatment"):
        rows += [
            *rows_of(part)[1:],
            [f"Mean ({label})", "", "", label, 1, 2],
            ["SD", "", "", "", 1],
        ]
    assert "rows 30, 31, 60 and 61 (a summary)" in str(assert_same(saved(rows), metrics))


@pytest.mark.parametrize("header", ["{}", "Subject {}", "Volunteer no. {}", "Subj_{} (ng/mL)"])
def test_a_column_for_each_subject(saved, assert_same, samples, header):
    table = samples.pivot(
        index=["period", "treatment", "time"], columns="subject", values="concentration"
    )
    rows = []
    for (period, treatment), part in table.groupby(["period", "treatment"]):
        part = part.dropna(axis=1, how="all").rename(columns=header.format).droplevel([0, 1])
        block = rows_of(part.assign(Mean=1, SD=2).reset_index())
        rows += [[f"Period {period}, treatment {treatment}"], *block, ["Cmax", 1, 2]]
    study = be.read_study(saved(rows))
    expected = be.nca(samples).to_frame()[["subject", "period", "AUCt"]].dropna()
    assert be.nca(study).to_frame()[list(expected)].dropna().equals(expected)


def test_rows_of_labels_above_the_subjects_samples(saved, assert_same, samples):
    rows = [["Time (h)", *range(1, 7)]]
    for period, part in samples.groupby("period"):
        rows += [
            ["Period", *[period] * 6],
            ["Treatment", *part.groupby("subject").treatment.first()],
        ]
        rows += rows_of(wide(part, "time", "subject"))[1:]
    assert_same(saved(rows), samples)


def test_a_frame_with_two_levels_of_columns(assert_same, metrics, samples):
    assert_same(
        metrics.pivot(index=LABELS[:2], columns="treatment", values=["AUCt", "Cmax"]), metrics
    )
    by_both = samples.pivot(index=LABELS[:2], columns=["treatment", "time"], values="concentration")
    assert_same(by_both, samples)


def test_a_frames_dates_get_no_midnight(samples):
    dosed = pd.Timestamp("2025-03-01 08:00")
    days = (dosed + pd.to_timedelta(samples.time, "h")).dt.normalize()
    with pytest.raises(be.StudyError, match="'2025-03-01' is not a time"):
        be.read_study(samples.assign(time=days, dosed_at=dosed))


def test_a_column_that_may_be_a_subjects_is_not_lost(samples):
    table = wide(samples.query("period == 1"), "time", "subject").rename(columns={6: "six"})
    with pytest.raises(be.StudyError, match="column 'six': this column holds numbers"):
        be.nca(table)


def test_a_sample_without_a_header_is_not_lost(saved, samples):
    rows = rows_of(wide(samples, LABELS, "time"))
    rows[0][6] = ""
    with pytest.raises(be.StudyError, match="this seems to be a sample"):
        be.read_study(saved(rows))


def numbered(samples):
    table = samples.assign(number=samples.groupby(LABELS).cumcount() + 1)
    table = table.rename(columns={"concentration": "C", "time": "T"})
    table = table.pivot(index=LABELS, columns="number", values=["C", "T"])
    table.columns = [f"{letter}{number}" for letter, number in table.columns]
    return table.reset_index()


def test_numbered_samples_with_their_times(assert_same, samples):
    actual = samples.assign(time=samples.time * (1 + samples.subject / 100))
    assert_same(numbered(actual).assign(KE_FIRST=9, KE_LAST=12), actual)
    with pytest.raises(be.StudyError, match=r"column 'C4': sample 4 .* none for its time"):
        be.read_study(numbered(actual).drop(columns="T4"))


@pytest.mark.parametrize("labels", [{"TR": "TR", "RT": "RT"}, {"TR": 1, "RT": 2}])
@pytest.mark.parametrize("absent", [[], ["sequence"]])
def test_a_group_that_only_repeats_the_sequence(metrics, labels, absent):
    frame = metrics.assign(GRP=metrics.sequence.map(labels)).drop(columns=absent)
    read, clean = (be.analyze(data, "ich-m13a") for data in (frame, metrics))
    assert [each.ci for each in read.results] == [pytest.approx(e.ci) for e in clean.results]
    assert read.verdict == clean.verdict != "not_evaluable"


def test_true_groups_stay(metrics):
    assert "group" in be.read_study(metrics.assign(GRP=metrics.subject > 14)).to_frame()


@pytest.mark.parametrize(
    ("encoding", "header", "labels"),
    [
        ("gbk", "受试者 序列 周期 制剂", "T R"),
        ("gbk", "subject sequence period treatment", "受试制剂 参比制剂"),
        ("big5", "受試者 序列 週期 製劑", "T R"),
        ("shift_jis", "被験者 sequence 時期 製剤", "試験製剤 標準製剤"),
        ("euc-jp", "被験者 sequence 時期 製剤", "T R"),
        ("cp1251", "subject sequence period treatment", "Тест Референт"),
    ],
)
def test_east_asian_encodings(saved, assert_same, metrics, encoding, header, labels):
    named = metrics.treatment.map(dict(zip("TR", labels.split(), strict=True)))
    rows = rows_of(metrics.assign(treatment=named))
    rows[0][:4] = header.split()
    assert_same(saved(rows, encoding), metrics)


@pytest.mark.parametrize(
    ("encoding", "name"),
    [("gbk", "张伟"), ("cp932", "やまだ"), ("cp1251", "Иванов"), ("cp1252", "Müller")],
)
def test_the_encoding_of_labels_alone(saved, metrics, encoding, name):
    frame = metrics.assign(subject=[f"{name}{number}" for number in metrics.subject])
    assert f"{name}1" in set(be.read_study(saved(rows_of(frame), encoding)).to_frame().subject)


def test_tables_line_up_with_wide_characters():
    rows = [["受试者一", "1.5", "x"], ["e\u0301", "12.25", "x"], ["Smith", "3", "x"]]
    lines = render_text([Table(rows, ["Subject", "Cmax", "x"], text_columns=(0, 2))]).splitlines()
    assert lines[2:] == ["受试者一    1.5  x", "e\u0301         12.25  x", "Smith         3  x"]
