"""Each figure has its own subjects, and a table can be read alone. The studies are simulated."""

import re
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bioeq_engine as be
from bioeq_engine._documents.submission import writing

from support import EXAMPLES, exact_study, random_study, refused, two_by_two_with_interval

DATA = Path(__file__).parent / "data"
KINDS = EXAMPLES / "kinds"
DASH = "\u2013"


def captions(folder):
    return [p.text for p in folder.document().paragraphs if p.style.name == "Caption"]


def by_header(table):
    return [dict(zip(table[0], row, strict=True)) for row in table[1:]]


@pytest.mark.slow
def test_every_mean_belongs_to_the_n_beside_it(submit):
    """Against the exported metrics. In a 2x2, a least-squares mean averages the sequences."""
    folder = submit(DATA / "dropout.csv", "fda-2026")
    frame = pd.read_excel(folder.path / "data/metrics.xlsx", engine="calamine")
    frame = frame[frame.groupby("subject").period.transform("count") == 2]
    area, tables = "AUCt (h*ng/mL)", folder.tables()
    means = np.exp(np.log(frame[area]).groupby([frame.treatment, frame.sequence]).mean())
    expected = [f"{stats.gmean(means[label]):.1f}" for label in "TR"]
    assert expected == ["1389.8", "1411.1"]
    assert tables["3A"][1][1:5] == [expected[0], "23", expected[1], "23"]
    for row, label in zip(by_header(tables["2"]), "TR", strict=True):
        own = frame[frame.treatment == label][area]
        assert row["AUC0-t (h*ng/mL)"] == f"{own.mean():.0f}\n({100 * own.std() / own.mean():.1f})"
    assert tables["2"][1][4].startswith("23 completing")
    assert "for lack of data on both products: subject 7." in folder.text()


