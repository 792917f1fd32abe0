"""The commands that plan a study."""

from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .._base.errors import PlanningError
from .._base.files import check_output
from .._base.render.figures import FIGURE_SUFFIXES, save_figure
from .support.common import (
    AdjustOption,
    Format,
    FormatOption,
    ruleset_option,
    scheme_option,
    show,
    with_options,
)

if TYPE_CHECKING:
    from .._planning.result import Question

DESIGN_HELP = "Sequences such as TRTR/RTRT, or a code: parallel, 2x2, 2x2x3, 2x2x4, 2x3x3, 3x3, ..."
_CV_HELP = "0.3 or 30%; repeatable, or a range such as 0.2:0.6:0.05."

Rulesets = Annotated[list[str], ruleset_option("Repeatable, to compare.")]
DesignOption = Annotated[str, typer.Option(metavar="D", help=DESIGN_HELP)]
Sizes = Annotated[
    list[str],
    typer.Option(
        "--n", metavar="N", help="A total, or counts such as 12,11; repeatable, or 24:48:6."
    ),
]
Cvs = Annotated[list[str], typer.Option("--cv", metavar="CV", help=_CV_HELP)]
CvsByMetric = Annotated[
    list[str],
    typer.Option("--cv", metavar="CV", help=f"{_CV_HELP} For joint power: AUCt=20%, and Cmax=25%."),
]
Facts = Annotated[
    list[str] | None,
    typer.Option("--fact", metavar="NAME", help="Take a rule's condition as true; repeatable."),
]
AnyCvs = Annotated[
    list[str] | None,
    typer.Option("--cv", metavar="CV", help=f"{_CV_HELP} Default: the worst case."),
]
Ratios = Annotated[
    list[str],
    typer.Option(
        metavar="G", help="The true ratio: 0.95, 95%, limit or 50%limit; repeatable, or a range."
    ),
]
MetricOption = Annotated[str, typer.Option(metavar="NAME", help="Whose rule applies.")]
PlotOption = Annotated[
    str | None, typer.Option(metavar="FILE", help="Draw a range, to a .png, .svg or .pdf file.")
]


class Method(StrEnum):
    EXACT = "exact"
    TEXTBOOK = "textbook"


def shared_options(
    cv_test: Annotated[
        list[str] | None, typer.Option(metavar="CV", help="The test's CV, if not the reference's.")
    ] = None,
    metric: Annotated[
        str | None, typer.Option(metavar="NAME", help="Whose rule applies. Default: Cmax.")
    ] = None,
    alpha: Annotated[
        str | None, typer.Option(metavar="A", help="In place of the ruleset's.")
    ] = None,
    limits: Annotated[
        str | None, typer.Option(metavar="L,U", help="Fixed limits in place of the ruleset's.")
    ] = None,
    two_stage: Annotated[
        list[str] | None,
        scheme_option(
            "Such as potvin-b or potvin-b,max_n=120; --n is then stage 1's. Repeatable.",
        ),
    ] = None,
    facts: Facts = None,
    groups: Annotated[
        int | None, typer.Option(metavar="COUNT", help="Groups, if the model has a term for them.")
    ] = None,
    cv_between: Annotated[
        str | None, typer.Option(metavar="CV", help="Between subjects, for Locke's interval.")
    ] = None,
    simulations: Annotated[
        int, typer.Option(metavar="COUNT", help="Studies drawn, where no exact law exists.")
    ] = 1_000_000,
    seed: Annotated[int, typer.Option("--seed", metavar="SEED", help="For those draws.")] = 0,
    plot: PlotOption = None,
    output_format: FormatOption = Format.TEXT,
) -> dict[str, Any]:
    given = dict(locals())
    if metric is None:
        del given["metric"]
    if cv_test and len(cv_test) > 1 and "=" not in "".join(cv_test):
        raise PlanningError("--cv-test: give one CV, or one for each metric, as in Cmax=30%.")
    tests = _by_metric(cv_test or [], "--cv-test")
    return given | {"cv_test": tests if isinstance(tests, dict) else next(iter(tests), None)}


