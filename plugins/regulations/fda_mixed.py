"""FDA's mixed model of a replicate study with its own variances for test and reference."""

from collections.abc import Iterator
from typing import ClassVar, Literal

import attrs
import numpy as np

from bioeq_engine.numerics import FloatArray
from bioeq_engine.plugin import Comparison, Design, Estimate, Estimator, Finding, Planning, Variance

from ..methods.estimators.crossover_options import Blocking, Scope, fixed_model
from ..methods.estimators.mixed_model import MixedModel, mixed_model, own, shared
from ..methods.estimators.reml import RemlFit
from ..methods.estimators.sampling import AnovaSampling, ContrastSampling, contrast_weights

# The variance parameters: R's and T's between-subject variances and their covariance, then a
# within-subject variance for each treatment that some subject has twice.
_FIRST_WITHIN = 3
_STARTING_CORRELATIONS = (0.9, 0.0)
_ON_BOUNDARY = 1e-7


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
            fit.point.variances[index],
            2 * fit.point.variances[index] ** 2 / fit.spread[index, index],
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
        findings=(_convergence(fit, model, repeated),),
    )


def _fit(model: MixedModel, repeated: list[str]) -> RemlFit:
    reference, test = model.given.values()
    structure = [
        shared(reference, reference),
        shared(test, test),
        shared(reference, test) + shared(test, reference),
        *(own(model.given[label]) for label in repeated),
    ]
    # The Cholesky factor is [[a, 0], [b, c]], and the free parameters are a, b, c and the SDs.
    forms = np.zeros((len(structure),) * 3)
    forms[0, 0, 0] = forms[1, 1, 1] = forms[1, 2, 2] = 1
    forms[2, 0, 1] = forms[2, 1, 0] = 0.5
    for index in range(_FIRST_WITHIN, len(structure)):
        forms[index, index, index] = 1
    starts = [_start(model, repeated, correlation) for correlation in _STARTING_CORRELATIONS]
    return model.fit(structure, forms, starts)


def _start(model: MixedModel, repeated: list[str], correlation: float) -> FloatArray:
    within = model.within_start
    between = min(model.between_start, within / (1 - correlation))
    common = model.between_start - between
    reference, test = (
        model.between_start + (0 if label in repeated else within) for label in model.given
    )
    covariance = common + correlation * between
    factor = np.linalg.cholesky([[reference, covariance], [covariance, test]])
    return np.array([*factor[np.tril_indices(2)], *[np.sqrt(within)] * len(repeated)])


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
        f"Nobody has {label} twice, so its within-subject variance is not estimable."
        for label in model.given
        if label not in repeated
    ]
    return Finding("mixed-model", "note", " ".join(words))
