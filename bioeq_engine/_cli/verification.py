"""The command that checks a saved result."""

from typing import Annotated

import typer

from .support.common import Format, FormatOption, show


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
    from .._verify import api

    verification = api.verify(saved, file, ruleset)
    show(verification, output_format)
    if not verification.agrees:
        raise typer.Exit(1)
