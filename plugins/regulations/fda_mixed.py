"""FDA's mixed model of a replicate study with its own variances for test and reference."""

from collections.abc import Iterator
from itertools import chain, product
from typing import ClassVar, Literal

import attrs
import numpy as np
from numpy.typing import NDArray

from bioeq_engine.numerics import FloatArray, IntArray
from bioeq_engine.plugin import (
    Comparison,
    Design,
    Estimate,
    Estimator,
    Finding,
    Fragment,
    Moments,
    Planning,
    Sampling,
    Variance,
    advice,
)

from ..methods.estimators.crossover_options import Blocking, Scope, fixed_model
from ..methods.estimators.hypotheses import ZERO
from ..methods.estimators.likelihood import inverted
from ..methods.estimators.mixed_model import (
    FEWEST_DF,
    MixedModel,
    effect_and_precision,
    mixed_model,
    mixed_models,
    own,
    require_maximum,
    shared,
)
from ..methods.estimators.reml import RemlFit, Search, Starts, joined
from ..methods.estimators.sampling import AnovaSampling, ContrastSampling, contrast_weights
from ..programs import built_in

# The variance parameters: R's and T's between-subject variances and their covariance, then a
# within-subject variance for each treatment that some subject has twice.
_FIRST_WITHIN = 3
_STARTING_CORRELATIONS = (0.9, 0.0)
_BETWEEN_SHARES = (0.2, 0.95)
_FAR_CORRELATIONS = (0.9, -0.9)
# In simulated studies, a second maximum was missed only well below this number of subjects.
_THIN = 8
_ON_BOUNDARY = 1e-7
# The least within-subject variance, as a share of the ANOVA's. It stands for zero.
_FLOOR = 1e-6


@attrs.frozen
class FdaMixed(Blocking, Estimator):
    """FDA's mixed model of a replicate study.

    Where nobody has a treatment twice, its two variances are one parameter: their sum.
    """

    name: ClassVar[str] = "fda-mixed"
    title: ClassVar[str] = "mixed model"

    subjects: Literal["all", "with-both"] = "all"

    def describe(self) -> str:
        subjects = "all subjects" if self.subjects == "all" else "subjects with both treatments"
        return (
            "REML on natural logs with sequence, period and treatment fixed, a random effect of "
            "each treatment in each subject (FA0(2)), a residual variance for each treatment and "
            f"Satterthwaite's df, on the values of {subjects}{self.blocking_words()}"
        )

    def fragment(self) -> Fragment:
        return built_in("fda_mixed")

    def planning(self, design: Design) -> Planning:
        weights = contrast_weights(design.layout, design.layout.treatments[1])
        if np.allclose(weights.sum(axis=0), 0):
            return self.planned_as(
                design, ContrastSampling(), "Contrasts stand in for the mixed model."
            )
        return self.planned_as(design, AnovaSampling(), "The ANOVA stands in for the mixed model.")

    def for_simulation(self, design: Design) -> Sampling | None:
        if self.stage or self.group is True or not design.estimable.within_subject:
            return None
        return _ManyFits(self.subjects == "with-both")

    def fit(self, comparison: Comparison) -> Estimate:
        scope = Scope(self.subjects == "with-both", False, self.factors(comparison))
        return comparison.once(_estimate, scope)


def _estimate(comparison: Comparison, scope: Scope) -> Estimate:
    fixed = comparison.once(fixed_model, scope)
    model, data = mixed_model(fixed, comparison.test), fixed.data
    require_maximum(fit := _fit(model))
    effect, se, df = effect_and_precision(model, fit, fit.satterthwaite(model.contrast))
    within = {
        label: Variance(value.item(), df.item(), data.names(data.of(label).subjects(at_least=2)))
        for label, (value, df) in _within_variances(fit, model).items()
    }
    return Estimate(
        effect=effect,
        se=se,
        df=df,
        within_reference=within.get(comparison.reference),
        within_test=within.get(comparison.test),
        subjects=data.names(data.subjects()),
        means=model.geometric_means(fit, fixed),
        factors=scope.factors,
        figures=dict(_figures(fit, model, within)),
        findings=(_convergence(fit, model, within), *_several_maxima(fit)),
    )


