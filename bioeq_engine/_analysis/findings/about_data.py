"""What there is to say about the data that were judged, and what they show of the design."""

from collections.abc import Iterator, Sequence

import attrs
import numpy as np
from numpy.typing import NDArray

from ..._base.problems import advice, name_subjects, offering, sentences
from ..._base.wording import counted, listing, quoted
from ..._rules.judging.assessment import Assessment
from ..._rules.model.comparison import Comparison
from ..._rules.model.design import sequence_label
from ..._rules.model.finding import Finding, Severity
from ..._rules.model.results import MetricResult
from ..._rules.rulesets.contents import Metric
from ..._rules.rulesets.record import RulesetRecord
from ..._study.design_labels import advice_on_pair
from ..._study.file.exclusions import BY_STUDY_FILE
from ..._study.proposals import advice_on_metrics
from ..._study.record import StudyRecord
from ...numerics import least_squares, percent, t_probability
from ..exclusions import exclusions_for
from ..selection import ChosenMetric
from ..view.cells import span

# The most by which rounding can move a ratio inside its limit.
_ROUNDING = 0.005


def about_coverage(
    study: StudyRecord,
    ruleset: RulesetRecord,
    chosen: Sequence[ChosenMetric],
    absent: Sequence[Metric],
) -> Iterator[Finding]:
    for metric in absent:
        there = [name for name in metric.names if study.has_values(name)]
        why = "and the study has no values"
        if there:
            kept = any(study.included(name, BY_STUDY_FILE).any() for name in there)
            why = "which was not among the metrics asked for" if kept else "which is excluded"
        message = f"The ruleset requires {listing(metric.names, last='or')}, {why}."
        if "*" in metric.name and not there:
            example = metric.name.replace("*", "12")
            message += advice(f" The * stands for any part of a name, as in {example}.")
        if not there:
            proposal = advice(advice_on_metrics(study.log.found, [metric.name]))
            message = sentences([message, proposal])
        yield Finding("required-metric-absent", "warning", message, metric=metric.name)
    for each in chosen:
        if each.named is None:
            message = "The ruleset does not name this metric, so it has no part in the verdict."
            yield Finding("metric-not-in-ruleset", "note", message, metric=each.name)
        elif each.name in each.named.alternatives:
            message = (
                f"It stands in for {each.named.name}. Check that the guideline and the protocol "
                "allow that."
            )
            yield Finding("stand-in", "note", message, metric=each.name)
        for exclusion in exclusions_for(ruleset, each.name):
            message = f"Excluded by the ruleset: {exclusion}"
            yield Finding(
                "excluded", "note", message, metric=each.name, subjects=(exclusion.subject,)
            )


def about_reading(study: StudyRecord, used: set[str]) -> Iterator[Finding]:
    """Report how the file was read, and which of its columns were not analysed."""
    yield from study.log.findings()
    yield from (Finding("reading", "note", sentence) for sentence in study.log.sentences())
    if unused := [name for name in study.columns.metrics if name not in used]:
        yield Finding("columns-not-analysed", "note", f"Columns not analysed: {listing(unused)}.")


def about_models(study: StudyRecord, assessments: Sequence[Assessment]) -> Iterator[Finding]:
    for role in () if study.layout.is_one_group else study.factors:
        header = study.columns.table.header[study.columns.roles[role][0]]
        remedy = "extend the ruleset with an estimator that includes it"
        if study.layout.periods == 1:
            remedy = offering("covariates", f'write covariates = ["{header}"] in the study file')
        for each in assessments:
            if each.estimate and role not in each.estimate.factors:
                message = (
                    f"The column {quoted(header)} went unused: the ruleset's model has no {role} "
                    "term. If the protocol has one, " + remedy + "."
                )
                yield _about(each, Finding("column-unused", "warning", message))
    if len(study.tests) > 1 and not (study.part.tests or study.part.analyte):
        message = (
            f"The study has {counted(len(study.tests), 'test product')}. Each is compared with "
            f"{study.reference} at the alpha shown, and a pass needs all those analysed to pass. "
            "For other pairs, "
            + offering("comparisons", "write [[comparisons]] in the study file")
            + "."
        )
        yield Finding("several-tests", "note", message)


