"""The linear estimators for many studies at once, and their exact laws."""

import math

import attrs
import numpy as np
from numpy.typing import NDArray

from bioeq_engine.numerics import FloatArray, generalized_inverse
from bioeq_engine.plugin import (
    Estimate,
    EstimationError,
    Law,
    Layout,
    Moments,
    Part,
    PlannedStudy,
    Sampling,
    Term,
    Variance,
    precision,
)

from .anova_law import CONFOUNDED, TOO_FEW, anova_law, weighted_sum
from .hypotheses import ZERO


@attrs.frozen
class AnovaSampling(Sampling):
    pooled: bool = False
    with_both: bool = False

    def _treatments(self, layout: Layout, test: str) -> tuple[str, ...]:
        return (test, *layout.treatments) if self.pooled else (test, layout.reference)

    def estimate(self, moments: Moments) -> Estimate:
        layout = moments.design.layout
        entering = moments
        if self.with_both:
            both = moments.given(moments.test).any(axis=1) & moments.given(layout.reference).any(
                axis=1
            )
            entering = attrs.evolve(moments, observed=moments.observed & np.c_[both])
        effect, factor, within = _least_squares(entering, self._treatments(layout, moments.test))
        reference, test = (
            _least_squares(moments, (label,))[2]
            if label in moments.design.estimable.replicated
            else None
            for label in (layout.reference, moments.test)
        )
        return Estimate(
            effect=effect,
            se=np.sqrt(factor * within.value),
            df=within.df,
            within=within,
            within_reference=reference,
            within_test=test,
        )

    def law(self, study: PlannedStudy, with_swr: bool) -> Law | None:
        layout = study.design.layout
        treatments = self._treatments(layout, study.test)
        if self.with_both and not layout.is_complete_crossover:
            return None
        subjects = sum(study.counts) if layout.is_complete_crossover else None
        if study.sd_ratio != 1 or study.groups:
            return attrs.evolve(anova_law(study, treatments, with_swr), subjects=subjects)
        factor, df = precision(study.design, study.counts, treatments)
        if math.isnan(factor):
            raise EstimationError(CONFOUNDED)
        df_r = precision(study.design, study.counts, (layout.reference,)).df if with_swr else 0
        if df - df_r < 1 or (with_swr and df_r < 1):
            raise EstimationError(TOO_FEW)
        if not with_swr:
            return Law(effect_sd=factor**0.5, se_terms=(Term(df, factor),), subjects=subjects)
        # The residuals of the reference-only model are a subspace of the whole model's.
        terms = tuple(Term(part, factor * part / df) for part in (df - df_r, df_r))
        return Law(
            effect_sd=factor**0.5, se_terms=terms, reference=Term(df_r, 1), subjects=subjects
        )


def _centring(used: NDArray[np.bool_]) -> FloatArray:
    """Return, for each pattern, the projection on the contrasts between these periods."""
    pairs = used[:, :, None] & used[:, None, :]
    sizes = np.maximum(used.sum(axis=1), 1)[:, None, None]
    return np.asarray(pairs * (np.eye(used.shape[1]) - 1 / sizes))


def _least_squares(
    moments: Moments, treatments: tuple[str, ...]
) -> tuple[FloatArray, FloatArray, Variance]:
    """Return the first treatment's effect, its variance factor and the residual variance."""
    layout, used, counts = moments.design.layout, moments.given(*treatments), moments.counts
    centring = _centring(used)
    design = centring @ moments.design.model.matrix(layout)[moments.sequence]
    information = np.tensordot(counts.T, design.swapaxes(1, 2) @ design, 1)
    inverse, null_space = generalized_inverse(information)
    rank = (~null_space.any(axis=1)).sum(axis=1)
    centred = centring @ moments.means
    totals = counts[:, None] * centred
    scores = np.tensordot(design, totals, ((0, 1), (0, 1)))
    solved = inverse[0] @ scores if len(inverse) == 1 else np.einsum("sij,js->is", inverse, scores)
    squares = np.tensordot(centring, moments.scatter, 3) + np.einsum("pis,pis->s", totals, centred)
    df = np.maximum(used.sum(axis=1) - 1, 0) @ counts - rank
    variance = _variance(squares - np.einsum("is,is->s", scores, solved), df)
    column = layout.periods + max(layout.treatments.index(treatments[0]) - 1, 0)
    estimable = np.square(null_space[:, column]).sum(axis=1) < ZERO
    return np.where(estimable, solved[column], np.nan), inverse[:, column, column], variance


