"""What a two-stage scheme must do."""

import numpy as np

from .._planning.inputs import read_layout
from .._planning.scenario import rule_for
from .._rules.judging.rule import Setting
from .._rules.judging.stages import PlannedStages, TwoStageScheme
from .._rules.model.estimate import Estimate
from .._rules.rulesets.catalogue import fitting_design
from .._rules.rulesets.loading import RulesetLike, as_ruleset
from .._rules.two_stage.batch import Drawing, exact_chances, simulated_chances
from .._rules.two_stage.rule import StagedRule
from ..numerics import FloatArray, Values

_COUNTS, _SD = (9, 9), 0.26
_STUDIES = 20_000
_STANDARD_ERRORS = 4.5


def check_two_stage_scheme(
    scheme: TwoStageScheme, ruleset: RulesetLike, design: str = "2x2"
) -> None:
    """Check that decisions agree for one study and for many, and exact chances with simulation.

    A scheme that claims `holds_level` is also checked for a clearly higher type I error.
    """
    rules = as_ruleset(ruleset)
    found = fitting_design(rules, read_layout(design))
    required = next(metric for metric in rules.contents.metrics if metric.required)
    staged = StagedRule.of(Setting(scheme), rule_for(rules, found, required.name)[1], found)
    _require(bool(scheme.describe().strip()), scheme, "describe() is empty")
    _check_arrays(staged)
    limits = staged.criteria.widest(sum(_COUNTS))
    for effect in (limits[0] / 4, *limits):
        _check_chances(staged, effect)


def _require(condition: bool, scheme: TwoStageScheme, fault: str) -> None:
    if not condition:
        raise AssertionError(f"{scheme.name}: {fault}")


def _check_arrays(staged: StagedRule) -> None:
    n1 = sum(_COUNTS)
    model = staged.model(n1)

    def decided(effect: Values, sd: Values) -> FloatArray:
        se = sd * np.sqrt(model.variance_factor(*_COUNTS))
        first = staged.first_stage(model, Estimate(effect=effect, se=se, df=n1 - 2), n1, sd, False)
        interim = staged.interim(first)
        return np.array(np.broadcast_arrays(interim.passed, interim.n2, interim.alpha, effect)[:3])

    points = np.reshape(np.meshgrid([-0.3, -0.12, 0.0, 0.07, 0.2], [0.08, 0.2, 0.4]), (2, -1))
    singly = np.transpose([decided(*point) for point in points.T.tolist()])
    same = np.allclose(singly, decided(*points))
    _require(same, staged.scheme, "scalar and array calls disagree")


def _check_chances(staged: StagedRule, effect: float) -> None:
    study = PlannedStages(model=staged.model(sum(_COUNTS)), counts=_COUNTS, sd=_SD, effect=effect)
    drawn = simulated_chances(staged, study, Drawing(_STUDIES, seed=0))
    if staged.holds_level(study.model.n1) and effect in staged.criteria.widest(study.model.n1):
        fault = f"it says holds_level, but {drawn.passing:.4f} of the studies on a limit pass"
        _require(drawn.passing <= staged.level + _noise(staged.level), staged.scheme, fault)
    if staged.welch or (exact := exact_chances(staged, study)) is None:
        return
    pairs = {
        "passing": (exact.passing, drawn.passing),
        "passing at stage 1": (exact.passing_early, drawn.passing_early),
        "a stage 2": (exact.shares[exact.n2 > 0].sum(), drawn.shares[drawn.n2 > 0].sum()),
    }
    for what, (said, seen) in pairs.items():
        fault = f"its chance of {what} is {said:.4f}, but simulated studies give {seen:.4f}"
        _require(abs(said - seen) <= _noise(said), staged.scheme, fault)


def _noise(chance: float) -> float:
    """Return how far a simulated share may lie from this chance."""
    return float(_STANDARD_ERRORS * np.sqrt(chance * (1 - chance) / _STUDIES) + 2 / _STUDIES)
