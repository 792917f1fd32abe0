"""Working with the figures that a publication gives: intervals, CVs and widened limits."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np
from scipy import special

from .._base.errors import PlanningError
from .._base.lazy import pd
from .._base.problems import option, saying
from .._base.render.blocks import Document, Paragraph, Table
from .._base.render.data import flat, plain
from .._base.render.readable import Readable
from .._base.wording import quoted
from .._rules.model.precision import precision
from .._rules.rulesets.loading import RulesetLike
from ..numerics import cv_from_sd, percent, sd_from_cv, t_quantile
from . import inputs
from .inputs import Fraction, Size
from .scenario import make_scenario

# Limits are published to 0.01%.
_PRINTED = 5.1e-5
# Not far above this, math.exp overflows.
_LARGEST_EXPONENT = 700
# A limit is looked up at swR of 0.00001, 0.00002 and so on, to a CV of about 345%.
_LARGEST_SWR, _SWR_STEPS = 1.6, 160_000
# A limit that holds over a wider range of swR does not tell the CV.
_WIDEST_SWR_RANGE = 0.01


@attrs.frozen(repr=False, kw_only=True)
class Variability(Readable):
    """A CV with what goes with it. Its attributes are the keys of its JSON.

    `ci` is the interval of the ratio and `cv_ci` that of the CV, both at 100(1 - 2 alpha)%.
    """

    cv: float
    cv_ci: tuple[float, float] | None = None
    df: float | None = None
    gmr: float | None = None
    ci: tuple[float, float] | None = None
    alpha: float | None = None
    counts: tuple[int, ...] | None = None
    notes: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """Return what the command prints with `--format json`."""
        return {"format": 1, **plain(self)}

    def to_frame(self) -> pd.DataFrame:
        """Return a table of one row."""
        return pd.DataFrame([flat(self, {"ci": "ci", "cv_ci": "cv"}, ("notes",))])

    def _document(self) -> Document:
        level = f"{100 * (1 - 2 * (self.alpha or 0)):.6g}% interval"
        rows = [
            ("Ratio", self.gmr and percent(self.gmr)),
            (f"{level} of the ratio", self.ci and " - ".join(map(percent, self.ci))),
            ("CV", percent(self.cv)),
            (f"{level} of the CV", self.cv_ci and " - ".join(map(percent, self.cv_ci))),
            ("Degrees of freedom", self.df and f"{self.df:.10g}"),
            ("Subjects", self.counts and "/".join(map(str, self.counts))),
        ]
        return [Table([(label, str(v)) for label, v in rows if v]), *map(Paragraph, self.notes)]


class _Model(NamedTuple):
    factor: float
    df: int
    counts: tuple[int, ...]
    notes: tuple[str, ...]


def _model(design: str, n: Size) -> _Model:
    layout = inputs.read_layout(design)
    counts, notes = inputs.read_counts(n, layout)
    found = inputs.any_design(layout)
    if len(layout.sequences) == 1:  # No period effect: it cannot be told from the treatment's.
        factor, df, kind = 2 / counts[0], counts[0] - 1, "within subjects, from the paired t test"
    else:
        factor, df = precision(found, counts, (inputs.test_product(layout), *layout.treatments))
        kind = (
            "total, pooled over the groups"
            if layout.periods == 1
            else "within subjects, from the all-fixed ANOVA of all treatments"
        )
    if df < 1 or math.isnan(factor):
        raise PlanningError(
            option("n")
            + f" {quoted(n)} in {design} leaves no estimate of the variance. Check both."
        )
    return _Model(factor, df, counts, (*notes, f"The CV is {kind}."))


def _with_cv_interval(sd: float, df: float, alpha: float, **figures: Any) -> Variability:
    with np.errstate(over="ignore"):
        lower, upper = np.asarray(
            cv_from_sd(sd * np.sqrt(df / special.chdtri(df, [alpha, 1 - alpha])))
        )
        cv = float(cv_from_sd(sd))
    return Variability(cv=cv, cv_ci=(float(lower), float(upper)), df=df, alpha=alpha, **figures)


def cv_from_ci(
    *, design: str, n: Size, lower: Fraction, upper: Fraction, alpha: Fraction = 0.05
) -> Variability:
    """Find the CV and the ratio behind a published 100(1 - 2 alpha)% interval.

    `design` and `n` are as for `power`. Give the count in each sequence if you know it: taking
    unequal sequences as equal overstates the CV.
    """
    low, high = inputs.RATIO.read(lower, "lower"), inputs.RATIO.read(upper, "upper")
    if low >= high:
        raise PlanningError(
            option("lower") + " must be below " + option("upper") + ". Check their order."
        )
    model, level = _model(design, n), inputs.ALPHA.read(alpha, "alpha")
    sd = math.log(low / high) / (2 * float(t_quantile(level, model.df))) / math.sqrt(model.factor)
    ratio = {"gmr": math.sqrt(low * high), "ci": (low, high)}
    return _with_cv_interval(sd, model.df, level, counts=model.counts, notes=model.notes, **ratio)


def ci_from_cv(
    *, design: str, n: Size, cv: Fraction, gmr: Fraction, alpha: Fraction = 0.05
) -> Variability:
    """Compute the 100(1 - 2 alpha)% interval of a study that observed this ratio and CV."""
    model, level = _model(design, n), inputs.ALPHA.read(alpha, "alpha")
    sd, ratio = float(sd_from_cv(inputs.CV.read(cv, "cv"))), inputs.RATIO.read(gmr, "gmr")
    half_width = min(
        -float(t_quantile(level, model.df)) * sd * math.sqrt(model.factor), _LARGEST_EXPONENT
    )
    ci = (ratio * math.exp(-half_width), ratio * math.exp(half_width))
    return _with_cv_interval(
        sd, model.df, level, gmr=ratio, ci=ci, counts=model.counts, notes=model.notes
    )


def cv_interval(
    cv: Fraction | Sequence[Fraction],
    *,
    df: int | Sequence[int] | None = None,
    design: str | Sequence[str] | None = None,
    n: Size | Sequence[Size] | None = None,
    alpha: Fraction = 0.05,
) -> Variability:
    """Compute the confidence limits of a CV, or of several pooled by their degrees of freedom.

    Give each CV's `df`, or else its study's `n` and `design`; one design may serve for all.
    """
    cvs = inputs.CV.read_many(cv, "cv")
    if df is not None and design is None and n is None:
        given = df if isinstance(df, Sequence) and not isinstance(df, str) else [df]
        dfs = [inputs.whole_number(each, "df", 1, 10**9) for each in given]
    elif df is None and design is not None and n is not None:
        sizes = inputs.read_sizes(n)
        designs = [design] if isinstance(design, str) else list(design)
        designs *= len(sizes) if len(designs) == 1 else 1
        pairs = zip(designs, sizes, strict=True) if len(designs) == len(sizes) else ()
        dfs = [_model(each, size).df for each, size in pairs]
    else:
        dfs = []
    if not dfs or len(dfs) != len(cvs):
        raise PlanningError(
            saying(
                "Give one {} for each {}, or else one {} for each and their {}.",
                option("df"),
                option("cv"),
                option("n"),
                option("design"),
            )
        )
    variance = np.average(np.square(sd_from_cv(np.array(cvs))), weights=dfs)
    pooled = f"Pooled from {len(cvs)} studies, which are taken to share one true CV."
    notes = (pooled,) if len(cvs) > 1 else ()
    return _with_cv_interval(
        math.sqrt(variance), sum(dfs), inputs.ALPHA.read(alpha, "alpha"), notes=notes
    )


def cv_from_limits(ruleset: RulesetLike, *, upper: Fraction, metric: str = "Cmax") -> Variability:
    """Find the CVwR at which a ruleset has this upper limit.

    It is refused where many CVs have it.
    """
    limit = inputs.RATIO.read(upper, "upper")
    scenario = make_scenario(ruleset, "2x2x4", {"metric": metric})
    sds = np.linspace(0, _LARGEST_SWR, _SWR_STEPS + 1)[1:]
    limits = np.asarray(scenario.stated.limits(sds).upper)
    near = np.flatnonzero(np.abs(limits - limit) <= _PRINTED)
    where = f"{scenario.ruleset.id} has an upper limit of {percent(limit)} for {scenario.metric}"
    if not len(near):
        raise PlanningError(f"At no CVwR {where}. Check the ruleset, the metric and the limit.")
    low, high = (percent(cv_from_sd(sds[index])) for index in near[[0, -1]])
    if sds[near[-1]] - sds[near[0]] > _WIDEST_SWR_RANGE:
        span = "any CVwR"
        if near[0] > 0:
            span += f" from {low}"
        if near[-1] < len(sds) - 1:
            span += f" up to {high}"
        raise PlanningError(f"{where} at {span}, so the limit does not tell the CV.")
    sd = float(np.interp(limit, limits[near], sds[near]))
    note = f"This is CVwR. With the limit rounded to 0.01%, it lies between {low} and {high}."
    return Variability(cv=float(cv_from_sd(sd)), notes=(note,))