@pytest.mark.usefixtures("only_tables")
class TestTables:
    def test_appendix_iv_is_the_same_under_both_rulesets(self, submit):
        frame = random_study(n=7).iloc[1:]
        ema, ich = (submit(frame, name).tables()["3.1"] for name in ("ema-2010", "ich-m13a"))
        own = frame.query("subject != 1 and treatment == 'R'").AUCt
        assert ema == ich
        assert ema[1][2].startswith(f"{own.mean():.1f} ")

    def test_a_metric_excluded_in_one_period_loses_that_subject_alone(self, submit):
        frame = random_study(n=7)
        gone = [{"subject": "2", "period": 1, "metric": "Cmax", "reason": "Haemolysed"}]
        folder = submit(frame, "eaeu-85", exclusions=gone)
        assert [(row[2], row[4]) for row in folder.tables()["2"][1:]] == [
            ("14", "14"),
            ("13", "13"),
        ]
        assert "AUC(0-t): 14; Cmax: 13." in folder.text()
        assert "Cmax: subject 2." in folder.text()

    def test_a_replicate_says_how_many_subjects_gave_its_values(self, submit):
        folder = submit(random_study("TRTR/RTRT", 7).iloc[:-1], "eaeu-85")
        assert sorted(folder.tables()["2"][1][2::2]) == ["27", "28"]
        assert "summary statistics: 14.\nA product that was given twice" in folder.text()

    @pytest.mark.slow
    def test_subjects_outside_the_contrasts_are_outside_the_means(self, submit):
        frame = exact_study(swr=0.4).iloc[:-1]
        row = by_header(submit(frame, "fda-2026-hvd").tables()["2"])[0]
        own = frame.query("subject != 24 and treatment == 'T'").Cmax
        assert row["Cmax"].startswith(f"{own.mean():.1f}\n")

    def test_a_failing_end_is_not_rounded_onto_its_limit(self, submit):
        folder = submit(DATA / "just-outside.csv", "ich-m13a", agency="Health Canada")
        assert folder.tables()["1"][1][4].startswith(f"79.97{DASH}")
        assert re.fullmatch(rf"\d+\.\d{DASH}\d+\.\d", folder.tables()["1"][3][4])
        assert "AUCT: Fail" in folder.text()

    @pytest.mark.parametrize(
        ("ruleset", "ends", "shown"),
        [
            ("ich-m13a", (0.9, 1.250004), f"90.0000{DASH}125.0004"),
            ("ema-2010", (0.79996, 1.1), f"80.00{DASH}110.00"),  # The rule itself rounds.
            ("canada-2018", (0.7997, 1.1), f"80.0{DASH}110.0"),
        ],
    )
    def test_an_interval_looks_as_it_was_judged(self, submit, ruleset, ends, shown):
        tables = submit(two_by_two_with_interval(*ends), ruleset, layout="ema").tables()
        assert tables["3.3"][1][2] == shown

    @pytest.mark.slow
    def test_a_failing_ratio_and_a_low_swr_get_their_digits(self, submit):
        frame = exact_study(ratio=0.7996, swr=0.6, spread=0.05)
        assert submit(frame, "fda-2026-hvd").tables()["3B"][1][1] == "0.7996"
        row = by_header(submit(exact_study(swr=0.29398), "fda-2026-hvd").tables()["3B"])[0]
        assert (row["sWR"], row["Method Used"]) == ("0.29398", "Unscaled")

    @pytest.mark.slow
    def test_a_narrow_index_row_is_of_one_model_and_has_the_ratio_of_sds(self, submit):
        """Against FDA's formulas, on the 23 subjects with all four periods."""
        folder = submit(DATA / "narrow.csv", "fda-2026-nti")
        frame = be.nca(DATA / "narrow.csv").to_frame().assign(y=lambda f: np.log(f.AUCt))
        frame = frame[frame.groupby("subject").y.transform("count") == 4]
        visits = frame.groupby(["treatment", "sequence", "subject"]).y
        contrast = visits.mean()["T"] - visits.mean()["R"]

        def variance(values):
            return ((values - values.groupby("sequence").transform("mean")) ** 2).sum() / 21

        se = np.sqrt(variance(contrast) * (1 / 11 + 1 / 12) / 4)
        lower = np.exp(contrast.groupby("sequence").mean().mean() - stats.t.isf(0.05, 21) * se)
        repeats = visits.first() - visits.last()
        ratio = np.sqrt(variance(repeats["T"]) / variance(repeats["R"]))
        upper = ratio / np.sqrt(stats.f.ppf(0.05, 21, 21))
        row = folder.tables()["3B"][1]
        assert row[2] == f"{100 * lower:.2f}"
        assert row[7:10] == [f"{ratio:.4f}", f"{upper:.4f}", "2.500"]
        assert folder.tables()["2"][1][4].startswith("24 analyzed, 23 completing")

    def test_canadas_table_says_that_only_the_ratio_of_cmax_is_judged(self, submit):
        text = submit(random_study(), "canada-2018").text()
        assert f"CMAX: 80.00{DASH}125.00%, for the ratio alone." in text

    @pytest.mark.slow
    def test_fed_and_fasted_tables_name_their_meal_and_start_a_page(self, submit):
        comparisons = [{"where": {"Food": food}} for food in ("Fasted", "Fed")]
        keys = {"comparisons": comparisons, "meal": "Fasting and fed", "drug": "Examplazole"}
        folder = submit(KINDS / "food-column.csv", **keys)
        assert len(set(captions(folder))) == len(captions(folder)) == 12
        assert captions(folder)[-1].endswith("[Food = Fed; Examplazole: T against R]")
        assert "Fasting and fed" not in folder.text()
        headings = [p for p in folder.document().paragraphs if p.style.name == "Heading 1"]
        assert [p.paragraph_format.page_break_before for p in headings] == [False, True]

    @pytest.mark.parametrize(
        ("data", "keys", "words"),
        [
            (KINDS / "parallel-weight.csv", {"covariates": ["Weight"]}, "adjusted for Weight"),
            (EXAMPLES / "simulated-stage-1.csv", {"two_stage": "potvin-b"}, "by stage (16)"),
            (KINDS / "two-analytes.csv", {"reading": {"analyte": "BETA"}}, "[BETA"),
        ],
    )
    @pytest.mark.slow
    def test_each_caption_names_the_conditions(self, submit, data, keys, words):
        assert all(words in each for each in captions(submit(data, **keys)))

    @pytest.mark.slow
    def test_steady_state_is_named_and_fluctuation_is_in_per_cent(self, submit):
        folder = submit(KINDS / "steady.csv", dosing={"tau": 12})
        frame = be.nca(KINDS / "steady.csv", tau=12).to_frame().query("treatment == 'T'")
        expected = 100 * ((frame.Cmax - frame.Cmin) / (frame.AUCtau / 12)).mean()
        rows = {row[0]: row[1] for row in folder.tables()["3.1"]}
        assert rows["Fluctuation (%)"].startswith(f"{expected:.2f} ")
        assert all("steady state" in each for each in captions(folder))

    def test_mexicos_test_has_one_letter(self, submit):
        header = submit(random_study(), "nom-177").tables()["6.1"][0]
        assert header[2:] == ["Prueba (T)", "Referencia (R)", "T \u2212 R", "T/R", "ln(T/R)"]

    def test_fdas_table_7_describes_the_subjects_who_were_analysed(self, study_file, no_report):
        ages = np.arange(14) * 4 + 17
        path = study_file(random_study(n=7).iloc[1:], ruleset="fda-2026", subjects="people.csv")
        people = pd.DataFrame({"Subject": range(1, 15), "Age": ages, "Sex": ["F", "M"] * 7})
        people.to_csv(path.parent / "people.csv", index=False)
        done = be.submit(path, path.parent / "out")
        sheets = pd.read_excel(done.folder / "tables.xlsx", None, header=None, engine="calamine")
        cells = {(row[0], row[1]): row[2] for row in sheets["Table 7"].to_numpy()}
        assert cells["Age (years)", "Mean \u00b1 SD"] == f"45.0 \u00b1 {ages[1:].std(ddof=1):.1f}"
        assert [cells["Age groups", k] for k in ("< 18", f"18{DASH}40")] == [
            "0 (0.0%)",
            "5 (38.5%)",
        ]
        assert cells["Sex", "F"] == "6 (46.2%)"
        assert f"13 completing; 6 F, 7 M; age 45.0 (21{DASH}69)" in sheets["Table 2"].to_csv()
        assert "subjects" not in done.missing

    def test_each_sheet_prints_one_page_wide_on_the_agencys_paper(self, submit):
        with zipfile.ZipFile(submit(random_study(), "fda-2026").path / "tables.xlsx") as book:
            sheets = [book.read(n).decode() for n in book.namelist() if "worksheets/sheet" in n]
        assert len(sheets) == 4
        assert all('fitToPage="1"' in s and 'fitToHeight="0"' in s for s in sheets)
        assert not any('paperSize="9"' in s for s in sheets)

    @pytest.mark.slow
    def test_an_unknown_agency_is_refused_and_a_lacking_form_is_named(self, submit):
        with refused("unknown-agency", ("layout", "general"), key="agency"):
            submit(random_study(), "ich-m13a", agency="Helth Canada")
        assert "Annex 7" in submit(random_study(), "eaeu-85").review()
        assert "names no agency" in submit(random_study(), "ich-m13a").review()
        assert "the rules are those of EMA" in submit(random_study(), agency="fda").review()


@pytest.mark.slow
def test_canada_gets_its_text_files_under_ich_m13a(submit, monkeypatch):
    monkeypatch.setattr(writing, "tables_as_pdf", lambda *_: b"tables")
    frame = pd.read_csv(DATA / "dropout.csv", dtype=str).query("subject in ['1', '2', '3', '4']")
    frame.iloc[2, -1] = None
    folder = submit(frame, "ich-m13a", agency="Health Canada")
    lines = (folder.path / "data/conc.dat").read_text("ascii").splitlines()
    assert folder.manifest["layout"]["id"] == "canada"
    assert lines[0].split()[:8] == ["1", "RT", "1", "R", "0.0", "60.89", ".", "139.1"]
    assert len(lines) == 8
    assert "Nominal times (h): 0 0.25 0.5" in (folder.path / "data/conc.inf").read_text("ascii")
