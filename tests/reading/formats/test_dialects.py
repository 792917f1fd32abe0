# ruff: noqa: RUF001
"""Text as people save it. The expected values are the clean frames that were written."""

import csv
import io
import json
import sys
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bioeq_engine as be

from support import (
    EXAMPLES,
    analyze,
    cmax,
    findings,
    first_analyte,
    percentages,
    random_study,
    refused,
    studies,
)

LANGUAGES = [
    ("Subject,Sequence,Period,Treatment,AUC0-t (h*ng/mL),Cmax [ng/mL]", "Test,Reference", "ascii"),
    ("SUBJ,SEQ,PRD,TRT,AUClast,CMAX", "t,r", "cp1252"),
    ("Sujeto,Secuencia,Período,Tratamiento,ABC0-t,Cmáx", "Prueba,Referencia", "cp1252"),
    ("Voluntário,Sequência,Período,Formulação,ASC 0-t,Cmáx (µg/L)", "Teste,Referência", "cp850"),
    ("Sujet,Séquence,Période,Traitement,ASC(0-t),Cmax", "Essai,Référence", "mac-roman"),
    ("Доброволец,Последовательность,Период,Препарат,AUC0-t,Сmax (нг/мл)", "Тест,Реф", "cp1251"),
]
OPENING = "subject;sequence;period;treatment;Cmax\n"


def two_subjects(*values):
    labels = ("1;TR;1;T", "1;TR;2;R", "2;RT;1;R", "2;RT;2;T")
    return OPENING + "".join(f"{a};{b}\n" for a, b in zip(labels, values, strict=True))


