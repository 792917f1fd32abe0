"""The commands that show and qualify what is installed."""

import json
from typing import Annotated

import typer

from .support.common import Format, FormatOption, ReportOption, installed_names, report_writer, show

AgencyOption = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME", help="Only this agency's rulesets, such as EMA; repeatable."),
]
DrugOption = Annotated[
    list[str] | None,
    typer.Option(metavar="KIND", help="Only the rulesets for standard, hvd or nti; repeatable."),
]

StudyTypeOption = Annotated[
    str | None,
    typer.Option(
        metavar="TYPE",
        help="Take the rulesets of this study type. `bioeq plugins` lists them. Default: pk.",
        autocompletion=installed_names("study_types"),
    ),
]


def rulesets(
    ruleset: Annotated[
        str | None,
        typer.Argument(
            metavar="ID|PATH",
            help="An id, or a .toml file to check.",
            autocompletion=installed_names("rulesets"),
        ),
    ] = None,
    study_type: StudyTypeOption = None,
    agency: AgencyOption = None,
    drug: DrugOption = None,
    details: Annotated[
        bool, typer.Option("--details", help="List every ruleset with its status and title.")
    ] = False,
    schema: Annotated[
        bool, typer.Option("--schema", help="Print a JSON Schema for editors instead.")
    ] = False,
    output_format: FormatOption = Format.TEXT,
) -> None:
    """List the rulesets, or check one and show it in full."""
    from .._rules.registry import default_index
    from .._rules.rulesets.catalogue import installed_rulesets
    from .._rules.rulesets.loading import load_ruleset

    if (agency or drug or study_type) and (ruleset or schema):
        raise typer.BadParameter(
            "--study-type, --agency and --drug choose from the list. Give them alone."
        )
    if schema:
        from .._rules.rulesets.file.json_schema import json_schema

        print(json.dumps(json_schema(default_index()), indent=2))
        return
    shown = (
        installed_rulesets(default_index(look_again=True), study_type or "pk").chosen(
            agency or (), drug or (), details
        )
        if ruleset is None
        else load_ruleset(ruleset)
    )
    show(shown, output_format)


def plugins(output_format: FormatOption = Format.TEXT) -> None:
    """List the plugins and what each supplies."""
    from .._rules.registry import Registry

    show(Registry(), output_format)


def validate(
    folders: Annotated[
        list[str] | None, typer.Argument(metavar="FOLDER", help="With further *.cases.toml files.")
    ] = None,
    report: ReportOption = None,
    output_format: FormatOption = Format.TEXT,
) -> None:
    """Check this installation against reference values.

    The exit status is 1 if any value disagrees.
    """
    from .._documents.validation import running

    write = report_writer(report, [])
    validation = running.validate(folders or ())
    show(validation, output_format)
    write(validation)
    if not validation.passed:
        raise typer.Exit(1)
