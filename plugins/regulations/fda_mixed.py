"""FDA's mixed model of a replicate study with its own variances for test and reference."""

from collections.abc import Iterator
from itertools import chain, product
from typing import ClassVar, Literal

import attrs
import numpy as np

from bioeq_engine.numerics import FloatArray
from bioeq_engine.plugin import (
    Comparison,
    Design,
    Estimate,
    Estimator,
    Finding,
    Fragment,
    Planning,
    Variance,
)

from ..methods.estimators.crossover_options import Blocking, Scope, fixed_model
from ..methods.estimators.mixed_model import MixedModel, mixed_model, own, shared
from ..methods.estimators.reml import RemlFit, Search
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

    def fit(self, comparison: Comparison) -> Estimate:
        scope = Scope(self.subjects == "with-both", False, self.factors(comparison))
        return comparison.once(_estimate, scope)


def _estimate(comparison: Comparison, scope: Scope) -> Estimate:
    model = mixed_model(comparison.once(fixed_model, scope), comparison.test)
    repeated = [label for label, given in model.given.items() if given.sum(axis=1).max() > 1]
    fit, data = _fit(model, repeated), model.fixed.data
    variance, df = fit.satterthwaite(model.contrast)
    within = {
        label: Variance(
            *_within_variance(fit, model, index),
            data.names(data.of(label).subjects(at_least=2)),
        )
        for index, label in enumerate(repeated, _FIRST_WITHIN)
    }
    return Estimate(
        effect=model.contrast @ fit.point.coefficients,
        se=np.sqrt(variance),
        df=df,
        within_reference=within.get(comparison.reference),
        within_test=within.get(comparison.test),
        subjects=data.names(data.subjects()),
        means=model.geometric_means(fit),
        factors=scope.factors,
        figures=dict(_figures(fit, model, within)),
        findings=(_convergence(fit, model, repeated), *_several_maxima(fit)),
    )


def _within_variance(fit: RemlFit, model: MixedModel, index: int) -> tuple[float, float]:
    """Return a within-subject variance and its df. One at its boundary is 0, and has none."""
    value = fit.point.variances[index]
    if value < 2 * _FLOOR * model.within_start:
        return 0.0, 0.0
    return value, 2 * value**2 / fit.spread[index, index]


def _fit(model: MixedModel, repeated: list[str]) -> RemlFit:
    """Return the highest maximum of the likelihood. Thin data may have several."""
    reference, test = model.given.values()
    structure = [
        shared(reference, reference),
        shared(test, test),
        shared(reference, test) + shared(test, reference),
        *(own(model.given[label]) for label in repeated),
    ]
    floors = np.array([0.0] * _FIRST_WITHIN + [_FLOOR * model.within_start] * len(repeated))
    usual = [_variances(model, repeated, correlation) for correlation in _STARTING_CORRELATIONS]
    forms, starts = zip(*(_free(variances, first=0) for variances in usual), strict=True)
    every = chain(usual, _further_variances(model, repeated))
    further = (_free(variances, first) for variances in every for first in (0, 1))
    search = Search(further, always=_is_thin(model, repeated))
    return model.fit(structure, forms[0], list(starts), floors, search)


def _is_thin(model: MixedModel, repeated: list[str]) -> bool:
    """Say whether values are missing, and some variance or covariance rests on few subjects."""
    doses = {label: given.sum(axis=1) for label, given in model.given.items()}
    informing = [np.minimum(*doses.values()) > 0, *(doses[label] > 1 for label in repeated)]
    fewest = min(model.counts @ subjects for subjects in informing)
    return bool(fewest < _THIN and not model.observed.all())


def _free(variances: FloatArray, first: int) -> tuple[FloatArray, FloatArray]:
    """Return the quadratic forms of the free parameters, and their values at these variances.

    The Cholesky factor is [[a, 0], [b, c]], and the free parameters are a, b, c and the SDs. The
    search can stall as a nears 0, so `first` says whether R (0) or T (1) takes the first row.
    """
    second = 1 - first
    forms = np.zeros((len(variances),) * 3)
    forms[first, 0, 0] = forms[second, 1, 1] = forms[second, 2, 2] = 1
    forms[2, 0, 1] = forms[2, 1, 0] = 0.5
    for index in range(_FIRST_WITHIN, len(variances)):
        forms[index, index, index] = 1
    factor = np.linalg.cholesky(variances[[[first, 2], [2, second]]])
    return forms, np.array([*factor[np.tril_indices(2)], *np.sqrt(variances[_FIRST_WITHIN:])])


def _variances(model: MixedModel, repeated: list[str], correlation: float) -> FloatArray:
    """Return starting values near those of the ANOVA."""
    within = model.within_start
    between = min(model.between_start, within / (1 - correlation))
    common = model.between_start - between
    reference, test = (
        model.between_start + (0 if label in repeated else within) for label in model.given
    )
    return np.array([reference, test, common + correlation * between, *[within] * len(repeated)])


def _further_variances(model: MixedModel, repeated: list[str]) -> Iterator[FloatArray]:
    """Yield starting values that share out the total variance in very different ways.

    They treat T and R alike, so that swapping the two cannot lead to another maximum.
    """
    total = model.between_start + model.within_start
    for shares, correlation in product(product(_BETWEEN_SHARES, repeat=2), _FAR_CORRELATIONS):
        between = dict(zip(model.given, total * np.array(shares), strict=True))
        covariance = correlation * np.sqrt(np.prod(list(between.values())))
        within = [total - between[label] for label in repeated]
        yield np.array([*between.values(), covariance, *within])


def _figures(
    fit: RemlFit, model: MixedModel, within: dict[str, Variance]
) -> Iterator[tuple[str, float]]:
    """Yield the model's figures, as far as the data identify them."""
    reference, test, covariance = fit.point.variances[:_FIRST_WITHIN]
    yield "minus_2_reml", fit.point.deviance
    yield "iterations", fit.iterations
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
    if fit.has_rival:
        message = (
            "The likelihood has several maxima, and the highest one found was taken. Software that "
            "stops at another gives other figures: compare -2 REML, of which the lowest is right."
        )
        yield Finding("several-maxima", "note", message)


def _convergence(fit: RemlFit, model: MixedModel, repeated: list[str]) -> Finding:
    reference, test, covariance = fit.point.variances[:_FIRST_WITHIN]
    words = ["REML converged."]
    if max(reference, test) < _ON_BOUNDARY * model.within_start:
        words.append("The between-subject variances are at their boundary of zero.")
    elif covariance**2 > (1 - _ON_BOUNDARY) * reference * test:
        words.append(
            f"The subject effects' correlation is at its boundary of {np.sign(covariance):g}."
        )
    words += [
        f"The within-subject variance of {label} is at its boundary of zero."
        for index, label in enumerate(repeated, _FIRST_WITHIN)
        if not _within_variance(fit, model, index)[0]
    ]
    words += [
        f"Nobody has {label} twice, so its within-subject variance is not estimable."
        for label in model.given
        if label not in repeated
    ]
    return Finding("mixed-model", "note", " ".join(words))
