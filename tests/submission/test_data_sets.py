"""The data sets, read back by `analyze` and by other programs, and the second computation."""

import ast
import json
import shlex

import attrs
import numpy as np
import pandas as pd
import pyreadstat
import pytest
from hypothesis import assume, given, reject, settings
from hypothesis import strategies as st

import bioeq_engine as be
from bioeq_engine._base.facade import record_of
from bioeq_engine._documents.submission.data_sets.transport import (
    TransportError,
    Variable,
    transport_bytes,
)
from bioeq_engine._documents.submission.data_sets.values import Values
from bioeq_engine._documents.submission.data_sets.workbooks import workbooks
from bioeq_engine._documents.submission.part import PartData
from bioeq_engine._documents.submission.second.checking import second_computation
from bioeq_plugins.methods.estimators import anova

from support import EXAMPLES, ROOT, SIMULATED, random_study, simulate_concentrations, studies

KINDS = EXAMPLES / "kinds"
LEVEL, TIME = "concentration (ng/mL)", "time (h)"
EDITS = {
    "exclusions": [
        {"subject": "3", "period": 2, "reason": "Vomited"},
        {"subject": "4", "period": 1, "time": 2, "reason": "Haemolysed"},
    ],
}


def untidy():
    """With actual times, BLQ, a dropout and a pre-dose level that excludes a subject."""
    frame = simulate_concentrations(n=9).query("subject != 1 or period == 1")
    late = np.random.default_rng(1).uniform(1, 1.03, len(frame))
    frame = frame.assign(**{"actual time (h)": (frame[TIME] * late).round(3)})
    frame.loc[(frame.subject == 5) & (frame.period == 2) & (frame[TIME] == 0), LEVEL] = 4
    cells = frame[LEVEL].astype(str).where(frame[LEVEL] > 0.15, "BLQ")
    return frame.assign(**{LEVEL: cells}).rename(columns={TIME: "nominal time (h)"})


def intervals(results):
    return np.array([each["ci"] for each in results])


def test_each_data_set_reads_back_to_the_same_intervals(submit):
    folder = submit(untidy(), "fda-2026", **EDITS)
    names = ["concentrations.xlsx", "metrics.xlsx", "conc.xpt", "pk.xpt", "adpp.xpt", "pp.toml"]
    for name in names:
        again = be.analyze(folder.path / "data" / name, "fda-2026")
        found = intervals(again.to_dict()["results"])
        np.testing.assert_allclose(found, intervals(folder.result["results"]), 1e-10, err_msg=name)
        assert again.verdict == folder.result["verdict"], name
    assert [each["reads_back"] for each in folder.manifest["data_sets"]] == [True] * 8
    excluded = pd.read_excel(folder.path / "data/excluded.xlsx", engine="calamine")
    levels = untidy().query("subject == 3 and period == 2")[LEVEL]
    listed = excluded[(excluded.Reason == "Vomited") & excluded.What.str.startswith("conc")]
    assert listed.Value.astype(str).tolist() == levels.tolist()
    assert "the sample at 2 h" in excluded.What[excluded.Reason == "Haemolysed"].item()


@pytest.mark.parametrize("rule", ["missing", "half-lloq"])
def test_fdas_zeros_read_back_under_any_rule_for_blq(submit, plan, rule):
    frame = simulate_concentrations()
    frame[LEVEL] = frame[LEVEL].astype(str).where(frame[LEVEL] > 1, "<1")
    folder = submit(
        frame, plan(f"nca = {{ blq_after = '{rule}', auct_end = 'last-sample' }}", "fda-2026")
    )
    assert [each["problem"] for each in folder.manifest["data_sets"]] == [None] * 8


