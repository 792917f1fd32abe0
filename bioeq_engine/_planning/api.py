"""The planning functions. Each reads its arguments and hands over to `answers` or `sizing`."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal, Unpack

from .._errors import EstimationError, PlanningError, PluginError
from .._rulesets.loading import RulesetLike
from .._wording import quoted
from . import inputs
from .inputs import Fraction, Size
from .questions import answers
from .questions import sample_size as sizing
from .questions.answers import TrueParameters, with_notes
from .result import Plan
from .scenario import PlanningOptions, Scenario, make_scenario


def power(
    ruleset: RulesetLike,
    *,
    design: str,
    n: Size,
    cv: Fraction,
    gmr: Fraction,
    cv_test: Fraction | None = None,
    **options: Unpack[PlanningOptions],
) -> Plan:
    """Compute the probability that a study passes one metric.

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
        Like `gmr`, each is a fraction or text such as `"30%"`.
    gmr
        The true ratio test/reference.
    metric
        Whose rule applies; by default, Cmax's.
    alpha, limits
        A level, and a pair of fixed limits, in place of the ruleset's.
    adjust
        The name of an alpha adjuster, such as `"worst-case"`.
    simulations, seed
        Used only where no exact law exists.

    Raises
    ------
    PlanningError, RulesetError
        If an argument cannot be used, or the ruleset does not fit the design.
    """
    with _scenario(ruleset, design, options) as scenario:
        counts, notes = inputs.read_counts(n, scenario.design.layout)
        return with_notes(
            answers.power(scenario, counts, _true_parameters(cv, cv_test, gmr)), *notes
        )


def sample_size(
    ruleset: RulesetLike,
    *,
    design: str,
    cv: Fraction,
    gmr: Fraction,
    power: Fraction = 0.8,
    cv_test: Fraction | None = None,
    dropouts: Fraction = 0.0,
    method: Literal["exact", "textbook"] = "exact",
    sensitivity: bool = False,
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
    if method not in ("exact", "textbook"):
        raise PlanningError(f"--method cannot be {quoted(method)}. Choose exact or textbook.")
    request = sizing.SizeRequest(
        inputs.POWER.read(power, "--power"),
        inputs.DROPOUTS.read(dropouts, "--dropouts"),
        method == "textbook",
        sensitivity,
    )
    with _scenario(ruleset, design, options) as scenario:
        return sizing.sample_size(scenario, _true_parameters(cv, cv_test, gmr), request)


def type1_error(
    ruleset: RulesetLike,
    *,
    design: str,
    n: Size,
    cv: Fraction | None = None,
    cv_test: Fraction | None = None,
    **options: Unpack[PlanningOptions],
) -> Plan:
    """Compute the probability of passing when the true ratio lies on its limit.

    Without `cv`, the largest over all CVs. Parameters are as for `power`.
    """
    with _scenario(ruleset, design, options) as scenario:
        counts, notes = inputs.read_counts(n, scenario.design.layout)
        return with_notes(answers.type1_error(scenario, counts, _variability(cv, cv_test)), *notes)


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
    with _scenario(ruleset, design, options) as scenario:
        counts, notes = inputs.read_counts(n, scenario.design.layout)
        return with_notes(
            answers.adjusted_alpha(scenario, counts, _variability(cv, cv_test)), *notes
        )


@contextmanager
def _scenario(ruleset: RulesetLike, design: str, options: PlanningOptions) -> Iterator[Scenario]:
    scenario = make_scenario(ruleset, design, options)
    try:
        yield scenario
    except (EstimationError, PluginError) as error:
        sequences = "/".join(scenario.design.layout.labels)
        raise PlanningError(
            f"Cannot plan {sequences} under {scenario.ruleset.id}: {error}."
        ) from error


def _true_parameters(cv: Fraction, cv_test: Fraction | None, gmr: Fraction = 1.0) -> TrueParameters:
    return TrueParameters(
        inputs.CV.read(cv, "--cv"),
        None if cv_test is None else inputs.CV.read(cv_test, "--cv-test"),
        inputs.RATIO.read(gmr, "--gmr"),
    )


def _variability(cv: Fraction | None, cv_test: Fraction | None) -> TrueParameters | None:
    if cv is None and cv_test is not None:
        raise PlanningError("--cv-test needs --cv, the reference's CV.")
    return None if cv is None else _true_parameters(cv, cv_test)
