"""The command that derives metrics from concentrations."""

import re
from typing import Annotated, Any

import typer

from .._base.errors import StudyError
from .._base.files import TABLE_SUFFIXES, check_output
from .._base.wording import quoted
from .support.common import Format, FormatOption, deliver, ruleset_option, with_options
from .support.reading import FileArgument, reading_options

_HOURS = r"(\d+\.?\d*|\.\d+)"
_PARTIAL_AREA = re.compile(rf"{_HOURS}-(?:{_HOURS}|t)", re.ASCII)
_RANGE = re.compile(rf"(.+?)(?::(\d{{1,4}}))?={_HOURS}-{_HOURS}", re.ASCII)


def _rule(words: str) -> Any:
    return typer.Option(metavar="RULE", help=words)


def _blq_rule(where: str) -> Any:
    return _rule(f"BLQ {where} counts as zero (the default), missing or half-lloq.")


def nca_options(
    area: Annotated[
        str | None, _rule("linear (the default), linear-up-log-down or spline.")
    ] = None,
    auct_end: Annotated[
        str | None, _rule("AUCt ends at the last-quantifiable (the default) or last-sample.")
    ] = None,
    blq_before: Annotated[str | None, _blq_rule("before the first quantifiable sample")] = None,
    blq_between: Annotated[str | None, _blq_rule("between quantifiable samples")] = None,
    blq_after: Annotated[str | None, _blq_rule("after the last quantifiable sample")] = None,
    lambda_z: Annotated[str | None, _rule("best-fit (the default) or last-points.")] = None,
    lambda_z_points: Annotated[
        int | None,
        typer.Option(metavar="K", help="How many last points; for best-fit, at least. Default: 3."),
    ] = None,
    lambda_z_min_r2: Annotated[
        float | None,
        typer.Option(metavar="R2", help="No lambda-z below this adjusted R-squared."),
    ] = None,
    lambda_z_range: Annotated[
        list[str] | None,
        typer.Option(
            metavar="SUBJECT:PERIOD=FROM-TO",
            help="One profile's terminal phase in hours, as in 2:1=4-8; repeatable.",
        ),
    ] = None,
    partial_area: Annotated[
        list[str] | None,
        typer.Option(metavar="FROM-TO", help="An area in hours, as in 0-2 or 8-t; repeatable."),
    ] = None,
    cmax_window: Annotated[
        list[str] | None,
        typer.Option(metavar="FROM-TO", help="A peak within these hours, as in 0-4; repeatable."),
    ] = None,
    parameter: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Add a plugin's parameter; repeatable."),
    ] = None,
    route: Annotated[
        str | None, _rule("extravascular, iv-bolus or iv-infusion. Default: as the file says.")
    ] = None,
    duration: Annotated[
        float | None, typer.Option(metavar="HOURS", help="The length of an infusion.")
    ] = None,
    specimen: Annotated[str | None, _rule("plasma or urine. Default: as the file says.")] = None,
) -> dict[str, Any]:
    """Return the settings among the keywords of `nca`."""
    return {
        "area": area,
        "auct_end": auct_end,
        "blq_before": blq_before,
        "blq_between": blq_between,
        "blq_after": blq_after,
        "lambda_z": lambda_z,
        "lambda_z_points": lambda_z_points,
        "lambda_z_min_r2": lambda_z_min_r2,
        "lambda_z_ranges": list(map(_range, lambda_z_range or ())) or None,
        "partial_areas": [_interval("--partial-area", each) for each in partial_area or ()] or None,
        "cmax_windows": [_interval("--cmax-window", each) for each in cmax_window or ()] or None,
        "parameters": parameter or None,
        "route": route,
        "duration": duration,
        "specimen": specimen,
    }


def dosing_options(
    tau: Annotated[
        float | None, typer.Option(metavar="HOURS", help="The dosing interval at steady state.")
    ] = None,
    last_dose_at: Annotated[
        float | None,
        typer.Option(
            metavar="HOURS", help="With --tau: the last dose, if times count from the first."
        ),
    ] = None,
    baseline: Annotated[str | None, _rule("Subtract none (the default) or predose-mean.")] = None,
) -> dict[str, Any]:
    """Return the keywords about dosing that `nca`, `analyze` and `compare` share."""
    return {"tau": tau, "last_dose_at": last_dose_at, "baseline": baseline}


def _interval(name: str, option: str) -> tuple[float, float | None]:
    if not (match := _PARTIAL_AREA.fullmatch(option.strip())):
        raise StudyError(f"{name} {quoted(option)}: write FROM-TO, as in 0-2 or 8-t.")
    return float(match[1]), float(match[2]) if match[2] else None


def _range(option: str) -> dict[str, Any]:
    if not (match := _RANGE.fullmatch(option.strip())):
        raise StudyError(
            f"--lambda-z-range {quoted(option)}: write SUBJECT:PERIOD=FROM-TO, as in 2:1=4-8."
        )
    period = int(match[2]) if match[2] else None
    return {"subject": match[1], "period": period, "start": float(match[3]), "end": float(match[4])}


@with_options("settings", nca_options)
@with_options("dosing", dosing_options)
@with_options("reading", reading_options)
def nca(
    *,
    file: FileArgument,
    output: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Also write all metrics to a .csv, .xlsx or .json file."),
    ] = None,
    ruleset: Annotated[
        str | None,
        ruleset_option("Take the settings not given here from this ruleset."),
    ] = None,
    settings: dict[str, Any],
    dosing: dict[str, Any],
    reading: dict[str, Any],
    output_format: FormatOption = Format.TEXT,
) -> None:
    """Derive Cmax, AUC and more from concentrations."""
    from .._pk import nca_function as api

    if output is not None:
        check_output(output, TABLE_SUFFIXES, [file])
    deliver(api.nca(file, ruleset, **settings, **dosing, **reading), output, output_format)
