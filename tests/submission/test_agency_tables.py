"""Every figure of every built-in table, against the saved result, or for summaries pandas."""

import re

import numpy as np
import pandas as pd
import pytest
from python_calamine import CalamineWorkbook
from scipy import stats
from statsmodels.formula.api import ols

import bioeq_engine as be

from support import EXAMPLES, SIMULATED, exact_study, random_study, simulate_concentrations

pytestmark = pytest.mark.usefixtures("only_tables")

LEVEL, TIME = "concentration (ng/mL)", "time (h)"
DESCRIBED = ["AUCt", "AUCinf", "Cmax", "tmax", "half_life"]
# Subject 1 leaves after period 1. The levels are large, so that thousands get their mark.
SAMPLES = simulate_concentrations(n=7).query("subject != 1 or period == 1")
SAMPLES = SAMPLES.assign(**{LEVEL: (SAMPLES[LEVEL] * 100).round(1)})


@pytest.fixture(scope="module")
def metrics():
    return be.nca(SAMPLES).to_frame().astype({"subject": int})


def check(table, expected, first=1, decimal="."):
    """Check that the rows show these figures and no others, each rounded rightly."""
    assert len(table) - 1 == len(expected)
    for row, figures in zip(table[1:], expected, strict=True):
        text = " ".join(row[first:])
        if decimal == ",":
            text = text.replace(".", "").replace(",", ".")
        shown = re.findall(r"<?-?\d[\d.]*", re.sub(r"(?<=\d),(?=\d)", "", text))
        wanted = [each for each in figures if each is not None and each == each]
        assert len(shown) == len(wanted), row
        for cell, figure in zip(shown, wanted, strict=True):
            if cell.startswith("<"):
                assert figure < float(cell[1:])
            else:
                half_unit = 0.5000001 * 10.0 ** -len(cell.partition(".")[2])
                assert abs(float(cell) - figure) <= half_unit, row


def per_cent(*fractions):
    return [None if each is None else 100 * each for each in fractions]


def mean_cv(values):
    return [values.mean(), 100 * values.std() / values.mean()]


def median_range(values):
    return [values.median(), values.min(), values.max()]


def usual(values):
    return median_range(values) if values.name == "tmax" else mean_cv(values)


def products(frame):
    """Each product's rows, without the subject of SAMPLES who left."""
    counts = frame.groupby("subject").period.transform("nunique") if "period" in frame else 1
    frame = frame[counts == np.max(counts)] if "period" in frame else frame
    return [frame[frame.treatment == label] for label in "TR"]


def ls_means(metrics, metric):
    """In a 2x2, each is the geometric mean of the two sequences' geometric means."""
    return [stats.gmean(f.groupby("sequence")[metric].agg(stats.gmean)) for f in products(metrics)]


def results(folder):
    return {each["metric"]: each for each in folder.result["results"]}


def test_fda(submit, metrics):
    dropouts = [{"subject": "1", "reason": "Flu", "replaced_by": "14"}]
    deviations = [{"subject": s, "period": 1, "description": "Late meal"} for s in ("2", "9")]
    folder = submit(SAMPLES, "fda-2026", dropouts=dropouts, deviations=deviations)
    tables, order = folder.tables(), ["Cmax", "tmax", "AUCt", "AUCinf", "half_life", "lambda_z"]
    assert list(tables) == ["2", "3A", "12", "13"]
    check(tables["2"], [[13, *(x for m in order for x in usual(f[m]))] for f in products(metrics)])
    assert tables["2"][0][5:8] == ["Cmax (ng/mL)", "Tmax (h)", "AUC0-t (h*ng/mL)"]
    found = [results(folder)[name] for name in ("AUCt", "AUCinf", "Cmax")]
    expected = [
        [test, 13, reference, 13, r["gmr"], *per_cent(*r["ci"])]
        for r in found
        for test, reference in [ls_means(metrics, r["metric"])]
    ]
    check(tables["3A"], expected)
    assert tables["12"][1:] == [["1", "Flu", "2", "Yes", "14"]]
    assert tables["13"][1:] == [["Late meal", "2", "9"]]


def test_fda_scaled(submit):
    folder = submit(EXAMPLES / "simulated-replicate.csv", "fda-2026-hvd")
    tables, found = folder.tables(), folder.result["results"]
    variances = [np.log1p(r["cv_wr"] ** 2) for r in found]
    expected = [
        [r["gmr"], *per_cent(*r["ci"]), s2, s2**0.5, r["bound"]]
        for r, s2 in zip(found, variances, strict=True)
    ]
    check(tables["3B"], expected)
    assert [(row[0], *row[-2:]) for row in tables["3B"][1:]] == [
        ("LAUCT", "Unscaled", found[0]["verdict"].title()),
        ("LCMAX", "Scaled/PE", found[1]["verdict"].title()),
    ]
    assert [row[0] for row in tables["3A"][1:]] == ["AUC0-t"]


