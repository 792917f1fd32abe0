"""What a header says: a role or a metric, a unit, and whether the values are logarithms."""

import functools
import re

import attrs

from ..._rules.model.metrics import known_name
from .vocabulary import (
    AMOUNT_UNITS,
    HOURS_IN,
    PERIOD_WORDS,
    ROLE_HEADERS,
    folded,
    pattern,
    plain,
    simplified,
)

_ROLE_AND_RANK = {
    word: (role, rank)
    for role, ranks in ROLE_HEADERS.items()
    for rank, words in enumerate(ranks)
    for word in words
}
_LABEL_ROLES = ("subject", "sequence", "period", "treatment", "group", "stage")
_LONGEST = 120
_BRACKETED = re.compile(r"(.*?\S)\s*(?:\(((?:[^()]|\([^()]*\))*)\)|\[([^\[\]]*)\])")
_UNIT_JOINS = re.compile(r"[\s*·⋅∙•\u00d7x./^()\[\]_\-\u2212\d]+|\bper\b")
_PREFIX_POWERS = {"f": -15, "p": -12, "n": -9, "u": -6, "m": -3, "d": -1, "": 0}
_CONCENTRATION = re.compile(r"([fpnum]?)(g|mol|iu|u|eq)/([umd]?)l")
_PERIOD = re.compile(rf"(p|{'|'.join(sorted(PERIOD_WORDS))})?\s*\d+")
_TIME_IN_WORDS = pattern("time_in_words")
_LOG = r"(ln|log10|log|lg)"
_LOG_FORMS = (
    re.compile(rf"{_LOG}\s*\((?P<of>.+)\)", re.IGNORECASE),
    re.compile(rf"{_LOG}[\s_.\-]*(?P<of>.+)", re.IGNORECASE),
    re.compile(rf"(?P<of>.+?)[\s_.\-(\[]+{_LOG}[)\]]?", re.IGNORECASE),
)


@attrs.frozen
class HeaderMeaning:
    """What a header says.

    `name` is a role or a metric if `known`. A header of a lower `rank` has the better claim.

    `log` is the header's word for a logarithm, if it has one.
    """

    name: str
    known: bool = False
    rank: int = 0
    unit: str | None = None
    log: str | None = None


@functools.lru_cache(maxsize=4096)
def read_header(header: str) -> HeaderMeaning:
    text = " ".join(plain(header).split())
    if len(text) > _LONGEST:
        return HeaderMeaning(text)
    meaning = _with_unit(text)
    if not meaning.known and (logged := _as_logarithm(meaning.name)):
        return attrs.evolve(logged, unit=logged.unit or meaning.unit)
    return meaning


def role_of(header: str) -> str | None:
    return _ROLE_AND_RANK.get(folded(header), (None, 0))[0]


def is_unit(text: str) -> bool:
    parts = unit_factors(text)
    return bool(parts) and all(part in HOURS_IN or AMOUNT_UNITS.fullmatch(part) for part in parts)


def same_unit(one: str, other: str) -> bool:
    """Say whether two units are the same, as `ug/mL`, `µg/ml` and `mcg mL-1` are."""
    return conversion_factor(one, other) == 1


def conversion_factor(old: str, new: str) -> float | None:
    """Return 1000 from `ug/mL` to `ng/mL`, or None if the units measure different things."""
    one, other = ([re.sub("^(mc|μ)", "u", p) for p in unit_factors(u)] for u in (old, new))
    if one == other:
        return 1.0
    first, second = (_CONCENTRATION.fullmatch("/".join(parts)) for parts in (one, other))
    if not (first and second and first[2] == second[2]):
        return None
    powers = [_PREFIX_POWERS[each[1]] - _PREFIX_POWERS[each[3]] for each in (first, second)]
    return 10.0 ** (powers[0] - powers[1])


def split_bracket(text: str) -> tuple[str, str | None]:
    """Split `Cmax (ng/mL)` into `Cmax` and `ng/mL`."""
    match = _BRACKETED.fullmatch(plain(text[: _LONGEST + 1]))
    return (match[1], (match[2] or match[3] or "").strip()) if match else (text, None)


def unit_factors(text: str) -> list[str]:
    return [part for part in _UNIT_JOINS.split(simplified(text)) if part]


def _bare(text: str) -> HeaderMeaning:
    if found := _ROLE_AND_RANK.get(folded(text)):
        return HeaderMeaning(found[0], True, found[1])
    name = known_name(text)
    return HeaderMeaning(name or text, name is not None)


def _with_unit(text: str) -> HeaderMeaning:
    if (whole := _bare(text)).known:
        # In Japanese the usual word for time also means hours. Alone, it names no unit.
        is_time_unit = whole.name == "time" and whole.rank > 1 and folded(text) in HOURS_IN
        return attrs.evolve(whole, unit=text) if is_time_unit else whole
    stem, bracket = split_bracket(text)
    if bracket and is_unit(bracket):
        return attrs.evolve(_bare(stem), unit=bracket)
    if bracket and _bare(stem).name in _LABEL_ROLES and not _PERIOD.fullmatch(simplified(bracket)):
        return _bare(stem)
    for gap in re.finditer(r"[\s_,/]+", text):
        meaning, unit = _bare(text[: gap.start()]), text[gap.end() :]
        # One letter after a metric is no unit: Cmax_D is Cmax over the dose.
        is_time = meaning.name in ("time", "nominal_time", "tmax")
        if meaning.known and is_unit(unit) and (is_time or len(unit_factors(unit)) > 1):
            return attrs.evolve(meaning, unit=unit)
    if (match := _TIME_IN_WORDS.fullmatch(text)) and (meaning := _bare(match[1])).known:
        return attrs.evolve(meaning, unit=None if ":" in match[2] else match[2])
    return whole


def without_logarithm(text: str) -> str:
    """Return `size` for `log_size` and `ln(size)`, and any other header as it is."""
    return next((found["of"] for form in _LOG_FORMS if (found := form.fullmatch(text))), text)


def _as_logarithm(text: str) -> HeaderMeaning | None:
    for form in _LOG_FORMS:
        if match := form.fullmatch(text):
            word = next(group for group in match.groups() if group != match["of"]).lower()
            inner = _with_unit(match["of"])
            if inner.known and (inner.name not in ROLE_HEADERS or inner.name == "concentration"):
                return attrs.evolve(inner, rank=9, log=word)
            if not (match["of"][0].islower() and text[len(word) :] == match["of"]):  # As in `logo`.
                return HeaderMeaning(text, log=word)
    return None


@attrs.frozen
class MetricUnit:
    """The unit that the data give for a metric. Times without one are in hours."""

    name: str | None

    def factor_to(self, other: str) -> float | None:
        """Return 60 from `h` to `min`, or None if the values cannot be converted."""
        own, wanted = (HOURS_IN.get(folded(unit)) for unit in (self.name or "h", other))
        if own and wanted:
            return own / wanted
        if not self.name or sorted(unit_factors(self.name)) == sorted(unit_factors(other)):
            return 1.0
        return conversion_factor(self.name, other)