def power_options(
    cv_df: Annotated[
        str | None, typer.Option(metavar="DF", help="The CV is a pilot's, on so many df.")
    ] = None,
    gmr_se: Annotated[
        str | None,
        typer.Option(metavar="SE", help="The ratio is a pilot's, with this SE of its log."),
    ] = None,
    rho: Annotated[
        str | None,
        typer.Option("--rho", metavar="R", help="The correlation of two metrics' errors."),
    ] = None,
    each_criterion: Annotated[
        bool, typer.Option("--each-criterion", help="Add the power of each criterion alone.")
    ] = False,
    floor: Annotated[
        str | None,
        typer.Option(metavar="P", help="Add the CV, ratios and dropouts that leave this power."),
    ] = None,
) -> dict[str, Any]:
    return dict(locals())


def _by_metric(values: list[str], option: str) -> list[str] | dict[str, str]:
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
        arguments[name] = _by_metric(arguments[name], f"--{name}")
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


@with_options("shared", shared_options)
@with_options("further", power_options)
def power(
    *,
    ruleset: Rulesets,
    design: DesignOption,
    n: Sizes,
    cv: CvsByMetric,
    gmr: Ratios,
    adjust: AdjustOption = None,
    further: dict[str, Any],
    shared: dict[str, Any],
) -> None:
    """Compute the probability that a study passes."""
    _answer(
        "power", ruleset, design=design, n=n, cv=cv, gmr=gmr, adjust=adjust, **further, **shared
    )


@with_options("shared", shared_options)
@with_options("further", power_options)
def sample_size(
    *,
    ruleset: Rulesets,
    design: DesignOption,
    cv: CvsByMetric,
    gmr: Ratios,
    power: Annotated[str, typer.Option(metavar="P", help="The power to reach.")] = "0.8",
    dropouts: Annotated[
        str, typer.Option(metavar="SHARE", help="Allow for these, as in 10%.")
    ] = "0",
    adjust: AdjustOption = None,
    sensitivity: Annotated[
        bool, typer.Option("--sensitivity", help="Add the power at other CVs, ratios and dropouts.")
    ] = False,
    method: Annotated[Method, typer.Option(help="The textbook's is approximate.")] = Method.EXACT,
    further: dict[str, Any],
    shared: dict[str, Any],
) -> None:
    """Find the smallest balanced study that reaches a power."""
    own: dict[str, Any] = {
        "power": power,
        "dropouts": dropouts,
        "sensitivity": sensitivity,
        "method": method.value,
        **further,
    }
    _answer("sample-size", ruleset, design=design, cv=cv, gmr=gmr, adjust=adjust, **own, **shared)


@with_options("shared", shared_options)
def type1_error(
    *,
    ruleset: Rulesets,
    design: DesignOption,
    n: Sizes,
    cv: AnyCvs = None,
    adjust: AdjustOption = None,
    shared: dict[str, Any],
) -> None:
    """Compute the risk of passing a product on its limit."""
    _answer("type1-error", ruleset, design=design, n=n, cv=cv or None, adjust=adjust, **shared)


@with_options("shared", shared_options)
def adjust_alpha(
    *, ruleset: Rulesets, design: DesignOption, n: Sizes, cv: AnyCvs = None, shared: dict[str, Any]
) -> None:
    """Find the alpha that keeps the type I error nominal."""
    _answer("adjust-alpha", ruleset, design=design, n=n, cv=cv or None, **shared)


def limits(
    ruleset: Rulesets,
    cv: Cvs,
    metric: MetricOption = "Cmax",
    plot: PlotOption = None,
    output_format: FormatOption = Format.TEXT,
) -> None:
    """Show rulesets' limits against the reference's CV."""
    _answer("limits", ruleset, plot, output_format, cv=cv, metric=metric)
