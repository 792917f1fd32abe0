"""The commands that judge a study."""

import typer

from .support.common import Format, report_writer, show_in_detail
from .support.reading import Dosing, Judging, Reading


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
