"""The command that checks a saved result."""

from typing import Annotated

import typer

from .common import Format, FormatOption, show
from .reading import FileArgument


def verify(
    saved: Annotated[
        str,
        typer.Argument(metavar="SAVED.json", help="The JSON that analyze or compare printed."),
    ],
    file: FileArgument,
    ruleset: Annotated[
        list[str] | None,
        typer.Option(
            metavar="PATH",
            help="A ruleset that is neither installed nor the study file's; repeatable.",
        ),
    ] = None,
    output_format: FormatOption = Format.TEXT,
) -> None:
    """Check that a saved result can be reproduced.

    The exit status is 0 if they agree, 1 if they do not, and 2 for bad input.
    """
    from .._verify import api

    verification = api.verify(saved, file, ruleset)
    show(verification, output_format)
    if not verification.agrees:
        raise typer.Exit(1)
