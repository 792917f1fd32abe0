"""The commands that judge a study, write its submission, and check saved work."""

import typer

from .support.reading import Dosing, Judging, Reading
from .support.terminal import Format, report_writer, show, show_in_detail


def analyze(
    *,
    file: str,
    ruleset: str | None = None,
    judging: Judging,
    dosing: Dosing,
    reading: Reading,
    details: bool = False,
    check: bool = False,
    report: str | None = None,
    output_format: Format = Format.TEXT,
) -> None:
    """Judge a study under a ruleset.

    The exit status is 0 when the analysis ran, whatever the verdict, and 2 for bad input.
    """
    from .._analysis import api

    write = report_writer(report, [file, ruleset or file])
    analysis = api.analyze(file, ruleset, **judging, **dosing, **reading)
    show_in_detail(analysis, output_format, details=details)
    write(analysis)
    if check and analysis.verdict != "pass":
        raise typer.Exit(1)


def compare(
    *,
    file: str,
    ruleset: list[str] | None = None,
    study_type: str | None = None,
    agency: list[str] | None = None,
    drug: list[str] | None = None,
    superseded: bool = False,
    research: bool = False,
    judging: Judging,
    dosing: Dosing,
    reading: Reading,
    details: bool = False,
    report: str | None = None,
    output_format: Format = Format.TEXT,
) -> None:
    """Judge one study under several rulesets."""
    from .._analysis.compare import api

    write = report_writer(report, [file, *(ruleset or ())])
    comparison = api.compare(
        file,
        ruleset,
        study_type=study_type,
        agency=agency,
        drug=drug,
        research=research,
        superseded=superseded,
        **judging,
        **dosing,
        **reading,
    )
    show_in_detail(comparison, output_format, details=details)
    write(comparison)


def submit(
    *,
    file: str,
    output: str,
    ruleset: str | None = None,
    layout: str | None = None,
    operator: str | None = None,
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
    show(
        api.submit(file, output, ruleset, layout=layout, operator=operator, **asked), output_format
    )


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
