"""The planning functions. Each reads its arguments and hands over to `questions`."""

from __future__ import annotations

from collections.abc import Mapping
from types import TracebackType
from typing import Any, Literal, TypeVar, Unpack

from .._base.errors import EstimationError, PlanningError, PluginError
from .._base.problems import option
from .._base.wording import quoted
from .._rules.judging.study_types import PK
from .._rules.rulesets.loading import RulesetLike, as_ruleset
from .._study.formats.loading import Data
from . import inputs
from .inputs import Fraction, Size
from .questions import answers
from .questions import sample_size as sizing
from .questions.answers import with_notes
from .questions.search import Goal, PlannedMetric
from .result import Plan, Question
from .scenario import PlanningOptions, Scenario, make_scenario
from .setup.study_setup import cannot_plan
from .truth import RHO, ByMetric, TrueParameters, read_truth, values_by_metric

T = TypeVar("T")


def power(
    ruleset: RulesetLike,
    *,
    design: str | None = None,
    n: Size,
    cv: ByMetric | None = None,
    gmr: ByMetric | None = None,
    cv_test: ByMetric | None = None,
    cv_df: Fraction | None = None,
    gmr_se: Fraction | None = None,
    rho: Fraction | None = None,
    each_criterion: bool = False,
    floor: Fraction | None = None,
    assume: Mapping[str, Any] | None = None,
    pilot: Data | None = None,
    **options: Unpack[PlanningOptions],
) -> Plan:
    """Compute the probability that a study passes one metric, or two at once.

    Parameters
    ----------
    ruleset
        An id, the path of a TOML file, or a loaded ruleset.
    design
        Sequences such as `"TRTR/RTRT"`, or a code such as `"2x2"`, `"2x3x3"` or `"parallel"`.
    n
        The total of subjects, or the count in each sequence.
    cv, cv_test
        The within-subject CV (in parallel groups, the total one), and the test's if it differs.
        Like `gmr`, each is a fraction or text such as `"30%"`; or for the joint power of two
        metrics, a dictionary of them by metric.
    gmr
        The true ratio test/reference; or `"limit"`, or a share of that such as `"0.5*limit"`.
    cv_df, gmr_se
        The df of the CV and the SE of the log ratio, if they come from a pilot study. With
        either, the answer is the expected power (assurance).
    rho
        For two metrics, the correlation of their within-subject errors on the log scale.
    each_criterion
        Whether to add the power of each criterion alone.
    floor
        A power. The answer then has the CV, ratios and dropouts at which power falls to it.
    assume, pilot
        For a study type other than blood levels: its further true values by name, and the data of
        a pilot study. Such a type may need no `design`, `cv` or `gmr`.
    **options
        Any of these keywords:

        - `metric`: the metric whose rule applies; by default Cmax.
        - `alpha`, `limits`: a level, and a pair of fixed limits, in place of the ruleset's.
        - `adjust`: the name of an alpha adjuster, such as `"worst-case"`.
        - `two_stage`: a two-stage scheme, such as `"potvin-b"`. `n` is then the size of stage 1.
        - `facts`: the names of the facts that are true, where the rule has conditions.
        - `groups`: the number of groups in which the subjects are dosed, if the model has a term
          for them.
        - `cv_between`: the CV between subjects. Only Locke's interval needs it.
        - `simulations`, `seed`: used only where the power cannot be computed exactly.

    Raises
    ------
    PlanningError, RulesetError
        If an argument cannot be used, or the ruleset does not fit the design.
    """
    if plan := _of_other_type("power", locals()):
        return plan
    goal = _goal(ruleset, design, options, (cv, cv_test, gmr), (cv_df, gmr_se), rho)
    extras = _extras(goal, each_criterion, floor, False)
    with _Refusing(goal.cases[0].scenario) as scenario:
        counts, notes = inputs.read_counts(n, scenario.design.layout)
        if scenario.ruleset.contents.two_stage:
            from .two_stage import questions

            return with_notes(questions.power_of_goal(goal, counts, extras), *notes)
        return sizing.power(goal, counts, extras, tuple(notes))


def sample_size(
    ruleset: RulesetLike,
    *,
    design: str | None = None,
    cv: ByMetric | None = None,
    gmr: ByMetric | None = None,
    power: Fraction = 0.8,
    cv_test: ByMetric | None = None,
    dropouts: Fraction = 0.0,
    method: Literal["exact", "textbook"] = "exact",
    sensitivity: bool = False,
    cv_df: Fraction | None = None,
    gmr_se: Fraction | None = None,
    rho: Fraction | None = None,
    each_criterion: bool = False,
    floor: Fraction | None = None,
    assume: Mapping[str, Any] | None = None,
    pilot: Data | None = None,
    **options: Unpack[PlanningOptions],
) -> Plan:
    """Find the smallest balanced study that reaches the power, raised to the ruleset's minimum.

    If none does, `n` is None and `reason` says why. Other parameters are as for `power`.

    Parameters
    ----------
    dropouts
        The share expected to drop out, which gives `n_enrolled`.
    method
        `textbook` uses the usual approximate bound for fixed limits.
    sensitivity
        Whether to add the power at other CVs, ratios and shares of dropouts.
    """
    if plan := _of_other_type("sample-size", locals() | {"method": method != "exact"}):
        return plan
    if method not in ("exact", "textbook"):
        raise PlanningError(
            option("method") + f" cannot be {quoted(method)}. Choose exact or textbook."
        )
    request = sizing.SizeRequest(
        inputs.POWER.read(power, "power"),
        inputs.DROPOUTS.read(dropouts, "dropouts"),
        method == "textbook",
    )
    goal = _goal(ruleset, design, options, (cv, cv_test, gmr), (cv_df, gmr_se), rho)
    if request.textbook and goal.rho is not None:
        raise PlanningError(option("method", "textbook") + " is for one metric. Leave it out.")
    extras = _extras(goal, each_criterion, floor, sensitivity)
    with _Refusing(goal.cases[0].scenario) as scenario:
        if scenario.ruleset.contents.two_stage:
            from .two_stage import questions

            return questions.sample_size(goal, request, extras)
        return sizing.sample_size(goal, request, extras)


