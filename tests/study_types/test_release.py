"""Release tests, from concentrations to the rank interval in two stages."""

import numpy as np
import pandas as pd
import pytest

import bioeq_engine as be

from support import findings, near, refused, remedies, simulated_evidence

RULESET = "fda-ivrt"


@pytest.fixture
def frame():
    return simulated_evidence("ivrt-stage-1")[0]


def slopes(name):
    rates = simulated_evidence(name)[1]["slopes"]
    rows = [(1 + (int(cell[1:]) > 6), cell[0], cell, rate) for cell, rate in rates.items()]
    return pd.DataFrame(rows, columns=["stage", "product", "cell", "slope"])


def as_amounts(frame):
    taken = frame.concentration * frame.sample_volume
    earlier = taken.groupby(frame.cell).cumsum() - taken
    amount = (frame.concentration * frame.cell_volume + earlier) / frame.area
    return frame[["product", "cell", "time"]].assign(amount=amount)


@pytest.mark.parametrize(
    ("name", "verdict"),
    [("ivrt-stage-1", "pass"), ("ivrt-undecided", "continue"), ("ivrt-two-stages", "pass")],
)
def test_the_figures_are_those_of_the_reference(name, verdict):
    frame, expected = simulated_evidence(name)
    [result] = (analysis := be.analyze(frame[::-1], RULESET)).results
    assert analysis.verdict == verdict
    assert result.figures == pytest.approx(
        {f"rate of {k}": v for k, v in expected["slopes"].items()}
    )
    for stage in (key for key in ("stage_1", "stage_2") if key in expected):
        own, keys = (
            expected[stage],
            ("lower_rank", "upper_rank", "coverage", "ratio", "lower", "upper"),
        )
        wanted = (*own["ranks"], own["coverage"], own["median_ratio"], *own["interval"])
        found = [result.criteria[0].figures[f"{stage}_{key}"] for key in keys]
        assert found == pytest.approx(wanted, abs=1e-9)
    assert result.ci == pytest.approx(own["interval"], abs=1e-9)


def test_the_recalled_example_of_supac(public):
    [result] = be.analyze(public / "other_evidence/recalled-supac-ss.csv", RULESET).results
    assert result.ci == pytest.approx((1.0343, 1.2863), abs=5e-5)


def test_amounts_minutes_and_a_blank_at_time_zero_give_the_same_interval(frame):
    blanks = frame[frame.time == 0.5].assign(time=0, concentration="BLQ")
    in_minutes = frame.assign(time=60 * frame.time).rename(columns={"time": "Time (min)"})
    for same in (as_amounts(frame), in_minutes, pd.concat([frame, blanks], ignore_index=True)):
        assert be.analyze(same, RULESET).results[0].ci == pytest.approx(
            (0.84108915386, 1.0080728787)
        )


def test_tied_slopes_give_the_8th_and_the_29th_ratio():
    tied = slopes("ivrt-stage-1").round(-1).assign(stage=1)
    ratios = np.sort(
        np.divide.outer(*(tied.slope[tied["product"] == p].values for p in "TR")), None
    )
    assert be.analyze(tied, RULESET).results[0].ci == pytest.approx(ratios[[7, 28]])


def test_a_first_stage_that_passes_decides():
    second = slopes("ivrt-two-stages").query("stage == 2")
    second = second.assign(slope=second.slope * np.where(second["product"] == "T", 2, 1))
    analysis = be.analyze(pd.concat([slopes("ivrt-stage-1"), second], ignore_index=True), RULESET)
    assert (analysis.verdict, len(findings(analysis, "release-stages"))) == ("pass", 1)


def test_other_numbers_of_cells_are_warned_of_and_18_leave_no_second_stage():
    every = slopes("ivrt-two-stages").drop(columns="stage")
    analysis = be.analyze(
        every.assign(slope=every.slope * np.where(every["product"] == "T", 2, 1)), RULESET
    )
    assert (analysis.verdict, len(findings(analysis, "release-stages"))) == ("fail", 1)
    assert findings(be.analyze(slopes("ivrt-stage-1"), RULESET), "release-stages") == []


