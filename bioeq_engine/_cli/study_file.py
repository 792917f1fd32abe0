"""The command that starts a study file."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from .._base.errors import StudyError
from .._base.render.readable import as_printed
from .._base.wording import listing, printable
from .support.common import ruleset_option, with_options
from .support.reading import reading_options


@with_options("reading", reading_options)
def init(
    *,
    data: Annotated[
        list[str] | None, typer.Argument(metavar="DATA...", help="The study's file or files.")
    ] = None,
    output: Annotated[
        str, typer.Option(metavar="FILE", help="The study file to write.")
    ] = "study.toml",
    ruleset: Annotated[str | None, ruleset_option("The protocol's ruleset.")] = None,
    randomization: Annotated[
        str | None, typer.Option(metavar="FILE", help="The randomisation list.")
    ] = None,
    example: Annotated[
        bool, typer.Option("--example", help="Write a simulated study to try, with its data.")
    ] = False,
    reading: dict[str, Any],
    schema: Annotated[
        bool, typer.Option("--schema", help="Print a JSON Schema for editors instead.")
    ] = False,
) -> None:
    """Start a study file for your data, or write an example study.

    The file has comments, and what was inferred from the data is filled in.
    """
    if schema:
        from .._study.file.parsing import json_schema

        print(json.dumps(json_schema(), indent=2))
        return
    if example:
        if data or ruleset or randomization or any(reading.values()):
            raise StudyError("--example brings its own data. Give it alone, or with --output.")
        _write_example(Path(output))
        return
    if not data:
        raise StudyError(
            "Name the study's data, as in: bioeq init concentrations.xlsx. To get a study to try, "
            "run: bioeq init --example"
        )
    from .._documents.new_study.api import write_study_file

    print(as_printed(write_study_file(data, output, ruleset, randomization, reading)))


def _write_example(study_file: Path) -> None:
    from .._documents.new_study.example import copy_example

    print(printable(f"Wrote a simulated 2x2 study: {listing(copy_example(study_file))}."))
    print(printable(f"Next, run: bioeq analyze {study_file}"))
