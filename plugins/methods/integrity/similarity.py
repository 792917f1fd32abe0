"""The checks for subjects and profiles that have the shape of another's."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any, ClassVar

import attrs
import numpy as np

from bioeq_engine import plugin

from . import basis
from .distances import Curves, Neighbours, curves_of, neighbours
from .plots import overlays

# Positions in `Curves`: each of the earlier subject's profiles, with the later one's that matches.
Match = tuple[tuple[int, int], ...]
_PANELS_IN_A_FIGURE = 8


class _Similarity(plugin.IntegrityCheck):
    designs: ClassVar[tuple[str, ...]] = basis.DESIGNS
    source: ClassVar[plugin.Source] = basis.SIMILARITY_SOURCE
    cautions: ClassVar[tuple[str, ...]] = (
        basis.FALSE_ALARMS,
        "Samples that were assayed again are often missed if the profiles are smooth and alike, "
        "the assay is noisy, or the samples or subjects are few. One copied profile is usually "
        "missed. Samples from another study, and invented values, cannot be seen.",
    )
    requests: ClassVar[tuple[str, ...]] = (
        basis.AUDIT_TRAIL,
        "The flagged subjects' chromatograms and internal-standard responses, and the records of "
        "their samples' labels, storage, thawing, dilution and remaining volume.",
    )


@attrs.frozen
class SimilarSubjects(_Similarity):
    name: ClassVar[str] = "similar-subjects"

    def describe(self) -> str:
        return "subjects whose two profiles both have the shape of another subject's"

    def inspect(self, study: plugin.ScreenedStudy) -> plugin.Inspection:
        curves = study.once(curves_of)
        apart, (test, reference) = curves.apart, curves.pairs.T
        straight = (apart[np.ix_(test, test)] + apart[np.ix_(reference, reference)]) / 2
        crossed = (apart[np.ix_(test, reference)] + apart[np.ix_(reference, test)]) / 2
        for way in (straight, crossed):
            np.fill_diagonal(way, np.inf)
        candidates = np.hstack([straight, crossed])
        near, matches = neighbours(candidates, "subject"), dict[Match, dict[str, Any]]()
        for row in near.flagged.tolist():
            is_crossed, other = divmod(int(near.nearest[row]), len(test))
            first, second = curves.pairs[sorted([row, other])].tolist()
            match = tuple(zip(first[::-1] if is_crossed else first, second, strict=True))
            figures = {"distance": candidates[row].min(), "index": near.indices[row]}
            matches.setdefault(match, figures)
        return _inspection(self.name, "subject", study, curves, near, matches)


@attrs.frozen
class SimilarProfiles(_Similarity):
    name: ClassVar[str] = "similar-profiles"

    def describe(self) -> str:
        return "single profiles that have the shape of another subject's"

    def inspect(self, study: plugin.ScreenedStudy) -> plugin.Inspection:
        curves = study.once(curves_of)
        subject = np.array(curves.subject)
        candidates = np.where(subject[:, None] == subject, np.inf, curves.apart)
        near, matches = neighbours(candidates, "profile"), dict[Match, dict[str, Any]]()
        for row in near.flagged.tolist():
            first, second = sorted([row, int(near.nearest[row])])
            figures = {"distance": candidates[row].min(), "index": near.indices[row]}
            matches.setdefault(((first, second),), figures)
        return _inspection(self.name, "profile", study, curves, near, matches)


def _inspection(
    code: str,
    noun: str,
    study: plugin.ScreenedStudy,
    curves: Curves,
    near: Neighbours,
    matches: Mapping[Match, Mapping[str, Any]],
) -> plugin.Inspection:
    pairs = {match: _pair(curves, match) | dict(matches[match]) for match in sorted(matches)}
    known = [set(each.subjects) for each in study.earlier]
    new = {match: pair for match, pair in pairs.items() if set(pair["subjects"]) not in known}
    compared = int(np.isfinite(near.indices).sum())
    total = len(study.order if noun == "subject" else curves.subject)
    count = {0: "No pair is", 1: "1 pair is"}.get(len(pairs), f"{len(pairs)} pairs are")
    summary = f"{count} unusually alike. {compared} of {total} {noun}s could be compared."
    if len(new) < len(pairs):
        summary += f" Pairs that another check lists are not repeated ({len(pairs) - len(new)})."
    if curves.off_schedule:
        summary += f" Samples at unplanned times were left out ({curves.off_schedule})."
    findings = [
        plugin.Finding(code, "warning", _words(pair), subjects=pair["subjects"], figures=pair)
        for pair in new.values()
    ]
    figures = {
        "compared": compared,
        "samples_left_out": curves.off_schedule,
        "dimension": near.dimension,
        "smallest_index": np.nanmin(near.indices),
        "threshold": basis.INDEX_STEP,
        "pairs": list(pairs.values()),
    }
    return plugin.Inspection(summary, findings, figures, list(_blocks(code, study, curves, new)))


def _pair(curves: Curves, match: Match) -> dict[str, Any]:
    differences = np.array([curves.logs[later] - curves.logs[first] for first, later in match])
    treatments = [[curves.treatment[at] for at in both] for both in match]
    return {
        "subjects": tuple(curves.subject[at] for at in match[0]),
        "treatments": treatments,
        "crossed": treatments[0][0] != treatments[0][1],
        "factors": np.exp(np.nanmedian(differences, axis=1)).tolist(),
        "samples": int(np.isfinite(differences).sum()),
        "equal_samples": int((differences == 0).sum()),
    }


def _words(pair: Mapping[str, Any]) -> str:
    earlier, later = pair["subjects"]
    first, *second = zip(pair["treatments"], pair["factors"], strict=True)
    (theirs, own), factor = first
    words = f"Subject {later}'s {own} is like subject {earlier}'s {theirs} times {factor:.2f}"
    for (theirs, own), factor in second:
        words += f", and its {own} like that subject's {theirs} times {factor:.2f}"
    if 2 * pair["equal_samples"] >= pair["samples"]:
        words += f". {pair['equal_samples']} of their {pair['samples']} values are equal"
    return f"{words}."


def _blocks(
    code: str, study: plugin.ScreenedStudy, curves: Curves, pairs: Mapping[Match, Mapping[str, Any]]
) -> Iterator[plugin.Block]:
    rows = [
        (
            *pair["subjects"],
            ", ".join(f"{own} with {theirs}" for theirs, own in pair["treatments"]),
            ", ".join(f"{factor:.2f}" for factor in pair["factors"]),
            f"{pair['distance']:.3f}",
            f"{pair['index']:.2g}",
        )
        for pair in pairs.values()
    ]
    yield plugin.Table(
        rows,
        ("Earlier subject", "Later subject", "Later with earlier", "Factor", "Distance", "Index"),
        caption="Pairs that are unusually alike",
        note="A factor is the later profile over the earlier one: 0.50 is what a dilution to half "
        "would give. The smaller the index, the more unusual the pair. It is not a p-value.",
        text_columns=(0, 1, 2),
    )
    panels = [
        (*both, factor)
        for match, pair in pairs.items()
        for both, factor in zip(match, pair["factors"], strict=True)
    ]
    for number, start in enumerate(range(0, len(panels), _PANELS_IN_A_FIGURE), 1):
        shown = panels[start : start + _PANELS_IN_A_FIGURE]
        caption = "Flagged profiles on a log scale. Each title names the later subject first."
        draw = partial(overlays, curves, shown, study.profiles.units.get("concentration"))
        yield plugin.Plot(f"{code}-{number}", caption, draw)
