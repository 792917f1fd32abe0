"""The power model, ln(metric) = intercept + slope * ln(dose), and Smith's criterion for it."""

from collections.abc import Iterator
from typing import ClassVar, NamedTuple

import attrs
import numpy as np

from bioeq_engine import plugin
from bioeq_engine.numerics import FloatArray
from bioeq_engine.plugin import (
    Case,
    Comparison,
    EstimationError,
    Finding,
    Outcome,
    Variance,
    advice,
)

from ...methods.estimators.likelihood import Patterns
from ...methods.estimators.mixed_model import FEWEST_DF, own, require_maximum, shared
from ...methods.estimators.random_subject import SQUARES
from ...methods.estimators.reml import Starts, fit_reml
from ...methods.own_scale import ALLOWANCE
from ..common.estimates import subjects_of
from .adjusted_means import as_figures, ratios_by_dose
from .levels import Levels, Model, Schedule, about_gaps, has_slope, levels_of

# Measured values scatter far more than this variance of logs, a CV of 0.01%.
_LEAST_VARIANCE = 1e-8
# A bend is plain at this p-value. It is low, since the warning comes unasked.
_PLAIN_BEND = 0.01
# Our own bound. Below this slope, sixteen times the dose does not even double the exposure.
_FLAT_SLOPE = 0.25
CONCLUSIONS = {1: "proportional", 0: "inconclusive", -1: "not proportional"}


class _Line(NamedTuple):
    intercept: float
    slope: float
    se: float
    df: float
    variances: dict[str, Variance]


def model_of(comparison: Comparison) -> Model:
    """Return the study file's model, or that of the design. A missing value changes no design."""
    assert comparison.dataset is not None
    model: Model | None = comparison.settings.model
    return model or Schedule.of(comparison.dataset).usual_model()


@attrs.frozen
class PowerModel(plugin.Estimator):
    """Its ratio is that of the dose-normalised geometric means at the highest and lowest dose."""

    name: ClassVar[str] = "power-model"

    def describe(self) -> str:
        return (
            "the power model, ln(metric) = intercept + slope x ln(dose). The ratio is r^(slope - "
            "1), where r is the highest dose over the lowest: it compares their dose-normalised "
            "geometric means"
        )

    def fit(self, comparison: Comparison) -> plugin.Estimate:
        levels, model = comparison.once(levels_of), model_of(comparison)
        if model == "mixed":
            line = _mixed(levels, restricted=comparison.settings.likelihood != "ml")
        else:
            line = _fixed(levels, model)
        lowest, highest = levels.doses[[0, -1]]
        span = np.log(highest / lowest)
        return plugin.Estimate(
            effect=(line.slope - 1) * span,
            se=line.se * span,
            df=line.df,
            within=line.variances.get("within"),
            between=line.variances.get("between"),
            total=line.variances.get("total"),
            subjects=subjects_of(comparison),
            figures={
                "slope": line.slope,
                "slope_se": line.se,
                "intercept": line.intercept,
                "lowest_dose": lowest,
                "highest_dose": highest,
                **as_figures(ratios_by_dose(comparison)[1]),
            },
            findings=(
                *_flat(comparison, line),
                *_bend(levels, model),
                *about_gaps(comparison),
            ),
        )


def _checked(variance: float) -> float:
    if variance < _LEAST_VARIANCE:
        raise EstimationError("the values lie exactly on the model, as measured ones never do")
    return variance


def _fixed(levels: Levels, model: Model) -> _Line:
    logs = np.log(levels.value)
    fit = levels.fit(logs, model)
    if fit.df < 1 or not has_slope(fit):
        raise EstimationError("the values are too few to estimate the slope and its error")
    variance, slope = _checked(fit.rss / fit.df), fit.coefficients[0]
    intercept = np.mean(logs - slope * np.log(levels.dose))
    kind = "total" if model == "parallel" else "within"
    se = np.sqrt(variance * fit.inverse[0, 0])
    return _Line(intercept, slope, se, fit.df, {kind: Variance(variance, fit.df)})


