"""Checks on components that declare nothing, before a quick method may stand in for them."""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import cycle, islice

import attrs
import numpy as np
from scipy import special

from ..._base.errors import EstimationError
from ..._base.facade import cached_on_owner
from ..._rules.judging.criteria import Case
from ..._rules.judging.declarations import NotGiven, defining_class
from ..._rules.judging.estimators import Estimator, Fit, fit_to, planning_of
from ..._rules.judging.rule import Branch, Rule
from ..._rules.model.comparison import Comparison
from ..._rules.model.estimate import Estimate
from ..._rules.model.sampling import Law, PlannedStudy
from ...numerics import FloatArray
from .criterion import PreparedCriterion
from .draws import drawn_studies
from .prepared import PreparedRule, prepare_branch

STUDIES_COMPARED = 200
# An integral is given up if so many drawn studies agree with it less often than this by chance.
STUDIES_BESIDE_INTEGRAL, _BY_CHANCE = 100_000, 2e-5
# The sizes of the disturbances in a compared study, in SDs.
_DISTURBANCES = (0.0, 0.3, 1.0, 3.0)
# An example study has this SD, and at most so many subjects in a sequence.
_EXAMPLE_SD, _EXAMPLE_COUNT, _EXAMPLES_TRIED = 0.3, 200, 5
# Its estimate is moved to all these effects, with its SDs multiplied by each of these factors.
_EFFECTS, _FACTORS = np.linspace(-0.7, 0.7, 141), np.geomspace(0.05, 5, 25)[:, None]
_TRIAL_ALPHA = 0.05


def agrees_with_share(probability: float, share: float) -> bool:
    """Say whether this share of the drawn studies may pass, if the probability is right."""
    count, probability = STUDIES_BESIDE_INTEGRAL, min(max(probability, 1e-6), 1 - 1e-6)
    passed = round(share * count)
    as_few = special.bdtr(passed, count, probability)
    as_many = special.bdtr(count - passed, count, 1 - probability)
    return bool(min(as_few, as_many) > _BY_CHANCE)


def _example_plan(study: PlannedStudy) -> PlannedStudy:
    counts = tuple(min(count, _EXAMPLE_COUNT) for count in study.counts)
    return attrs.evolve(study, counts=counts, groups=())


def example_study(rule: Rule, study: PlannedStudy) -> tuple[Comparison, Fit] | None:
    """Return a drawn study to which all the rule's estimators can be fitted, if there is one."""
    drawn = drawn_studies(_example_plan(study), _EXAMPLE_SD, 0.0, seed=0)
    for comparison in islice(drawn, _EXAMPLES_TRIED):
        with suppress(Exception), np.errstate(all="ignore"):
            fit = rule.estimates(fit_to(comparison))
            for estimator in rule.estimators():
                fit(estimator)
            return comparison, fit
    return None


def judged_as_whole_studies(rule: Rule, branches: Iterable[Branch], study: PlannedStudy) -> bool:
    """Say whether undeclared criteria judge an estimate alike with and without placeholders.

    Using a placeholder raises NotGiven. But a test such as `estimate.total is None` does not use
    it, and may come out otherwise than in a real study.
    """
    prepared = (prepare_branch(_without_conditions(branch)) for branch in branches)
    criteria = [each for branch in prepared for each in branch.criteria if not each.declaration]
    if not criteria or (example := example_study(rule, study)) is None:
        return True
    comparison, fit = example
    return all(
        _judged_alike(each, fit(each.estimator), comparison, _planned_subjects(each, study))
        for each in criteria
    )


def _planned_subjects(criterion: PreparedCriterion, study: PlannedStudy) -> tuple[str, ...]:
    """Return the subjects of a planned estimate. A stand-in may use fewer than its estimator."""
    with suppress(EstimationError):  # The study is too small, and planning says so.
        sampling = planning_of(criterion.estimator, study.design).sampling
        return subjects_of(sampling.law(_example_plan(study), False))
    return ()


def subjects_of(law: Law | None) -> tuple[str, ...]:
    """Return names for the subjects who enter an estimate; none if their number is not known."""
    return tuple(map(str, range(1, (law.subjects or 0) + 1))) if law else ()


def _without_conditions(branch: Branch) -> Branch:
    if not branch.conditions():
        return branch
    return attrs.evolve(branch, criteria=tuple(each.unconditional() for each in branch.criteria))