def _variance(squares: FloatArray, df: FloatArray) -> Variance:
    df = np.where(df > 0, df, np.nan)
    return Variance(np.maximum(squares, 0) / df, df)


def contrast_weights(layout: Layout, test: str) -> FloatArray:
    """Return mean T - mean R as weights of each sequence's periods; zeros where it lacks either."""
    tests, references = (np.array(layout.sequences) == t for t in (test, layout.reference))
    shares = [g / np.maximum(g.sum(axis=1, keepdims=True), 1) for g in (tests, references)]
    return np.asarray(
        (shares[0] - shares[1]) * (tests.any(axis=1) & references.any(axis=1))[:, None]
    )


def require_balance(weights: FloatArray) -> None:
    """Refuse contrasts in which period effects do not cancel. `weights` are by sequence."""
    if np.abs(weights.sum(axis=0)).max() > ZERO:
        raise EstimationError(
            "period effects do not cancel in the mean of the sequences' T - R contrasts; the "
            "method needs a design such as TRTR/RTRT or TRR/RTR/RRT, with a complete subject in "
            "every sequence"
        )


@attrs.frozen
class ContrastSampling(Sampling):
    """Contrasts for many studies at once. With `paired`, no period effect is assumed."""

    complete: bool = False
    paired: bool = False

    def estimate(self, moments: Moments) -> Estimate:
        layout = moments.design.layout
        pair = (moments.test, layout.reference)
        weights = contrast_weights(layout, moments.test)
        counts, means, scatter = _by_sequence(moments, pair)
        used = (counts > 0) & weights.any(axis=1, keepdims=True)
        balanced = self.paired | (np.abs(weights.T @ used).max(axis=0) < ZERO)
        cells = used.sum(axis=0) * balanced
        cells = np.where(cells > 0, cells, np.nan)
        squares = np.tensordot(weights[:, :, None] * weights[:, None], scatter, 3)
        variance = _variance(squares, ((counts - 1) * used).sum(axis=0))
        test, reference = (self._own(moments, label, pair) for label in pair)
        return Estimate(
            effect=np.tensordot(weights, means, 2) / cells,
            se=np.sqrt(variance.value * (used / np.maximum(counts, 1)).sum(axis=0)) / cells,
            df=variance.df,
            within_reference=reference,
            within_test=test,
            figures={"variance_of_contrasts": variance.value},
        )

    def _own(self, moments: Moments, label: str, pair: tuple[str, str]) -> Variance | None:
        if label not in moments.design.estimable.replicated:
            return None
        counts, _, scatter = _by_sequence(moments, pair if self.complete else (label,))
        used = np.array(moments.design.layout.sequences) == label
        df = np.maximum(used.sum(axis=1) - 1, 0) @ np.maximum(counts - 1, 0)
        return _variance(np.tensordot(_centring(used), scatter, 3), df)

    def law(self, study: PlannedStudy, with_swr: bool) -> Law | None:
        layout, groups = study.design.layout, study.groups or (study.counts,)
        weights = contrast_weights(layout, study.test)
        counts = np.array(groups)
        used = weights.any(axis=1) & (counts > 0)
        for in_group in () if self.paired else used:
            require_balance(weights[in_group])
        sizes = counts[used]
        variances = np.square(weights * study.sds()).sum(axis=1)[np.nonzero(used)[1]]
        df = int(sizes.sum() - len(sizes))
        df_r, df_t = (
            sum(
                max(sequence.count(label) - 1, 0) * max(count - 1, 0)
                for group in groups
                for sequence, count in zip(layout.sequences, group, strict=True)
            )
            for label in (layout.reference, study.test)
        )
        if df < 1 or (with_swr and df_r < 1):
            raise EstimationError(TOO_FEW)
        shares = 1 / (sizes * len(sizes) ** 2)
        by_cell = zip(sizes.tolist(), (variances * shares.sum() / df).tolist(), strict=True)
        first, parts = weighted_sum([Part(size - 1, weight) for size, weight in by_cell])
        return Law(
            effect_sd=float(variances @ shares) ** 0.5,
            se_terms=(first, Term(df_r, 0)) if with_swr else (first,),
            reference=Term(df_r, 1) if with_swr else None,
            test=Term(df_t, study.sd_ratio**2) if df_t else None,
            parts=tuple(parts),
            subjects=int(sizes.sum()),
        )


