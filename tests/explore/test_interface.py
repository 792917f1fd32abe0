import json

import pytest
from hypothesis import given

import bioeq_engine as be

from support import CROSSOVERS, EXAMPLES, random_study, refused, studies

FUROSEMIDE = EXAMPLES / "furosemide.csv"
DESIGNS = [*CROSSOVERS, "T/R", "T/R/U", "TR", "TRTR", "TT/RR", "TRU/TUR"]


def assert_accounts_for_every_part(frame, **options):
    exploration = be.explore(frame, metrics="Cmax", period_one=True, **options)
    [metric] = json.loads(json.dumps(exploration.to_dict(), allow_nan=False))["metrics"]
    assert len({*metric["parts"], *metric["not_applicable"]}) == 20
    assert " nan" not in str(exploration)
    return metric


@given(studies(DESIGNS, missing=(0.0, 0.1, 0.3)))
def test_any_design_with_dropouts(frame):
    metric = assert_accounts_for_every_part(frame)
    assert metric["parts"]["descriptive"]


@pytest.mark.parametrize("design", DESIGNS)
def test_data_that_support_little(design):
    frame = random_study(design, 3)
    for keep in (frame.treatment == "T", frame.period == 1, frame.subject % 3 == 1):
        assert_accounts_for_every_part(frame.assign(Cmax=frame.Cmax.where(keep)))
    constant = assert_accounts_for_every_part(
        frame.assign(Cmax=2.0, group=1), scale="untransformed"
    )
    assert "effects" in constant["not_applicable"]


@pytest.mark.parametrize(
    ("design", "part", "reason"),
    [
        ("T/R", "individual_ratios", "one value for each subject"),
        ("TR/RT", "carryover_anova", "sequence effect"),
        ("TR", "anova", "one sequence"),
        ("TT/RR", "effects", "cannot be told apart"),
        ("TRR/RTR/RRT", "variance_ratio", "repeats of both"),
        ("TRR/RTR/RRT", "rank_tests", "mirror"),
    ],
)
def test_a_part_that_does_not_apply_says_why(design, part, reason):
    exploration = be.explore(random_study(design))
    assert reason in exploration.metrics[0].not_applicable[part]
    assert exploration.to_frame(part).empty


def test_the_command(bioeq):
    run = bioeq("explore", FUROSEMIDE)
    assert run.status == 0
    assert run.out.startswith("This is a supporting analysis and no verdict")
    assert max(map(len, run.out.splitlines())) <= 100
    document = json.loads(bioeq("explore", FUROSEMIDE, "--format", "json").out)
    assert document == be.explore(FUROSEMIDE).to_dict()
    assert document["format"] == 1
    assert "verdict" not in document
    scales = {each["metric"]: each["scale"] for each in document["metrics"]}
    assert scales == {"AUCt": "log", "AUCinf": "log", "Cmax": "log", "tmax": "untransformed"}
    assert document["metrics"][1]["incomplete_subjects"] == ["2"]
    run = bioeq(
        "explore", FUROSEMIDE, "--metric", "cmax", "--scale", "untransformed", "--period-one"
    )
    assert "== Cmax: models and tests of untransformed values ==" in run.out
    assert "The first period alone" in run.out
    assert "AUCt:" not in run.out


def test_choosing_metrics():
    frame = random_study().rename(columns={"AUCt": "a", "Cmax": "b"})
    with refused("missing-metric", "metrics"):
        be.explore(frame)
    assert be.explore(frame.drop(columns="a")).metrics[0].metric == "b"
    assert [m.metric for m in be.explore(frame, columns={"cmax": "b"}).metrics] == ["Cmax"]
    with pytest.raises(be.StudyError, match="no column for the metric"):
        be.explore(frame, metrics="c")
    with pytest.raises(be.StudyError, match="holds no values"):
        be.explore(frame.assign(a=None), metrics="a")


def test_unknown_names():
    with pytest.raises(be.StudyError, match="Did you mean 'log'"):
        be.explore(FUROSEMIDE, scale="logs")
    with pytest.raises(be.StudyError, match="Did you mean 'residuals'"):
        be.explore(FUROSEMIDE, metrics="Cmax").to_frame("residual")


def test_labels_stay_text_in_a_notebook():
    frame = random_study()
    html = be.explore(frame.assign(subject="<b>" + frame.subject.astype(str)))._repr_html_()
    assert "&lt;b&gt;1" in html
    assert "<b>" not in html
