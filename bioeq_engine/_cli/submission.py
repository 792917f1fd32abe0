"""The commands that write a submission, and check saved work."""

from typing import Annotated, Any

import typer

from .analysis import MetricOption, TestOption, TwoStageOption
from .concentrations import dosing_options
from .support.common import (
    AdjustOption,
    Format,
    FormatOption,
    installed_names,
    ruleset_option,
    show,
    with_options,
)
from .support.reading import FileArgument, reading_options


@with_options("dosing", dosing_options)
@with_options("reading", reading_options)
def submit(
    *,
    file: FileArgument,
    output: Annotated[str, typer.Option(metavar="FOLDER", help="A new or empty folder.")],
    ruleset: Annotated[
        str | None,
        ruleset_option("An id or a .toml file. Default: the study file's."),
    ] = None,
    layout: Annotated[
        str | None,
        typer.Option(
            metavar="ID|PATH",
            help="The layout of the tables. Default: the ruleset's.",
            autocompletion=installed_names("layouts"),
        ),
    ] = None,
    metric: MetricOption = None,
    test: TestOption = None,
    adjust: AdjustOption = None,
    two_stage: TwoStageOption = None,
    dosing: dict[str, Any],
    reading: dict[str, Any],
    output_format: FormatOption = Format.TEXT,
) -> None:
    """Write the report, the agency's tables and the data sets into a folder.

    The exit status is 0 when the folder was written, whatever the verdict, and 2 if it was not.
    """
    from .._documents.submission import api

    asked: dict[str, Any] = {"metrics": metric, "tests": test, "adjust": adjust}
    asked |= {"two_stage": two_stage, **dosing, **reading}
    show(api.submit(file, output, ruleset, layout=layout, **asked), output_format)


def verify(
    saved: Annotated[
        str,
        typer.Argument(
            metavar="SAVED",
            help="The JSON that analyze or compare printed, or the folder that submit wrote.",
        ),
    ],
    file: Annotated[
        str | None,
        typer.Argument(metavar="[FILE]", help="With JSON: the study file, or the data."),
    ] = None,
    ruleset: Annotated[
        list[str] | None,
        typer.Option(
            metavar="PATH",
            help="A ruleset that is neither installed nor the study file's; repeatable.",
        ),
    ] = None,
    output_format: FormatOption = Format.TEXT,
) -> None:
    """Check that a saved result or a submission can be reproduced.

    The exit status is 0 if they agree, 1 if they do not, and 2 for bad input.
    """
    from .._documents.verify import api

    verification = api.verify(saved, file, ruleset)
    show(verification, output_format)
    if not verification.agrees:
        raise typer.Exit(1)
