"""What each ruleset says of a study of another type than blood levels, and for what reason."""

from collections.abc import Iterable, Sequence

from ..._base.render.blocks import Document, Heading, Table
from ..._base.wording import listing
from ..record import AnalysisRecord
from ..view.findings import lacking
from ..view.kinds import pair_name
from ..view.result_view import VERDICT_WORDS
from .overview import cautions
from .reasons import RulesetEntry, grounds


def side_by_side(
    analyses: Sequence[tuple[str, AnalysisRecord]],
    comparisons: Iterable[Sequence[RulesetEntry]],
    *,
    with_all: bool,
) -> Document:
    """Give each ruleset's verdict, and the reasons. Of many, what all pass is only counted."""
    rows = [
        (name, each.ruleset.agency or "", VERDICT_WORDS[each.verdict], _passed(each), _remark(each))
        for name, each in analyses
    ]
    header = ("Ruleset", "Agency", "Verdict", "Passed", "Remark")
    document: Document = [Table(rows, header).without_empty_columns()]
    every = list(comparisons)
    for entries in every:
        results = [entry.assessment.result for entry in entries]
        if with_all or len(every) == 1 or any(each.verdict != "pass" for each in results):
            first = results[0]
            name = f"{first.metric}: {pair_name(first.test, first.reference, first.scope)}"
            document += [Heading(name), _reasons(entries)]
    if told := cautions([each for _, each in analyses]):
        document += [Heading("Cautions"), Table(told)]
    return document


def _passed(analysis: AnalysisRecord) -> str:
    verdicts = [each.verdict for each in analysis.results if each.required]
    return f"{verdicts.count('pass')} of {len(verdicts)}" if len(verdicts) > 1 else ""


def _remark(analysis: AnalysisRecord) -> str:
    """Say what stands in the way of a pass, apart from the results."""
    blocks = (f for f in analysis.findings if f.severity == "block" and f.code != "not-evaluable")
    absent = lacking(analysis.findings, analysis.results)
    lacks = [f"lacks {listing(absent)}"] if absent else []
    return "; ".join([*lacks, *dict.fromkeys(f.message for f in blocks)])


def _reasons(entries: Sequence[RulesetEntry]) -> Table:
    """Give one row to all the rulesets that have the same result for the same reason."""
    names: dict[tuple[str, str], list[str]] = {}
    for name, assessment in entries:
        names.setdefault((assessment.result.verdict, grounds(assessment.result)), []).append(name)
    return Table(
        [
            (words, f"{', '.join(names[own, why])}: {why}.")
            for verdict, words in VERDICT_WORDS.items()
            for own, why in sorted(names)
            if own == verdict
        ]
    )
