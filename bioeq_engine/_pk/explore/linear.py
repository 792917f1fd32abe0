"""Linear models by terms, and those that several tables share."""

from collections.abc import Mapping

import attrs
import numpy as np
from scipy import special

from ..._base.errors import EstimationError
from ...numerics import FloatArray, IntArray, LeastSquares, least_squares, t_probability, t_quantile
from ...numerics._least_squares import means_by
from .sample import MetricSample, Row, consecutive, require_both_treatments

# Scatter this small, relative to the values, is floating-point error.
_NO_SCATTER = 1e-12


@attrs.frozen(eq=False)
class Fit:
    """A fitted model `response ~ level + terms`.

    Each term is a matrix with a row for each value.
    """

    response: FloatArray
    terms: Mapping[str, FloatArray]
    columns: FloatArray
    solution: LeastSquares

    @property
    def level(self) -> IntArray:
        return self.solution.level

    @property
    def df(self) -> int:
        return self.solution.df

    @property
    def rss(self) -> float:
        return self.solution.rss

    def error(self) -> tuple[float, int]:
        """Return the residual sum of squares and df, if anything can be tested against them."""
        if self.df < 1:
            raise EstimationError("too few values remain to estimate the residual variance")
        if np.abs(self.solution.residuals).max() <= _NO_SCATTER * np.abs(self.response).max():
            raise EstimationError("the model fits the values exactly")
        return self.rss, self.df

    def variance(self) -> float:
        squares, df = self.error()
        return squares / df

    def only(self, *terms: str) -> "Fit":
        return fit(self.response, self.level, {term: self.terms[term] for term in terms})

    def without(self, term: str) -> "Fit":
        return self.only(*(other for other in self.terms if other != term))

    def gain_over(self, smaller: "Fit") -> tuple[float, int]:
        """Return the sum of squares and df of what this model adds."""
        return max(smaller.rss - self.rss, 0.0), smaller.df - self.df

    def weights(self, term: str, within_term: FloatArray) -> FloatArray:
        """Turn weights of one term's coefficients into weights of all the coefficients."""
        return np.concatenate(
            [within_term if t == term else np.zeros(c.shape[1]) for t, c in self.terms.items()]
        )

    def is_estimable(self, weights: FloatArray) -> bool:
        return self.solution.is_estimable(weights)

    def estimate(self, weights: FloatArray) -> tuple[float, float, int]:
        """Return a combination of the coefficients, with its SE and df."""
        se = np.sqrt(self.variance() * (weights @ self.solution.inverse @ weights))
        return float(weights @ self.solution.coefficients), float(se), self.df

    def studentized(self) -> FloatArray:
        """Return the internally studentized residuals, if there is a residual variance."""
        self.error()
        return self.solution.studentized()


def fit(response: FloatArray, level: IntArray, terms: Mapping[str, FloatArray] = {}) -> Fit:
    columns = np.hstack([np.empty((len(response), 0)), *terms.values()])
    return Fit(response, terms, columns, least_squares(response, columns.T, level))


def indicators(codes: IntArray) -> FloatArray:
    return np.asarray(codes[:, None] == np.unique(codes), dtype=np.float64)


def t_test(estimate: float, se: float, df: float) -> Row:
    t = estimate / se
    row: Row = {"estimate": estimate, "se": se, "df": df, "t": t}
    row["p"] = 2 * t_probability(-abs(t), df)
    for level, alpha in ((90, 0.05), (95, 0.025)):
        half_width = -t_quantile(alpha, df) * se
        row[f"lower_{level}"], row[f"upper_{level}"] = estimate - half_width, estimate + half_width
    return row


def f_test(squares: float, df: int, error: tuple[float, int] | None = None) -> Row:
    """Return a line of an ANOVA table, tested against another's sum of squares and df."""
    row: Row = {"df": df, "ss": squares, "ms": squares / df if df else None, "f": None, "p": None}
    if df and error and all(error):
        row["f"] = row["ms"] / (error[0] / error[1])
        row["p"] = special.fdtrc(df, error[1], row["f"])
    return row


def usual_model(sample: MetricSample) -> Fit:
    """Fit subject, period and treatment; for parallel groups, treatment and any groups."""
    require_both_treatments(sample)
    treatment = {"treatment": treatment_columns(sample)}
    if sample.is_parallel:
        return fit(sample.response, sample.blocks(), treatment)
    periods = {} if sample.is_paired else {"period": _period_columns(sample)}
    return fit(sample.response, sample.data.subject, periods | treatment)


def carryover_model(sample: MetricSample) -> Fit:
    """Fit the usual model with first-order carry-over added.

    Carry-over effects sum to zero, and come from the treatment planned for the period before.
    """
    layout, data, usual = sample.layout, sample.data, sample.once(usual_model)
    previous = np.array([("", *sequence[:-1]) for sequence in layout.sequences])
    carried = previous[data.sequence, data.period - 1, None] == np.array(layout.treatments[1:])
    columns = carried - (data.period[:, None] > 1) / len(layout.treatments)
    model = fit(usual.response, usual.level, {**usual.terms, "carryover": columns})
    if model.df == usual.df or model.df == model.without("treatment").df:
        raise EstimationError(
            "in this design carry-over cannot be told apart from the other effects within subjects"
        )
    return model


def treatment_columns(sample: MetricSample) -> FloatArray:
    return np.asarray(sample.data.treatment[:, None] == np.array(sample.tests), dtype=np.float64)


def treatment_weights(sample: MetricSample, model: Fit) -> dict[str, FloatArray]:
    """Return the weights of T - R, for each test product where that is estimable."""
    weights = (model.weights("treatment", row) for row in np.eye(len(sample.tests)))
    found = {t: w for t, w in zip(sample.tests, weights, strict=True) if model.is_estimable(w)}
    if not found:
        raise EstimationError(
            "the treatments cannot be told apart from subjects, periods or groups"
        )
    return found


def least_squares_means(sample: MetricSample, model: Fit) -> dict[str, float]:
    """Return each treatment's least-squares mean.

    Sequences and periods weigh equally. A mean that is not estimable is left out.
    """
    first_rows = np.unique(model.level, return_index=True)[1]
    cells = consecutive((model.level if sample.is_parallel else sample.cells())[first_rows])
    response, columns = (
        means_by(cells, np.bincount(cells), model.solution.level_means(values.T)).mean(axis=-1)
        for values in (model.response, model.columns)
    )
    offsets = {sample.layout.reference: np.zeros_like(columns), **treatment_weights(sample, model)}
    return {
        label: float(response + (offset - columns) @ model.solution.coefficients)
        for label, offset in offsets.items()
        if model.is_estimable(offset - columns)
    }


def repeats_model(sample: MetricSample, treatment: str) -> Fit:
    """Fit one treatment's values on subject, and on period within sequence."""
    own = sample.where(sample.data.treatment == treatment, f"{treatment} has no values")
    visits = own.cells() * (own.layout.periods + 1) + own.data.period
    return fit(own.response, own.data.subject, {"visit": indicators(visits)})


def _period_columns(sample: MetricSample) -> FloatArray:
    """Return the columns for periods. They sum to zero within each block."""
    block, columns = sample.blocks(), [np.empty((len(sample.data), 0))]
    for level in range(block.max() + 1):
        inside = block == level
        given = inside[:, None] & (
            sample.data.period[:, None] == np.unique(sample.data.period[inside])
        )
        columns.append(given[:, 1:].astype(np.float64) - given[:, :1])
    return np.hstack(columns)