def test_urine_has_a_data_set_of_its_collections(submit):
    given = pd.read_csv(KINDS / "urine.csv")
    folder = submit(given, exclusions=[{"subject": "3", "period": 2, "reason": "Spilled"}])
    written = pd.read_excel(folder.path / "data/concentrations.xlsx", engine="calamine")
    assert written.volume.tolist() == given.volume.tolist()
    assert (
        written.concentration.isna().tolist() == given.eval("subject == 3 and period == 2").tolist()
    )
    again = be.analyze(folder.path / "data/concentrations.xlsx", "ema-2010").to_dict()
    np.testing.assert_allclose(intervals(again["results"]), intervals(folder.result["results"]))


def test_the_stated_command_repeats_the_options(study_file, no_report, bioeq, monkeypatch):
    path = study_file(EXAMPLES / "simulated-stage-1.csv", ruleset="ema-2010")
    submission = be.submit(path, path.parent / "out", two_stage="potvin-b", metrics="Cmax")
    monkeypatch.chdir(submission.folder)
    saved = json.loads((submission.folder / "result.json").read_text())
    command = submission.to_dict()["data_sets"][0]["command"]
    again = json.loads(bioeq(*shlex.split(command)[1:], "--format", "json").out)
    np.testing.assert_allclose(intervals(again["results"]), intervals(saved["results"]), 1e-10)
    assert command in " ".join(str(submission).split())


def test_an_accepted_doubt_stays_accepted_in_the_data_sets(submit):
    accepted = [{"finding": "profile-ends-early", "reason": "As the protocol says"}]
    folder = submit(KINDS / "withdrawn.csv", accepted=accepted)
    again = be.analyze(folder.path / "data/concentrations.toml")
    assert again.verdict == folder.result["verdict"] == "fail"


@pytest.mark.parametrize(
    ("label", "reference"),
    [("Drug (1 = Reference, 2 = test)", "1"), ("1=test; 2=RLD", "2"), ("2 = reference fed", None)],
)
def test_a_variables_label_can_name_the_reference(tmp_path, label, reference):
    frame = random_study().drop(columns="sequence").replace({"treatment": {"T": "1", "R": "2"}})
    names = {"subject": "SUB", "period": "PER", "treatment": "TRT", "Cmax": "CMAX"}
    variables = [
        Variable(name, label * (name == "TRT"), frame[c].tolist()) for c, name in names.items()
    ]
    (path := tmp_path / "data.xpt").write_bytes(transport_bytes("DATA", "", variables))
    if reference is None:
        with pytest.raises(be.StudyError, match="Say which is the reference"):
            be.read_study(path)
    else:
        assert be.read_study(path).reference == reference
    assert be.read_study(path, reference="1").reference == "1"


