"""The options that the commands share which read or judge a study."""

from typing import Annotated, Any

from ..._base.errors import StudyError
from ..._base.wording import quoted


def reading_options(
    column: list[str] | None = None,
    reference: str | None = None,
    subjects_within: list[str] | None = None,
    sheet: list[str] | None = None,
    cells: str | None = None,
    header: str | None = None,
    analyte: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    missing: list[str] | None = None,
    blq: list[str] | None = None,
    lloq: float | None = None,
    log_scale: str | None = None,
    time_unit: str | None = None,
    leave_out: list[str] | None = None,
) -> dict[str, Any]:
    """Return the keywords of `read_study`."""
    given = {name: value for name, value in locals().items() if value not in (None, [])}
    columns = _headers_by_role(given.pop("column", []))
    return {"columns": columns, **given}


Reading = Annotated[dict[str, Any], reading_options]


def _headers_by_role(options: list[str]) -> dict[str, str]:
    headers: dict[str, str] = {}
    for option in options:
        role, _, header = (piece.strip() for piece in option.partition("="))
        if not (role and header):
            raise StudyError(f"--column {quoted(option)}: write ROLE=HEADER, as in cmax=PK.")
        if headers.setdefault(role, header) != header:
            raise StudyError(f"--column names {role} twice. Give it once.")
    return headers


def dosing_options(
    tau: float | None = None, last_dose_at: float | None = None, baseline: str | None = None
) -> dict[str, Any]:
    """Return the keywords about dosing that `nca`, `analyze` and `compare` share."""
    return dict(locals())


Dosing = Annotated[dict[str, Any], dosing_options]


def judging_options(
    metric: list[str] | None = None,
    test: list[str] | None = None,
    adjust: str | None = None,
    two_stage: str | None = None,
) -> dict[str, Any]:
    """Return the keywords that `analyze`, `compare` and `submit` share."""
    return {"metrics": metric, "tests": test, "adjust": adjust, "two_stage": two_stage}


Judging = Annotated[dict[str, Any], judging_options]
