"""Times that are no hours since the dose, and codes among concentrations."""

import re

import numpy as np
import pytest

import bioeq_engine as be

from support import analyze, findings, furosemide_samples

CLEAN = furosemide_samples().query("time in (0, 0.25, 0.5, 1, 1.5, 2, 2.5, 3, 4, 6, 8)")
TIME = CLEAN.time


def doubts(frame, **options):
    return be.read_study(frame, **options)._record.log.doubts


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"time": TIME * np.where(CLEAN.period == 2, 60, 1)}, "in period 2 are about 60 times"),
        ({"time": TIME + 168 * (CLEAN.period - 1)}, "in period 2 start only after"),
        ({"time": TIME.where(TIME >= 1, TIME * 60)}, "30 stands before 1"),
        ({"time": (TIME // 1 + TIME % 1 * 0.6).round(2)}, "write it as 0:30 or 0.5"),
        ({"time": TIME + 8}, "times of day"),
        ({"time": TIME * 60, "nominal": TIME}, "different units"),
        ({"time": None, "Time point": TIME.rank(method="dense")}, "numbered the samples"),
    ],
)
def test_such_times_get_no_verdict(columns, words):
    analysis = analyze(CLEAN.assign(**columns).dropna(axis=1, how="all"))
    (doubt,) = findings(analysis, "sampling-times")
    assert analysis.verdict == "not_evaluable"
    assert re.search(words, doubt.message)


@pytest.mark.parametrize(
    "frame",
    [
        CLEAN,
        CLEAN.sample(frac=1, random_state=0),
        CLEAN.sort_values("time", key=lambda times: (times * 3).astype(str)).eval(
            "time = time * 3"
        ),
        CLEAN[(CLEAN.subject != 3) | (TIME < 2)],
        CLEAN.assign(time=TIME * np.where(CLEAN.treatment == "T", 4, 1)),
        CLEAN.assign(time=TIME + 120),
    ],
    ids=["clean", "shuffled", "sorted as text", "dropout", "longer for T", "last dose"],
)
def test_usual_schedules_raise_nothing(frame):
    assert not doubts(frame)


@pytest.mark.parametrize("text", ["<LLQ", "< BG", "BLLQ", "Not detected", "No peak", "未检出"])
def test_more_ways_to_write_blq(assert_same, text):
    written = CLEAN.concentration.astype(object).replace(0, text)
    assert not assert_same(CLEAN.assign(concentration=written), CLEAN)._record.log.doubts


def test_nd_is_analysed_as_blq_and_as_missing(assert_same):
    frame = CLEAN.assign(concentration=CLEAN.concentration.astype(object).replace(0, "N.D."))
    assert_same(frame, CLEAN)
    assert [each.settings for each in doubts(frame)] == [{"reading": {"missing": ["N.D."]}}]
    assert not doubts(frame, blq="N.D.")


def test_9999_is_doubted(assert_same):
    lost = (CLEAN.subject == 2) & (TIME == 2)
    frame = CLEAN.assign(concentration=CLEAN.concentration.mask(lost, 9999))
    assert [each.name for each in doubts(frame)] == ["missing-code:9999"]
    assert_same(frame, CLEAN.assign(concentration=CLEAN.concentration.mask(lost)), missing="9999")


def test_a_refusal_names_the_doubt_that_causes_it():
    with pytest.raises(be.StudyError, match=r"every sample .* is BLQ.* under the limit in 'LLOQ'"):
        analyze(CLEAN.assign(LLOQ=1e6))


@pytest.mark.parametrize("factor", [60, 1 / 24])
def test_one_profile_in_another_unit_can_be_excluded(factor):
    own = (CLEAN.subject == 3) & (CLEAN.period == 2)
    (doubt,) = doubts(CLEAN.assign(time=TIME * np.where(own, factor, 1)))
    assert doubt.settings == {"exclusions": [{"subject": "3", "period": 2}]}
