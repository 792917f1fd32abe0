"""The series for large arrays and the search for a size, each against the long way."""

import numpy as np
import pytest
from scipy import stats

import bioeq_engine as be
from bioeq_engine._planning.two_stage.questions import smallest_even
from bioeq_plugins.methods.two_stage.power import normal_score, t_of_score, tost_power

DF = np.array([[2.0], [9], [10], [22], [60], [400]])


def test_scores_equal_scipys():
    score = np.linspace(-7, 7, 57)
    t = np.sign(score) * stats.t.isf(stats.norm.sf(np.abs(score)), DF)
    assert t_of_score(score, DF) == pytest.approx(t, rel=1e-6, abs=1e-12)
    assert normal_score(t, DF) == pytest.approx(score + 0 * DF, abs=1e-6)


@pytest.mark.parametrize("method", ["exact", "noncentral-t"])
def test_the_power_of_many_studies_equals_that_of_each_alone(method):
    rng = np.random.default_rng(1)
    room, critical = rng.uniform(-1, 9, (2, 300)), rng.uniform(-1.5, 3.5, (2, 300))
    df = np.round(np.geomspace(10, 1000, 300))
    alone = [tost_power(room[:, i], critical[:, i], df[i], method) for i in range(300)]
    assert tost_power(room, critical, df, method) == pytest.approx(np.array(alone), abs=3e-6)


@pytest.mark.parametrize("top", range(20, 200, 14))
@pytest.mark.parametrize("target", [0.7, 0.7999, 0.8, 0.801])
def test_the_search_finds_a_hump_between_its_steps(top, target):
    def power(n):
        return max(0.8 - 0.1 * np.log(n / top) ** 2, n / 1000)

    expected = next(n for n in range(12, 1000, 2) if power(n) >= target)
    assert smallest_even(power, target, 12) == expected


@pytest.mark.parametrize(("cv", "target", "dip"), [(0.5, 0.7965, 80), (0.4, 0.798, 46)])
def test_the_smallest_stage_1_lies_before_the_dip_in_power(cv, target, dip):
    given = {"design": "2x2", "two_stage": "maximum-combination", "cv": cv, "gmr": 0.95}
    powers = {n: be.power("ema-2010", n=n, **given).power for n in (*range(32, 54, 2), dip)}
    assert max(powers[32], powers[dip]) < target
    expected = min(n for n, power in powers.items() if power >= target)
    assert be.sample_size("ema-2010", power=target, **given).n == expected
