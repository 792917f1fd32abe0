"""The commands that start work on a study, and those that show and qualify what is installed."""

import json
from pathlib import Path

import typer

from .._base.errors import StudyError
from .._base.render.readable import as_printed
from .._base.wording import listing, printable
from .support.reading import Reading
from .support.terminal import Format, report_writer, show


def init(
    *,
    data: list[str] | None = None,
    output: str = "study.toml",
    ruleset: str | None = None,
    randomization: str | None = None,
    example: bool = False,
    study_type: str | None = None,
    reading: Reading,
    schema: bool = False,
) -> None:
    """Start a study file for your data, or write an example study.

    The file has comments, and what was inferred from the data is filled in.
    """
    if schema:
        from .._study.file.parsing import json_schema

        print(json.dumps(json_schema(), indent=2))
        return
    if example:
        if data or randomization or any(reading.values()):
            raise StudyError("--example brings its own data. Give it alone, or with --output.")
        _write_example(Path(output), study_type, ruleset)
        return
    if study_type:
        raise StudyError("--study-type picks an example. For your own data, give their --ruleset.")
    if not data:
        raise StudyError(
            "Name the study's data, as in: bioeq init concentrations.xlsx. To get a study to try, "
            "run: bioeq init --example"
        )
    from .._documents.new_study.api import write_study_file

    print(as_printed(write_study_file(data, output, ruleset, randomization, reading)))


def _write_example(study_file: Path, study_type: str | None, ruleset: str | None) -> None:
    from .._documents.new_study.api import copy_example

    written = copy_example(study_file, study_type, ruleset)
    kind = "study" if ruleset or study_type not in (None, "pk") else "2x2 study"
    print(printable(f"Wrote a simulated {kind}: {listing(written)}."))
    print(printable(f"Next, run: bioeq analyze {study_file}"))


def serve(study: str | None = None, port: int | None = None, no_browser: bool = False) -> None:
    """Open the workbench in the browser: review profiles, judge a study and plan one.

    It listens on this computer only, and works offline.
    """
    from .._workbench import server

    server.serve(study, port or 0, open_browser=not no_browser)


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

    The exit status is 1 if any value disagrees, or an installed file was changed.
    """
    from .._documents.validation import running

    write = report_writer(report, [])
    validation = running.validate(folders or ())
    show(validation, output_format)
    write(validation)
    if not validation.passed:
        raise typer.Exit(1)
