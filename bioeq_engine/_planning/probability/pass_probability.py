"""A rule's chance of passing a planned study, by the quickest method that is right for it.

The methods, in order: the integral over the estimate's law; drawn sufficient statistics; whole
drawn studies. One gives way to the next when a component uses a figure that it lacks, or when the
integral does not reach its accuracy. Where a component declares nothing, each method is also
compared with the next.
"""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from ..._base.errors import EstimationError
from ..._base.facade import cached_on_owner
from ..._rules.judging.declarations import UNKNOWN, NotGiven
from ..._rules.judging.rule import Rule
from ..._rules.model.sampling import Law, PlannedStudy
from ...numerics import FloatArray, Values
from . import draws as whole_studies
from . import undeclared
from .draws import KNOWN, Draws, Prior, Sampler
from .integral import FINE, ROUGH, Alpha, Integral
from .prepared import PreparedRule, limits_of, prepare_rule
from .quadrature import NotIntegrableError, first_term

_ROUGH_SHARE_OF_DRAWS = 16
# A rule does not test a limit if it mostly passes a true effect this far beyond any limit.
_FAR_EFFECT, _SMALL_SD, _STUDIES_FAR_OUT = 5.0, 0.1, 200


@attrs.define(eq=False)
class PassProbability:
    """`rule` has no conditions left. `integral` is None once simulation has taken over.

    `to_confirm` says that the first answer is still to be compared with drawn studies, if a
    component has not declared its shape or alpha follows swR.
    """

    rule: Rule
    study: PlannedStudy
    draws: Draws
    prepared: PreparedRule
    integral: Integral | None
    prior: Prior = KNOWN
    cv_between: float | None = None
    by_whole_studies: bool = False
    to_confirm: bool = True
    _unchecked: bool = True
    _open_sides: list[int] | None = None

    @classmethod
    def of(
        cls, rule: Rule, study: PlannedStudy, draws: Draws | None = None, with_swr: bool = False
    ) -> PassProbability:
        """Prepare for one study. `with_swr` asks for a law with swR even if the rule needs none."""
        if rule.conditions():
            rule = rule.for_subjects(evaluable_subjects(study))
        prepared = prepare_rule(rule, study.design)
        with_swr = with_swr or "within_reference" in prepared.needs
        return cls(rule, study, draws or Draws(), prepared, _integral(prepared, study, with_swr))

    @property
    def law(self) -> Law | None:
        """The law behind the answers so far; None if they were simulated."""
        return self.integral.law if self.integral else None

    def at(self, sd: float, effect: float, alpha: Alpha) -> float:
        return float(self.along(np.array([sd]), np.array([effect]), alpha)[0])

    def along(
        self, sds: FloatArray, effects: FloatArray, alpha: Alpha, rough: bool = False
    ) -> FloatArray:
        """Return the probability for each SD and effect. `rough` is enough to find a peak."""
        if self._unchecked and (self.prepared.changed or not self.prepared.is_declared):
            self._check_undeclared(sds)
        if callable(alpha):
            self._add_swr()
        while self.integral:
            try:
                found = self._integrated(self.integral, sds, effects, alpha, rough)
                is_known = self.prepared.has_known_shape and not callable(alpha)
                if self.to_confirm and not (rough or is_known):
                    self._confirm(sds, effects, alpha, found)
                return found
            except NotIntegrableError:
                self.integral = None
            except NotGiven:
                self.integral = self.integral if self._add_swr() else None
        if not self.by_whole_studies:
            studies = self.draws.studies // (_ROUGH_SHARE_OF_DRAWS if rough else 1)
            draws = self.draws._replace(studies=studies)
            try:
                return self.sampler().shares(sds, effects, alpha, draws, self.prior)
            except NotGiven:
                self._turn_to_whole_studies()
        return self._from_whole_studies(sds, effects, alpha)

    def sampler(self) -> Sampler:
        if self.study.groups:
            raise EstimationError("groups can be planned only where the power has an exact form")
        laws = [] if self.prepared.is_declared else _laws(self.prepared, self.study, False)
        subjects = undeclared.subjects_of(laws[0]) if len(laws) == 1 else ()
        return Sampler(self.prepared, self.study, self.cv_between, subjects)

    def _integrated(
        self, integral: Integral, sds: FloatArray, effects: FloatArray, alpha: Alpha, rough: bool
    ) -> FloatArray:
        df, effect_sd = self.prior
        if effect_sd:
            integral = _with_uncertain_effect(integral, effect_sd)
        if df:
            pairs = zip(sds, effects, strict=True)
            return np.array([integral.expected(*true, alpha, df) for true in pairs])
        return integral.passing(sds, effects, alpha, ROUGH if rough else FINE)

    def _add_swr(self) -> bool:
        """Turn to the law that has swR. Say whether that changed anything."""
        design = self.study.design
        is_replicated = design.layout.reference in design.estimable.replicated
        if self.law is None or self.law.reference or not is_replicated:
            return False
        self.integral = _integral(self.prepared, self.study, True)
        return True

    def _check_undeclared(self, sds: FloatArray) -> None:
        self._unchecked = False
        if not undeclared.may_stand_in(self.prepared, self.study, sds, self.draws.seed):
            self._turn_to_whole_studies()

    def _confirm(
        self, sds: FloatArray, effects: FloatArray, alpha: Alpha, found: FloatArray
    ) -> None:
        """Draw studies for the largest answer. A narrow band of swR can lie between two nodes."""
        if not self.study.groups:  # Groups are never drawn.
            at, draws = [found.argmax()], Draws(undeclared.STUDIES_BESIDE_INTEGRAL, self.draws.seed)
            share = self.sampler().shares(sds[at], effects[at], alpha, draws, self.prior)
            if not undeclared.agrees_with_share(found.max(), share.item()):
                raise NotIntegrableError
        self.to_confirm = False

    def _turn_to_whole_studies(self) -> None:
        self.integral, self.by_whole_studies = None, True
        studies = min(self.draws.studies, whole_studies.MOST_STUDIES)
        self.draws = self.draws._replace(studies=studies)

    def _from_whole_studies(self, sds: FloatArray, effects: FloatArray, alpha: Alpha) -> FloatArray:
        is_plain = self.prior == KNOWN and not self.study.groups and len(sds) <= 2
        if not is_plain or any(each.untransformed for each in self.prepared.plannings):
            raise EstimationError(
                "a component of the rule can be judged only in whole studies, which serves for "
                "log-normal data with one known CV and ratio. Give those, or use `bioeq simulate`"
            )
        return np.array(
            [
                whole_studies.share_of_studies(self.prepared, self.study, *true, alpha, self.draws)
                for true in zip(sds, effects, strict=True)
            ]
        )

    def log_limits(self, sds: Values) -> FloatArray:
        """Return the true effects on both limits; infinite on a side that is not tested."""
        limits = limits_of(self.rule, sds).logs()
        if any(each.with_subjects for each in self.prepared.plannings):
            limits = np.expm1(limits)
        if self._open_sides is None:
            self._open_sides = [side for side in (0, 1) if not self._tests(side)]
        for side in self._open_sides:
            limits[side] = np.inf if side else -np.inf
        return limits

    def _tests(self, side: int) -> bool:
        declared = any(b.tests(("lower", "upper")[side]) for b in self.prepared.branches)
        if declared or self.prepared.is_declared:
            return declared
        # A copy, so that a method that this case needs is not kept for the others.
        trial = attrs.evolve(self, draws=Draws(_STUDIES_FAR_OUT), prior=KNOWN, to_confirm=False)
        return trial.at(_SMALL_SD, _FAR_EFFECT if side else -_FAR_EFFECT, 0.05) < 0.5

    def standard_error(self, probability: float) -> float | None:
        return None if self.law else (probability * (1 - probability) / self.draws.studies) ** 0.5


