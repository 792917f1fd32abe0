"""Metrics, units, words, numbers and times as CDISC writes them. The mapping is our own."""

import functools
import math
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ....._base.render.tabular import Cell
from ....._base.toml import data_file
from ....._pk.nca.derivation import term_of
from ....._pk.nca.units import Units, unit_factor
from ....._rules.model.metrics import FURTHER, METRICS, SHARES, cdisc_term, quantity_of, tagged
from ....._rules.model.profiles import Profiles
from ....._study.columns.headers import unit_factors
from ....._study.columns.vocabulary import HOURS_IN, folded
from ..transport import NAME, in_ascii
from ..values import short_name

TERMS = data_file(__package__, "terms")
_UNITS = TERMS["units"]
_PARTIAL_AREA = re.compile(r"AUC(?:([\d.]+)-([\d.]+)|(72))")
_INTERVAL = ("AUCINT", "AUC from T1 to T2")
# More digits than this do not survive every program's way from text to a number and back.
_DIGITS = 12


class Parameter(NamedTuple):
    """A metric in CDISC's words. Its values are multiplied by `factor`; `interval` is in hours."""

    metric: str
    code: str
    name: str
    unit: str
    factor: float = 1
    interval: tuple[float, float] | None = None
    is_standard: bool = True


def parameter_for(metric: str, unit: str | None, profiles: Profiles | None) -> Parameter:
    """Return a metric's term. `profiles` are None if the metrics were derived elsewhere."""
    unit = unit_term(unit, is_area=quantity_of(metric) == "area")
    if match := _PARTIAL_AREA.fullmatch(metric):
        interval = (float(match[1] or 0), float(match[2] or match[3]))
        return Parameter(metric, *_INTERVAL, unit, interval=interval)
    term = _term_of(metric, profiles)
    if term and metric not in SHARES:
        is_standard = metric not in tagged("customary-code")
        return Parameter(metric, term[0], term[1], unit, is_standard=is_standard)
    if term and profiles:  # A share from elsewhere may be a fraction or a percentage.
        return Parameter(metric, term[0], term[1], "%", factor=100)
    return Parameter(metric, short_name(metric), metric, unit, is_standard=False)


def _term_of(metric: str, profiles: Profiles | None) -> Sequence[str] | None:
    if profiles is None:
        return None if metric in FURTHER else cdisc_term(metric)
    settings = profiles.settings
    if metric in settings.parameters:
        return None
    of_urine: dict[str, list[str]] = TERMS["urine"] if settings.specimen == "urine" else {}
    if metric in of_urine and settings.tau:
        of_urine = of_urine | TERMS["urine_at_steady_state"]
    return of_urine.get(metric) or term_of(profiles, metric)


def derived_unit(metric: str, profiles: Profiles) -> str | None:
    """Build a parameter's unit from terms. The NCA takes times without a unit as hours."""
    if profiles.settings.specimen == "urine" and quantity_of(metric) == "amount":
        return profiles.units[metric]
    level, dose = (unit_term(profiles.units.get(key)) or None for key in ("concentration", "dose"))
    return Units("h", level, dose, None).of([metric])[metric] or profiles.units.get(metric)


@functools.lru_cache(maxsize=256)
def unit_term(unit: str | None, is_area: bool = False) -> str:
    """Return `ng/mL` for `µg/L`, and `h*ng/mL` for `ng·h/ml`. No value has to be converted."""
    if not unit:
        return ""
    factors = unit_factors(unit)
    times = [term for each in factors if (term := _time_term(each))]
    if is_area and len(times) == 1 and not re.search("[02-9]", unit):
        level = _known("/".join(each for each in factors if not _time_term(each)))
        return f"{times[0]}*{level}" if level else _as_written(unit)
    if len(factors) == len(times) == 1:
        return times[0] if unit.strip().isalpha() else f"/{times[0]}"
    return _known(unit) or _as_written(unit)


def _time_term(word: str) -> str | None:
    hours = HOURS_IN.get(folded(word), 0)
    return next((term for term, n in _UNITS["time"].items() if math.isclose(n * hours, 1)), None)


def _known(unit: str) -> str | None:
    terms = (*_UNITS["concentration"], *_UNITS["other"])
    return next((term for term in terms if unit_factor(unit, term) == 1), None)


def _as_written(unit: str) -> str:
    return in_ascii(re.sub("[\u00b5\u03bc]", "u", re.sub("[\u00b7\u00d7]", "*", unit)))


def word_term(code_list: str, text: str | None) -> str | None:
    """Return the term that a word means, such as `F` for `female`; else the word in capitals."""
    for term, words in TERMS["lists"][code_list]["terms"].items():
        if folded(text or "") in map(folded, [term, *words.split()]):
            return str(term)
    return text and text.upper()


@functools.cache
def parameter_names() -> dict[str, str]:
    """Return the name of each parameter that we know, by its code."""
    pairs = [_INTERVAL, *TERMS["urine"].values(), *TERMS["urine_at_steady_state"].values()]
    for each in METRICS.values():
        pairs += [each.cdisc, *(each.cdisc_if or {}).values()] * ("customary-code" not in each.tags)
    return dict(filter(None, pairs))


@functools.cache
def standard_terms(code_list: str) -> frozenset[str]:
    """Return the terms of a code list that we know to be CDISC's."""
    levels, times = _UNITS["concentration"], _UNITS["time"]
    built = [form.format(level) for form in _UNITS["built"] for level in levels]
    made = {
        "PKPARMCD": parameter_names(),
        "PKPARM": parameter_names().values(),
        "PKUNIT": [*levels, *times, *built, *_UNITS["other"]],
        "UNIT": _UNITS["other"],
        "PKANMET": TERMS["area_methods"].values(),
        "TSPARMCD": TERMS["trial_summary"],
        "TSPARM": [name for name, _ in TERMS["trial_summary"].values()],
    }
    return frozenset(made.get(code_list) or TERMS["lists"][code_list].get("terms", ()))


def number_text(value: float) -> str:
    """Write a number without an exponent, to 12 significant digits."""
    return np.format_float_positional(value + 0.0, _DIGITS, fractional=False, trim="-")


@functools.lru_cache(maxsize=65536, typed=True)
def as_text(cell: Cell) -> str:
    if isinstance(cell, float):
        return "" if math.isnan(cell) else number_text(cell)
    return "" if cell is None else str(cell)


@functools.lru_cache(maxsize=256)
def duration(hours: float) -> str:
    """Write a time as ISO 8601 does: `PT2H`, `PT1H20M`, or else with decimals."""
    sign, minutes = "-" * (hours < 0), abs(hours) * 60
    if not math.isclose(minutes, round(minutes), abs_tol=1e-9):
        return f"{sign}PT{np.format_float_positional(abs(hours), trim='-')}H"
    whole, rest = divmod(round(minutes), 60)
    return f"{sign}PT{f'{whole}H' * (whole > 0 or not rest)}{f'{rest}M' * (rest > 0)}"


def free_name(wanted: str, taken: Iterable[str]) -> str:
    """Return a name of up to 8 characters that SAS allows. A number makes it a new one."""
    stem, taken = short_name(in_ascii(wanted)).strip("_")[:8].rstrip("_"), set(taken)
    stem = stem if NAME.fullmatch(stem) else f"X{stem}"[:8]
    numbered = (f"{stem[: 7 - len(str(n))]}_{n}" for n in range(2, len(taken) + 3))
    return stem if stem not in taken else next(name for name in numbered if name not in taken)
