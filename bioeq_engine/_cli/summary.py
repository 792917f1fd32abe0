"""The command that judges a study in two stages from its summary figures."""

from typing import Any

import typer

from .._base.errors import PlanningError
from .._base.problems import option
from .planning import by_metric
from .support.terminal import Format, show

Texts = list[str] | None


def analyze_summary(
    *,
    ruleset: str,
    two_stage: str | None = None,
    design: str,
    n: list[str],
    gmr: list[str],
    cv: list[str],
    n2: Texts = None,
    gmr2: Texts = None,
    cv2: Texts = None,
    metric: str | None = None,
    enrolled: int | None = None,
    facts: Texts = None,
    cv_test: Texts = None,
    cv_test2: Texts = None,
    mean: Texts = None,
    mean2: Texts = None,
    check: bool = False,
    output_format: Format = Format.TEXT,
) -> None:
    """Judge a study in two stages from its ratios, CVs and sizes.

    With the figures of stage 1 alone, it gives the interim decision and the size of stage 2.
    """
    given = dict(locals())
    from .._planning.summary import api, figures

    by_key = {
        key: _one_each(given[key], key) for each in figures.KEYS for key in (each, each + "2")
    }
    analysis = api.analyze_summary(
        ruleset,
        design=design,
        two_stage=two_stage,
        metric=metric,
        enrolled=enrolled,
        facts=facts,
        **by_key,
    )
    show(analysis, output_format)
    if check and analysis.verdict != "pass":
        raise typer.Exit(1)


def _one_each(values: Texts, key: str) -> Any:
    """Return an option's one value, or its values by metric."""
    found = by_metric(values or [], "--" + key.replace("_", "-"))
    if isinstance(found, dict):
        return found
    if len(found) > 1:
        raise PlanningError(
            option(key) + " is given twice. Give it once, or once for each metric as METRIC=VALUE.",
            code="invalid-option",
        )
    return next(iter(found), None)
