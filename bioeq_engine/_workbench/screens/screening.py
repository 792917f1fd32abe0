"""The Screening screen: signs of copied, diluted or relabelled profiles. It gives no verdict."""

from collections.abc import Mapping
from typing import Any

import bioeq_engine as be

from ..inspection.results import screened
from ..study.fields import Field
from .links import linked_findings
from .opened import Opened


def screen(opened: Opened, _: Mapping[str, str]) -> dict[str, Any]:
    study, headers = opened.study, opened.tables.headers()
    label = "Column with the order in which the laboratory analysed the subjects"
    order = Field(["analysis_order"], label, "text", headers, "None: use the subjects' numbers")
    shown: dict[str, Any] = {"order": order, "parts_screened": [], "advice": {}, "flagged": False}
    if not opened.has_profiles:
        return shown | {"outcome": "These data are metrics. Screening needs concentrations."}
    try:
        result = be.screen(study)
    except be.StudyError as error:  # The control must stay, since it may be the cause.
        return shown | {"outcome": error.message}
    outcome, parts, advice = screened(result)
    return shown | {
        "outcome": outcome,
        "flagged": result.flagged,
        "parts_screened": [(each, linked_findings(opened, each.flags, ())) for each in parts],
        "advice": advice,
    }