def about_subjects(each: Assessment, study: StudyRecord, excluded: set[str]) -> Iterator[Finding]:
    return (_about(each, finding) for finding in _about_subjects(each, study, excluded))


def about_assessment(assessment: Assessment, study: StudyRecord) -> Iterator[Finding]:
    result = assessment.result
    found = [*assessment.estimate.findings] if assessment.estimate else []
    warnings = {c.warning: c.name for c in result.criteria if c.warning and c.decides}
    found += [Finding(name, "warning", warning) for warning, name in warnings.items()]
    if result.reason:
        hint = advice_on_pair(study.layout, assessment.comparison.test)
        message = sentences([f"No verdict: {result.reason}.", hint])
        found.append(Finding("not-evaluable", "block", message))
    if _passes_outside_limits(result):
        message = (
            f"The ratio lies outside the metric's limits, {span(result.limits)}. No criterion "
            "of the ruleset uses them."
        )
        found.append(Finding("limits-unused", "warning", message))
    return (_about(assessment, finding) for finding in found)


def about_methods(each: Assessment) -> Iterator[Finding]:
    methods = [m for m in each.result.methods if m.source and m.source.evidence == "unverified"]
    told = [(f"{method.part}: {method.description}", method.source) for method in methods]
    if methods and each.result.scale == "none":  # A checklist has too many to quote each.
        items = [method for method in each.result.methods if method.part == "criterion"]
        pairs = zip(each.result.criteria, items, strict=False)
        names = [item.label or item.name for item, method in pairs if method in methods]
        told = [(f"items: {listing(names, len(names))}", methods[-1].source)] if names else told
    for words, source in told:
        message = advice(f"Confirm the unverified {words}.")
        yield _about(each, Finding("unverified-value", "warning", message, source=source))


def _passes_outside_limits(result: MetricResult) -> bool:
    if not (result.verdict == "pass" and result.gmr and result.limits):
        return False
    return not result.limits[0] - _ROUNDING <= result.gmr <= result.limits[1] + _ROUNDING


def _about(assessment: Assessment, finding: Finding) -> Finding:
    return attrs.evolve(finding, metric=assessment.result.metric, test=assessment.result.test)


def _about_subjects(
    assessment: Assessment, study: StudyRecord, excluded: set[str]
) -> Iterator[Finding]:
    """Name those who are not evaluable, apart from those whom the ruleset excludes whole."""
    comparison = assessment.comparison
    pair = (comparison.test, comparison.reference)
    combine = all if comparison.design.estimable.within_subject else any
    sequences = comparison.design.layout.sequences
    in_sequence = np.array([combine(label in sequence for label in pair) for sequence in sequences])
    planned = in_sequence[study.sequence_by_subject()]
    evaluable, has_value = np.zeros((2, len(planned)), dtype=np.bool_)
    evaluable[comparison.evaluable()] = has_value[comparison.data.subjects()] = True
    either = " or ".join(pair)
    groups: list[tuple[str, Severity, NDArray[np.bool_], str]] = [
        ("subjects-without-values", "warning", planned & ~has_value, f"No value for {either}"),
        (
            "subjects-lacking-treatment",
            "warning",
            planned & has_value & ~evaluable,
            f"Lacking {either}, so not counted as evaluable",
        ),
        (
            "subjects-lacking-treatment",
            "note",
            ~planned & has_value,
            f"Lacking {either} by design, so not counted as evaluable",
        ),
    ]
    entered = set(assessment.result.subjects["comparison"])
    for code, severity, members, words in groups:
        names = [n for n in comparison.data.names(np.flatnonzero(members)) if n not in excluded]
        if names:
            message = f"{words}: " + name_subjects(names) + f".{_entering(names, entered)}"
            yield Finding(code, severity, message, subjects=tuple(names))
    # An estimator that leaves subjects out for another reason says so itself.
    own = assessment.estimate.findings if assessment.estimate else ()
    told = entered.union(*(each.subjects for each in own if each.code == "subjects-left-out"))
    left_out = tuple(name for name in assessment.result.subjects["evaluable"] if name not in told)
    if entered and left_out:
        message = (
            "Incomplete, so the estimator leaves out of the interval: "
            + name_subjects(left_out)
            + "."
        )
        yield Finding("subjects-left-out", "warning", message, subjects=left_out)


