"""A doubt's other way is a mask over the rows. It must give what reading the file again gives."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bioeq_engine as be

from support import findings, random_study, simulate_concentrations


def check_both_ways(frame, rows, ruleset):
    flagged = frame.assign(Flag=np.where(frame.index.isin(rows), "x", ""))
    [doubt] = findings(be.analyze(flagged, ruleset), "marked-rows")
    second = doubt.figures["doubt"]["second"]
    try:
        without = be.analyze(frame.drop(index=rows), ruleset)
    except be.BioeqError:
        assert second is None
        return
    assert [each["ci"] for each in second["results"]] == [
        pytest.approx(list(each.ci), rel=1e-12) if each.ci else None for each in without.results
    ]


@given(
    st.sampled_from(["TR/RT", "TRTR/RTRT", "TRR/RTR/RRT", "T/R"]),
    st.lists(st.integers(0, 23), min_size=1, max_size=8, unique=True),
)
def test_rows_of_metrics(design, rows):
    check_both_ways(random_study(design), rows, "ema-2010")


@given(st.integers(0, 200), st.integers(1, 20))
def test_samples_and_whole_profiles(first, count):
    check_both_ways(simulate_concentrations(n=7), list(range(first, first + count)), "ich-m13a")
