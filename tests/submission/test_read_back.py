"""Every route gives one verdict: a submission's data sets agree with the study's own files."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bioeq_engine as be
from bioeq_engine._documents.submission import writing

from support import EXAMPLES, ROOT, TIMES, refused, schedule, simulate_concentrations

DESIGNS = {"full-replicate": "TRTR/RTRT", "partial-replicate": "TRR/RTR/RRT", "2x2": "TR/RT"}
DESIGNS["parallel"] = "T/R"
BY_AGENCY = {}
for file in sorted(ROOT.glob("rulesets/*/*.toml")):
    own = be.load_ruleset(file.stem).to_dict()
    if own["agency"] and own["study_type"] == "pk" and own["status"] != "superseded":
        designs = [DESIGNS[name] for name in DESIGNS if name in own["designs"]]
        BY_AGENCY.setdefault(own["agency"], []).extend((file.stem, each) for each in designs)

# The simplest example, which hypothesis tries first, has every trouble.
has_trouble = st.sampled_from([True, False])


@st.composite
def untidy_studies(draw, design):
    """Concentrations with BLQ, late and lost samples, a dropout, carry-over and exclusions."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32 - 1)))
    visits = schedule(design, 14 if design == "T/R" else 7)
    ratio, spread = draw(st.sampled_from([1, 1.1, 1.3])), draw(st.sampled_from([0.08, 0.2, 0.4]))
    level = rng.lognormal(3, spread, len(visits)) * np.where(visits.treatment == "T", ratio, 1)
    frame = visits.loc[visits.index.repeat(len(TIMES))].reset_index(drop=True)
    planned = np.tile(TIMES, len(visits))
    hours = (planned * rng.uniform(1, 1.02, len(frame))).round(3)
    shape = (np.exp(-0.2 * hours) - np.exp(-1.5 * hours)) * rng.lognormal(0, 0.05, len(frame))
    values = (np.repeat(level, len(TIMES)) * shape).round(3)
    last = frame.period == frame.period.max()
    if draw(has_trouble):
        values[(frame.subject == 5) & last & (planned == 0)] = 4
    cells = np.where(values < 0.15, "<0.15", values.astype(str))
    cells[(frame.subject == 6) & last & (planned == 6)] = ""
    frame = frame.assign(**{"nominal time (h)": planned, "actual time (h)": hours})
    frame["concentration (ng/mL)"] = cells
    if design != "T/R" and draw(has_trouble):
        frame = frame[(frame.subject != 1) | ~last]
    entries = [
        {"subject": "2"},
        {"subject": "9", "period": 1},
        {"subject": "4", "period": 1, "time": 4},
        {"subject": "8", "period": 1, "metric": "Cmax"},
        {"subject": "10", "period": 1, "time": 24, "metric": "lambda_z"},
    ]
    return frame, [each | {"reason": "As planned"} for each in entries if draw(has_trouble)]


def without_documents(monkeypatch, *, refits=False):
    monkeypatch.setattr(writing, "_write_reports", lambda *_: None)
    monkeypatch.setattr(writing, "about_study", lambda *_: {})
    monkeypatch.setattr(writing, "review_sheet", lambda *_: b"")
    if not refits:
        monkeypatch.setattr(writing, "second_computation", lambda *_: ())
    monkeypatch.setattr(writing, "_write_tables", lambda *_: ())


@pytest.mark.slow
@pytest.mark.parametrize("agency", BY_AGENCY)
@settings(max_examples=2)
@given(data=st.data())
def test_every_data_set_gives_the_studys_verdict(agency, study_file, monkeypatch, data):
    without_documents(monkeypatch)
    ruleset, design = data.draw(st.sampled_from(BY_AGENCY[agency]))
    frame, exclusions = data.draw(untidy_studies(design))
    path = study_file(frame, ruleset=ruleset, exclusions=exclusions)
    submission = be.submit(path, path.parent / "out", layout="fda")
    assert [each["problem"] for each in submission.to_dict()["data_sets"]] == [None] * 8
    assert b"(secondary)" not in (submission.folder / "data/pk.xpt").read_bytes()
    # Without a study file, the flags alone must do. Those of samples cannot name a metric.
    names = ["adpp", "pk"] + ["adnca", "conc"] * all("metric" not in each for each in exclusions)
    expected = be.analyze(path)
    for name in names:
        again = be.analyze(next(submission.folder.rglob(f"{name}.xpt")), ruleset)
        assert again.verdict == expected.verdict, name
        for ours, theirs in zip(expected.results, again.results, strict=True):
            assert theirs.ci == (ours.ci and pytest.approx(ours.ci, 1e-6)), name


