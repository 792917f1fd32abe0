"""The command that describes a study without judging it."""

from enum import StrEnum
from typing import Annotated, Any

import typer

from .support.common import (
    Format,
    FormatOption,
    ReportOption,
    report_writer,
    ruleset_option,
    show,
    with_options,
)
from .support.reading import FileArgument, reading_options


class ScaleOption(StrEnum):
    LOG = "log"
    UNTRANSFORMED = "untransformed"


@with_options("reading", reading_options)
def explore(
    *,
    file: FileArgument,
    metric: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Explore this metric; repeatable. Default: all known."),
    ] = None,
    scale: Annotated[
        ScaleOption | None,
        typer.Option(help="Of the models and tests. Default: log, except for tmax."),
    ] = None,
    period_one: Annotated[
        bool, typer.Option("--period-one", help="Add the analysis of the first period alone.")
    ] = False,
    ruleset: Annotated[str | None, ruleset_option("Apply its NCA settings and exclusions.")] = None,
    reading: dict[str, Any],
    report: ReportOption = None,
    output_format: FormatOption = Format.TEXT,
) -> None:
    """Describe a study and examine its model. This gives no verdict."""
    from .._pk.explore import api

    chosen = None if scale is None else scale.value
    write = report_writer(report, [file, *filter(None, [ruleset])])
    exploration = api.explore(
        file, metrics=metric, scale=chosen, period_one=period_one, ruleset=ruleset, **reading
    )
    show(exploration, output_format)
    write(exploration)