def test_ema(submit, metrics):
    batches = {"T": {"potency": 0.982, "batch": "A1"}, "R": {"potency": 1.01}}
    folder = submit(SAMPLES, products=batches)
    tables, kept = folder.tables(), products(metrics)
    assert tables["2.1"][5:7] == [
        ["Batch number", "A1", "__________"],
        ["Measured content (% of label claim)", "98.2", "101.0"],
    ]
    n = [len(r["subjects"]["comparison"]) for r in folder.result["results"]]
    check(tables["2.3"][5:], [[2], [], [14], [13], n[:1], n[1:]])

    def summary(values):
        return median_range(values) if values.name == "tmax" else [values.mean(), values.std()]

    check(tables["3.1"], [[x for f in kept for x in summary(f[m])] for m in DESCRIBED[:4]])
    check(
        tables["3.3"], [per_cent(r["gmr"], *r["ci"], r["cv_w"]) for r in folder.result["results"]]
    )
    assert "for lack of data on both products: subject 1." in folder.text()


def test_ema_lists_profiles_and_gives_cvwr_in_a_replicate(submit):
    frame = simulate_concentrations("TRTR/RTRT", 7)
    profile = frame.subject.astype(str) + "/" + frame.period.astype(str)
    frame.loc[(profile == "2/1") & (frame[TIME] == 0), LEVEL] = 4.5
    frame.loc[(profile == "3/2") & (frame[TIME] == 0.5), LEVEL] = 40
    frame.loc[(profile == "9/4") & (frame[TIME] >= 4), LEVEL] = [9, 8.5, 8, 7.5, 6]
    folder = submit(frame)
    assert [row[1] for row in folder.tables()["3.2"][1:]] == [
        "subject 9, period 4 (T)",
        "subject 3, period 2 (R)",
        "subject 2, period 1 (T): 4.5 ng/mL",
    ]
    expected = [per_cent(r["gmr"], *r["ci"], r["cv_wr"]) for r in folder.result["results"]]
    check(folder.tables()["3.3"], expected)


def test_who(submit, metrics):
    folder = submit(SAMPLES, "ich-m13a", layout="who")
    tables = folder.tables()
    both = products(metrics)
    rows = [[[f[m].mean(), f[m].std(), mean_cv(f[m])[1]] for f in both] for m in DESCRIBED]
    check(tables["1"], [np.ravel(row) for row in rows])
    check(tables["2"], [[100 * (f.AUCt / f.AUCinf).mean()] for f in both])
    expected = [
        [*ls_means(metrics, r["metric"]), *per_cent(r["gmr"], *r["ci"]), 11, 100 * r["cv_w"]]
        for r in folder.result["results"]
    ]
    check(tables["3"], expected)


def test_canada(submit, metrics):
    """Its mixed model uses the subject who left, and so do the summaries."""
    folder = submit(SAMPLES, "canada-2018")
    assert "summary statistics: Test 14, Reference 13." in folder.text()
    expected = []
    for metric in DESCRIBED:
        result, row = results(folder).get(metric), []
        for label, frame in ((label, metrics[metrics.treatment == label]) for label in "TR"):
            if metric not in ("tmax", "half_life"):
                row.append(result["ls_means"][label] if result else stats.gmean(frame[metric]))
            row += usual(frame[metric])
        expected.append(row + (per_cent(result["gmr"], *result["ci"]) if result else []))
    check(folder.tables()["1"], expected)


def descriptive(values):
    mean, cv = mean_cv(values)
    return [len(values), mean, stats.gmean(values), values.std(), cv, *median_range(values)]


def anova(metrics, metric):
    """The lines of a study that never had the subject who left."""
    complete = pd.concat(products(metrics))[["subject", "sequence", "period", "treatment", metric]]
    lines = be.analyze(complete, "ema-2010", metrics=metric).results[0].anova
    assert [line.df for line in lines] == [1, 11, 1, 1, 11]
    return [[line.df, line.ss, line.ms, line.f, line.p] for line in lines]


def tost_power(result, *sizes):
    """The chance that both one-sided tests reject in a 2x2, integrated over the law of the SE."""
    df, effect, limit = sum(sizes) - 2, np.log(result["gmr"]), np.log(1.25)
    se = np.sqrt(np.log1p(result["cv_w"] ** 2) / 2 * sum(1 / n for n in sizes))
    room = (
        limit
        - stats.t.isf(0.05, df) * se * stats.chi.ppf(np.arange(0.5, 4000) / 4000, df) / df**0.5
    )
    return np.maximum(np.diff(stats.norm.cdf([-room, room], effect, se), axis=0), 0).mean()


