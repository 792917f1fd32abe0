"""The options of every command that reads a study."""

from typing import Annotated, Any

import typer

from .._errors import StudyError
from .._wording import quoted

FileArgument = Annotated[
    str, typer.Argument(metavar="FILE", help="CSV with one row per subject and period.")
]


def reading_options(
    column: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ROLE=HEADER",
            help="Take a role (subject, sequence, period, treatment, group, stage) or a metric "
            "from this column, as in cmax=PK; repeatable.",
        ),
    ] = None,
    reference: Annotated[
        str | None, typer.Option(metavar="LABEL", help="The reference treatment. Default: R.")
    ] = None,
    subjects_within: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ROLE", help="Subject numbers start again in each sequence, group or stage."
        ),
    ] = None,
) -> dict[str, Any]:
    """The keywords of `read_study`."""
    return {
        "columns": _headers_by_role(column or []),
        "reference": reference,
        "subjects_within": subjects_within or (),
    }


def _headers_by_role(options: list[str]) -> dict[str, str]:
    headers: dict[str, str] = {}
    for option in options:
        role, _, header = (piece.strip() for piece in option.partition("="))
        if not (role and header):
            raise StudyError(f"--column {quoted(option)}: write ROLE=HEADER, as in cmax=PK.")
        if headers.setdefault(role, header) != header:
            raise StudyError(f"--column names {role} twice. Give it once.")
    return headers