KINDS = EXAMPLES / "kinds"
WITHHELD = {
    "a doubt about metrics": (KINDS / "steady-metrics.csv", {}),
    "a doubt about profiles": (KINDS / "endogenous.csv", {}),
    "against the protocol": (simulate_concentrations(), {"protocol": {"subjects": 99}}),
    "a check of samples": (
        simulate_concentrations(n=12).drop([6, 7, 8]),
        {"ruleset": "anvisa-898"},
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("cause", WITHHELD)
def test_a_study_without_a_verdict_gets_none_from_a_data_set(cause, study_file, monkeypatch):
    without_documents(monkeypatch, refits=True)
    data, keys = WITHHELD[cause]
    path = study_file(data, **(keys := {"ruleset": "fda-2026", **keys}))
    submission = be.submit(path, path.parent / "out", layout="fda")
    assert submission.verdict == "not_evaluable"
    assert {each["problem"] for each in submission.to_dict()["data_sets"]} == {None}
    for name in ("pk.xpt", "adpp.xpt", "metrics.xlsx"):
        again = be.analyze(submission.folder / "data" / name, keys["ruleset"])
        assert again.verdict == "not_evaluable"
        assert "verdict-withheld" in {each.code for each in again.findings}


@pytest.mark.slow
def test_a_failure_stands_in_the_data_sets_although_a_check_blocks(study_file, monkeypatch):
    without_documents(monkeypatch)
    path = study_file(simulate_concentrations().drop([3, 4, 5]), ruleset="anvisa-898")
    submission = be.submit(path, path.parent / "out")
    assert submission.verdict == "fail"
    assert {each["problem"] for each in submission.to_dict()["data_sets"]} == {None}


@pytest.mark.slow
def test_an_accepted_doubt_stays_accepted_under_another_name(study_file, monkeypatch):
    without_documents(monkeypatch)
    accepted = [{"finding": "profile-ends-early", "reason": "As planned"}]
    path = study_file(KINDS / "withdrawn.csv", ruleset="fda-2026", accepted=accepted)
    submission = be.submit(path, path.parent / "out")
    assert {each["problem"] for each in submission.to_dict()["data_sets"]} == {None}
    for name in ("metrics", "pp", "adnca"):
        assert be.analyze(submission.folder / f"data/{name}.toml").verdict == "fail"
    assert "value-far-off" in (submission.folder / "data/metrics.toml").read_text()


@pytest.mark.slow
def test_a_file_without_units_repeats_all_but_the_clearance(study_file, monkeypatch):
    without_documents(monkeypatch)
    keys = {"nca": {"parameters": ["CL_F", "MRT"]}, "dosing": {"dose": "40 mg"}}
    path = study_file(EXAMPLES / "furosemide-concentrations.csv", ruleset="fda-2026", **keys)
    submission = be.submit(path, path.parent / "out")
    assert {each["problem"] for each in submission.to_dict()["data_sets"]} == {None}
    for name, added in {"conc": {"MRT"}, "adnca": {"CL_F", "MRT"}}.items():
        again = be.analyze(submission.folder / f"data/{name}.toml")
        assert {each.metric for each in again.results} & {"CL_F", "MRT"} == added


@pytest.mark.slow
def test_parameters_that_are_all_excluded_are_refused_as_empty(study_file, monkeypatch):
    without_documents(monkeypatch)
    accepted = [{"finding": "drug-before-dose", "reason": "As planned"}]
    path = study_file(KINDS / "endogenous.csv", ruleset="fda-2026", accepted=accepted)
    folder = be.submit(path, path.parent / "out").folder
    for name, code in {"pp": "no-data", "adpp": "no-data", "pk": "missing-metric"}.items():
        with refused(code) as caught:
            be.analyze(folder / f"data/{name}.toml")
        assert "reading.columns.Cmax" not in [each.key for each in caught.value.remedies]
