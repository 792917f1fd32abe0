"""Tables that were laid out for the eye. Each is made from a clean frame."""

import pandas as pd
import pytest
from workbooks import Cell, Sheet, rows_of, write_workbook

import bioeq_engine as be

from support import analyze

LABELS = ["subject", "sequence", "period", "treatment"]


@pytest.fixture
def book(tmp_path):
    return lambda sheets: write_workbook(tmp_path / "study.xlsx", sheets)


def wide(samples):
    return samples.pivot(index=LABELS, columns="time", values="concentration").reset_index()


def written_once(frame, mark=None):
    """Leave out each label that repeats the row above, with all those to its left."""
    repeats = frame[LABELS].eq(frame[LABELS].shift()).cummin(axis=1)
    return frame.assign(**frame[LABELS].astype(object).mask(repeats, mark))


@pytest.mark.parametrize("mark", [None, '"'])
def test_labels_written_once(book, assert_same, metrics, samples, mark):
    for frame, clean in [(metrics, metrics), (samples, samples), (wide(samples), samples)]:
        assert_same(book(rows_of(written_once(frame, mark))), clean)
    assert_same(written_once(samples, mark), samples)


@pytest.mark.parametrize("label", ["subject", "treatment"])
def test_a_label_lost_among_those_written_once_is_not_guessed(book, samples, label):
    frame = written_once(samples.reset_index(drop=True))
    row = frame.index[frame.subject == 2][0]
    frame.loc[row, label] = None
    with pytest.raises(be.StudyError, match=f"row {row + 2}, column '{label}': a block of rows"):
        be.read_study(book(rows_of(frame)))


def test_a_stage_that_only_some_subjects_have_is_not_filled_down(metrics):
    frame = metrics.assign(stage=metrics.subject.lt(9).map({True: 1, False: None}))
    assert be.read_study(frame).to_frame().stage.isna().sum() == frame.stage.isna().sum()


def test_leaving_out_cells_gives_no_row_the_labels_of_another(book, assert_same, samples):
    rows = rows_of(written_once(samples))
    start = next(number for number, row in enumerate(rows) if row[0] == 2)
    hidden = book(Sheet(rows, hidden_rows=(start,)))
    assert_same(hidden, samples.drop(samples.index[start - 1]), leave_out="hidden-rows")
    rows[start][0] = Cell(2, struck=True)
    assert_same(book(rows), samples.query("subject != 2"), leave_out="struck-through")


def turned(samples, order):
    table = samples.pivot(index="time", columns=LABELS, values="concentration")
    labels = [[name, *table.columns.get_level_values(name)] for name in order]
    return labels, rows_of(table.reset_index())[1:]


@pytest.mark.parametrize("order", [LABELS, ["treatment", "period", "subject"]])
def test_headers_in_the_first_column(book, assert_same, samples, order):
    labels, rows = turned(samples.assign(time=samples.time * 60), order)
    assert_same(book([["Table 3"], *labels, ["Time (min)"], *rows]), samples)


def test_a_subject_and_a_period_in_one_header(book, assert_same, samples):
    (subjects, periods, treatments), rows = turned(samples, ["subject", "period", "treatment"])
    names = [f"Subject {s} P{p}" for s, p in zip(subjects[1:], periods[1:], strict=True)]
    assert_same(book([["Time", *names], treatments, *rows, ["Cmax", 1], ["t1/2", 2]]), samples)


@pytest.mark.parametrize("corner", ["Subject", "Time (h) / Subject"])
def test_subjects_across_are_not_taken_for_times(book, samples, corner):
    first = samples.query("period == 1")
    (subjects,), rows = turned(first, ["subject"])
    read = be.nca(book([[corner, *subjects[1:]], *rows])).to_frame()
    assert list(read.AUCt) == list(be.nca(first).to_frame().AUCt)


def test_a_corner_cell_gives_the_unit_of_the_times(book, assert_same, samples):
    rows = rows_of(wide(samples.assign(time=samples.time * 60)))
    rows[0][0] = "Subject \\ Time (min)"
    assert_same(book(rows), samples)