def _judged_alike(
    criterion: PreparedCriterion,
    estimate: Estimate,
    comparison: Comparison,
    subjects: tuple[str, ...],
) -> bool:
    with np.errstate(all="ignore"):
        many = _varied(estimate) if type(estimate) is Estimate else estimate
        planned = attrs.evolve(many, subjects=subjects or many.subjects)
        try:
            hypothetical = criterion.margin(planned, _TRIAL_ALPHA, checked=False)
        except (NotGiven, EstimationError):  # This shows again when the plan's studies are judged.
            return True
        try:
            real = criterion.rule.judge(
                Case(many, criterion.limits, _TRIAL_ALPHA, comparison, False)
            )
        except Exception:
            return False
    # An estimate of another kind may lack the SE that its planned stand-in has.
    return np.allclose(real.margin, hypothetical, equal_nan=type(estimate) is Estimate)


def _varied(estimate: Estimate) -> Estimate:
    """Return many estimates, of which some pass and some fail, with the other fields of this."""
    reference, test = (
        each and attrs.evolve(each, value=each.value * _FACTORS**2)
        for each in (estimate.within_reference, estimate.within_test)
    )
    se = estimate.se * _FACTORS
    return attrs.evolve(
        estimate, effect=_EFFECTS, se=se, within_reference=reference, within_test=test
    )


def may_stand_in(prepared: PreparedRule, study: PlannedStudy, sds: FloatArray, seed: int) -> bool:
    """Say whether quick methods give what the rule's components give in whole studies."""
    # The studies compared vary in their SD, so nearby SDs can share one check.
    octaves = frozenset(round(math.log2(sd)) for sd in sds.tolist()) if prepared.changed else None
    return _may_stand_in(prepared, study, octaves, seed)


@cached_on_owner
def _may_stand_in(
    prepared: PreparedRule, study: PlannedStudy, octaves: frozenset[int] | None, seed: int
) -> bool:
    sds = [2.0**octave for octave in sorted(octaves or ())]
    return judged_as_whole_studies(prepared.rule, prepared.rule.branches, study) and all(
        fits_like_its_parent(each, study, sds, seed) for each in prepared.changed
    )


def _studies_to_compare(study: PlannedStudy, sds: list[float], seed: int) -> Iterator[Comparison]:
    """Yield studies with up to half or twice each SD, and with effects of every kind and outliers.

    So what an estimator does only in rare studies, such as refuse one, shows in many of these.
    """
    rng, layout = np.random.default_rng([seed, 2]), study.design.layout
    errors = drawn_studies(study, 1.0, 0.0, seed)
    for sd, comparison in islice(zip(cycle(sds), errors), STUDIES_COMPARED):
        data = comparison.all_data
        cells = rng.standard_normal((len(layout.sequences), layout.periods))
        disturbances = [
            cells[data.sequence, data.period - 1],
            np.where(data.treatment == study.test, rng.standard_normal(), 0),
            rng.normal(0, 3, len(data)) * (np.arange(len(data)) == rng.integers(len(data))),
            rng.standard_normal(data.subject.max() + 1)[data.subject],
        ]
        sizes = rng.choice(_DISTURBANCES, len(disturbances))
        centre = np.log(data.value).mean()
        moved = np.log(data.value) - centre + sizes @ np.array(disturbances)
        value = np.exp(centre + sd * 2 ** rng.uniform(-1, 1) * moved)
        yield attrs.evolve(comparison, all_data=attrs.evolve(data, value=value))


def fits_like_its_parent(
    estimator: Estimator, study: PlannedStudy, sds: list[float], seed: int
) -> bool:
    """Say whether a subclass gives the estimates of the class whose law it inherits."""
    cls, studies = defining_class(estimator, "planning"), _studies_to_compare(study, sds, seed)
    fields = attrs.fields(cls) if attrs.has(cls) else ()
    try:
        parent = cls(**{each.alias: getattr(estimator, each.name) for each in fields if each.init})
        pairs = [(estimator, parent)]
        if estimator.for_variances() is not estimator:
            pairs.append((estimator.for_variances(), parent.for_variances()))
        with np.errstate(all="ignore"):
            return all(_fit_alike(*pair, comparison) for comparison in studies for pair in pairs)
    except Exception:  # Then the studies themselves will show what the estimator does.
        return False


def _fit_alike(own: Estimator, inherited: Estimator, comparison: Comparison) -> bool:
    def figures(estimate: Estimate) -> FloatArray:
        variances = (estimate.within, estimate.within_reference, estimate.within_test)
        found = [estimate.effect, estimate.se, estimate.df, len(estimate.subjects)]
        for variance in (*variances, estimate.total):
            found += [variance.value, variance.df] if variance else [np.nan, np.nan]
        return np.array(found)

    one, other = own.fit(comparison), inherited.fit(comparison)
    same = np.allclose(figures(one), figures(other), rtol=1e-9, atol=1e-12, equal_nan=True)
    return type(one) is type(other) and same
