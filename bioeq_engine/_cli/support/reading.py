"""The options of every command that reads a study."""

from typing import Annotated, Any

import typer

from ..._base.errors import StudyError
from ..._base.wording import quoted

FileArgument = Annotated[
    str,
    typer.Argument(
        metavar="FILE",
        help="A study file (.toml), or data: CSV or text, xlsx, xls, ods, xpt or sas7bdat; "
        "- for standard input.",
    ),
]


def reading_options(
    column: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ROLE=HEADER",
            help="Take a role (such as subject, period, treatment, group, time or concentration) "
            "or a metric from this column, as in cmax=PK; repeatable.",
        ),
    ] = None,
    reference: Annotated[
        str | None, typer.Option(metavar="LABEL", help="The reference treatment. Default: R.")
    ] = None,
    subjects_within: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ROLE",
            help="Subject numbers start again in each sequence, group, stage or treatment.",
        ),
    ] = None,
    sheet: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A workbook's sheet, by name or number; repeatable."),
    ] = None,
    analyte: Annotated[
        str | None, typer.Option(metavar="NAME", help="The analyte, if the file has several.")
    ] = None,
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="Such as cp1251. Default: recognised.")
    ] = None,
    decimal: Annotated[
        str | None,
        typer.Option(metavar="point|comma", help="The decimal mark. Default: recognised."),
    ] = None,
    missing: Annotated[
        list[str] | None,
        typer.Option(metavar="TEXT", help="This text also means a missing value; repeatable."),
    ] = None,
    blq: Annotated[
        list[str] | None,
        typer.Option(metavar="TEXT", help="This text also means below the LLOQ; repeatable."),
    ] = None,
    lloq: Annotated[
        float | None, typer.Option(metavar="VALUE", help="Concentrations below this are BLQ.")
    ] = None,
    log_scale: Annotated[
        str | None, typer.Option(metavar="ln|log10", help="The metrics are logarithms already.")
    ] = None,
    time_unit: Annotated[
        str | None,
        typer.Option(metavar="h|min|s|days", help="For times without a unit. Default: h."),
    ] = None,
    leave_out: Annotated[
        list[str] | None,
        typer.Option(
            metavar="DOUBT", help="Leave out doubted rows, such as hidden-rows; repeatable."
        ),
    ] = None,
) -> dict[str, Any]:
    """Return the keywords of `read_study`."""
    return {
        "columns": _headers_by_role(column or []),
        "reference": reference,
        "subjects_within": subjects_within or (),
        "sheet": sheet,
        "analyte": analyte,
        "encoding": encoding,
        "decimal": decimal,
        "missing": missing or (),
        "blq": blq or (),
        "lloq": lloq,
        "log_scale": log_scale,
        "time_unit": time_unit,
        "leave_out": leave_out or (),
    }


def _headers_by_role(options: list[str]) -> dict[str, str]:
    headers: dict[str, str] = {}
    for option in options:
        role, _, header = (piece.strip() for piece in option.partition("="))
        if not (role and header):
            raise StudyError(f"--column {quoted(option)}: write ROLE=HEADER, as in cmax=PK.")
        if headers.setdefault(role, header) != header:
            raise StudyError(f"--column names {role} twice. Give it once.")
    return headers