@attrs.frozen
class _ManyFits(Sampling):
    """The same fit for many studies. One whose dropouts leave it another model gets NaN."""

    with_both: bool

    def estimate(self, moments: Moments) -> Estimate:
        pair = (moments.design.layout.reference, moments.test)
        used = moments.given(*pair)
        if self.with_both:
            used &= np.all([moments.given(t).any(axis=1, keepdims=True) for t in pair], axis=0)
        anova = AnovaSampling(with_both=self.with_both).estimate(moments)
        start = np.asarray(anova.within.value if anova.within else np.nan)
        model = mixed_models(moments, used, start)
        usable = np.flatnonzero(np.isfinite(anova.effect) & (start > 0) & _has_whole_model(model))
        figures = np.full((3 + 2 * len(_repeated(model)), len(start)), np.nan)
        if len(usable):
            figures[:, usable] = _figures_of_many(model.take(usable))
        variances = map(Variance, figures[3::2], figures[4::2])
        within = dict(zip(_repeated(model), variances, strict=True))
        reference, test = map(within.get, pair)
        effect, se, df = figures[:3]
        return Estimate(effect=effect, se=se, df=df, within_reference=reference, within_test=test)


def _has_whole_model(model: MixedModel) -> NDArray[np.bool_]:
    """Mark the studies whose data inform every fixed effect and every variance."""
    information = np.tensordot(model.design.swapaxes(1, 2) @ model.design, model.counts, (0, 0))
    has_effects = (inverted(information)[1] > ZERO).all(axis=0)
    has_residuals = model.has_residuals_for(_FIRST_WITHIN + len(_repeated(model)))
    return np.asarray(has_effects & has_residuals & (_fewest_informing(model) > 0))


def _figures_of_many(model: MixedModel) -> FloatArray:
    """Return rows of the effect, its SE and df, and then each within-subject variance and df."""
    fit = _fit(model)
    variance, df = fit.satterthwaite(model.contrast)
    effect, within = model.contrast @ fit.point.coefficients, _within_variances(fit, model)
    rows = np.vstack([effect, np.sqrt(variance), df, *within.values()])
    return np.where(fit.converged & (df > FEWEST_DF), rows, np.nan)


def _repeated(model: MixedModel) -> list[str]:
    """Return the treatments that some subject has twice."""
    return [label for label, given in model.given.items() if given.sum(axis=1).max() > 1]


def _within_variances(fit: RemlFit, model: MixedModel) -> dict[str, FloatArray]:
    """Return each within-subject variance above its df. One at its boundary is 0, and has none."""
    found = {}
    for index, label in enumerate(_repeated(model), _FIRST_WITHIN):
        value = fit.point.variances[index]
        is_zero = value < 2 * _FLOOR * model.within_start
        df = 2 * value**2 / np.where(is_zero, 1, fit.spread[index, index])
        found[label] = np.where(is_zero, 0.0, [value, df])
    return found


def _fit(model: MixedModel) -> RemlFit:
    """Return the highest maximum of the likelihood. Thin data may have several."""
    reference, test = model.given.values()
    structure = [
        shared(reference, reference),
        shared(test, test),
        shared(reference, test) + shared(test, reference),
        *(own(model.given[label]) for label in _repeated(model)),
    ]
    usual = [_variances(model, correlation) for correlation in _STARTING_CORRELATIONS]

    def further(studies: IntArray) -> Starts:
        every = product(chain(usual, _further_variances(model)), (0, 1))
        return joined([_starts(model, *each).take(studies) for each in every])

    has_missing = (1 - model.observed).sum(axis=1) @ model.counts > 0
    search = Search(further, always=has_missing & (_fewest_informing(model) < _THIN))
    return model.fit(structure, joined([_starts(model, each, 0) for each in usual]), search)


def _fewest_informing(model: MixedModel) -> FloatArray:
    """Return the fewest subjects on whom some variance or covariance rests."""
    doses = {label: given.sum(axis=1) for label, given in model.given.items()}
    informing = [np.minimum(*doses.values()) > 0, *(doses[t] > 1 for t in _repeated(model))]
    return np.asarray((np.array(informing) @ model.counts).min(axis=0))