def test_the_transport_files_have_the_agencys_variables(submit):
    frame = simulate_concentrations()
    data = submit(frame, "fda-2026", id="BE-1", drug="X", **EDITS).path / "data"
    for name in ("conc", "pk", "pp", "adpp"):  # Version 8 starts with LIBV8.
        assert (data / f"{name}.xpt").read_bytes().startswith(b"HEADER RECORD*******LIBRARY ")
    conc, pk, pp, adpp = (
        pyreadstat.read_xport(data / f"{name}.xpt")[0] for name in ("conc", "pk", "pp", "adpp")
    )
    keys, samples = ["SUB", "SEQ", "PER", "GRP", "TRT"], range(1, 10)
    levels, times = [f"C{n}" for n in samples], [f"T{n}" for n in samples]
    flags = ["EXCLFL", "EXCLRS", "EXCLBY", "EXCLVAR"]
    assert list(conc) == [*keys, *levels, "KE_FIRST", "KE_LAST", *times, *flags]
    assert list(pk) == [*keys, "TMAX", "CMAX", "AUCT", "AUCI", "KE", "THALF", *flags]
    assert conc[keys].head(2).to_numpy().tolist() == [[1, 1, 1, 1, 1], [1, 1, 2, 1, 2]]
    assert conc[levels].to_numpy().ravel().tolist() == frame[LEVEL].tolist()
    assert conc.query("EXCLFL == 'Y'")[["SUB", "PER", "EXCLVAR", "EXCLRS"]].values.tolist() == [
        [3, 2, "C1--C9", "Vomited"],
        [4, 1, "C4", "Haemolysed"],
    ]
    fitted = slice(int(conc.KE_FIRST[0]) - 1, int(conc.KE_LAST[0]))
    slope = np.polyfit(conc[times].iloc[0][fitted], np.log(conc[levels].iloc[0][fitted]), 1)[0]
    assert -slope == pytest.approx(pk.KE[0])
    assert not pp.duplicated(["USUBJID", "PPSEQ"]).any()
    first = pp.query("USUBJID == '1' and EPOCH == 'TREATMENT 1'").set_index("PPTESTCD")
    assert first.loc["AUCLST", ["STUDYID", "PPCAT", "PPSTRESU"]].tolist() == [
        "BE-1",
        "X",
        "h*ng/mL",
    ]
    assert first.PPSTRESN["AUCPEO"] == pytest.approx(100 * (1 - pk.AUCT[0] / pk.AUCI[0]))
    out = (adpp.USUBJID == "3") & (adpp.APERIOD == 2) & (adpp.PARAMCD == "CMAX")
    peak = frame.query("subject == 3 and period == 2")[LEVEL].max()
    assert adpp[out][["ANL01FL", "EXCLRS", "AVAL"]].values.tolist() == [["", "Vomited", peak]]
    assert pp.PPSTRESN[out].item() == peak
    assert pk.query("EXCLFL == 'Y'")[["CMAX", "EXCLRS"]].values.tolist() == [[peak, "Vomited"]]


@pytest.mark.parametrize(
    ("variables", "words"),
    [
        ([Variable("TOOLONGNAME", "", [1])], "up to 8"),
        ([Variable("1A", "", [1])], "starts with a letter"),
        ([Variable("A", "x" * 41, [1])], "label has up to 40"),
        ([Variable("A", "", ["x" * 201])], "up to 200 ASCII"),
        ([Variable("A", "", ["\u00e9"])], "up to 200 ASCII"),
        ([Variable("A", "", [1e80])], "a number lies between"),
        ([Variable("A", "", [1]), Variable("A", "", [2])], "two variables"),
    ],
)
def test_the_limits_of_version_5_are_checked(variables, words):
    with pytest.raises(TransportError, match=words):
        transport_bytes("DATA", "", variables)


def test_text_that_a_transport_file_cannot_hold(submit):
    frame = random_study()
    with pytest.raises(be.OutputError, match=r"ta\.xpt cannot hold 'xxx"):
        submit(frame, "fda-2026", id="x" * 201)
    twins = frame.replace({"subject": {1: "Zoé", 2: "Zoe"}})
    assert "CDISC data sets were not written" in str(submit(twins).submission)


POTENCY = {"potency_correction": True, "products": {"T": {"potency": 0.95}, "R": {"potency": 1.04}}}
FOOD = {"comparisons": [{"where": {"Food": food}} for food in ("Fasted", "Fed")]}
STUDIES = {
    "groups": (SIMULATED / "2x2-groups.csv", "fda-2026", {}),
    "williams": (SIMULATED / "williams.csv", "ich-m13a", {}),
    "welch": (SIMULATED / "parallel.csv", "ema-2010", {}),
    "pooled": (SIMULATED / "parallel.csv", "anvisa-742", {}),
    "widened": (SIMULATED / "partial-hvd.csv", "ema-2010-hvd", {}),
    "steady": (KINDS / "steady.csv", "fda-2026", {"dosing": {"tau": 12}}),
    "baseline": (KINDS / "endogenous.csv", "ema-2010", {"dosing": {"baseline": "predose-mean"}}),
    "urine": (KINDS / "urine.csv", "ema-2010", {"dosing": {"specimen": "urine"}}),
    "routes": (
        simulate_concentrations().assign(
            Route=lambda f: f.treatment.map({"T": "PO", "R": "IV bolus"})
        ),
        "fda-2026",
        {},
    ),
    "potency": (random_study(), "fda-2026", POTENCY),
    "where": (KINDS / "food-column.csv", "fda-2026", FOOD),
    "carry-over": (KINDS / "carry-over.csv", "carry-over", {}),
    "analytes": (
        pd.concat([random_study(seed=at).assign(analyte=a) for at, a in enumerate("ab")]),
        "ema-2010",
        {"analytes": ["a", "b"]},
    ),
}