def _entering(names: Sequence[str], entered: set[str]) -> str:
    inside = [name for name in names if name in entered]
    if not inside:
        return ""
    whose = (
        "Their values" if len(inside) == len(names) else f"The values of {name_subjects(inside)}"
    )
    return f" {whose} still enter the model."


# Carry-over is plain at this two-sided p-value. It is low, since the note comes unasked.
_PLAIN = 0.01


def lost_periods(study: StudyRecord, assessments: Sequence[Assessment]) -> Iterator[Finding]:
    """Say which design remains if the last periods have no values, and how to judge that."""
    last = max(int(each.comparison.all_data.period.max(initial=0)) for each in assessments)
    if last in (0, study.layout.periods) or study.layout.is_one_group:
        return
    sequences = sorted({sequence_label(s[:last]) for s in study.layout.sequences}, reverse=True)
    kept, lost = list(study.period_numbers[:last]), study.period_numbers[last:]
    toml = f"write [[comparisons]] with where = {{ period = {kept} }} in the study file"
    yield Finding(
        "period-lost",
        "warning",
        f"Nobody has a value in period {listing(lost, last='or')}. What remains is the design "
        f"{'/'.join(sequences)}. To judge the study as that, "
        + offering("comparisons", toml)
        + ".",
        figures={"sequences": sequences, "periods": kept},
    )


def carry_over(assessment: Assessment) -> Iterator[Finding]:
    """Note carry-over that can be estimated within subjects and is plain."""
    comparison, estimate = assessment.comparison, assessment.estimate
    layout = comparison.design.layout
    if estimate is None or layout.is_one_group or "carry_over" in estimate.figures:
        return
    if layout.periods == 1 or (layout.periods == 2 and len(layout.sequences) <= 2):
        return
    if (found := comparison.once(_carry_over)) and found[1] < _PLAIN:
        ratio, p = found
        yield Finding(
            "carry-over",
            "note",
            f"Values in the period after {comparison.test} are {percent(ratio)} of those after "
            f"{comparison.reference} (p {'< 0.0001' if p < 0.0001 else f'= {p:.4f}'}). That "
            "suggests carry-over, which this model leaves out."
            + advice(" Check the washout; the research ruleset carry-over adjusts for it."),
            metric=comparison.metric,
            test=comparison.test,
            figures={"ratio": ratio, "p": p},
        )


def _carry_over(comparison: Comparison) -> tuple[float, float] | None:
    """Return the ratio of the test's carry-over to the reference's, and its p-value."""
    data, layout = comparison.all_data, comparison.design.layout
    previous, others = comparison.previous_treatment(), layout.treatments[1:]
    columns = [previous == label for label in others]
    columns += [data.treatment == label for label in others]
    columns += [data.period == period for period in range(2, layout.periods + 1)]
    fit = least_squares(np.log(data.value), np.array(columns, dtype=np.float64), data.subject)
    at = others.index(comparison.test)
    if fit.df < 1 or not fit.rss or not fit.is_estimable(np.eye(len(columns))[at]):
        return None
    effect, se = fit.coefficients[at], np.sqrt(fit.rss / fit.df * fit.inverse[at, at])
    return float(np.exp(effect)), 2 * float(t_probability(-abs(effect) / se, fit.df))
