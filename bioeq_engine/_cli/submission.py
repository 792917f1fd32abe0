"""The commands that write a submission, and check saved work."""

import typer

from .support.common import Format, show
from .support.reading import Dosing, Judging, Reading


def submit(
    *,
    file: str,
    output: str,
    ruleset: str | None = None,
    layout: str | None = None,
    judging: Judging,
    dosing: Dosing,
    reading: Reading,
    output_format: Format = Format.TEXT,
) -> None:
    """Write the report, the agency's tables and the data sets into a folder.

    The exit status is 0 when the folder was written, whatever the verdict, and 2 if it was not.
    """
    from .._documents.submission import api

    asked = judging | dosing | reading
    show(api.submit(file, output, ruleset, layout=layout, **asked), output_format)


def verify(
    saved: str,
    file: str | None = None,
    ruleset: list[str] | None = None,
    output_format: Format = Format.TEXT,
) -> None:
    """Check that a saved result or a submission can be reproduced.

    The exit status is 0 if they agree, 1 if they do not, and 2 for bad input.
    """
    from .._documents.verify import api

    verification = api.verify(saved, file, ruleset)
    show(verification, output_format)
    if not verification.agrees:
        raise typer.Exit(1)
