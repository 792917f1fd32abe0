"""The commands that judge a study."""

from typing import Annotated, Any

import typer

from .catalogue import AgencyOption, DrugOption, StudyTypeOption
from .concentrations import dosing_options
from .support.common import (
    AdjustOption,
    Format,
    FormatOption,
    ReportOption,
    report_writer,
    ruleset_option,
    scheme_option,
    show_in_detail,
    with_options,
)
from .support.reading import FileArgument, reading_options

MetricOption = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME", help="Analyse this metric; repeatable. Default: the ruleset's."),
]
TwoStageOption = Annotated[
    str | None,
    scheme_option("The protocol's scheme, such as potvin-b or potvin-b,max_n=120."),
]
TestOption = Annotated[
    list[str] | None,
    typer.Option(metavar="LABEL", help="Compare this test product; repeatable. Default: all."),
]


@with_options("dosing", dosing_options)
@with_options("reading", reading_options)
def analyze(
    *,
    file: FileArgument,
    ruleset: Annotated[
        str | None,
        ruleset_option("An id from `bioeq rulesets`, or a .toml file. Default: the study file's."),
    ] = None,
    metric: MetricOption = None,
    test: TestOption = None,
    adjust: AdjustOption = None,
    two_stage: TwoStageOption = None,
    dosing: dict[str, Any],
    reading: dict[str, Any],
    details: Annotated[
        bool, typer.Option("--details", help="Add the ANOVA, subjects, methods and sources.")
    ] = False,
    check: Annotated[
        bool, typer.Option("--check", help="Exit with status 1 unless the study passes.")
    ] = False,
    report: ReportOption = None,
    output_format: FormatOption = Format.TEXT,
) -> None:
    """Judge a study under a ruleset.

    The exit status is 0 when the analysis ran, whatever the verdict, and 2 for bad input.
    """
    from .._analysis import api

    write = report_writer(report, [file, ruleset or file])
    analysis = api.analyze(
        file,
        ruleset,
        metrics=metric,
        tests=test,
        adjust=adjust,
        two_stage=two_stage,
        **dosing,
        **reading,
    )
    show_in_detail(analysis, output_format, details=details)
    write(analysis)
    if check and analysis.verdict != "pass":
        raise typer.Exit(1)


@with_options("dosing", dosing_options)
@with_options("reading", reading_options)
def compare(
    *,
    file: FileArgument,
    ruleset: Annotated[
        list[str] | None,
        ruleset_option("Repeatable. Default: every agency's that fits the design."),
    ] = None,
    study_type: StudyTypeOption = None,
    agency: AgencyOption = None,
    drug: DrugOption = None,
    superseded: Annotated[
        bool, typer.Option("--superseded", help="Show the superseded rulesets too.")
    ] = False,
    research: Annotated[
        bool, typer.Option("--research", help="Add the research rulesets that fit.")
    ] = False,
    metric: MetricOption = None,
    test: TestOption = None,
    adjust: AdjustOption = None,
    two_stage: TwoStageOption = None,
    dosing: dict[str, Any],
    reading: dict[str, Any],
    details: Annotated[
        bool, typer.Option("--details", help="Give every ruleset's figures, and why they disagree.")
    ] = False,
    report: ReportOption = None,
    output_format: FormatOption = Format.TEXT,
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
        metrics=metric,
        tests=test,
        adjust=adjust,
        two_stage=two_stage,
        **dosing,
        **reading,
    )
    show_in_detail(comparison, output_format, details=details)
    write(comparison)
