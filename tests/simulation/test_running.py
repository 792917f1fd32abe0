"""Executors, checkpoints, scenario files and the command."""

import json
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest
from scipy import stats

import bioeq_engine as be
from bioeq_engine._planning.simulation import api as running

SMALL = {
    "rulesets": ["ema-2010-hvd", "howe-ema"],
    "design": "2x2x4",
    "n": 24,
    "cv": [0.3, 0.5],
    "gmr": 1.15,
    "studies": 70_000,
}
OPTIONS = ["--design", "2x2", "--n", 12, "--cv", 0.2, "--gmr", 0.95]


@pytest.fixture(scope="module")
def serial():
    return be.simulate(**SMALL, workers=1).to_dict()


def test_any_executor_gives_the_same_numbers(serial):
    with ThreadPoolExecutor(3) as threads:
        assert be.simulate(**SMALL, executor=threads).to_dict() == serial
    assert be.simulate(**SMALL, workers=2).to_dict() == serial
    assert be.simulate(**SMALL, seed=1).to_dict()["rows"] != serial["rows"]


def test_a_row_does_not_depend_on_the_others(serial):
    assert (
        be.simulate(**SMALL | {"rulesets": "howe-ema", "cv": 0.5}).to_dict()["rows"]
        == serial["rows"][-1:]
    )


def test_the_interval_is_clopper_and_pearsons(serial):
    row = serial["rows"][0]
    expected = stats.binomtest(row["passed"], row["studies"]).proportion_ci()
    assert (row["rate_lower"], row["rate_upper"]) == pytest.approx(expected)


def test_failed_fits_are_counted():
    [row] = be.simulate(
        rulesets="ema-2010", design="2x2", n=4, cv=0.1, gmr=1, dropouts=0.5, studies=400
    ).to_dict()["rows"]
    # The model needs three of the four subjects.
    assert row["not_evaluable"] / 400 == pytest.approx(11 / 16, abs=0.07)
    assert row["passed"] + row["failed"] + row["not_evaluable"] == 400


def test_an_interrupted_run_resumes_from_its_finished_chunks(serial, tmp_path, monkeypatch):
    real, calls, checkpoint = running.count_verdicts, [], tmp_path / "checkpoint"

    def interrupted(task):
        calls.append(task.start)
        if len(calls) == 3:
            raise KeyboardInterrupt
        return real(task)

    monkeypatch.setattr(running, "count_verdicts", interrupted)
    with pytest.raises(KeyboardInterrupt):
        be.simulate(**SMALL, workers=1, checkpoint=checkpoint)
    with checkpoint.open("a") as stream:
        stream.write("\n[3, [[1, 2, 3], [4, 5, 6]]]\n[2, [[12")  # A wrong line, and one cut off.
    assert be.simulate(**SMALL, workers=1, checkpoint=checkpoint).to_dict() == serial
    assert be.simulate(**SMALL, workers=1, checkpoint=checkpoint).to_dict() == serial
    assert len(calls) == 6 + 1
    before = checkpoint.read_bytes()
    with pytest.raises(be.OutputError, match="no checkpoint of this simulation"):
        be.simulate(**SMALL, seed=1, checkpoint=checkpoint)
    assert checkpoint.read_bytes() == before


def test_the_command_writes_table_and_plot(bioeq, tmp_path, plan):
    scenario = tmp_path / "scenario.toml"
    scenario.write_text(
        f"format = 1\nrulesets = ['{plan().name}', 'anvisa-742']\ndesign = '2x2'\nn = [12, '9,7']\n"
        "cv = 0.2\ngmr = '0.9:1:0.05'\nperiod_effects = [1, 1.1]"
    )
    files = ["--output", tmp_path / "rates.csv", "--plot", tmp_path / "rates.svg"]
    document = json.loads(
        bioeq("simulate", scenario, "--studies", 500, "--format", "json", *files).out
    )
    assert document == be.simulate(scenario, studies=500).to_dict()
    assert pd.read_csv(tmp_path / "rates.csv").passed.tolist() == [
        row["passed"] for row in document["rows"]
    ]
    assert len(document["rows"]) == 12
    assert "anvisa-742" in (tmp_path / "rates.svg").read_text()
    assert (
        "95% interval"
        in bioeq("simulate", *OPTIONS, "--ruleset", "ema-2010", "--plot", tmp_path / "one.png").out
    )


def test_the_command_draws_one_study(bioeq, tmp_path):
    assert (
        "A simulated study" in bioeq("simulate", *OPTIONS, "--output", tmp_path / "study.xlsx").out
    )
    assert be.read_study(tmp_path / "study.xlsx").to_dict()["sequences"] == {"RT": 6, "TR": 6}
    assert "Without --ruleset" in bioeq("simulate", *OPTIONS, "--studies", 5).err


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (
            "dropout = 0.1",
            "unknown key 'dropout', or one that a case cannot have. Did you mean 'dropouts'",
        ),
        ("cv_test = 30", "key cv_test 30 looks like a percentage"),
        ("errors = 'cauchy'", "key errors cannot be 'cauchy'"),
        ("t_df = 5", "key t_df is for t errors"),
        ("period_effects = [1, 1, 1]", "key period_effects: give 2 ratios"),
        ("dropouts = []", "1 to 10,000 combinations"),
        ("studies = 0", "key studies 0: give a whole number"),
        ("concentrations = { times = [2, 1, 3] }", "concentrations.times"),
        ("cases = 3", "key cases must be a list of tables"),
        ("[[cases]]\nseed = 3", "one that a case cannot have"),
    ],
)
def test_a_fault_in_a_scenario_is_named(tmp_path, body, message):
    path = tmp_path / "scenario.toml"
    path.write_text(
        f"format = 1\nrulesets = ['ema-2010']\ndesign = '2x2'\nn = 12\ncv = 0.2\ngmr = 1\n{body}"
    )
    with pytest.raises(be.PlanningError) as error:
        be.simulate(path)
    assert str(error.value).startswith(f"{path}: ")
    assert message in str(error.value)
