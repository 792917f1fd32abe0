"""The commands that work with published figures."""

from typing import Annotated

import typer

from .planning import DESIGN_HELP, DesignOption, MetricOption
from .support.common import Format, FormatOption, show

Size = Annotated[str, typer.Option("--n", metavar="N", help="A total, or counts such as 12,11.")]
Alpha = Annotated[str, typer.Option(metavar="A", help="0.05 goes with a 90% interval.")]
Lower = Annotated[str, typer.Option(metavar="L", help="0.89 or 89%.")]
Upper = Annotated[str, typer.Option(metavar="U", help="1.15 or 115%.")]


def cv_from_ci(
    design: DesignOption,
    n: Size,
    lower: Lower,
    upper: Upper,
    alpha: Alpha = "0.05",
    output_format: FormatOption = Format.TEXT,
) -> None:
    """Find the CV and ratio behind a published interval."""
    from .._planning import published

    result = published.cv_from_ci(design=design, n=n, lower=lower, upper=upper, alpha=alpha)
    show(result, output_format)


def ci_from_cv(
    design: DesignOption,
    n: Size,
    cv: Annotated[str, typer.Option("--cv", metavar="CV", help="The observed CV: 0.3 or 30%.")],
    gmr: Annotated[str, typer.Option(metavar="G", help="The observed ratio: 0.95 or 95%.")],
    alpha: Alpha = "0.05",
    output_format: FormatOption = Format.TEXT,
) -> None:
    """Compute the interval from a ratio, a CV and a size."""
    from .._planning import published

    show(published.ci_from_cv(design=design, n=n, cv=cv, gmr=gmr, alpha=alpha), output_format)


def cv_interval(
    cv: Annotated[list[str], typer.Option("--cv", metavar="CV", help="Repeat it to pool studies.")],
    df: Annotated[
        list[int] | None, typer.Option("--df", metavar="DF", help="One for each CV.")
    ] = None,
    design: Annotated[list[str] | None, typer.Option(metavar="D", help=DESIGN_HELP)] = None,
    n: Annotated[
        list[str] | None,
        typer.Option("--n", metavar="N", help="One for each CV, in place of --df."),
    ] = None,
    alpha: Alpha = "0.05",
    output_format: FormatOption = Format.TEXT,
) -> None:
    """Compute confidence limits of a CV, or a pooled CV."""
    from .._planning import published

    result = published.cv_interval(
        cv, df=df or None, design=design or None, n=n or None, alpha=alpha
    )
    show(result, output_format)


def cv_from_limits(
    ruleset: Annotated[str, typer.Option(metavar="ID|PATH", help="The one that widened them.")],
    upper: Upper,
    metric: MetricOption = "Cmax",
    output_format: FormatOption = Format.TEXT,
) -> None:
    """Find the CVwR behind widened limits."""
    from .._planning import published

    show(published.cv_from_limits(ruleset, upper=upper, metric=metric), output_format)