def test_numbered_samples_with_their_time_in_brackets(assert_same, samples):
    frame = wide(samples)
    frame.columns = [*LABELS, *(f"C{n} ({t:g} h)" for n, t in enumerate(frame.columns[4:], 1))]
    assert_same(frame, samples)


@pytest.mark.parametrize(
    "labels",
    [["n", "MEAN", "S.D.", "C.V.%"], ["AM", "GM", "SD"], ["Média", "Desvio"], ["90% CI", "Ratio"]],
)
def test_summaries_in_any_words_and_a_signature(book, assert_same, metrics, labels):
    summaries = [[label, "", "", "", 1.5, 2.5] for label in labels]
    footer = [[], ["T", "Test"], ["Prepared by:", "JM", "", "Checked by:", "AB"], ["Signature"]]
    assert_same(book([*rows_of(metrics), *summaries, *footer]), metrics)


def test_a_summary_takes_no_rows_whose_labels_are_written_once(book, assert_same, metrics):
    rows = rows_of(written_once(metrics))
    rows.insert(4, ["", "", "", "Mean", 1, 2])
    assert_same(book(rows), metrics)


def test_a_heading_among_the_rows_is_named(book, metrics):
    rows = rows_of(metrics)
    rows.insert(21, ["", "", "Dropouts (n=1)"])
    with pytest.raises(be.StudyError, match=r"row 22: 'Dropouts \(n=1\)' stands above"):
        be.read_study(book(rows))


def test_a_table_of_means_and_a_stray_cell_are_not_read(book, assert_same, metrics):
    further = {(0, 7): "Treatment", (0, 8): "Mean", (1, 7): "T", (1, 8): 5, (9_000, 0): "x"}
    text = str(assert_same(book(Sheet(rows_of(metrics), further=further)), metrics))
    assert "another table" in text
    assert "A9001" in text


SET_APART = {
    "note": lambda rows, extra: [*rows, *extra, ["Subjects 98 and 99 vomited at 2 h"]],
    "summary": lambda rows, extra: [*rows, ["Mean", "", "", "", 1, 2], [], *extra],
    "list": lambda rows, extra: {"PK": rows + extra, "Excluded": [["Subject", "Why"], [99, "ill"]]},
}


@pytest.mark.parametrize("how", SET_APART)
def test_a_subject_that_the_page_sets_apart_is_doubted(book, metrics, how):
    equal = metrics.assign(AUCt=100.0 + metrics.index % 3, Cmax=10 + metrics.index % 3 / 10)
    outlier = equal[:2].assign(subject=99, AUCt=[1e5, 1], Cmax=[1e5, 1])
    path = book(SET_APART[how](rows_of(equal), rows_of(outlier)[1:]))
    assert analyze(path).verdict == "not_evaluable"
    without, clean = analyze(path, leave_out="set-apart"), analyze(equal)
    assert [each.ci for each in without.results] == [each.ci for each in clean.results]


def test_a_harmless_note_raises_no_doubt(book, metrics):
    notes = [["Subject 3 is female"], ["No subject was excluded in period 2"], ["2 errors fixed"]]
    assert not be.read_study(book([*rows_of(metrics), *notes]))._record.log.doubts


def test_a_flag_beside_blocks_of_columns_is_doubted(book, metrics):
    table = metrics.pivot(index=LABELS[:2], columns="treatment", values="Cmax").reset_index()
    rows = [[*row, "Y" if row[0] == 3 else ""] for row in rows_of(table)[1:]]
    header = [
        [*LABELS[:2], "Reference", "", "Test", "", "Exclude"],
        ["", "", *["AUCt", "Cmax"] * 2],
    ]
    path = book([*header, *([a, b, r, r, t, t, flag] for a, b, r, t, flag in rows)])
    assert [each.code for each in be.read_study(path)._record.log.doubts] == ["marked-rows"]