@pytest.mark.parametrize("name", STUDIES)
@pytest.mark.slow
def test_every_kind_of_study_is_refitted_and_reads_back(submit, name):
    data, ruleset, keys = STUDIES[name]
    folder = submit(data, ruleset, **keys)
    checks = folder.manifest["second_computation"]["estimates"]
    second = [each["figures"] for each in checks if each["what"] == "interval"]
    found = [[f[key]["statsmodels"] for key in ("ci_lower", "ci_upper")] for f in second]
    np.testing.assert_allclose(found, intervals(folder.result["results"]), 1e-9)
    assert [
        each["problem"] for each in folder.manifest["data_sets"] if not each["reads_back"]
    ] == []


def test_metrics_without_a_usual_short_name_read_back(submit, plan):
    areas = "nca = { auct_end = 'last-sample', partial_areas = [{ start = 0.25, end = 12 }] }"
    folder = submit(simulate_concentrations(), plan(f"{areas}\n[metrics.'AUC0.25-12']", "fda-2026"))
    assert [each["problem"] for each in folder.manifest["data_sets"]] == [None] * 8
    assert "METRIC4" in pyreadstat.read_xport(folder.path / "data/pk.xpt")[0]


def test_covariates_are_refitted_and_read_back(submit):
    folder = submit(KINDS / "parallel-weight.csv", "fda-2026", covariates=["log(Weight)"])
    checks = folder.manifest["second_computation"]["estimates"]
    assert {(each["estimator"], each["agrees"]) for each in checks} == {("ancova", True)}
    assert [each["problem"] for each in folder.manifest["data_sets"]] == [None] * 4


@pytest.mark.parametrize(
    ("scheme", "stages", "agrees"),
    [("potvin-b", 1, True), ("potvin-b", 2, True), ("maximum-combination", 2, None)],
)
def test_two_stages(submit, plan, scheme, stages, agrees):
    first = random_study(n=6, cv=0.3, seed=2).assign(stage=1)
    second = random_study(n=10, cv=0.3, seed=3).assign(stage=2, subject=lambda f: f.subject + 12)
    frame = pd.concat([first, second][:stages])
    folder = submit(frame, plan(f"two_stage.use = '{scheme}'"))
    staged = [r["interim"]["decision"] == "continue" for r in folder.result["results"]]
    checks = folder.manifest["second_computation"]["estimates"]
    assert {each["agrees"] for each, went_on in zip(checks, staged, strict=True) if went_on} == {
        agrees
    }
    assert all(each["reads_back"] for each in folder.manifest["data_sets"])
    assert "90%" not in folder.tables()["3.3"][0][2]
    assert ("From both stages: " if stages == 2 else "From stage 1 alone: ") in folder.text()


@settings(max_examples=12)
@given(studies(), st.sampled_from(["ema-2010", "ich-m13a", "fda-2010-progesterone"]), st.booleans())
def test_the_two_computations_agree_on_random_studies(tmp_path, frame, ruleset, has_groups):
    if has_groups:
        frame = frame.assign(group=frame.subject % 2 + 1)
    try:
        analysis = record_of(be.analyze(frame, ruleset, metrics="Cmax"))
    except be.RulesetError:  # The ruleset does not take this design.
        reject()
    values = Values(PartData(analysis.parts[0], everyone=()))
    (path := tmp_path / "metrics.xlsx").write_bytes(next(workbooks(values)).content)
    figures = [figure for each in second_computation(values, path) for figure in each.figures]
    assume(figures)
    assert [figure.second for figure in figures] == pytest.approx([f.engine for f in figures], 1e-9)


