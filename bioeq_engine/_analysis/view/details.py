"""What an auditor wants beyond the summary."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ..._base.render.blocks import Document, Heading, Table
from ..._base.render.footnotes import Footnotes
from ..._rules.model.results import MetricResult
from .kinds import pair_name
from .result_view import ResultView, met_or_not
from .tables import anova_table

_SUBJECT_SETS = {
    "evaluable": "evaluable subjects",
    "comparison": "subjects in the interval",
    "cv_wr": "subjects in CVwR",
    "cv_wt": "subjects in CVwT",
}


def details(results: Sequence[MetricResult], provenance: Mapping[str, Any]) -> Document:
    document: Document = []
    notes = Footnotes()
    for result in results:
        methods = [(m.part, notes.cite(m.description, m.source)) for m in result.methods]
        document += [
            Heading(f"{result.metric}: {pair_name(result.test, result.reference, result.scope)}"),
            Table([*methods, *figure_rows(result), *_subjects(result)]),
        ]
        if result.anova:
            document += [Heading("Type III ANOVA of logs"), anova_table(result)]
    return [*document, *notes.document(), Heading("Provenance"), _provenance(provenance)]


def criterion_rows(result: MetricResult) -> Iterator[tuple[str, str]]:
    view = ResultView(result)
    if result.combination:
        yield "needed", result.combination
    for label, criterion in view.criteria.items():
        yield label, f"{met_or_not(criterion)}: {view.explain(criterion)}"


def figure_rows(result: MetricResult) -> Iterator[tuple[str, str]]:
    view = ResultView(result)
    yield from criterion_rows(result)
    if view.p_values:
        lower, upper = view.p_values
        yield "one-sided p-values", f"{lower:.4g} at the lower limit, {upper:.4g} at the upper"
    if view.se is not None and math.isfinite(view.se):
        yield "SE" + (" of the log ratio" if result.scale == "log-ratio" else ""), f"{view.se:.6g}"
    # The rest come from the metric's own estimator, which need not be the one that decided.
    whose = f", by {result.estimator}" if view.own_estimate else ""
    if result.ls_means:
        means = ", ".join(f"{label} {mean:.6g}" for label, mean in result.ls_means.items())
        yield f"geometric LS means{whose}", means
    for name, value in result.figures.items():
        yield name.replace("_", " ") + whose, f"{value:.8g}"


def _subjects(result: MetricResult) -> Iterator[tuple[str, str]]:
    first_label: dict[tuple[str, ...], str] = {}
    for key, label in _SUBJECT_SETS.items():
        if names := ResultView(result).subjects[key]:
            earlier = first_label.setdefault(names, label)
            yield label, ", ".join(names) if earlier == label else f"the {earlier}"


def software(provenance: Mapping[str, Any]) -> str:
    versions = (
        {"bioeq-engine": provenance["engine"]} | provenance["plugins"] | provenance["libraries"]
    )
    return ", ".join(f"{name} {number or '(unknown)'}" for name, number in versions.items())


def file_checksums(given: Mapping[str, Any]) -> list[tuple[str, str]]:
    """List the study file and each file that it names, from the provenance of the input."""
    files = [given["study_file"], *given["files"]] if "study_file" in given else []
    return [(f"SHA-256 of {file['name']}", file["sha256"]) for file in files]


def _provenance(provenance: Mapping[str, Any]) -> Table:
    return Table(
        [
            ("SHA-256 of the input", provenance["input"]["sha256"]),
            *file_checksums(provenance["input"]),
            ("SHA-256 of the ruleset", provenance["ruleset"]["sha256"]),
            ("versions", software(provenance)),
        ]
    )