def evaluable_subjects(study: PlannedStudy) -> int:
    """Count those who receive both treatments, or in parallel groups either."""
    layout = study.design.layout
    needed = 2 if layout.periods > 1 else 1
    pair = {study.test, layout.reference}
    sequences = zip(layout.sequences, study.counts, strict=True)
    return sum(count for given, count in sequences if len(pair.intersection(given)) == needed)


def _laws(prepared: PreparedRule, study: PlannedStudy, with_swr: bool) -> list[Law | None]:
    return [sampling.law(study, with_swr) for sampling in prepared.samplings]


@cached_on_owner
def _integral(prepared: PreparedRule, study: PlannedStudy, with_swr: bool) -> Integral | None:
    # Always ask: `law` is also what refuses a study that is too small.
    law, *_ = _laws(prepared, study, with_swr)
    if (
        law is None
        or not prepared.has_one_law
        or (with_swr and law.reference is None)
        or ("within_test" in prepared.needs and law.test is None)
    ):
        return None
    try:
        return Integral(prepared, law, first_term(law), _fixed_fields(prepared, study, law))
    except NotIntegrableError:
        return None


def _fixed_fields(prepared: PreparedRule, study: PlannedStudy, law: Law) -> dict[str, Any]:
    """Return what an undeclared criterion finds in an estimate, beside the law's own variables."""
    if prepared.is_declared:
        return {}
    replicated = study.design.estimable.replicated
    labels = {"within_reference": study.design.layout.reference, "within_test": study.test}
    unknown = {field: UNKNOWN for field, label in labels.items() if label in replicated}
    return unknown | {"subjects": undeclared.subjects_of(law)}


def _with_uncertain_effect(integral: Integral, effect_sd: float) -> Integral:
    """Add the true effect's variance to the estimate's. The law of the SE stays as it is."""
    law = integral.law
    variance = law.effect_sd**2 + effect_sd**2
    share = law.effect_sd**2 / variance
    parts = tuple(part._replace(r_squared=share * part.r_squared) for part in law.parts)
    wider = attrs.evolve(law, effect_sd=variance**0.5, parts=parts)
    return attrs.evolve(integral, law=wider, inner=first_term(wider))
