"""The command that starts a study file."""

import json
from typing import Annotated, Any

import typer

from .._errors import StudyError
from .common import with_options
from .reading import reading_options


@with_options("reading", reading_options)
def init(
    *,
    data: Annotated[
        list[str] | None, typer.Argument(metavar="DATA...", help="The study's file or files.")
    ] = None,
    output: Annotated[
        str, typer.Option(metavar="FILE", help="The study file to write.")
    ] = "study.toml",
    ruleset: Annotated[
        str | None, typer.Option(metavar="ID|PATH", help="The protocol's ruleset.")
    ] = None,
    randomization: Annotated[
        str | None, typer.Option(metavar="FILE", help="The randomisation list.")
    ] = None,
    reading: dict[str, Any],
    schema: Annotated[
        bool, typer.Option("--schema", help="Print a JSON Schema for editors instead.")
    ] = False,
) -> None:
    """Write a commented study file for these data, with what was inferred filled in."""
    if schema:
        from .._study.file.parsing import json_schema

        print(json.dumps(json_schema(), indent=2))
        return
    if not data:
        raise StudyError("Name the study's data, as in: bioeq init concentrations.xlsx")
    from .._new_study.api import write_study_file

    print(write_study_file(data, output, ruleset, randomization, reading))