def _starts(model: MixedModel, variances: FloatArray, first: int) -> Starts:
    """Return each study's start at these variances.

    The Cholesky factor is [[a, 0], [b, c]], and the free parameters are a, b, c and the SDs. The
    search can stall as a nears 0, so `first` says whether R (0) or T (1) takes the first row.
    """
    second, (size, studies) = 1 - first, variances.shape
    forms = np.zeros((size, size, size, studies))
    forms[first, 0, 0] = forms[second, 1, 1] = forms[second, 2, 2] = 1
    forms[2, 0, 1] = forms[2, 1, 0] = 0.5
    floors = np.zeros_like(variances)
    for index in range(_FIRST_WITHIN, size):
        forms[index, index, index], floors[index] = 1, _FLOOR * model.within_start
    a = np.sqrt(variances[first])
    b = variances[2] / a
    free = [a, b, np.sqrt(variances[second] - b**2), *np.sqrt(variances[_FIRST_WITHIN:])]
    return Starts(np.arange(studies), forms, np.array(free), floors)


def _variances(model: MixedModel, correlation: float) -> FloatArray:
    """Return starting values near those of the ANOVA."""
    within, whole, repeated = model.within_start, model.between_start, _repeated(model)
    between = np.minimum(whole, within / (1 - correlation))
    reference, test = (whole + (0 if label in repeated else within) for label in model.given)
    covariance = whole - between + correlation * between
    return np.array([reference, test, covariance, *[within] * len(repeated)])


def _further_variances(model: MixedModel) -> Iterator[FloatArray]:
    """Yield starting values that share out the total variance in very different ways.

    They treat T and R alike, so that swapping the two cannot lead to another maximum.
    """
    total = model.between_start + model.within_start
    for shares, correlation in product(product(_BETWEEN_SHARES, repeat=2), _FAR_CORRELATIONS):
        between = dict(zip(model.given, shares, strict=True))
        within = [1 - between[label] for label in _repeated(model)]
        yield np.outer([*shares, correlation * np.sqrt(np.prod(shares)), *within], total)


def _figures(
    fit: RemlFit, model: MixedModel, within: dict[str, Variance]
) -> Iterator[tuple[str, float]]:
    """Yield the model's figures, as far as the data identify them."""
    reference, test, covariance = fit.point.variances[:_FIRST_WITHIN, 0]
    yield "minus_2_reml", fit.point.deviance[0]
    yield "iterations", fit.iterations[0]
    for label, role, variance in zip(
        model.given, ("reference", "test"), (reference, test), strict=True
    ):
        yield f"variance_{'between' if label in within else 'total'}_{role}", variance
        if label in within:
            yield f"variance_within_{role}", float(within[label].value)
    yield "covariance_between", covariance
    if len(within) == 2:
        yield "variance_subject_by_treatment", max(reference + test - 2 * covariance, 0)


def _several_maxima(fit: RemlFit) -> Iterator[Finding]:
    if fit.has_rival[0]:
        message = (
            "The likelihood has several maxima, and the highest one found was taken. Software that "
            "stops at another gives other figures"
            + advice(": compare -2 REML, of which the lowest is right")
            + "."
        )
        yield Finding("several-maxima", "note", message)


def _convergence(fit: RemlFit, model: MixedModel, within: dict[str, Variance]) -> Finding:
    reference, test, covariance = fit.point.variances[:_FIRST_WITHIN, 0]
    words = ["REML converged."]
    if max(reference, test) < _ON_BOUNDARY * model.within_start[0]:
        words.append("The between-subject variances are at their boundary of zero.")
    elif covariance**2 > (1 - _ON_BOUNDARY) * reference * test:
        words.append(
            f"The subject effects' correlation is at its boundary of {np.sign(covariance):g}."
        )
    words += [
        f"The within-subject variance of {label} is at its boundary of zero."
        for label, variance in within.items()
        if not variance.value
    ]
    words += [
        f"Nobody has {label} twice, so its within-subject variance is not estimable."
        for label in model.given
        if label not in within
    ]
    return Finding("mixed-model", "note", " ".join(words))