def type1_error(
    ruleset: RulesetLike,
    *,
    design: str | None = None,
    n: Size,
    cv: Fraction | None = None,
    cv_test: Fraction | None = None,
    assume: Mapping[str, Any] | None = None,
    pilot: Data | None = None,
    **options: Unpack[PlanningOptions],
) -> Plan:
    """Compute the probability of passing when the true ratio lies on its limit.

    Without `cv`, the largest over all CVs. Parameters are as for `power`.
    """
    if plan := _of_other_type("type1-error", locals()):
        return plan
    with _Refusing(make_scenario(ruleset, _needed(design, "design"), options)) as scenario:
        counts, notes = inputs.read_counts(n, scenario.design.layout)
        true = _variability(scenario, cv, cv_test)
        if scenario.ruleset.contents.two_stage:
            from .two_stage import questions

            return with_notes(questions.type1_error(scenario, counts, true), *notes)
        return with_notes(answers.type1_error(scenario, counts, true), *notes)


def adjust_alpha(
    ruleset: RulesetLike,
    *,
    design: str,
    n: Size,
    cv: Fraction | None = None,
    cv_test: Fraction | None = None,
    **options: Unpack[PlanningOptions],
) -> Plan:
    """Find the largest alpha that keeps the type I error at the nominal level.

    Without `cv`, at every CV. If that alpha is too small to use, `alpha` is None and `reason`
    says so. Parameters are as for `power`.
    """
    if options.get("adjust"):
        raise PlanningError(
            "adjust-alpha takes no adjuster. Give a CV, or none for the worst case."
        )
    with _Refusing(make_scenario(ruleset, design, options)) as scenario:
        counts, notes = inputs.read_counts(n, scenario.design.layout)
        true = _variability(scenario, cv, cv_test)
        if scenario.ruleset.contents.two_stage:
            from .two_stage import questions

            return with_notes(questions.adjusted_alpha(scenario, counts, true), *notes)
        return with_notes(answers.adjusted_alpha(scenario, counts, true), *notes)


def _of_other_type(question: Question, arguments: Mapping[str, Any]) -> Plan | None:
    """Answer a question from its function's arguments, unless it is about blood levels."""
    if (rules := as_ruleset(arguments["ruleset"])).contents.study_type == PK:
        for key in (key for key in ("assume", "pilot") if arguments[key] is not None):
            raise PlanningError(option(key) + " is for study types other than pk. Leave it out.")
        return None
    from .by_type import type_plan

    own = {key: value for key, value in arguments.items() if key not in ("ruleset", "options")}
    return type_plan(question, rules, own | arguments["options"])


def _needed(value: T | None, key: str) -> T:
    if value is None:
        raise PlanningError(option(key) + " is missing. A study of blood levels needs it.")
    return value


class _Refusing:
    """Within it, whatever a component cannot do becomes a PlanningError that names the plan."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario

    def __enter__(self) -> Scenario:
        return self.scenario

    def __exit__(self, _: object, error: BaseException | None, __: TracebackType | None) -> None:
        if isinstance(error, EstimationError | PluginError):
            raise cannot_plan(self.scenario.ruleset, self.scenario.design, error) from error


def _goal(
    ruleset: RulesetLike,
    design: str | None,
    options: PlanningOptions,
    values: tuple[ByMetric | None, ByMetric | None, ByMetric | None],
    uncertainty: tuple[Fraction | None, Fraction | None],
    rho: Fraction | None,
) -> Goal:
    """Read the true values of each metric. `values` are the CV, the test's CV and the ratio."""
    design = _needed(design, "design")
    given = (_needed(values[0], "cv"), values[1], _needed(values[2], "gmr"))
    by_metric = values_by_metric(given, options, rho, uncertainty)
    cases = []
    for own_options, (cv, cv_test, gmr) in by_metric:
        with _Refusing(make_scenario(ruleset, design, own_options)) as scenario:
            cases.append(
                PlannedMetric(scenario, read_truth(scenario, cv, cv_test, gmr, *uncertainty))
            )
    if rho is None:
        return Goal(tuple(cases))
    if any(case.scenario.cv_between is not None for case in cases):
        raise PlanningError("Joint power is not available for Locke's interval. Give one metric.")
    if len({case.scenario.untransformed for case in cases}) > 1:
        raise PlanningError("Joint power needs both metrics on one scale. Give one metric.")
    return Goal(tuple(cases), RHO.read(rho, "rho"))


def _extras(
    goal: Goal, each_criterion: bool, floor: Fraction | None, sensitivity: bool
) -> sizing.Extras:
    extras = sizing.Extras(
        each_criterion, None if floor is None else inputs.POWER.read(floor, "floor"), sensitivity
    )
    if goal.rho is not None and any(extras):
        name = next(name for name, value in extras._asdict().items() if value)
        raise PlanningError(option(name) + " is for one metric. Give one CV.")
    return extras


def _variability(
    scenario: Scenario, cv: Fraction | None, cv_test: Fraction | None
) -> TrueParameters | None:
    if cv is None and cv_test is not None:
        raise PlanningError(option("cv_test") + " needs " + option("cv") + ", the reference's CV.")
    return None if cv is None else read_truth(scenario, cv, cv_test)
