"""The simulated files of `records/`. Its README says where the expected intervals came from."""

from pathlib import Path

import pytest

import bioeq_engine as be

from support import analyze, findings, percentages

FILES = Path(__file__).parent / "records"
CLEAN = [89.97, 118.64]


def auc(name, **options):
    analysis = analyze(FILES / name, **options)
    return analysis, percentages(next(r for r in analysis.results if r.metric == "AUCt"))[1:]


@pytest.mark.parametrize(
    "name",
    [
        *("adnca-unit-lloq.xpt", "adnca-misdosed.xpt", "pp-ppall.xpt"),
        *("pc-eltm-full.xpt", "pc-tpt-freetext-with-dtc.xpt", "pc-interval.xpt"),
        *("time-unit-col.csv", "time-hmm.xlsx", "time-hmm-csv.csv", "day-hour.csv"),
        *("blq2.xlsx", "blq3.xlsx", "blq4.xlsx", "blq12.xlsx", "uminus-h.xlsx"),
    ],
)
def test_the_clean_result(name):
    analysis, interval = auc(name)
    assert (analysis.verdict, interval) == ("pass", CLEAN)
    assert not [each.code for each in analysis.findings if "doubt" in each.figures]


@pytest.mark.parametrize(
    ("name", "verdict", "expected"),
    [
        ("nonmem-mdv.csv", "fail", [110.90, 125.27]),
        ("nonmem-dose-row.csv", "pass", [90.90, 104.98]),
        ("adnca-aval-null.xpt", "pass", [89.89, 118.52]),
        ("clock-digits.csv", "pass", [91.39, 106.50]),
    ],
)
def test_other_results(name, verdict, expected):
    analysis, interval = auc(name)
    assert (analysis.verdict, interval) == (verdict, expected)


def test_a_dose_record_does_not_hide_the_predose_level():
    assert findings(auc("nonmem-dose-row.csv")[0], "pre-dose")[0].subjects == ("3",)


@pytest.mark.parametrize(
    ("name", "flag"), [("adnca-ncaxfl.xpt", "NCAXFL"), ("adpp-anl01fl.xpt", "ANL01FL")]
)
def test_a_flagged_profile_is_one_doubt(name, flag):
    analysis = auc(name)[0]
    (doubt,) = findings(analysis, "marked-rows")
    assert (analysis.verdict, flag in doubt.message) == ("not_evaluable", True)
    assert auc(name, leave_out=f"marked-rows:{flag}")[1] == [88.24, 120.18]


def test_minutes_in_a_unit_column():
    first = be.nca(FILES / "time-unit-col.csv").to_frame().iloc[0]
    assert (first.AUCt, first.half_life) == pytest.approx((687.72, 4.05), abs=0.005)


def test_a_clock_time_gets_its_day_from_the_nominal_time():
    """The dose is at 08:00, and the last sample at 07:58."""
    times = be.read_study(FILES / "clock.xls").to_frame().time[:8]
    assert times.tolist() == pytest.approx([0, 0.5, 1, 2, 4, 8, 12, 24 - 2 / 60])


def test_an_interval_is_noted():
    assert "observation 4: the sample's time is an interval" in " ".join(
        be.read_study(FILES / "pc-interval.xpt").to_dict()["reading"]["notes"]
    )


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("sampledate-only.xlsx", "row 9, column 'Sampling time': .* without a full time of day"),
        ("sm.xpt", r"observation 1, column 'AVAL': '\.B' is a special missing .* blq=.\.B"),
        ("cell-star.xlsx", r"row 5, .*'81\.99\*' is not a number(?!.*=).*Write that number alone"),
    ],
)
def test_refusals(name, message):
    with pytest.raises(be.StudyError, match=message):
        be.read_study(FILES / name)


def test_a_special_missing_value_may_mean_blq():
    assert auc("sm.xpt", blq=".B")[1] == CLEAN