def test_anvisa(submit, metrics):
    folder = submit(SAMPLES, "anvisa-742")
    tables, found = folder.tables(), folder.result["results"]
    check(tables["1"][-3:], [[14], [13]])
    expected = [[13, *per_cent(r["gmr"], *r["ci"], *r["limits"], r["cv_w"])] for r in found]
    check(tables["2"], expected, decimal=",")
    for number, metric in enumerate(DESCRIBED, 1):
        expected = [descriptive(frame[metric]) for frame in products(metrics)]
        check(tables[f"3.{number}"], expected, decimal=",")
    for number, result in enumerate(found, 1):
        check(tables[f"4.{number}"], anova(metrics, result["metric"]), decimal=",")
    check(tables["5"], metrics[["subject", "period", *DESCRIBED]].to_numpy(), 0, ",")
    for number, result in enumerate(found, 1):
        wide = metrics.pivot(index="subject", columns="treatment", values=result["metric"])
        t, r = wide["T"], wide["R"]
        check(tables[f"6.{number}"], np.array([t, r, 100 * t / r]).T, decimal=",")
    check(tables["7"], [[13, 100 * tost_power(r, 6, 7)] for r in found], decimal=",")
    assert tables["8"][1:] == [["1", "2", "__________"]]
    assert tables["2"][1][4] == "80,00; 125,00"
    assert re.fullmatch(r"\d\.\d{3}", tables["3.3"][1][2])
    assert "participante(sequência)" in [row[0] for row in tables["4.1"]]


def test_mexico(submit, metrics):
    folder = submit(SAMPLES, "nom-177")
    tables, found = folder.tables(), folder.result["results"]
    check(tables["1"][-3:], [[14], [13]])
    expected = [
        [*per_cent(r["gmr"], *r["ci"], *r["limits"]), *r["p_values"], 100 * r["cv_w"]]
        for r in found
    ]
    check(tables["2"], expected)
    by_time = [f.groupby(TIME)[LEVEL].agg(["count", "mean", "std"]) for f in products(SAMPLES)]
    check(tables["3"], pd.concat(by_time, axis=1).reset_index().to_numpy(), 0)
    for number, metric in enumerate(DESCRIBED, 1):
        check(tables[f"4.{number}"], [descriptive(f[metric]) for f in products(metrics)])
    for number, result in enumerate(found, 1):
        check(tables[f"5.{number}"], anova(metrics, result["metric"]))
        wide = metrics.pivot(index="subject", columns="treatment", values=result["metric"])
        t, r = wide["T"], wide["R"]
        check(tables[f"6.{number}"], np.array([t, r, t - r, t / r, np.log(t / r)]).T)
    assert re.fullmatch(r"\d,\d{3}", tables["4.3"][1][2])
    check(tables["7"], [[13, 100 * tost_power(r, 6, 7)] for r in found])


def test_mexico_lists_the_largest_residuals(submit):
    frame = pd.read_csv(EXAMPLES / "furosemide.csv")
    fit = ols("np.log(Cmax) ~ C(subject) + C(period) + treatment", frame).fit()
    frame["residual"] = fit.get_influence().resid_studentized_internal
    expected = frame.query("period == 1 and abs(residual) > 2")[["subject", "period", "residual"]]
    header, *rows = submit(frame.drop(columns="residual"), "nom-177").tables()["8.3"]
    assert len(expected)
    check([header, *(row for row in rows if row[3] == "intrasujeto")], expected.to_numpy(), 0)


def test_the_power_of_a_scaled_rule_takes_each_products_cv(submit):
    folder = submit(exact_study(swr=0.4, swt=0.3), "nom-177-hvd")
    result, rows = results(folder)["Cmax"], folder.tables()["7"]
    observed = {"cv": result["cv_wr"], "cv_test": result["cv_wt"], "gmr": result["gmr"]}
    plan = be.power("nom-177-hvd", design="TRTR/RTRT", n=result["n"], metric="Cmax", **observed)
    check([rows[0], rows[-1]], [[result["n"], 100 * plan.power]])


@pytest.mark.parametrize(
    ("ruleset", "numbers"), [("fda-2026-nti", ["3A", "3B"]), ("fda-2001-population", ["3B"])]
)
def test_every_result_has_its_fda_tables(submit, ruleset, numbers):
    folder = submit(EXAMPLES / "simulated-replicate.csv", ruleset)
    tables = folder.tables()
    assert "Widened" not in folder.text()
    assert {n: len(rows) - 1 for n, rows in tables.items() if n[0] == "3"} == dict.fromkeys(
        numbers, 2
    )


