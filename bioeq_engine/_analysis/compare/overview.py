"""What each regulator says of a study, on one screen: a grid, and like results merged."""

import math
from collections.abc import Iterator, Sequence

from ..._base.render.blocks import Document, Heading, Table
from ..._base.wording import listing
from ..._rules.model.results import MetricResult
from ..._rules.rulesets.catalogue import NO_AGENCY, agencies_of, is_variant
from ..._rules.rulesets.record import DRUGS, RulesetRecord
from ..record import AnalysisRecord
from ..view.findings import OTHER_INTERPRETATION, comparison_name, lacking, reason
from ..view.result_view import VERDICT_WORDS, ResultView
from ..view.sizes import sizes_in_words

_ALL = 1000


def overview(analyses: Sequence[AnalysisRecord], with_superseded: bool) -> Document:
    shown = [a for a in analyses if with_superseded or a.ruleset.status != "superseded"]
    installed = [each for each in shown if each.ruleset.is_installed]
    document: Document = []
    if agencies := [each for each in installed if each.ruleset.status != "research"]:
        document.append(_grid(agencies, analyses))
    sections = {
        "The study's own": [each for each in shown if each not in installed],
        **{words: [a for a in agencies if a.ruleset.drug == d] for d, words in DRUGS.items()},
        "Research": [each for each in installed if each not in agencies],
    }
    for title, members in sections.items():
        document += [Heading(f"{title} rules"), _merged(members)] if members else []
    if told := cautions(shown):
        document += [Heading("Cautions"), Table(told)]
    return document


def _grid(shown: Sequence[AnalysisRecord], analyses: Sequence[AnalysisRecord]) -> Table:
    """Set the verdicts out by agency and kind of drug."""
    drugs = [drug for drug in DRUGS if any(each.ruleset.drug == drug for each in shown)]
    superseded = [a.ruleset for a in analyses if a.ruleset.status == "superseded"]
    rows = []
    for agency in (*agencies_of([*(each.ruleset for each in shown), *superseded]), None):
        cells = [
            _cell([a for a in shown if (a.ruleset.agency, a.ruleset.drug) == (agency, drug)])
            or _successor([r for r in superseded if (r.agency, r.drug) == (agency, drug)], shown)
            for drug in drugs
        ]
        if any(cells):
            rows.append((agency or NO_AGENCY, *(cell or "-" for cell in cells)))
    return Table(rows, ("Agency", *(DRUGS[drug] for drug in drugs)))


def _cell(analyses: Sequence[AnalysisRecord]) -> str:
    """Give the verdict of an agency's main rulesets, and say if a variant of one disagrees."""
    rulesets = [each.ruleset for each in analyses]
    current = [each for each in analyses if each.ruleset.status != "superseded"] or analyses
    main = [each for each in current if not is_variant(each.ruleset, rulesets)]
    verdicts = dict.fromkeys(each.verdict for each in main)
    words = " or ".join(VERDICT_WORDS[verdict] for verdict in verdicts)
    if main and main[0].ruleset.status == "superseded":
        return f"{words} (superseded)"
    # A variant that lacks its own metrics is for another kind of product.
    differs = any(each.verdict not in (*verdicts, "incomplete") for each in current)
    if differs:
        return f"{words} (a variant differs)"
    turns = any(
        f.code == OTHER_INTERPRETATION and f.severity == "warning" for a in main for f in a.findings
    )
    return f"{words} (a reading differs)" if turns else words


def _successor(superseded: Sequence[RulesetRecord], shown: Sequence[AnalysisRecord]) -> str:
    ids = {each.superseded_by for each in superseded}
    found = (each for each in shown if each.ruleset.id in ids)
    return next((f"{VERDICT_WORDS[a.verdict]} (by {a.ruleset.id})" for a in found), "")