def _mixed(levels: Levels, *, restricted: bool) -> _Line:
    """Fit a random level for each subject, with Satterthwaite's df."""
    logs, subject = np.log(levels.value), levels.subject
    within = levels.fit(logs, "mixed")
    if within.df < 1:
        raise EstimationError("too few subjects have several values for the mixed model")
    start = np.sqrt([logs.var() / 4, _checked(within.rss / within.df)])
    visit = np.arange(len(subject)) - np.searchsorted(subject, subject)

    def by_visit(values: FloatArray) -> FloatArray:
        table = np.zeros((subject.max() + 1, visit.max() + 1))
        table[subject, visit] = values
        return table

    observed = by_visit(np.ones(len(logs)))
    patterns = Patterns(
        counts=np.ones((len(observed), 1)),
        means=by_visit(logs)[..., None],
        scatter=0 * own(observed)[..., None],
        observed=observed,
        design=np.stack([observed, by_visit(np.log(levels.dose))], axis=2),
        structure=np.array([shared(observed, observed), own(observed)]),
        restricted=restricted,
    )
    # With few subjects the likelihood may have two maxima, so the search has two starts.
    free, forms = np.stack([start, start[::-1]], axis=1), np.stack([SQUARES] * 2, axis=-1)
    fit = fit_reml(patterns, Starts(np.zeros(2, np.intp), forms, free, np.zeros_like(free)))
    require_maximum(fit)
    [variance], [df] = fit.satterthwaite(np.array([0.0, 1.0]))
    if not df > FEWEST_DF:
        raise EstimationError("the data are too few to determine the mixed model's variances")
    (intercept, slope), (between, residual) = fit.point.coefficients.flat, fit.point.variances.flat
    variances = {"within": Variance(residual, within.df), "between": Variance(between, np.nan)}
    return _Line(intercept, slope, np.sqrt(variance), df, variances)


def _flat(comparison: Comparison, line: _Line) -> Iterator[Finding]:
    if line.slope + 2 * line.se < _FLAT_SLOPE:
        message = (
            f"{comparison.metric} hardly rises with the dose, as if it were divided by the dose "
            "already, or were a logarithm. The model needs the values as measured."
        )
        yield plugin.Doubt("flat-with-dose", message, about=comparison.metric).finding()


def _bend(levels: Levels, model: Model) -> Iterator[Finding]:
    """Test the line against a model with an effect for each dose."""
    from scipy.special import fdtrc

    logs = np.log(levels.value)
    line, free = levels.fit(logs, model), levels.fit(logs, model, each_dose=True)
    if (more := line.df - free.df) < 1 or free.df < 1:
        return
    f = (line.rss - free.rss) / more / max(free.rss / free.df, _LEAST_VARIANCE)
    if (p := float(fdtrc(more, free.df, max(f, 0)))) < _PLAIN_BEND:
        message = (
            f"The means do not lie on one line (lack of fit, p = {p:.2g}). One slope then does "
            "not describe every dose" + advice(": look at the dose-normalised means") + "."
        )
        yield Finding("lack-of-fit", "warning", message, figures={"p": p})


@attrs.frozen
class Proportional(plugin.DecisionRule):
    """The slope's interval lies within the range that the limits imply for these doses.

    Its figure `conclusion` is 1 if so, -1 if the interval lies wholly outside, and otherwise 0.
    """

    name: ClassVar[str] = "proportional"

    def describe(self) -> str:
        return (
            "the unrounded confidence interval of the slope lies within 1 + ln(limit)/ln(r), for "
            "both limits"
        )

    def judge(self, case: Case) -> Outcome:
        known = case.estimate.figures
        if "slope" not in known:
            raise EstimationError("the criterion proportional needs the estimator power-model")
        span = np.log(known["highest_dose"] / known["lowest_dose"])
        ends, limits = np.array(case.estimate.log_interval(case.alpha)), case.limits.logs()
        margin = max(limits[0] - ends[0], ends[1] - limits[1]) - ALLOWANCE
        conclusion = 1 if margin <= 0 else -int(ends[0] > limits[1] or ends[1] < limits[0])
        (lower, upper), (lowest, highest) = 1 + ends / span, 1 + limits / span
        figures = {
            "conclusion": conclusion,
            "slope_lower": lower,
            "slope_upper": upper,
            "slope_lower_limit": lowest,
            "slope_upper_limit": highest,
            "largest_proportional_ratio": np.exp(span / (ends / limits).max()),
        }
        words = (
            f"{CONCLUSIONS[conclusion]}: the slope is {known['slope']:.4f}, with the interval "
            f"{lower:.4f} to {upper:.4f} against {lowest:.4f} to {highest:.4f}"
        )
        return Outcome(margin, figures, words, label="slope")
