"""Linear least squares. Every fixed-effects model of the engine finds its rank here."""

import attrs
import numpy as np

from ._ratios import FloatArray, IntArray

# An eigenvalue below this share of the largest is zero. Floating-point error is about 1e-15 of the
# largest, and one subject in a million gives 1e-6.
_ZERO_EIGENVALUE = 1e-10
# A column that varies by less than this share of its size is constant, but for rounding.
_CONSTANT_COLUMN = 1e-12
# A component of a unit vector, or a leverage's distance from 1, below this is zero.
_ZERO = 1e-8


def generalized_inverse(products: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Invert a matrix of cross-products that may be singular, or each matrix of a stack.

    The columns behind it must be of like size, as indicator columns are. `least_squares` sees to
    that itself.

    Returns
    -------
    inverse
        The Moore-Penrose inverse.
    null_space
        Its columns are the combinations of coefficients that cannot be estimated, each of length
        1, and then columns of zeros. There are as many columns of zeros as the matrix has rank.
    """
    values, vectors = np.linalg.eigh(products)
    is_zero = values <= _ZERO_EIGENVALUE * np.maximum(values[..., -1:], 1)
    scaled = vectors / np.where(is_zero, np.inf, values)[..., None, :]
    return scaled @ vectors.swapaxes(-1, -2), vectors * is_zero[..., None, :]


@attrs.frozen(eq=False, kw_only=True)
class LeastSquares:
    """A fitted linear model, made by `least_squares`.

    Attributes
    ----------
    coefficients
        One for each column. Use only combinations of them for which `is_estimable` is true.
    inverse
        A generalized inverse of the cross-products of `centred`. Times the residual variance, it
        is the covariance of the coefficients.
    residuals, df
        The residuals, and their degrees of freedom.
    level, counts
        Each row's level of the absorbed factor, numbered from 0, and the rows at each level.
    centred
        The columns minus their mean at each level, indexed [column, row].
    aliased
        Its columns are the combinations of coefficients that cannot be estimated.
    """

    coefficients: FloatArray
    inverse: FloatArray
    residuals: FloatArray
    df: int
    level: IntArray
    counts: IntArray
    centred: FloatArray
    aliased: FloatArray
    _scale: FloatArray = attrs.field(repr=False)

    @property
    def rss(self) -> float:
        """The residual sum of squares."""
        return float(np.square(self.residuals).sum())

    def is_estimable(self, weights: FloatArray) -> bool:
        """Say whether the data determine this combination of the coefficients."""
        if not self.aliased.size:
            return True
        # On the scale of the fit, so that a covariate's unit has no say.
        allowed = _ZERO * np.linalg.norm(weights * self._scale)
        lengths = np.linalg.norm(self.aliased / self._scale[:, None], axis=0)
        return bool(np.all(np.abs(weights @ self.aliased) <= allowed * lengths))

    def level_means(self, values: FloatArray) -> FloatArray:
        """Average values within each level. The last axis runs over the rows."""
        return means_by(self.level, self.counts, values)

    def studentized(self, *, external: bool = False) -> FloatArray:
        """Divide each residual by its SD; NaN for a row that the model must fit exactly.

        With `external`, each row's own residual is left out of the variance.
        """
        leverage = 1 / self.counts[self.level] + (self.inverse @ self.centred * self.centred).sum(0)
        free = np.where(leverage < 1 - _ZERO, 1 - leverage, np.nan)
        with np.errstate(divide="ignore", invalid="ignore"):
            if external:
                variance = np.maximum(self.rss - self.residuals**2 / free, 0) / (self.df - 1)
            else:
                variance = np.divide(self.rss, self.df)
            return np.asarray(self.residuals / np.sqrt(variance * free))


def least_squares(
    response: FloatArray, columns: FloatArray, absorb: IntArray | None = None
) -> LeastSquares:
    """Fit `response ~ factor + columns`, also where some columns depend on others.

    Parameters
    ----------
    response
        One value for each row.
    columns
        Indexed [column, row]: indicators, or covariates in any unit. Do not add an intercept.
    absorb
        Each row's level of a factor such as the subject, as a whole number from 0. The factor
        gets an effect for each level, but costs no columns: the data are centred within levels,
        which gives the same fit (Frisch, Waugh and Lovell). Without it, there is one intercept.
    """
    response, columns, codes = _checked(response, columns, absorb)
    sizes = np.bincount(codes)
    level, counts = (np.cumsum(sizes > 0, dtype=np.intp) - 1)[codes], sizes[sizes > 0]
    centred = columns - means_by(level, counts, columns).take(level, axis=1)
    deviations = response - means_by(level, counts, response)[level]

    products = centred @ centred.T
    spread = products.diagonal()
    varies = spread > _CONSTANT_COLUMN**2 * np.einsum("cr,cr->c", columns, columns)
    scale = 1 / np.sqrt(np.where(varies, spread, 1))
    kept = np.where(varies, scale, 0)
    rescale = kept[:, None] * kept
    inverse, null_space = generalized_inverse(products * rescale)
    inverse *= rescale
    aliased = scale[:, None] * null_space[:, null_space.any(axis=0)]
    coefficients = inverse @ (centred @ deviations)
    return LeastSquares(
        coefficients=coefficients,
        inverse=inverse,
        residuals=deviations - coefficients @ centred,
        df=len(response) - len(counts) - (len(columns) - aliased.shape[1]),
        level=level,
        counts=counts,
        centred=centred,
        aliased=aliased / np.linalg.norm(aliased, axis=0) if aliased.size else aliased,
        scale=scale,
    )


def _checked(
    response: FloatArray, columns: FloatArray, absorb: IntArray | None
) -> tuple[FloatArray, FloatArray, IntArray]:
    response, columns = np.asarray(response, np.float64), np.asarray(columns, np.float64)
    rows = response.size
    codes = np.zeros(rows, dtype=np.intp) if absorb is None else np.asarray(absorb)
    if response.ndim != 1 or not rows:
        raise ValueError(f"response must be a list of values, not of shape {response.shape}")
    if columns.ndim != 2 or columns.shape[1] != rows:
        raise ValueError(f"columns must have the shape (any, {rows}), not {columns.shape}")
    if codes.shape != (rows,) or codes.dtype.kind not in "iu" or codes.min() < 0:
        raise ValueError(f"absorb must be {rows} whole numbers, none of them negative")
    for name, values in (("response", response), ("columns", columns)):
        if not np.isfinite(values).all():
            raise ValueError(f"{name} must be finite; leave out the rows with a missing value")
    return response, columns, codes


def means_by(level: IntArray, counts: IntArray, values: FloatArray) -> FloatArray:
    """Average the last axis within each level. Levels run from 0, and `counts` are their sizes."""
    if values.ndim == 1:
        return np.bincount(level, values) / counts
    sums = np.empty((len(values), len(counts)))
    for index, row in enumerate(values):
        sums[index] = np.bincount(level, row)
    return sums / counts
