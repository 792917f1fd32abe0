import numpy as np
import pytest
from scipy import stats

from bioeq_engine._explore.shapiro_wilk import shapiro_wilk


@pytest.mark.parametrize("n", [3, 4, 5, 6, 11, 12, 28, 500, 5000])
def test_it_equals_scipy(n):
    """SciPy takes its normal scores from a shorter approximation, good to seven digits."""
    rng = np.random.default_rng(n)
    for values in (rng.normal(size=n), rng.exponential(size=n)):
        expected = stats.shapiro(values)
        w, p = shapiro_wilk(values)
        assert w == pytest.approx(expected.statistic, abs=1e-7)
        assert p == pytest.approx(expected.pvalue, abs=2e-5)
