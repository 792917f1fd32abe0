"""The `bioeq` command. Numerical libraries are imported only by the command that needs them."""

import io
import json
import sys
from enum import StrEnum
from typing import Annotated, Any, Protocol

import typer

from ._errors import BioeqError, StudyError
from ._wording import printable, quoted

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


class Format(StrEnum):
    TEXT = "text"
    JSON = "json"


class Printable(Protocol):
    def to_dict(self) -> dict[str, Any]: ...


FormatOption = Annotated[Format, typer.Option("--format", help="JSON has full precision.")]


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"bioeq-engine {version('bioeq-engine')}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Decide whether a test product is bioequivalent to its reference under an agency's rules."""


@app.command()
def analyze(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="CSV with one row per subject and period.")
    ],
    ruleset: Annotated[
        str, typer.Option(metavar="ID|PATH", help="An id from `bioeq rulesets`, or a .toml file.")
    ],
    metric: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="Analyse this metric; repeatable. Default: the ruleset's."
        ),
    ] = None,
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
    test: Annotated[
        list[str] | None,
        typer.Option(metavar="LABEL", help="Compare this test product; repeatable. Default: all."),
    ] = None,
    subjects_within: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ROLE", help="Subject numbers start again in each sequence, group or stage."
        ),
    ] = None,
    details: Annotated[
        bool, typer.Option("--details", help="Add the ANOVA, subjects, methods and sources.")
    ] = False,
    check: Annotated[
        bool, typer.Option("--check", help="Exit with status 1 unless the study passes.")
    ] = False,
    output_format: FormatOption = Format.TEXT,
) -> None:
    """Judge a study under a ruleset.

    The exit status is 0 when the analysis ran, whatever the verdict, and 2 for bad input.
    """
    from ._analysis import pipeline

    analysis = pipeline.analyze(
        file,
        ruleset,
        metrics=metric,
        tests=test,
        columns=_headers_by_role(column or []),
        reference=reference,
        subjects_within=subjects_within or (),
    )
    if details and output_format is Format.TEXT:
        print(analysis.details())
    else:
        _show(analysis, output_format)
    if check and analysis.verdict != "pass":
        raise typer.Exit(1)


@app.command()
def rulesets(
    ruleset: Annotated[
        str | None, typer.Argument(metavar="[ID|PATH]", help="An id, or a .toml file to check.")
    ] = None,
    output_format: FormatOption = Format.TEXT,
) -> None:
    """List the rulesets, or check one and show it in full."""
    from ._registry import Registry
    from ._rulesets.catalogue import installed_rulesets
    from ._rulesets.loading import load_ruleset

    _show(
        installed_rulesets(Registry()) if ruleset is None else load_ruleset(ruleset), output_format
    )


@app.command()
def plugins(output_format: FormatOption = Format.TEXT) -> None:
    """List the plugins and what each supplies."""
    from ._registry import Registry

    _show(Registry(), output_format)


def _headers_by_role(options: list[str]) -> dict[str, str]:
    headers: dict[str, str] = {}
    for option in options:
        role, _, header = (piece.strip() for piece in option.partition("="))
        if not (role and header):
            raise StudyError(f"--column {quoted(option)}: write ROLE=HEADER, as in cmax=PK.")
        if headers.setdefault(role, header) != header:
            raise StudyError(f"--column names {role} twice. Give it once.")
    return headers


def _show(result: Printable, output_format: Format) -> None:
    as_json = output_format is Format.JSON
    print(json.dumps(result.to_dict(), indent=2, allow_nan=False) if as_json else result)


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A console may lack a label's letters.
    try:
        app(prog_name="bioeq")
    except BioeqError as error:
        print(f"Error: {printable(str(error))}", file=sys.stderr)
        sys.exit(2)