@settings(max_examples=60)
@given(
    frame=studies(["TR/RT", "TRTR/RTRT", "TRR/RTR/RRT"], missing=[0.0]),
    language=st.sampled_from(LANGUAGES),
    encoding=st.sampled_from([None, "utf-8", "utf-8-sig", "utf-16", "utf-16-le"]),
    delimiter=st.sampled_from(",;\t|"),
    marks=st.sampled_from([(".", ""), (",", ""), (".", ","), (",", "."), (",", " ")]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    missing=st.sampled_from(["", ".", "NA"]),
    habits=st.sets(st.sampled_from(["title", "units", "numbers", "padding", "codes", "footer"])),
)
def test_any_dialect_reads_back_the_same(
    written, assert_same, frame, language, encoding, delimiter, marks, ending, missing, habits
):
    frame = frame.assign(AUCt=(frame.AUCt * 20).round(2), Cmax=frame.Cmax.round(2))
    frame.loc[3, "Cmax"] = np.nan
    header, labels, code_page = language
    label = dict(zip("TR", labels.split(","), strict=True))

    def number(value):
        local = f"{value:,.2f}".translate({ord("."): marks[0], ord(","): marks[1]})
        return missing if np.isnan(value) else local

    codes = {sequence: code for code, sequence in enumerate(frame.sequence.unique(), 1)}
    rows = [header.split(",")] + [["", "", "", "", "h*ng/mL", "ng/mL"]] * ("units" in habits)
    for subject, sequence, period, treatment, *values in frame.itertuples(index=False):
        spelled = codes[sequence] if "codes" in habits else sequence
        rows.append([subject, spelled, period, label[treatment], *map(number, values)])
    if "numbers" in habits:
        rows = [[n if str(row[0]).isdigit() else "", *row] for n, row in enumerate(rows)]
    if "padding" in habits:
        rows = [[f" {cell} " for cell in row] for row in rows]
    rows = [["Study 12, final"], ["# checked"], []] * ("title" in habits) + rows
    rows += [[], ["Source: the laboratory"]] * ("footer" in habits)
    stream = io.StringIO()
    csv.writer(stream, delimiter=delimiter, lineterminator=ending).writerows(rows)
    assert_same(written(stream.getvalue().encode(encoding or code_page)), frame)


def test_case_6_decimal_commas(public, written):
    """EMA's published result for its data set I."""
    frame = pd.read_csv(public / "replicate_schuetz2020" / "rds01.csv")
    text = frame.to_csv(sep=";", decimal=",", index=False)
    options = {"columns": {"cmax": "PK"}}
    assert percentages(cmax(written(text), **options)) == [115.66, 107.11, 124.89]
    with pytest.raises(be.StudyError, match="row 2, column 'PK': '2285,9G' is not a number"):
        cmax(written(text.replace("2285,96", "2285,9G")), **options)


def test_case_7_an_ordinary_export(written, metrics):
    padded = metrics.astype({"Cmax": object}).assign(treatment=metrics.treatment + "  ")
    padded.loc[[3, 8], "Cmax"] = "."
    analysis = analyze(written(padded.to_csv(quoting=csv.QUOTE_ALL)), metrics="Cmax")
    assert analysis.results[0] == cmax(metrics.drop([3, 8]))
    assert findings(analysis, "subjects-lacking-treatment")[0].subjects == ("2", "5")


def test_case_8_what_was_read_is_said(written):
    frame = random_study("TRR/RTR/RRT", 4).drop(columns="AUCt")
    text = frame[["subject", "period", "sequence", "treatment", "Cmax"]].to_csv(
        sep=" ", index=False
    )
    assert "RRT 4, RTR 4, TRR 4" in str(be.read_study(written(text)))
    with pytest.raises(be.RulesetError, match="design RRT/RTR/TRR"):
        analyze(written(text), be.load_ruleset(written(ONLY_2X2, "plan.toml")))
    with refused("no-header", "reading.header"):
        be.read_study(written(text.partition("\n")[2].replace(" ", ",")))


ONLY_2X2 = "format = 1\nid = 'plan'\nextends = 'ema-2010'\ndesigns = ['2x2']"


@pytest.mark.parametrize(
    ("cells", "point", "comma"),
    [
        (("1,234", "2,345", "3,456", "4,567"), 1234, 1.234),
        (("1,234", "987", "876", "765"), 1234, 1.234),
        (("1.234", "987", "876", "765"), 1.234, 1234),
    ],
)
def test_an_ambiguous_number_is_refused_until_the_option_settles_it(written, cells, point, comma):
    path = written(two_subjects(*cells))
    with refused("unclear-decimal-mark", ("reading.decimal", "comma"), rows=(2,), column="Cmax"):
        analyze(path)
    read = [be.read_study(path, decimal=mark).to_frame().Cmax[0] for mark in ("point", "comma")]
    assert read == [point, comma]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (("1.5", "2.25", "1,234", "4.5"), "row 4, column 'Cmax': the comma in '1,234' could"),
        (("1.5", "2.25", "1,25", "4.5"), "row 4, column 'Cmax': '1,25' is not a number with a"),
        (("1,5", "2,25", "1,2,5", "4,5"), "row 4, column 'Cmax': '1,2,5' is not a number"),
        (("1", "2", "12 34", "4"), "row 4, column 'Cmax': '12 34' is not a number"),
        (("1", "2", "-nan", "4"), "row 4, column 'Cmax': '-nan' is not a number"),
        (("1", "2", "#DIV/0!", "4"), "row 4, column 'Cmax': '#DIV/0!' is not a number"),
        (("1", "2", "NC", "4"), 'give missing="NC"'),
    ],
)
def test_a_stray_cell_is_never_guessed(written, cells, message):
    with pytest.raises(be.StudyError, match=message):
        analyze(written(two_subjects(*cells)))


def test_the_user_can_name_a_mark_for_missing(written):
    frame = be.read_study(written(two_subjects(1, 2, "nc", 4)), missing="NC").to_frame()
    assert frame.Cmax.isna().tolist() == [False, False, True, False]


def test_rows_around_the_data_are_skipped_and_reported(written, assert_same, metrics):
    header, *lines = metrics.to_csv(index=False).splitlines()
    summary = ["Mean,,,,2400,1200", "SD,,,,900,600"]
    text = "\n".join(["sep=,", header, *lines[:4], "# again", header, *lines[4:], *summary])
    skipped = assert_same(written(text), metrics).to_dict()["reading"]["skipped_rows"]
    assert [each["row"] for each in skipped] == [1, 7, 8, 61, 62]


def test_dashes_for_units_and_whole_numbers_with_a_point(written, assert_same, metrics):
    text = metrics.astype({"subject": float, "period": float}).to_csv(index=False)
    assert_same(written(text.replace("\n", "\n-,,-,,-,-\n", 1)), metrics)