@pytest.mark.parametrize("shape", [pd.DataFrame.copy, wide])
def test_sheets_whose_titles_give_two_units_are_not_joined(book, assert_same, samples, shape):
    def sheets(*titles):
        parts = [rows_of(shape(part)) for _, part in samples.groupby("period")]
        return {f"P{n + 1}": [[titles[n]], [], *parts[n]] for n in range(2)}

    with pytest.raises(be.StudyError, match="is in µg/mL, and that of the sheet 'P1' in ng/mL"):
        be.read_study(book(sheets("Levels (ng/mL)", "Levels in µg/mL")))
    assert_same(book(sheets("Levels (ng/mL)", "LLOQ 50 pg/mL")), samples)


def test_a_unit_in_the_header_counts_before_a_titles(book, assert_same, samples):
    rows = rows_of(samples.assign(**{"LLOQ (ng/mL)": 1}))
    assert_same(book([["Strength in mg/mL"], *rows]), samples)


def test_sheets_that_spell_their_times_differently(book, assert_same, samples):
    first, second = (rows_of(wide(part)) for _, part in samples.groupby("period"))
    second[0][4:] = [f"{time * 60:g} min" for time in second[0][4:]]
    assert_same(book({"1st period": first, "2nd period": second}), samples)


@pytest.mark.parametrize("roles", [["subject"], ["sequence", "period"]])
def test_a_sheet_for_each_subject_or_sequence(book, assert_same, samples, roles):
    sheets = {
        ", ".join(map("{} {}".format, roles, key)): rows_of(part.drop(columns=roles))
        for key, part in samples.groupby(roles)
    }
    assert_same(book(sheets), samples)


def test_a_clinics_other_sheets_do_not_compete(book, assert_same, samples):
    others = {
        "Dosing": [["Subject", "Period", "Treatment", "Time"], [1, 1, "T", "08:00"]],
        "Standards": [["ID", "Nominal conc", "Conc"], ["STD1", 1, 1.02]],
        "Events": [["Subject", "Period", "AE"], [1, 1, "Headache"]],
        "Safety": [["Subject", "Parameter", "Value"], [1, "Hb", 14]],
        "List": [["Subject", "Sequence", "Period 1", "Period 2"], [1, "TR", "T", "R"]],
        "People": [
            ["Subject", "Age", "Sex"],
            *[[n, 30, "M"] for n in "123"],
            ["Women"],
            [4, 9, "F"],
        ],
    }
    assert_same(book({**others, "PK": rows_of(samples)}), samples)
    unnamed = rows_of(samples.rename(columns={"concentration": "Drug X"}))
    with pytest.raises(be.StudyError, match="could each hold the study"):
        be.read_study(book({"PK": unnamed, "Repeats": rows_of(samples[:5])}))


def test_a_list_of_sheets_in_a_data_entry(book, written, assert_same, metrics):
    book({"A": rows_of(metrics[:20]), "B": rows_of(metrics[20:]), "C": rows_of(metrics)})
    for sheet in ('["A", 2]', '"C"'):
        keys = f'format = 1\ndata = [{{ file = "study.xlsx", sheet = {sheet} }}]'
        assert_same(written(keys, "study.toml"), metrics)


@pytest.mark.parametrize(("encoding", "comma"), [("iso2022_jp", ","), ("gbk", "\uff0c")])
def test_further_east_asian_text(written, assert_same, metrics, encoding, comma):
    text = metrics.rename(columns={"subject": "被験者"}).to_csv(index=False).replace(",", comma)
    assert_same(written(text.encode(encoding)), metrics)


def test_a_row_of_data_is_not_taken_for_an_unknown_header(written):
    with pytest.raises(be.StudyError, match="no subject column among 'a', 'b', 'c' and 'd'"):
        be.read_study(written("a,b,c,d\n1,T,0,BLQ\n1,T,1,5\n2,T,0,BLQ\n2,T,1,6\n"))
