"""A study is the whole of its parts, and every command opens it in the same way."""

import pandas as pd
import pytest

import bioeq_engine as be

from support import analyze, random_study, simulate_concentrations

FOOD = "comparisons = [{ where = { Food = 'Fasted' } }, { where = { Food = 'Fed' } }]\n"
PAIRS = "comparisons = [{ test = 'A', reference = 'B' }, { test = 'C', reference = 'D' }]\n"


def test_a_study_that_is_not_divided_is_its_one_part():
    saved = analyze(random_study()).to_dict()
    assert [part["design"] for part in saved["parts"]] == [saved["design"]]


def test_the_whole_has_the_periods_of_every_part(study_file):
    analysis = analyze(study_file("fasted-then-fed.csv", PAIRS))
    saved = analysis.to_dict()
    assert sorted(set(analysis.study.to_frame().period)) == [1, 2, 3, 4]
    assert [each["design"]["periods"] for each in (saved, *saved["parts"])] == [4, 2, 2]


def test_the_counts_do_not_depend_on_the_order_of_the_analytes(study_file):
    whole = random_study()
    frame = pd.concat([whole.assign(analyte="a"), whole[whole.subject > 3].assign(analyte="b")])
    for order in (["a", "b"], ["b", "a"]):
        analysis = analyze(study_file(frame, f"analytes = {order}"))
        assert analysis.to_dict()["design"]["counts"] == [12, 12]
        assert len(analysis.study.subjects) == 24


def test_nca_honours_comparisons(study_file):
    fasted = simulate_concentrations().assign(Food="Fasted")
    frame = pd.concat([fasted, fasted.assign(Food="Fed", period=fasted.period + 2)])
    path = study_file(
        frame.drop(columns="sequence"), FOOD.replace(", { where = { Food = 'Fed' } }", "")
    )
    assert be.nca(path).to_frame().Cmax.tolist() == be.nca(fasted).to_frame().Cmax.tolist()


def test_nca_and_explore_honour_a_correction(study_file):
    frame = simulate_concentrations()
    body = "products = { T.dose = 20, R.dose = 10 }\ndose_normalization = true"
    table = be.nca(study_file(frame, body)).to_frame()
    factors = (table.Cmax_corrected / table.Cmax).groupby(table.treatment).mean()
    assert factors["T"] / factors["R"] == pytest.approx(0.5)
    corrected = table[["subject", "sequence", "period", "treatment"]].assign(
        Cmax=table.Cmax_corrected
    )
    ours, by_hand = (
        be.explore(data, metrics="Cmax").to_frame() for data in (study_file(frame, body), corrected)
    )
    pd.testing.assert_frame_equal(ours, by_hand)


def test_explore_takes_each_comparison_alone(study_file):
    path = study_file("food-column.csv", FOOD)
    frame = pd.read_csv(path.with_suffix(".csv"))
    both = be.explore(path, metrics="AUCt").to_frame()
    fed = be.explore(
        study_file(frame, "comparisons = [{ where = { Food = 'Fed' } }]"), metrics="AUCt"
    )
    own = both[both.scope == "Food = Fed"].reset_index(drop=True)
    pd.testing.assert_frame_equal(own, fed.to_frame(), check_like=True)