def test_a_last_subject_whose_initials_are_sd_is_kept(written, metrics):
    frame = metrics.assign(subject=metrics.subject.astype(str).replace("28", "SD"))
    assert "SD" in be.read_study(written(frame.to_csv(index=False))).subjects


@pytest.mark.parametrize(
    ("row", "message"),
    [("#3;TR;1;T;5", "row 2: this looks like data behind a #"), ("Mean;TR;1;T;5", "is a summary")],
)
def test_a_row_that_may_or_may_not_be_data_is_refused(written, row, message):
    with pytest.raises(be.StudyError, match=message):
        be.read_study(written(two_subjects(1, 2, 3, 4).replace(OPENING, f"{OPENING}{row}\n")))


def test_standard_input(bioeq, monkeypatch):
    content = (EXAMPLES / "furosemide.csv").read_bytes()
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))
    piped, named = (
        json.loads(bioeq("analyze", file, "--ruleset", "ema-2010", "--format", "json").out)
        for file in ("-", EXAMPLES / "furosemide.csv")
    )
    assert piped["results"] == named["results"]


def test_the_account_and_the_provenance(written, metrics):
    frame = metrics.rename(columns={"subject": "Who", "Cmax": "Cmáx (ng/mL)"})
    text = frame.drop(columns="sequence").to_csv(sep=";", decimal=",", index=False)
    path = written(text.encode("cp1252"))
    study = be.read_study(path, columns={"subject": "Who"}, missing="NC")
    reading = study.to_dict()["reading"]
    assert [reading[key] for key in ("encoding", "delimiter", "decimal")] == [
        "cp1252",
        ";",
        "comma",
    ]
    assert [(c["header"], c["metric"] or c["role"], c["how"]) for c in reading["columns"]] == [
        ("Who", "subject", "named with --column"),
        ("period", "period", "by its header"),
        ("treatment", "treatment", "by its header"),
        ("AUCt", "AUCt", "by its header"),
        ("Cmáx (ng/mL)", "Cmax", "by its header"),
        (None, "sequence", "derived from the rows"),
    ]
    assert (first_analyte(study).unit("cmax"), len(reading["notes"])) == ("ng/mL", 3)
    saved = json.loads(json.dumps(study._record.provenance()))
    options = {key: value for key, value in saved.items() if key not in ("name", "sha256")}
    assert be.read_study(path, **options).to_dict() == study.to_dict()


def test_a_clean_file_has_nothing_to_report():
    assert be.read_study(EXAMPLES / "furosemide.csv").to_dict()["reading"]["notes"] == []


SIGNATURES = [b"", b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\xff\xfe", b"HEADER RECORD*******LIB"]
WORDS = """subject sequence period treatment time conc Cmax Cmax_1 Cmax_2 lnCmax T R TR RT 0 1 2
    0.5 1,234 -1 1e308 1e-308 BLQ <0.5 NA # " h parameter value analyte USUBJID PARAMCD AVAL"""


@settings(max_examples=100)
@given(st.sampled_from(SIGNATURES), st.binary(max_size=200))
def test_arbitrary_bytes_give_our_own_error(written, signature, content):
    with pytest.raises(be.BioeqError):
        be.read_study(written(signature + content))


@settings(max_examples=150)
@given(data=st.data(), of_samples=st.booleans())
def test_a_table_with_arbitrary_cells_gives_a_result_or_our_own_error(written, data, of_samples):
    rows = [line.split(";") for line in two_subjects(1, 2, 3, 4).splitlines()]
    if of_samples:
        timed = [
            [*row[:4], t, c] for row in rows[1:] for t, c in zip("01234", "09531", strict=True)
        ]
        rows = [[*rows[0][:4], "time", "conc"], *timed]
    cell = st.sampled_from(WORDS.split()) | st.text(max_size=3)
    for row in data.draw(st.lists(st.sampled_from([0, 0, *range(len(rows))]), max_size=4)):
        rows[row][data.draw(st.integers(0, len(rows[0]) - 1))] = data.draw(cell)
    path = written("\n".join(map(";".join, rows)))
    for run in (analyze, be.nca, be.read_study):
        with suppress(be.BioeqError):
            result = run(path)
            assert str(result)
            assert json.dumps(result.to_dict(), allow_nan=False)