@pytest.mark.parametrize(
    ("column", "cell", "code"),
    [
        ("concentration", np.nan, "missing-value"),
        ("sample_volume", 500, "out-of-range"),
        ("area", 0, "out-of-range"),
        ("time", np.nan, "missing-time"),
    ],
)
def test_an_unusable_cell_is_refused(frame, column, cell, code):
    with refused(code, rows=(2,), column=column):
        be.analyze(frame.assign(**{column: frame[column].mask(frame.index == 2, cell)}), RULESET)


def test_what_gives_no_rate_is_refused(frame):
    with refused("missing-column"):
        be.analyze(frame.drop(columns="sample_volume"), RULESET)
    with refused("mixed-units", column="sample_volume (uL)"):
        units = {"cell_volume": "cell_volume (mL)", "sample_volume": "sample_volume (uL)"}
        be.analyze(frame.rename(columns=units), RULESET)
    with refused("unclear-stage", column="stage"):
        be.analyze(frame.assign(stage=2), RULESET)
    with refused("no-logarithm", rows=tuple(range(6))):
        be.analyze(
            frame.assign(concentration=frame.concentration.mask(frame.cell == "T1", 0)), RULESET
        )


def test_a_line_that_bends_and_amounts_that_fall_are_doubted(frame):
    bent = frame.assign(concentration=frame.concentration.mask(frame.index == 2, 70))
    [doubt] = findings(be.analyze(bent, RULESET), "not-linear")
    assert remedies(doubt)["exclusions"] == [{"subject": "T1"}]
    amounts = as_amounts(frame)
    analysis = be.analyze(
        amounts.assign(amount=amounts.amount.mask(frame.index == 5, 250)), RULESET
    )
    assert [each.severity for each in findings(analysis, "not-cumulative")] == ["block"]


@pytest.mark.slow
def test_two_stages_pass_more_than_alpha():
    """At the limit, stage 1 errs as the exact rank test does: 43 of 924. A separate simulation
    gave 8.4% for both stages."""
    plan = be.type1_error(RULESET, n=6, cv=0.1, simulations=20_000)
    assert plan.type1_error == near(plan, 0.084, 4000)
    assert plan.others["In stage 1 alone"] == near(plan, 43 / 924)


@pytest.mark.parametrize("header", ["Strength", "Analyte", "Lot"])
def test_a_product_that_differs_is_not_pooled_with_others(header):
    """Pooled, these 18 cells of each product pass. A row `T, 1, C` is no header either."""
    alike = slopes("ivrt-stage-1").drop(columns="stage")
    fast = alike.assign(slope=alike.slope * np.where(alike["product"] == "T", 1.5, 1))
    every = pd.concat([fast, alike, alike], keys=[*"ABC"], names=[header, None]).reset_index(0)
    every = every.assign(cell=range(len(every))).reset_index(drop=True)
    assert be.analyze(every.drop(columns=header), RULESET).verdict == "pass"
    assert be.analyze(every, RULESET).verdict == "continue"


def test_a_row_of_data_is_not_taken_for_the_header(tmp_path):
    """To the reader of blood levels, `T` and `C` look like time and concentration."""
    rates = slopes("ivrt-stage-1").drop(columns="stage").assign(lot="C")
    rates.to_csv(path := tmp_path / "rates.csv", index=False)
    assert be.analyze(path, RULESET).results[0].ci == be.analyze(rates, RULESET).results[0].ci


@pytest.mark.parametrize("labels", [("I", "II"), ("Stage 1", "stage 2"), (1.0, 2.0)])
def test_a_stage_may_be_written_in_several_ways(labels):
    rates, expected = slopes("ivrt-two-stages"), simulated_evidence("ivrt-two-stages")[1]
    [result] = be.analyze(rates.assign(stage=[labels[s - 1] for s in rates.stage]), RULESET).results
    assert result.criteria[0].figures["stage_1_upper"] == pytest.approx(
        expected["stage_1"]["interval"][1]
    )


@pytest.mark.parametrize("product", ["T", "R"])
def test_further_cells_of_one_product_are_no_second_stage(product):
    rates = slopes("ivrt-two-stages")
    analysis = be.analyze(rates[(rates.stage == 1) | (rates["product"] == product)], RULESET)
    assert (analysis.verdict, len(findings(analysis, "release-stages"))) == ("continue", 1)
