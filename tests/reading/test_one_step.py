"""Files whose way to a verdict takes one message at most.

The files in `detours` are simulated. Their intervals came with them, and were not computed here.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from workbooks import rows_of, write_workbook

import bioeq_engine as be

from support import (
    analyze,
    exact_study,
    findings,
    percentages,
    random_study,
    refused,
    remedies,
    simulate_concentrations,
)

FILES = Path(__file__).parent / "detours"
M13A = "ich-m13a"
LETTERS = {"T": "A", "R": "B", "TR": "AB", "RT": "BA"}


def area(name, ruleset=M13A, metric="AUCt", **options):
    analysis = analyze(FILES / name, ruleset, **options)
    assert analysis.verdict == "pass"
    assert not [each for each in analysis.findings if "doubt" in each.figures]
    return next(percentages(each)[1:] for each in analysis.results if each.metric == metric)


def offered(data, **options):
    with pytest.raises(be.BioeqError) as caught:
        analyze(data, M13A, **options)
    return {key.rpartition(".")[2]: value for key, value in remedies(caught.value).items()}


def test_a_bare_auc_is_proposed_and_not_adopted():
    analysis = analyze(FILES / "bare-auc.csv", M13A)
    [absent] = findings(analysis, "required-metric-absent")
    assert (analysis.verdict, remedies(absent)) == ("incomplete", {"reading.columns.AUCt": "AUC"})
    assert area("bare-auc.csv", columns={"AUCt": "AUC"}) == [89.63, 112.80]


def test_unknown_headers_and_the_reference_come_in_one_message():
    columns = {"subject": "SUBJECTNUM", "treatment": "Tr"}
    assert offered(FILES / "unknown-headers.csv") == {**columns, "reference": None}
    assert area("unknown-headers.csv", columns=columns, reference="B") == [90.70, 108.94]


def test_negative_values_under_the_limit_are_blq():
    with refused("out-of-range", "reading.lloq", column="conc"):
        analyze(FILES / "negative-under-lloq.csv")
    assert area("negative-under-lloq.csv", lloq=0.5) == [89.67, 109.35]


@pytest.mark.parametrize("code", [-1, -99.9])
def test_a_negative_code_is_not_taken_for_noise(code):
    frame = simulate_concentrations()
    frame.iloc[3, -1] = code
    with refused("out-of-range", "reading.missing", rows=(3,)):
        analyze(frame, lloq=1.5)


def test_a_file_without_a_header():
    with refused("no-header", "reading.header", ("reading.reference", None)):
        analyze(FILES / "no-header.txt")
    times = [0, 0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 8, 12, 16, 24]
    header = ["subject", "sequence", "period", "treatment", *times]
    assert area("no-header.txt", header=header, reference="B") == [95.02, 111.59]


def test_two_tables_side_by_side_are_named_by_their_cells(tmp_path):
    frame = random_study()
    first, second = (own.reset_index(drop=True) for _, own in frame.groupby("period"))
    pd.concat([first, second], axis=1).to_csv(tmp_path / "data.csv", index=False)
    (path := tmp_path / "study.toml").write_text(
        "format = 1\ndata = [{ file = 'data.csv', cells = 'A:F' }, "
        "{ file = 'data.csv', cells = 'G:L' }]"
    )
    assert analyze(path, M13A).results[0].ci == pytest.approx(analyze(frame, M13A).results[0].ci)


def test_a_column_that_says_blq_beside_the_lowest_results_is_the_flag():
    assert area("lloq-flag.csv") == [83.71, 104.08]
    frame = pd.read_csv(FILES / "lloq-flag.csv")
    frame.loc[frame.conc.idxmax(), "lloq_flag"] = "BLQ"
    assert findings(analyze(frame), "marked-rows")


def test_a_dose_on_the_first_row_splits_no_periods():
    assert area("dose-on-first-row.csv", "paired-t") == [92.98, 100.86]


def test_a_dose_after_the_last_sample_is_not_the_last_dose():
    name, dosing = "dose-after-last-sample.csv", {"tau": 24, "last_dose_at": 144}
    blocks = [each for each in analyze(FILES / name, M13A).findings if each.severity == "block"]
    advised = [each.figures["doubt"]["answers"]["other"]["dosing"] for each in blocks]
    assert advised == [dosing, dosing]
    assert area(name, metric="AUCtau", **dosing) == [98.34, 120.70]
    assert not findings(be.nca(FILES / name, **dosing), "repeated-doses")


def test_a_summary_sheet_does_not_hide_the_study():
    name = "summary-sheet-chosen.xlsx"
    assert offered(FILES / name, reference="A") == {"sheet": "Analysis", "AUCt": "AUC"}
    [result] = analyze(FILES / name, M13A, sheet="Analysis", columns={"AUCt": "AUC"}).results
    assert percentages(result)[1:] == [96.31, 111.05]


def test_a_fixed_order_is_not_blamed_on_the_period_column():
    assert offered(FILES / "fixed-order-advice.csv") == {"ruleset": "paired-t"}
    assert area("fixed-order-advice.csv", "paired-t") == [98.49, 120.85]


def test_every_role_is_proposed_from_its_values_in_long_and_wide_tables():
    frame = simulate_concentrations().replace(LETTERS).set_axis(list("uvwxyz"), axis=1)
    design = {"subject": "u", "sequence": "v", "period": "w", "treatment": "x", "reference": None}
    assert offered(frame[list("zyxwvu")]) == {**design, "time": "y", "concentration": "z"}
    assert offered(frame.pivot(index=list("uvwx"), columns="y", values="z").reset_index()) == design


def test_codes_that_could_be_periods_or_treatments_are_not_proposed():
    frame = random_study().drop(columns="sequence").replace({"T": "1", "R": "2"})
    frame = frame.rename(columns={"period": "Visit", "treatment": "Given"})
    assert offered(frame) == dict.fromkeys(["period", "treatment", "reference"])


def test_a_column_that_changes_within_a_profile_is_no_period_and_no_treatment():
    parallel = simulate_concentrations("A/B").drop(columns=["sequence", "period"])
    assert offered(parallel.assign(Visit=1 + (parallel["time (h)"] > 4))) == {"reference": None}
    blinded = simulate_concentrations().drop(columns=["sequence", "treatment"])
    runs = (blinded["time (h)"] > 4).map({True: "late", False: "early"})
    assert offered(blinded.assign(Phase=runs))["treatment"] is None


def test_a_dosing_sheet_does_not_rival_the_study(tmp_path):
    frame = random_study()
    sheets = {"PK": frame.drop(columns=["sequence", "period"]), "Doses": frame.iloc[:, :4]}
    book = write_workbook(tmp_path / "a.xlsx", {name: rows_of(s) for name, s in sheets.items()})
    assert be.read_study(book).to_dict()["reading"]["sheet"] == "PK"


def test_an_optional_metric_does_not_repeat_a_block():
    analysis = analyze(simulate_concentrations(n=4), M13A)
    assert "AUCinf" in [each.metric for each in analysis.results]
    assert [each.metric for each in findings(analysis, "minimum-subjects")] == ["AUCt", "Cmax"]


@pytest.mark.parametrize(("factor", "flagged"), [(1.5, ()), (4, ("3",))])
def test_an_outlier_is_flagged_only_if_limits_are_widened(factor, flagged):
    frame = exact_study(swr=0.05)
    frame.loc[(frame.subject == 3) & (frame.period == 2), "Cmax"] *= factor**2
    analysis = analyze(frame, "ema-2010-hvd", metrics="Cmax")
    [finding] = findings(analysis, "ema-reference-outliers")
    assert (analysis.results[0].limits[1] > 1.25, finding.subjects) == (bool(flagged), flagged)


def test_the_only_unknown_column_is_offered_for_each_metric():
    frame = random_study().rename(columns={"Cmax": "PK"}).drop(columns="AUCt", errors="ignore")
    assert offered(frame) == {"AUCt": "PK", "Cmax": "PK"}


def test_logarithms_and_repeated_numbers_are_named_with_the_reference():
    frame = pd.read_csv(FILES / "bare-auc.csv").set_axis(
        ["subject", "sequence", "period", "treatment", "lnAUC", "lnCmax"], axis=1
    )
    frame[["lnAUC", "lnCmax"]] = np.log(frame[["lnAUC", "lnCmax"]])
    frame["subject"] = frame.groupby("sequence").subject.rank(method="dense").astype(int)
    options = offered(frame := frame.replace(LETTERS))
    columns = {"AUCt": options.pop("AUCt")}
    assert options == {"log_scale": "ln", "subjects_within": "sequence", "reference": None}
    analysis = analyze(frame, M13A, columns=columns, **options | {"reference": "B"})
    assert percentages(analysis.results[0])[1:] == [89.63, 112.80]


def test_every_unknown_text_is_named_with_the_reference():
    frame = pd.read_csv(FILES / "unknown-headers.csv", dtype=str)
    frame = frame.rename(columns={"SUBJECTNUM": "subject", "Tr": "treatment"})
    frame.loc[[5, 30, 60], "conc"] = ["NR", "lost", "BLQ"]
    assert offered(frame) == {"missing": "NR", "blq": "NR", "reference": None}
    with pytest.raises(be.StudyError, match=r"also holds 'lost'\."):
        analyze(frame, M13A)
    assert analyze(frame, M13A, missing=["NR", "lost"], reference="B").verdict == "pass"


@pytest.mark.parametrize("options", [{}, {"cells": "C:H"}])
def test_columns_without_a_header_are_counted_from_the_tables_edge(tmp_path, options):
    rows = [[None, None, *row] for row in rows_of(pd.read_csv(FILES / "bare-auc.csv"))[1:]]
    path = write_workbook(tmp_path / "study.xlsx", rows)
    with pytest.raises(be.StudyError, match=r"its 6 columns.* column 1 may be the subject"):
        analyze(path, M13A, **options)
    header = ["subject", "sequence", "period", "treatment", "AUCt", "Cmax"]
    assert analyze(path, M13A, header=header, **options).verdict == "pass"