def test_a_mixed_model_is_said_to_have_no_check(submit):
    folder = submit(EXAMPLES / "simulated-replicate.csv", "fda-2026-hvd")
    checks = folder.manifest["second_computation"]["estimates"]
    assert [(each["metric"], each["estimator"], each["agrees"]) for each in checks] == [
        ("AUCt", "fda-mixed", None),
        ("AUCt", "contrasts", True),
        ("Cmax", "contrasts", True),
        ("Cmax", "contrasts", True),
    ]
    assert "NOT CHECKED: the interval by fda-mixed for AUCt of T" in str(folder.submission)


@pytest.mark.parametrize(
    ("ruleset", "again", "not_again"),
    [
        ("fda-2026-hvd", ["the ratio", "CVwR"], ["the bound of the criterion howe"]),
        ("ema-2010-hvd", ["the confidence interval", "the ratio", "CVwR"], ["the scaled limits"]),
        ("fda-2026", [], ["the confidence interval"]),
    ],
)
def test_which_deciding_figures_had_a_second_computation(submit, ruleset, again, not_again):
    folder = submit(EXAMPLES / "simulated-replicate.csv", ruleset)
    figures = folder.manifest["second_computation"]["deciding_figures"]
    found = {each["figure"]: each["computed_again"] for each in figures if each["metric"] == "Cmax"}
    assert found == dict.fromkeys(again, True) | dict.fromkeys(not_again, False)
    assert not_again[0] in " ".join(str(folder.submission).split()).partition("had NONE")[2]


def test_a_disagreement_stops_the_submission(submit, monkeypatch, tmp_path):
    def a_little_wrong(self, comparison, fit=anova.Anova.fit):
        estimate = fit(self, comparison)
        return attrs.evolve(estimate, se=estimate.se * 1.00001)

    monkeypatch.setattr(anova.Anova, "fit", a_little_wrong)
    with pytest.raises(be.OutputError, match="second computation disagrees on AUCt of T: ci_lower"):
        submit(random_study())
    assert sorted(each.name for each in (tmp_path / "study0").iterdir()) == [
        "data.csv",
        "study.toml",
    ]


def test_the_second_models_import_nothing_of_the_engine():
    tree = ast.parse((ROOT / "bioeq_engine/_documents/submission/second/models.py").read_text())
    imports = [node for node in ast.walk(tree) if isinstance(node, ast.Import | ast.ImportFrom)]
    assert imports
    assert not [n for n in imports if getattr(n, "level", 0) or "bioeq" in ast.unparse(n)]


def test_the_manifest_has_the_operator_and_a_command_that_repeats_it(
    tmp_path, no_report, bioeq, monkeypatch
):
    random_study().rename(columns={"Cmax": "the peak"}).to_csv(tmp_path / "a.csv", index=False)
    options = ["--ruleset", "ema-2010", "--column", "Cmax=the peak", "--metric", "Cmax"]
    options += ["--operator", "QA 7", "--output", tmp_path / "first", "--format", "json"]
    manifest = json.loads(bioeq("submit", tmp_path / "a.csv", *options).out)
    assert manifest["operator"] == "QA 7"
    assert str(tmp_path) not in manifest["command"]
    monkeypatch.chdir(tmp_path / "first")
    again = json.loads(bioeq(*shlex.split(manifest["command"])[1:], "--format", "json").out)
    assert (again["command"], again["operator"]) == (manifest["command"], None)
    assert again["files"]["result.json"] == manifest["files"]["result.json"]
