"""The commands that describe a study without judging it."""

import re
from enum import StrEnum
from typing import Annotated, Any

from .._base.errors import StudyError
from .._base.files import TABLE_SUFFIXES, check_output
from .._base.wording import quoted
from .support.reading import Dosing, Reading
from .support.terminal import Format, deliver, report_writer, show

_HOURS = r"(\d+\.?\d*|\.\d+)"
_PARTIAL_AREA = re.compile(rf"{_HOURS}-(?:{_HOURS}|t)", re.ASCII)
_RANGE = re.compile(rf"(.+?)(?::(\d{{1,4}}))?={_HOURS}-{_HOURS}", re.ASCII)


def nca_options(
    area: str | None = None,
    auct_end: str | None = None,
    blq_before: str | None = None,
    blq_between: str | None = None,
    blq_after: str | None = None,
    lambda_z: str | None = None,
    lambda_z_points: int | None = None,
    lambda_z_min_r2: float | None = None,
    lambda_z_range: list[str] | None = None,
    partial_area: list[str] | None = None,
    cmax_window: list[str] | None = None,
    parameter: list[str] | None = None,
    route: str | None = None,
    duration: float | None = None,
    specimen: str | None = None,
    dose: str | None = None,
    dose_unit: str | None = None,
) -> dict[str, Any]:
    """Return the settings among the keywords of `nca`."""
    given = dict(locals())
    for name in ("lambda_z_range", "partial_area", "cmax_window", "parameter"):
        del given[name]
    return given | {
        "lambda_z_ranges": list(map(_range, lambda_z_range or ())) or None,
        "partial_areas": [_interval("--partial-area", each) for each in partial_area or ()] or None,
        "cmax_windows": [_interval("--cmax-window", each) for each in cmax_window or ()] or None,
        "parameters": parameter or None,
    }


NcaChoices = Annotated[dict[str, Any], nca_options]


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


def nca(
    *,
    file: str,
    output: str | None = None,
    ruleset: str | None = None,
    settings: NcaChoices,
    dosing: Dosing,
    reading: Reading,
    output_format: Format = Format.TEXT,
) -> None:
    """Derive Cmax, AUC and more from concentrations."""
    from .._pk import nca_function as api

    if output is not None:
        check_output(output, TABLE_SUFFIXES, [file])
    deliver(api.nca(file, ruleset, **settings, **dosing, **reading), output, output_format)


class ScaleOption(StrEnum):
    LOG = "log"
    UNTRANSFORMED = "untransformed"


def explore(
    *,
    file: str,
    metric: list[str] | None = None,
    scale: ScaleOption | None = None,
    period_one: bool = False,
    ruleset: str | None = None,
    reading: Reading,
    report: str | None = None,
    output_format: Format = Format.TEXT,
) -> None:
    """Describe a study and examine its model. This gives no verdict."""
    from .._pk.explore import api

    chosen = None if scale is None else scale.value
    write = report_writer(report, [file, *filter(None, [ruleset])])
    exploration = api.explore(
        file, metrics=metric, scale=chosen, period_one=period_one, ruleset=ruleset, **reading
    )
    show(exploration, output_format)
    write(exploration)


def screen(
    *,
    file: str,
    analysis_order: str | None = None,
    ruleset: str | None = None,
    reading: Reading,
    report: str | None = None,
    output_format: Format = Format.TEXT,
) -> None:
    """Look for copied, diluted or relabelled profiles. This gives no verdict."""
    from .._pk.screen import api

    write = report_writer(report, [file, *filter(None, [ruleset])])
    result = api.screen(file, analysis_order=analysis_order, ruleset=ruleset, **reading)
    show(result, output_format)
    write(result)
