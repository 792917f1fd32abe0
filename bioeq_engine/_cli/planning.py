"""The commands that plan a study, and those that work with published figures."""

from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any

from .._base.errors import PlanningError
from .._base.files import check_output
from .._base.render.figures import FIGURE_SUFFIXES, save_figure
from .support.terminal import Format, show

if TYPE_CHECKING:
    from .._planning.result import Question


class Method(StrEnum):
    EXACT = "exact"
    TEXTBOOK = "textbook"


def shared_options(
    cv_test: list[str] | None = None,
    metric: str | None = None,
    alpha: str | None = None,
    limits: str | None = None,
    two_stage: list[str] | None = None,
    facts: list[str] | None = None,
    groups: int | None = None,
    cv_between: str | None = None,
    simulations: int | None = None,
    seed: int = 0,
    plot: str | None = None,
    output_format: Format = Format.TEXT,
) -> dict[str, Any]:
    given = dict(locals())
    for key in (key for key in ("metric", "simulations") if given[key] is None):
        del given[key]
    if cv_test and len(cv_test) > 1 and "=" not in "".join(cv_test):
        raise PlanningError("--cv-test: give one CV, or one for each metric, as in Cmax=30%.")
    tests = by_metric(cv_test or [], "--cv-test")
    return given | {"cv_test": tests if isinstance(tests, dict) else next(iter(tests), None)}


Shared = Annotated[dict[str, Any], shared_options]


def power_options(
    cv_df: str | None = None,
    gmr_se: str | None = None,
    rho: str | None = None,
    each_criterion: bool = False,
    floor: str | None = None,
) -> dict[str, Any]:
    return dict(locals())


Further = Annotated[dict[str, Any], power_options]


def type_options(assume: list[str] | None = None, pilot: str | None = None) -> dict[str, Any]:
    pairs = [each.partition("=") for each in assume or ()]
    named = {name.strip(): value.strip() for name, _, value in pairs}
    if len(named) < len(pairs) or not all(named.values()):
        raise PlanningError("--assume: name each value once, as in --assume rate_test=0.5.")
    return {"assume": named or None, "pilot": pilot}


OfType = Annotated[dict[str, Any], type_options]


def by_metric(values: list[str], option: str) -> list[str] | dict[str, str]:
    """Turn values written as METRIC=VALUE into a dictionary, and leave others as they are."""
    if not any("=" in value for value in values):
        return values
    named = {name.strip(): value for name, _, value in (each.partition("=") for each in values)}
    if len(named) < len(values) or not all(named) or not all(named.values()):
        raise PlanningError(f"{option}: name each metric once, as in {option} Cmax=25%.")
    return named


def _answer(
    question: "Question",
    rulesets: list[str],
    plot: str | None,
    output_format: Format,
    **arguments: Any,
) -> None:
    target = None if plot is None else check_output(plot, FIGURE_SUFFIXES)
    from .._planning.table import plan_table

    for name in ("cv", "gmr") if question in ("power", "sample-size") else ():
        arguments[name] = by_metric(arguments[name] or [], f"--{name}") or None
    table = plan_table(question, rulesets, **arguments)
    single = len(table.plans) == 1 and question != "limits"
    for name in ("sensitivity", "each_criterion"):
        if arguments.get(name) and not single and output_format is Format.TEXT:
            option = f"--{name.replace('_', '-')}"
            raise PlanningError(f"{option} is for one answer. Give one ruleset, CV and ratio.")
    figure = table.plot() if target else None  # It refuses a table that has no range.
    show(table.plans[0] if single else table, output_format)
    if target and figure:
        save_figure(figure, target)


def power(
    *,
    ruleset: list[str],
    design: str | None = None,
    n: list[str],
    cv: list[str] | None = None,
    gmr: list[str] | None = None,
    adjust: str | None = None,
    further: Further,
    of_type: OfType,
    shared: Shared,
) -> None:
    """Compute the probability that a study passes."""
    rest = further | of_type | shared
    _answer("power", ruleset, design=design, n=n, cv=cv, gmr=gmr, adjust=adjust, **rest)


def sample_size(
    *,
    ruleset: list[str],
    design: str | None = None,
    cv: list[str] | None = None,
    gmr: list[str] | None = None,
    power: str = "0.8",
    dropouts: str = "0",
    adjust: str | None = None,
    sensitivity: bool = False,
    method: Method = Method.EXACT,
    further: Further,
    of_type: OfType,
    shared: Shared,
) -> None:
    """Find the smallest balanced study that reaches a power."""
    own: dict[str, Any] = {
        "power": power,
        "dropouts": dropouts,
        "sensitivity": sensitivity,
        "method": method.value,
        **further,
        **of_type,
    }
    _answer("sample-size", ruleset, design=design, cv=cv, gmr=gmr, adjust=adjust, **own, **shared)


def type1_error(
    *,
    ruleset: list[str],
    design: str | None = None,
    n: list[str],
    cv: list[str] | None = None,
    adjust: str | None = None,
    of_type: OfType,
    shared: Shared,
) -> None:
    """Compute the risk of passing a product on its limit."""
    rest = of_type | shared
    _answer("type1-error", ruleset, design=design, n=n, cv=cv or None, adjust=adjust, **rest)


def adjust_alpha(
    *, ruleset: list[str], design: str, n: list[str], cv: list[str] | None = None, shared: Shared
) -> None:
    """Find the alpha that keeps the type I error nominal."""
    _answer("adjust-alpha", ruleset, design=design, n=n, cv=cv or None, **shared)


def limits(
    ruleset: list[str],
    cv: list[str],
    metric: str = "Cmax",
    plot: str | None = None,
    output_format: Format = Format.TEXT,
) -> None:
    """Show rulesets' limits against the reference's CV."""
    _answer("limits", ruleset, plot, output_format, cv=cv, metric=metric)


def cv_from_ci(
    design: str,
    n: str,
    lower: str,
    upper: str,
    alpha: str = "0.05",
    output_format: Format = Format.TEXT,
) -> None:
    """Find the CV and ratio behind a published interval."""
    from .._planning import published

    result = published.cv_from_ci(design=design, n=n, lower=lower, upper=upper, alpha=alpha)
    show(result, output_format)


def ci_from_cv(
    design: str, n: str, cv: str, gmr: str, alpha: str = "0.05", output_format: Format = Format.TEXT
) -> None:
    """Compute the interval from a ratio, a CV and a size."""
    from .._planning import published

    show(published.ci_from_cv(design=design, n=n, cv=cv, gmr=gmr, alpha=alpha), output_format)


def cv_interval(
    cv: list[str],
    df: list[int] | None = None,
    design: list[str] | None = None,
    n: list[str] | None = None,
    alpha: str = "0.05",
    output_format: Format = Format.TEXT,
) -> None:
    """Compute confidence limits of a CV, or a pooled CV."""
    from .._planning import published

    result = published.cv_interval(
        cv, df=df or None, design=design or None, n=n or None, alpha=alpha
    )
    show(result, output_format)


def cv_from_limits(
    ruleset: str, upper: str, metric: str = "Cmax", output_format: Format = Format.TEXT
) -> None:
    """Find the CVwR behind widened limits."""
    from .._planning import published

    show(published.cv_from_limits(ruleset, upper=upper, metric=metric), output_format)
