"""The least-squares core against statsmodels' OLS with a dummy for each level."""

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st

from bioeq_engine.numerics import generalized_inverse, least_squares


def problem(seed):
    rng = np.random.default_rng(seed)
    level = np.repeat([0, 2, 3, 7, 8, 9], 5)
    columns = np.array([rng.permutation(30) % 2, rng.normal(70, 9, 30)], dtype=float)
    return rng.normal(size=30), columns, level


@given(st.integers(0, 2**32), st.sampled_from([1e-9, 1, 1e9]), st.sampled_from([0, 1e6]))
def test_a_covariate_in_any_unit_gives_the_fit_of_statsmodels(seed, unit, offset):
    response, columns, level = problem(seed)
    ols = sm.OLS(response, np.c_[columns.T, level[:, None] == np.unique(level)]).fit()
    columns[1] = (columns[1] + offset) * unit
    fit = least_squares(response, columns, level)
    assert (fit.df, fit.is_estimable(np.array([0, 1.0]))) == (ols.df_resid, True)
    np.testing.assert_allclose(fit.coefficients * [1, unit], ols.params[:2], 1e-7, 1e-10)
    se = np.sqrt(fit.rss / fit.df * fit.inverse.diagonal())
    np.testing.assert_allclose(se * [1, unit], ols.bse[:2], 1e-7)
    influence = ols.get_influence()
    np.testing.assert_allclose(fit.studentized(), influence.resid_studentized_internal, atol=1e-7)
    external = fit.studentized(external=True)
    np.testing.assert_allclose(external, influence.resid_studentized_external, atol=1e-7)


@pytest.mark.parametrize("unit", [1e-9, 0.1, 1e9])
def test_columns_that_add_nothing_cost_no_df_and_are_not_estimable(unit):
    response, columns, level = problem(1)
    extra = [unit * columns[1], unit * (0.1 + level / 3), np.zeros(30)]
    plain, fit = (least_squares(response, c, level) for c in (columns, np.r_[columns, extra]))
    assert (fit.df, fit.rss) == (plain.df, pytest.approx(plain.rss))
    assert [fit.is_estimable(row) for row in np.eye(5)] == [True, False, False, False, False]
    both = np.array([0, 1, unit, 0, 0])
    assert fit.is_estimable(both)
    assert both @ fit.coefficients == pytest.approx(plain.coefficients[1])


def test_without_a_factor_there_is_an_intercept():
    response, columns, _ = problem(2)
    slope = np.polyfit(columns[1], response, 1)[0]
    assert least_squares(response, columns[1:]).coefficients[0] == pytest.approx(slope)


def test_a_stack_of_singular_matrices_has_numpys_pseudo_inverses():
    factors = np.random.default_rng(0).normal(size=(6, 4, 2))
    products = factors @ factors.swapaxes(1, 2)
    inverse, null_space = generalized_inverse(products)
    np.testing.assert_allclose(inverse, np.linalg.pinv(products, 1e-10), atol=1e-9)
    assert (null_space.any(axis=1).sum(axis=1) == 2).all()


@pytest.mark.parametrize(
    ("arguments", "name"),
    [
        (([1, 2, 3], [[0, np.nan, 1]]), "columns"),
        (([1, np.inf, 3], [[0, 1, 1]]), "response"),
        (([1, 2, 3], [[0], [1], [1]]), "columns"),
        (([1, 2, 3], [[0, 1, 1]], [0, -1, 1]), "absorb"),
        (([1, 2, 3], [[0, 1, 1]], ["a", "b", "b"]), "absorb"),
    ],
)
def test_bad_input_is_refused_by_name(arguments, name):
    with pytest.raises(ValueError, match=f"^{name} must"):
        least_squares(*arguments)
