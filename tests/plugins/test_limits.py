import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bioeq_plugins.methods.limits import ExpandingLimits

from support import sd

EMA = ExpandingLimits(k=0.760, switch_cv=0.30, cap_cv=0.50)
expanding = st.builds(
    ExpandingLimits,
    k=st.floats(0.5, 1.2),
    switch_cv=st.floats(0.1, 0.4),
    cap_cv=st.none() | st.floats(0.41, 1),
)


@pytest.mark.parametrize(
    ("cv", "printed"),
    [
        (0.30, [80.00, 125.00]),
        (0.35, [77.23, 129.48]),
        (0.40, [74.62, 134.02]),
        (0.45, [72.15, 138.59]),
        (0.50, [69.84, 143.19]),
        (0.90, [69.84, 143.19]),
    ],
)
def test_the_table_of_the_guideline(cv, printed):
    """CPMP/EWP/QWP/1401/98 Rev. 1, 4.1.10."""
    assert [round(100 * float(limit), 2) for limit in EMA.limits(sd(cv) - 1e-15)] == printed


@given(expanding, st.floats(0, 2))
def test_limits_are_reciprocal(function, swr):
    lower, upper = function.limits(swr)
    assert lower * upper == pytest.approx(1, abs=1e-15)


@given(expanding, st.lists(st.floats(1e-9, 2), min_size=2))
def test_limits_never_narrow_past_the_switch(function, steps):
    swr = sd(function.switch_cv) + np.sort(steps)
    upper = function.limits(swr).upper
    assert (np.diff(upper) >= 0).all()
    assert upper.tolist() == pytest.approx([float(function.limits(one).upper) for one in swr])


def test_breakpoints_are_the_switch_and_the_cap():
    assert EMA.breakpoints() == pytest.approx((sd(0.30), sd(0.50)))


def test_an_unknown_variance_gives_no_limits():
    assert np.isnan(EMA.limits(np.nan)).all()
