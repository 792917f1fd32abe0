"""The fixed-effects models, written again for statsmodels.

This module imports nothing of the engine, so that a fault in its fitting cannot hide here too.
A frame has the columns subject, sequence, period, treatment, block and y, the natural log.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from statsmodels.regression.linear_model import OLS
from statsmodels.stats.weightstats import CompareMeans, DescrStatsW

Figures = dict[str, float]
# A column is spanned by those before it if they leave less than this share of its length.
_SPANNED = 1e-7


class ModelQuestion(NamedTuple):
    """Which two treatments to compare, and at which level."""

    test: str
    reference: str
    alpha: float


def crossover(frame: pd.DataFrame, question: ModelQuestion, carry_over: bool = False) -> Figures:
    """Fit subject, period within block and treatment, all fixed."""
    others = sorted(set(frame.treatment) - {question.reference, question.test})
    terms = [_indicators(frame.treatment, [question.test, *others]), *_nuisance(frame)]
    if carry_over:
        before = sorted(set(frame.previous) - {question.reference, ""})
        terms.append(_indicators(frame.previous, before))
    fit = _fit(frame.y, terms)
    return _first_term(fit, question.alpha) | {"cv_w": _cv(fit.scale)}


def own_cv(frame: pd.DataFrame, treatment: str) -> float:
    """Return one treatment's within-subject CV, from a model of its values alone."""
    own = frame[frame.treatment == treatment]
    return _cv(_fit(own.y, _nuisance(own)).scale)


def parallel(
    frame: pd.DataFrame, question: ModelQuestion, covariates: Sequence[str] = ()
) -> Figures:
    """Fit treatment and any covariates. A column of text is a factor."""
    others = sorted(set(frame.treatment) - {question.reference, question.test})
    terms = [_indicators(frame.treatment, [question.test, *others]), np.ones((len(frame), 1))]
    for column in (frame[name] for name in covariates):
        is_number = pd.api.types.is_numeric_dtype(column)
        terms.append(column.to_numpy(float)[:, None] if is_number else _indicators(column))
    fit = _fit(frame.y, terms)
    return _first_term(fit, question.alpha) | {"cv_total": _cv(fit.scale)}


def welch(frame: pd.DataFrame, question: ModelQuestion) -> Figures:
    test, reference = (
        DescrStatsW(frame.y[frame.treatment == label].to_numpy()) for label in question[:2]
    )
    means = CompareMeans(test, reference)
    lower, upper = means.tconfint_diff(2 * question.alpha, usevar="unequal")
    return _figures(test.mean - reference.mean, lower, upper, means.dof_satt())


def contrasts(frame: pd.DataFrame, question: ModelQuestion) -> Figures:
    """Fit each subject's mean T - mean R on sequence, and average the sequences' means."""
    means = frame.pivot_table("y", ["block", "sequence", "subject"], "treatment").reset_index()
    fit = _fit(means[question.test] - means[question.reference], [_cells(means, "sequence")])
    average = fit.t_test(np.full(len(fit.params), 1 / len(fit.params)))
    lower, upper = average.conf_int(2 * question.alpha)[0]
    return _figures(average.effect[0], lower, upper, fit.df_resid)


def repeats_cv(frame: pd.DataFrame, treatment: str) -> float:
    """Return one treatment's within-subject CV, with period effects of each sequence's own."""
    own = frame[frame.treatment == treatment]
    return _cv(_fit(own.y, [_indicators(own.subject), _cells(own, "sequence", "period")]).scale)


def _nuisance(frame: pd.DataFrame) -> list[Any]:
    return [_indicators(frame.subject), _cells(frame, "period")]


def _cells(frame: pd.DataFrame, *within_block: str) -> Any:
    return _indicators(frame.groupby(["block", *within_block]).ngroup())


def _indicators(column: pd.Series[Any], levels: Sequence[object] | None = None) -> Any:
    wanted, cells = column.unique() if levels is None else levels, column.to_numpy()
    return np.array([cells == level for level in wanted], float).reshape(-1, len(column)).T


def _fit(y: pd.Series[Any], terms: Sequence[Any]) -> Any:
    """Fit by least squares, without the columns that those before them already span."""
    design, kept = np.hstack(terms), list[int]()
    basis = np.empty(design.T.shape)
    for position, column in enumerate(design.T):
        rest = column - basis[: len(kept)] @ column @ basis[: len(kept)]
        if (size := np.linalg.norm(rest)) > _SPANNED * np.linalg.norm(column):
            basis[len(kept)] = rest / size
            kept.append(position)
    return OLS(y.to_numpy(float), design[:, kept]).fit()


def _first_term(fit: Any, alpha: float) -> Figures:
    lower, upper = fit.conf_int(2 * alpha)[0]
    return _figures(fit.params[0], lower, upper, fit.df_resid)


def _figures(effect: float, lower: float, upper: float, df: float) -> Figures:
    ratios = np.exp([effect, lower, upper]).tolist()
    return dict(zip(("gmr", "ci_lower", "ci_upper", "df"), [*ratios, float(df)], strict=True))


def _cv(variance: float) -> float:
    return float(np.sqrt(np.expm1(variance)))
