"""The commands that show and qualify what is installed."""

import json

import typer

from .support.terminal import Format, report_writer, show


def rulesets(
    ruleset: str | None = None,
    study_type: str | None = None,
    agency: list[str] | None = None,
    drug: list[str] | None = None,
    details: bool = False,
    schema: bool = False,
    output_format: Format = Format.TEXT,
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
        from .._rules.rulesets.file.parsing import json_schema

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


def plugins(output_format: Format = Format.TEXT) -> None:
    """List the plugins and what each supplies."""
    from .._rules.registry import Registry

    show(Registry(), output_format)


def validate(
    folders: list[str] | None = None, report: str | None = None, output_format: Format = Format.TEXT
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