def _merged(analyses: Sequence[AnalysisRecord]) -> Table:
    """Give one row to all the rulesets that have the same verdict for the same reason."""
    names: dict[tuple[str, str], list[str]] = {}
    for each in analyses:
        names.setdefault((VERDICT_WORDS[each.verdict], _why(each)), []).append(each.ruleset.name)
    rows = [(verdict, f"{', '.join(ids)}: {why}") for (verdict, why), ids in names.items()]
    order = list(VERDICT_WORDS.values())
    return Table(sorted(rows, key=lambda row: order.index(row[0])))


def _why(analysis: AnalysisRecord) -> str:
    required = [result for result in analysis.results if result.required]
    if analysis.verdict == "continue":
        sizes = sizes_in_words(analysis.results, "evaluable subject")
        return f"stage 2 needs {sizes}." if sizes else "a second stage is needed."
    if analysis.verdict == "incomplete":
        return f"the study lacks {listing(lacking(analysis.findings, analysis.results))}."
    if analysis.verdict == "not_evaluable":
        blocks = (f.message for f in analysis.findings if f.severity == "block")
        return " ".join(dict.fromkeys(map(_first_sentence, blocks)))
    names = {
        comparison_name(each.metric, each.test, analysis.results, each.scope): each
        for each in required
        if each.verdict == analysis.verdict
    }
    if not names:
        return "see `bioeq analyze`."
    rank = _distance if analysis.verdict == "fail" else _share_of_limits
    worst = max(names, key=lambda name: rank(names[name]))
    words = f"for {worst}, {reason(names.pop(worst))}."
    return (
        f"{words} Also failed: {listing(names)}." if names and analysis.verdict == "fail" else words
    )


def _distance(result: MetricResult) -> float:
    """Return how far from 100% the result reaches, on the log scale."""
    view = ResultView(result)
    ends = (view.ratio and view.interval) or (view.ratio or 1.0,)
    return max(abs(math.log(end)) if end > 0 else math.inf for end in ends)


def _share_of_limits(result: MetricResult) -> float:
    """Return how much of the way from 100% to a limit the figure that decided goes."""
    view = ResultView(result)
    if not (view.deciding and view.ratio and (limits := view.limits_of(view.deciding))):
        return 0.0
    ends = view.deciding.interval or (view.ratio, view.ratio)
    sides = zip(ends, limits, strict=True)
    return max(
        (math.log(end) / math.log(limit) for end, limit in sides if end > 0 < limit != 1),
        default=0.0,
    )


def cautions(analyses: Sequence[AnalysisRecord]) -> list[tuple[str, str]]:
    names: dict[str, list[str]] = {}
    for each in analyses:
        for caution in dict.fromkeys(_cautions_of(each)):
            names.setdefault(caution, []).append(each.ruleset.name)
    return [("-", f"{listing(ids, _ALL)}: {caution}") for caution, ids in names.items()]


def _cautions_of(analysis: AnalysisRecord) -> Iterator[str]:
    """Yield what bears on whether this verdict can be relied on."""
    ruleset = analysis.ruleset
    if ruleset.status in ("provisional", "superseded"):
        yield f"{ruleset.status}."
    on_design = (w for part in analysis.parts for w in ruleset.contents.warnings_about(part.design))
    yield from map(_first_sentence, [*ruleset.contents.warnings, *on_design])
    for finding in (each for each in analysis.findings if each.severity == "warning"):
        if finding.code == "unverified-value" and ruleset.status != "provisional":
            yield "some values are unverified."
        elif finding.code == OTHER_INTERPRETATION:
            label = ruleset.contents.readings[finding.figures["name"]].label
            yield f"the verdict would differ {label}."
        elif finding.code == "nca-departs-from-ruleset":
            yield f"the study file's {finding.figures['key']} is not what the ruleset asks for."
        elif finding.code == "fact-not-declared":
            fact = finding.figures["fact"]
            yield f"The study does not say whether {fact} is true, so it was taken as false."


def _first_sentence(text: str) -> str:
    """Shorten a ruleset's own text."""
    first, stop, _ = text.partition(". ")
    return first + stop.strip()
