"""CDISC's variables and controlled terms (March 2025). The mapping from our metrics is our own."""

import re
from typing import NamedTuple

from ...._base.toml import data_file
from ...._rules.model.component import Source
from ...._rules.model.metrics import METRICS, SHARES
from ...._rules.model.nca_settings import NcaSettings
from .values import short_name

SOURCES = {
    "pp.xpt": Source(document="CDISC SDTM Implementation Guide, PP", evidence="secondary"),
    "adpp.xpt": Source(
        document="CDISC ADaM, ADPP",
        evidence="secondary",
        note="Its variables for the subject, period, sequence and analysis flag are from recall.",
    ),
}
_LABELS = data_file(__package__, "cdisc_terms")
PP: dict[str, str] = _LABELS["pp"]
ADPP: dict[str, str] = _LABELS["adpp"]
NUMERIC = ("PPSEQ", "PPSTRESN", "APERIOD", "AVAL", "SRCSEQ")
AREA_METHODS = {
    "linear": "LINEAR TRAPEZOIDAL METHOD",
    "linear-up-log-down": "LINEAR UP LOG DOWN METHOD",
}

_PARTIAL_AREA = re.compile(r"AUC(?:([\d.]+)-([\d.]+)|(72))")
_ASCII = str.maketrans({"\u00b5": "u", "\u03bc": "u", "\u00b7": "*", "\u00d7": "*"})


class Parameter(NamedTuple):
    """A metric in CDISC's words. Its values are multiplied by `factor`."""

    metric: str
    code: str
    name: str
    unit: str
    factor: float = 1
    interval: tuple[str, str] | None = None
    is_standard: bool = True


def parameter_for(metric: str, unit: str | None, settings: NcaSettings | None) -> Parameter:
    """Return a metric's term. `settings` are None if the metrics were derived elsewhere."""
    unit = (unit or "").translate(_ASCII).replace("1/h", "/h")
    if match := _PARTIAL_AREA.fullmatch(metric):
        interval = (f"PT{match[1] or 0}H", f"PT{match[2] or match[3]}H")
        return Parameter(metric, "AUCINT", "AUC from T1 to T2", unit, interval=interval)
    if metric == "AUCt" and settings and settings.auct_end == "last-sample":
        return Parameter(metric, "AUCALL", "AUC All", unit)
    term = METRICS[metric].cdisc if metric in METRICS else None
    if term and metric in SHARES and settings:
        return Parameter(metric, term[0], term[1], "%", factor=100)
    # In urine, tmax and the terminal line are those of excretion rates, which have other terms.
    is_urine = settings is not None and settings.specimen == "urine"
    if term and metric not in SHARES and not is_urine:
        return Parameter(metric, term[0], term[1], unit)
    return Parameter(metric, short_name(metric), metric, unit, is_standard=False)
