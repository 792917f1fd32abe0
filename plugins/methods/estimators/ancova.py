"""The analysis of covariance for parallel groups."""

from typing import ClassVar, Literal, NamedTuple

import attrs
import numpy as np

from bioeq_engine.numerics import FloatArray, IntArray, LeastSquares, least_squares
from bioeq_engine.plugin import (
    AnovaRow,
    Comparison,
    Covariate,
    Design,
    Estimate,
    EstimationError,
    Estimator,
    Fragment,
    Observations,
    Planning,
    Variance,
)

from ...programs import built_in
from .anova_table import f_test
from .hypotheses import consecutive, extra_squares, require_scatter
from .sampling import TwoSampleSampling


class _Term(NamedTuple):
    """A term's columns. They are zero where least-squares means are taken."""

    name: str
    columns: FloatArray


@attrs.frozen
class Ancova(Estimator):
    """The ANCOVA of the two groups compared, with the covariates that the study file names.

    `group` adds the study's group column as a factor; `if-present` does so if there is one.
    """

    name: ClassVar[str] = "ancova"

    group: Literal[False, True, "if-present"] = False

    def describe(self) -> str:
        group = ", and group" if self.group else ""
        condition = " if the study has groups" if self.group == "if-present" else ""
        return (
            "ANCOVA of natural logs in the two groups compared, with one residual variance; the "
            f"terms are treatment and the study file's covariates{group}{condition}"
        )

    def fragment(self) -> Fragment:
        return built_in("ancova")

    def with_covariates(self) -> Estimator:
        return self

    def planning(self, design: Design) -> Planning:
        stand_in = "Student's t stands in for the ANCOVA: give the CV that the covariates leave."
        return Planning(TwoSampleSampling(), stand_in)

    def fit(self, comparison: Comparison) -> Estimate:
        if comparison.design.layout.periods > 1:
            raise EstimationError("ANCOVA is for parallel groups; a crossover needs 'anova'")
        data = comparison.data
        for label in (comparison.test, comparison.reference):
            if not len(data.of(label)):
                raise EstimationError(f"no subject has a value for {label}")
        terms = [_covariate_term(each, data) for each in comparison.covariates]
        factors = [each.role for each in comparison.covariates if each.role]
        grouped = "group" in comparison.factors if self.group == "if-present" else self.group
        if grouped and "group" not in factors:
            terms.append(_factor_term("group", data.factor("group")))
            factors.append("group")
        return attrs.evolve(_estimate(comparison, terms), factors=tuple(factors))


def _covariate_term(covariate: Covariate, data: Observations) -> _Term:
    values = covariate.values[data.subject]
    if covariate.categorical:
        return _factor_term(covariate.name, values.astype(np.intp))
    return _Term(covariate.name, (values - values.mean())[None])


def _factor_term(name: str, codes: IntArray) -> _Term:
    """Code a factor so that its effects sum to zero."""
    level = consecutive(codes)
    indicators = (level == np.arange(level.max() + 1)[:, None]).astype(np.float64)
    return _Term(name, indicators[:-1] - indicators[-1])


def _estimate(comparison: Comparison, covariates: list[_Term]) -> Estimate:
    data = comparison.data
    tested = _Term("treatment", (data.treatment == comparison.test)[None].astype(np.float64))
    terms = [tested, *covariates]
    response, columns = np.log(data.value), np.vstack([term.columns for term in terms])
    fit = least_squares(response, columns)
    if not fit.is_estimable(np.eye(len(columns))[0]):
        raise EstimationError(
            f"the difference between {comparison.test} and {comparison.reference} cannot be told "
            "apart from the covariates"
        )
    variance, effect = require_scatter(fit.rss, fit.df), fit.coefficients[0]
    subjects = data.names(data.subjects())
    at_reference = response.mean() - columns.mean(axis=1) @ fit.coefficients
    means = {comparison.test: at_reference + effect, comparison.reference: at_reference}
    has_means = fit.is_estimable(columns.mean(axis=1))
    return Estimate(
        effect=effect,
        se=np.sqrt(variance * fit.inverse[0, 0]),
        df=fit.df,
        total=Variance(variance, fit.df, subjects),
        subjects=subjects,
        means={label: float(np.exp(mean)) for label, mean in means.items()} if has_means else {},
        anova=_table(fit, terms),
    )


def _table(fit: LeastSquares, terms: list[_Term]) -> tuple[AnovaRow, ...]:
    """Test each term, adjusted for all the others."""
    residual = AnovaRow("residual", fit.df, fit.rss, fit.rss / fit.df)
    ends = np.cumsum([len(term.columns) for term in terms]).tolist()
    rows = (
        f_test(term.name, extra_squares(fit, slice(end - len(term.columns), end)), residual)
        for term, end in zip(terms, ends, strict=True)
    )
    return (*rows, residual)