def test_a_ratio_that_the_tables_lack_is_pointed_out(submit):
    notes = " ".join(submit(SAMPLES, "canada-2018").manifest["notes"])
    assert "submit with --metric AUCt --metric Cmax --metric AUCinf." in notes


def test_general(submit):
    frame = pd.read_csv(SIMULATED / "parallel.csv")
    folder = submit(frame, "eaeu-85")
    tables, found = folder.tables(), folder.result["results"]
    assert folder.manifest["layout"]["id"] == "general"
    check(tables["1"][-3:], [[len(frame)], [len(frame)]])
    rows = [[[*mean_cv(f[r["metric"]]), len(f)] for f in products(frame)] for r in found]
    check(tables["2"], [np.ravel(row) for row in rows])
    expected = [[r["n"], *per_cent(r["gmr"], *r["ci"], *r["limits"], r["cv_total"])] for r in found]
    check(tables["3"], expected)


@pytest.mark.parametrize(("ruleset", "language"), [("anvisa-742", "pt-BR"), ("nom-177", "es-MX")])
def test_a_translation_says_so_and_the_workbook_has_the_same_cells(submit, ruleset, language):
    folder = submit(random_study(), ruleset)
    assert "model" not in folder.text().replace("modelo de efectos", "")
    for text in (folder.review(), " ".join(str(folder.submission).split()), str(folder.manifest)):
        assert "model-translated and has had no native review" in text
    assert f'w:val="{language}"' in folder.document().styles.element.xml
    book = CalamineWorkbook.from_path(folder.path / "tables.xlsx")
    for name, table in zip(book.sheet_names, folder.tables().values(), strict=True):
        rows = book.get_sheet_by_name(name).to_python()
        start = next(at for at, row in enumerate(rows) if row == table[0])
        for in_word, in_sheet in zip(table, rows[start:], strict=False):
            for text, cell in zip(in_word, in_sheet, strict=True):
                if language == "pt-BR" and not isinstance(cell, str):
                    text = text.replace(".", "").replace(",", ".")
                assert cell == (text if isinstance(cell, str) else float(text.replace(",", "")))


def test_the_heading_has_the_adjusted_level(submit):
    frame = exact_study(swr=0.32).assign(AUCt=exact_study(swr=0.1).AUCt)
    folder = submit(frame, "ema-2010-hvd", adjust="observed-cv")
    level = round(100 * (1 - 2 * results(folder)["Cmax"]["alpha"]), 2)
    assert level > 90
    assert folder.tables()["3.3"][0][2] == f"90/{level}% Confidence Intervals"
    assert f"AUC(0-t) 90%; Cmax {level}%" in folder.text()


def test_a_correction_is_shown_both_ways(submit):
    potencies = {"T": {"potency": 0.95}, "R": {"potency": 1.04}}
    frame = random_study()
    folder = submit(frame, potency_correction=True, products=potencies)
    plain = be.analyze(frame, "ema-2010").results
    expected = [[*per_cent(*np.multiply([r.gmr, *r.ci], 1.04 / 0.95)), 100 * r.cv_w] for r in plain]
    check(folder.tables()["3.3"], expected)
    assert (
        "Cmax {:.2f}% ({:.2f}\u2013{:.2f}%)".format(*per_cent(plain[1].gmr, *plain[1].ci))
        in folder.text()
    )
    summaries = [
        [x for f in products(frame) for x in (f[m].mean(), f[m].std())] for m in ("AUCt", "Cmax")
    ]
    check(folder.tables()["3.1"], summaries)


def test_each_comparison_has_its_own_tables(submit):
    comparisons = [{"where": {"Food": food}} for food in ("Fasted", "Fed")]
    folder = submit(EXAMPLES / "kinds" / "food-column.csv", comparisons=comparisons)
    grids = [[[c.text for c in row.cells] for row in t.rows] for t in folder.document().tables]
    shown = [grid for grid in grids if grid[0][-1] == "CV%"]
    for food, table in zip(("Fasted", "Fed"), shown, strict=True):
        own = [r for r in folder.result["results"] if r["where"] == {"Food": food}]
        check(table, [per_cent(r["gmr"], *r["ci"], r["cv_w"]) for r in own])
        assert f"Food = {food}: T against R" in folder.text()


def test_subjects_whom_only_the_study_file_knows_are_counted(submit):
    dropouts = [{"subject": name, "reason": "Left"} for name in ("02", "99")]
    tables = submit(random_study(), layout="general", dropouts=dropouts).tables()
    check(tables["1"][-3:], [[25], [23]])
    assert [row[0] for row in tables["4"][1:]] == ["2", "99"]
