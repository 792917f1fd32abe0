"""Whether a programme has every medium that it needs, for each strength and batch."""

import re
from collections.abc import Iterator, Mapping, Sequence

import attrs

from bioeq_engine.plugin import Finding, JudgedPart, MetricResult, Remedy, advice

from ..common.wording import listing
from .judged import procedures_in
from .settings import Settings
from .steps import Media

_PH = re.compile(r"(?:^(?=[\d.,]+$)|ph\s*[=:]?\s*)(\d+(?:[.,]\d+)?)", re.IGNORECASE)
_PLANNED, _NAMED_PH = Remedy("dissolution.media"), Remedy("dissolution.ph")


def _key(label: str) -> str:
    return "".join(label.casefold().replace(",", ".").split())


def ph_of(medium: str, settings: Settings) -> float | None:
    """Return the pH that the study file gives to a medium, or else the one in its name."""
    given = {_key(name): ph for name, ph in settings.ph.items()}
    match = _PH.search(medium.strip())
    return given.get(_key(medium), match and float(match[1].replace(",", ".")))


def series_name(result: MetricResult) -> str:
    """Name what is compared in each medium, such as `T against R, strength = 10 mg`."""
    labels = (f"{name} = {label}" for name, label in result.where.items() if name != "medium")
    return ", ".join([f"{result.test} against {result.reference}", *labels])


def about_media(parts: Sequence[JudgedPart]) -> Iterator[Finding]:
    settings, first = parts[0].settings, parts[0].assessments[0]
    media: dict[str, list[str]] = {}
    for result in (each.result for part in parts for each in part.assessments):
        media.setdefault(series_name(result), []).append(result.where.get("medium", ""))
    agency = next((procedure.media for procedure, _ in procedures_in(first.rule)), None)
    if settings.media:
        yield from _against_protocol(media, settings, agency)
    elif agency is None:
        yield from _uneven(media)
    elif "medium" in parts[0].data and sum(map(len, media.values())) > 1:
        yield from _against_agency(media, settings, agency)
    else:
        which = "only this comparison" if "medium" in parts[0].data else "one medium, not named"
        message = f"The verdict covers {which}; {agency.describe()}."
        yield Finding("one-medium", "note", message, source=agency.source)


def about_strengths(parts: Sequence[JudgedPart]) -> Iterator[Finding]:
    """Say that strengths which each have the reference were not compared with each other."""
    results = [each.result for part in parts for each in part.assessments]
    strengths = {result.where.get("strength") for result in results}
    if len(strengths) > 1 and len({result.reference for result in results}) == 1:
        message = (
            "Each strength was compared with the reference at that strength. A waiver of other "
            "strengths needs them compared with the test's biobatch: for that, give the reference "
            "only at the studied strength, or use a checklist for a biowaiver."
        )
        yield Finding("no-biobatch", "note", message)


def _absent(lacking: Mapping[str, Sequence[str]], why: str) -> Iterator[Finding]:
    """Yield a finding for each medium, with the comparisons that lack it."""
    for medium in dict.fromkeys(medium for own in lacking.values() for medium in own):
        names = [name for name, own in lacking.items() if medium in own]
        what = medium if len(names) == len(lacking) else f"{medium} for {'; '.join(names)}"
        message = f"The data lack {what}. {why}"
        yield Finding("part-absent", "warning", message, figures={"comparison": what})


def _lacking_ph(media: Sequence[str], settings: Settings, agency: Media) -> list[str]:
    there = {ph_of(medium, settings) for medium in media}
    return [f"pH {ph:g}" for ph in agency.ph if ph not in there]


def _against_agency(
    media: Mapping[str, Sequence[str]], settings: Settings, agency: Media
) -> Iterator[Finding]:
    why = f"Under this ruleset, {agency.describe()}." + advice(
        " If the protocol planned other media, list them as media = [...] under [dissolution] in "
        "the study file."
    )
    if unknown := sorted({m for own in media.values() for m in own if not ph_of(m, settings)}):
        why += advice(
            f' If one is there by another name, give its pH: ph = {{ "{unknown[0]}" = 1.2 }}.'
        )
    lacking = {name: _lacking_ph(own, settings, agency) for name, own in media.items()}
    remedies = (_PLANNED, _NAMED_PH) if unknown else (_PLANNED,)
    for finding in _absent(lacking, why):
        yield attrs.evolve(finding, remedies=remedies, source=agency.source)


def is_among(planned: str, media: Sequence[str], settings: Settings) -> bool:
    """Say whether a planned medium is there: by its name, or by its pH if it names only that."""
    is_bare = bool(_PH.fullmatch(planned.strip()))
    by_ph = is_bare and ph_of(planned, settings) in (ph_of(each, settings) for each in media)
    return by_ph or _key(planned) in map(_key, media)


def _against_protocol(
    media: Mapping[str, Sequence[str]], settings: Settings, agency: Media | None
) -> Iterator[Finding]:
    lacking = {
        name: [medium for medium in settings.media if not is_among(medium, own, settings)]
        for name, own in media.items()
    }
    for finding in _absent(lacking, "The study file lists it under [dissolution]."):
        yield attrs.evolve(finding, remedies=(_PLANNED,))
    if agency and (others := _lacking_ph(settings.media, settings, agency)):
        message = (
            f"The protocol's media leave out {listing(others)}, although {agency.describe()}. That "
            "needs a justification."
        )
        yield Finding("fewer-media", "warning", message, source=agency.source)


def _uneven(media: Mapping[str, Sequence[str]]) -> Iterator[Finding]:
    """Warn of a medium that only some comparisons have, under a ruleset that names no media."""
    every = dict.fromkeys(medium for own in media.values() for medium in own)
    for name, own in media.items():
        if lacking := [medium for medium in every if medium not in own]:
            message = f"The data lack {listing(lacking)} for {name}, which other comparisons have."
            yield Finding("uneven-media", "warning", message, remedies=(_PLANNED,))
