"""The pharmacokinetic metrics of `metrics.toml`, and their usual spellings."""

import functools
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from ..._base.toml import data_file


class MetricDefinition(NamedTuple):
    quantity: str
    spellings: Sequence[str] | None = None
    label: str | None = None
    cdisc: Sequence[str] | None = None
    cdisc_if: Mapping[str, Sequence[str]] | None = None
    stands_in_for: str | None = None
    tags: Sequence[str] = ()


METRICS = {name: MetricDefinition(**own) for name, own in data_file(__package__, "metrics").items()}
_SPELLINGS = {name: each.spellings for name, each in METRICS.items() if each.spellings is not None}
SHARES = tuple(name for name, each in METRICS.items() if each.quantity == "share")
KNOWN_METRICS = tuple(_SPELLINGS)
FURTHER = tuple(name for name, each in METRICS.items() if "further" in each.tags)
STANDS_IN_FOR = {name: own for name, each in METRICS.items() if (own := each.stands_in_for)}
_USUAL_NAME = {
    spelling.casefold(): name for name, others in _SPELLINGS.items() for spelling in (name, *others)
}
# Accents, and the Cyrillic letters that are typed for their Latin twins.
_TO_LATIN = str.maketrans("áí\u0430\u0441\u0442\u043c\u0445", "aiactmx")
# The area under the curve in Portuguese and French, and in Spanish.
_AREA = re.compile(r"^(asc|abc)")
_TIME = r"(\d{1,5}(?:\.\d{1,6})?)"
_INTERVAL = rf"[\s_(]*{_TIME}h?\s*(?:[-_\u2013]|to)\s*(?:{_TIME}\s*h?|t)\)?"
_PARTIAL_AREA = re.compile(rf"p?auc{_INTERVAL}")
_WINDOW = re.compile(rf"([ct]max){_INTERVAL}")
_EXPOSURE = re.compile(r"(?i)p?AU(C|EC)[^/%]*|C(max|min|tau|avg|last|trough|\d)[^/]*|Ae|Rmax")


def tagged(tag: str) -> list[str]:
    return [name for name, each in METRICS.items() if tag in each.tags]


def quantity_of(metric: str) -> str | None:
    """Return what a metric measures. A partial area or a window is like the whole."""
    if metric.startswith("AUC") and metric not in METRICS:
        return "area"
    known = METRICS.get(metric[:4] if window_of(metric) else metric)
    return known.quantity if known else None


def is_shown(metric: str) -> bool:
    is_main = metric.startswith(("AUC", "Cmax")) and metric not in FURTHER
    return is_main or metric in tagged("shown")


def cdisc_term(metric: str, conditions: Iterable[str] = ()) -> Sequence[str] | None:
    """Return a metric's code and name in CDISC's terms, under these keys of `cdisc_if`."""
    if (known := METRICS.get(metric)) is None:
        return None
    special = known.cdisc_if or {}
    return next((special[each] for each in conditions if each in special), known.cdisc)


def label_of(metric: str) -> str | None:
    return METRICS[metric].label if metric in METRICS else None


def usual_name(spelling: str) -> str:
    """Return `AUCt` for `auc_0-t`; a name that is not known stays as it is."""
    return known_name(spelling) or spelling


@functools.lru_cache(maxsize=4096)
def known_name(spelling: str) -> str | None:
    text = _AREA.sub("auc", spelling.strip().casefold().translate(_TO_LATIN))
    if match := _PARTIAL_AREA.fullmatch(text):
        return partial_area_name(float(match[1]), float(match[2]) if match[2] else None)
    if match := _WINDOW.fullmatch(text):
        end = float(match[3]) if match[3] else None
        return window_name(_USUAL_NAME[match[1]], float(match[2]), end)
    return _USUAL_NAME.get(re.sub(r"[\s_.,()\-\u2013]", "", text))


def partial_area_name(start: float, end: float | None) -> str:
    """Return `AUC2-8`, or `AUC8-t` for an area that ends with the last quantifiable sample."""
    name = f"AUC{start:g}-{'t' if end is None else format(end, 'g')}"
    return {"AUC0-t": "AUCt", "AUC0-72": "AUC72"}.get(name, name)


def window_name(parameter: str, start: float, end: float | None) -> str:
    """Return `Cmax0-4`, or `Cmax4-t` for a window that is open at its end."""
    return f"{parameter}{start:g}-{'t' if end is None else format(end, 'g')}"


def window_of(metric: str) -> tuple[float, float | None] | None:
    """Return the start and the end of a metric such as `Cmax0-4`; None for any other."""
    if not (match := _WINDOW.fullmatch(usual_name(metric).casefold())):
        return None
    return float(match[2]), float(match[3]) if match[3] else None


def is_exposure(metric: str) -> bool:
    """Say whether a metric is an area, a concentration or an amount, which rise with the dose."""
    return _EXPOSURE.fullmatch(usual_name(metric)) is not None


@functools.lru_cache(maxsize=4096)
def metric_key(spelling: str) -> str:
    """Return a key that is equal for two spellings of one metric."""
    return usual_name(spelling).casefold()