def _by_sequence(
    moments: Moments, treatments: tuple[str, ...]
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return the counts, means and scatter of subjects with all these treatments' values."""
    planned = np.isin(moments.design.layout.sequences, treatments)
    having = (moments.given(*treatments) == planned[moments.sequence]).all(axis=1)
    if having.all() and moments.sequence.tolist() == list(range(len(planned))):
        return moments.counts, moments.means, moments.scatter
    members = (moments.sequence == np.arange(len(planned))[:, None]) * having.astype(np.float64)
    counts = members @ moments.counts
    sums = np.tensordot(members, moments.counts[:, None] * moments.means, 1)
    means = sums / np.maximum(counts, 1)[:, None]
    apart = moments.means - means[moments.sequence]
    spread = moments.counts[:, None, None] * apart[:, :, None] * apart[:, None]
    return counts, means, np.tensordot(members, moments.scatter + spread, 1)


@attrs.frozen
class TwoSampleSampling(Sampling):
    welch: bool = False
    pooled: bool = False

    @property
    def _smallest_group(self) -> int:
        return 2 if self.welch else 1

    def _groups(self, layout: Layout, test: str) -> list[int]:
        """Return the positions of the test's, the reference's and any other group that enters."""
        if layout.periods > 1:
            raise EstimationError("the ruleset's estimator is for parallel groups")
        labels = (test, layout.reference, *(layout.treatments if self.pooled else ()))
        return [layout.sequences.index((label,)) for label in dict.fromkeys(labels)]

    def estimate(self, moments: Moments) -> Estimate:
        layout = moments.design.layout
        groups = self._groups(layout, moments.test)
        counts, means, scatter = (a[groups] for a in _by_sequence(moments, layout.treatments))
        squares, sizes = (
            scatter[:, 0, 0],
            np.where(counts[:2] >= self._smallest_group, counts[:2], np.nan),
        )
        total = _variance(squares.sum(axis=0), np.maximum(counts - 1, 0).sum(axis=0))
        shares, df = total.value / sizes, total.df
        if self.welch:
            shares = squares / (sizes - 1) / sizes
            df = shares.sum(axis=0) ** 2 / (shares**2 / (sizes - 1)).sum(axis=0)
        effect = means[0, 0] - means[1, 0] + 0 * sizes.sum(axis=0)
        return Estimate(effect=effect, se=np.sqrt(shares.sum(axis=0)), df=df, total=total)

    def law(self, study: PlannedStudy, with_swr: bool) -> Law | None:
        sizes = [study.counts[group] for group in self._groups(study.design.layout, study.test)]
        if min(sizes[:2]) < self._smallest_group or sum(sizes) <= len(sizes):
            raise EstimationError(TOO_FEW)
        test, reference = study.sd_ratio**2 / sizes[0], 1 / sizes[1]
        terms = [Term(sizes[0] - 1, test), Term(sizes[1] - 1, reference)]
        if not self.welch:
            df, factor = sum(sizes) - len(sizes), 1 / sizes[0] + 1 / sizes[1]
            parts = [(df - sizes[1] + 1, study.sd_ratio**2), (sizes[1] - 1, 1.0)]
            parts = [(df, 1.0)] if study.sd_ratio == 1 else parts
            terms = [Term(part, factor * variance * part / df) for part, variance in parts if part]
        terms.sort(key=lambda term: -term.mean)  # The integral is most exact in the first.
        return Law(
            effect_sd=(test + reference) ** 0.5,
            se_terms=tuple(terms),
            satterthwaite=self.welch,
            subjects=sum(sizes),
        )
