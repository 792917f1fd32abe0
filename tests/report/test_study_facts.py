"""The study file's facts, tmax, and the report of an exploration."""

from bisect import bisect

import docx
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bioeq_engine as be

from support import EXAMPLES, SIMULATED, analyze, random_study


def test_the_facts_of_a_study_file_are_printed(outline, tmp_path):
    (path := tmp_path / "study.toml").write_text(
        f"format = 1\nid = 'BE-7'\nsponsor = 'A & B'\ndata = '{SIMULATED / '2x2-dropouts.csv'}'\n"
        "products.T.batch = 123\ndropouts = [{ subject = '99', reason = 'Withdrew' }]"
    )
    analysis = be.analyze(path, "ema-2010")
    report = outline(analysis)
    assert "Sponsor\nA & B" in report.text
    assert "Sites" not in report.text
    assert report.table("Products") == [{"Treatment": "Batch", "T": "123", "R": "__________"}]
    assert report.table("incomplete data")[-1]["Reason"] == "Withdrew"
    be.report(analysis, tmp_path / "r.docx")
    assert "BE-7" in docx.Document(tmp_path / "r.docx").sections[0].footer.paragraphs[0].text


def test_tmax_has_its_hodges_lehmann_interval(outline):
    """Against the ordered differences of half the period differences, with SciPy's law of U."""
    frame = pd.read_csv(EXAMPLES / "furosemide.csv")[["subject", "sequence", "period", "treatment"]]
    rng = np.random.default_rng(1)
    frame = frame.assign(**{name: rng.lognormal(size=56) for name in ("AUCt", "Cmax", "tmax")})
    wide = frame.pivot(index=["sequence", "subject"], columns="period", values="tmax")
    half = (wide[1] - wide[2]) / 2
    shifts = np.sort(np.subtract.outer(half["TR"].to_numpy(), half["RT"].to_numpy()), axis=None)

    def p_value(rank):
        moved = half["TR"] - (shifts[rank - 1] + shifts[rank]) / 2
        return stats.mannwhitneyu(moved, half["RT"], alternative="greater", method="exact").pvalue

    last = max(rank for rank in range(40, 80) if p_value(rank) <= 0.05)
    [row] = outline(analyze(frame)).table("Hodges-Lehmann")
    shown = [float(row[key]) for key in ("Estimate", "90% CI from", "to")]
    assert shown == pytest.approx([np.median(shifts), shifts[last], shifts[-1 - last]], rel=5e-3)


@pytest.mark.parametrize("name", ["williams.csv", "partial-hvd.csv"])
def test_other_crossovers_get_the_signed_rank_interval_of_tmax(outline, name):
    frame = pd.read_csv(SIMULATED / name)
    frame["tmax"] = np.random.default_rng(1).uniform(1, 3, len(frame))
    report = outline(analyze(frame))
    row = report.table("Hodges-Lehmann")[0]
    means = frame.pivot_table("tmax", "subject", "treatment")
    differences = means.eval(row["Difference"]).dropna().to_numpy()
    walsh = np.sort((np.add.outer(differences, differences) / 2)[np.triu_indices(len(differences))])

    def p_value(rank):
        moved = differences - (walsh[rank] + walsh[rank + 1]) / 2
        return stats.wilcoxon(moved, alternative="greater", method="exact").pvalue

    last = bisect(range(len(walsh) - 1), 0.05, key=p_value)
    shown = [float(row[key]) for key in ("Estimate", "90% CI from", "to")]
    assert shown == pytest.approx([np.median(walsh), walsh[last], walsh[-1 - last]], rel=5e-3)
    assert "do not allow for period effects" in report.text


def test_explore_writes_a_report(bioeq, tmp_path):
    study = EXAMPLES / "furosemide.csv"
    run = bioeq("explore", study, "--metric", "Cmax", "--report", tmp_path / "r.docx")
    assert (run.status, run.err) == (0, "")
    tables = docx.Document(tmp_path / "r.docx").tables
    [ranks] = [each for each in tables if "rank sum" in [cell.text for cell in each.rows[0].cells]]
    expected = be.explore(study, metrics="Cmax").to_frame("rank_tests")
    shown = [(row.cells[0].text, float(row.cells[4].text)) for row in ranks.rows[1:]]
    assert shown == list(zip(expected.effect, expected.rank_sum, strict=True))
    assert any("carry" in effect for effect, _ in shown)


@pytest.mark.parametrize("ruleset", ["ema-2010", "fda-2026"])
def test_dropouts_are_listed_apart(outline, concentrations, ruleset):
    """Against pandas."""
    frame = concentrations(n=7).query("subject != 1 or period == 1")
    report = outline(analyze(frame, ruleset))
    tested = frame.query("treatment == 'T' and subject != 1")
    level = tested["concentration (ng/mL)"]
    row = next(r for r in report.table("Summary statistics") if r["Metric"].startswith("Cmax"))
    peaks = level.groupby(tested.subject).max()
    assert (int(row["n"]), float(row["Mean"])) == (len(peaks), pytest.approx(peaks.mean(), 5e-4))
    means = [float(row["Mean"]) for row in report.table("(ng/mL) of T")]
    assert means == pytest.approx(level.groupby(tested["time (h)"]).mean().tolist(), rel=5e-4)
    listed = [
        row["Subject"]
        for table in report.tables("Dropouts and partly excluded subjects")
        for row in table
    ]
    assert listed == ["1"]


def test_a_subject_who_was_planned_one_product_is_no_dropout(outline):
    assert not outline(analyze(random_study("TR/RT/TT/RR", 6))).tables(
        "Dropouts and partly excluded subjects"
    )
