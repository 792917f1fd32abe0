"""One verdict from the analyses of a study's parts. All of them must pass."""

from collections.abc import Iterable, Iterator, Sequence

import attrs
import numpy as np

from .._base.problems import option, saying
from .._base.wording import counted, listing
from .._rules.judging.study_types import BuiltInType, blaming
from .._rules.model.finding import Finding, doubt_in, most_severe_first
from .._study.dividing import not_compared
from .._study.record import StudyRecord
from .._study.subset import rows_where
from .._study.whole import WholeStudy
from .record import AnalysisRecord, PartAnalysis
from .stages.analysing import for_whole_study
from .stages.findings import about_sizes_due
from .steps import Request
from .verdicts import verdict_of, worst_verdict
from .view.findings import COMPARISON_LEFT_OUT, PART_ABSENT
from .view.kinds import pair_name


def joined_parts(
    whole: WholeStudy, parts: Sequence[PartAnalysis], request: Request
) -> AnalysisRecord:
    assessments = tuple(each for part in parts for each in part.assessments)
    results = [each.result for each in assessments]
    found, left_out = parts[0].findings, list(_comparisons_left_out(whole.parts(), request.tests))
    if whole.is_divided:
        every = [
            *left_out,
            *of_parts([(p.study, p.findings) for p in parts]),
            *_about_parts(whole, parts),
        ]
        found = most_severe_first(for_whole_study(every, results))
    if of_type := list(_of_study_type(whole, parts)):
        found = most_severe_first([*found, *of_type])
    verdict = worst_verdict([verdict_of((), left_out + of_type), *(part.verdict for part in parts)])
    if verdict == "continue" and parts[0].ruleset.contents.two_stage:
        found = most_severe_first([*found, *about_sizes_due(results)])
    return AnalysisRecord(
        verdict=verdict,
        findings=found,
        ruleset=parts[0].ruleset,
        options=request._asdict(),
        assessments=assessments,
        study=whole,
        parts=tuple(parts),
    )


def _of_study_type(whole: WholeStudy, parts: Sequence[PartAnalysis]) -> Iterator[Finding]:
    """Yield the rows that lack a product to compare, and what the type says of all the parts."""
    if isinstance(kind := whole.study_type, BuiltInType):
        return
    for scope in not_compared(whole.analytes[0], whole.parts(), kind.roles):
        message = f"The rows with {scope} have no product to be compared with. Add its rows."
        figures = {"comparison": f"the other product for {scope}"}
        yield Finding(PART_ABSENT, "warning", message, figures=figures)
    with blaming(kind):
        yield from kind.findings([part.for_its_type(whole) for part in parts])


def with_settled_parts(analysis: AnalysisRecord) -> AnalysisRecord:
    """Give each part the findings and the verdict that stand after the doubts were weighed."""

    def settled(part: PartAnalysis) -> PartAnalysis:
        if not analysis.study.is_divided:
            return attrs.evolve(part, findings=analysis.findings, verdict=analysis.verdict)
        found = tuple(f for f in analysis.findings if f.scope in ("", part.study.part.scope))
        part = attrs.evolve(part, findings=found)
        return attrs.evolve(part, verdict=worst_verdict(c["verdict"] for c in part.comparisons()))

    return attrs.evolve(analysis, parts=tuple(map(settled, analysis.parts)))


def of_parts(parts: Sequence[tuple[StudyRecord, Sequence[Finding]]]) -> Iterator[Finding]:
    """Yield once what every part says, and give the rest the scope of its part."""
    (_, first), *others = parts
    common = [f for f in first if f.test is None and all(f in own for _, own in others)]
    yield from common
    for study, own in parts:
        yield from (_scoped(each, study) for each in own if each not in common)


def _scoped(finding: Finding, study: StudyRecord) -> Finding:
    part = study.part
    if (doubt := doubt_in(finding)) is None or not part.scope:
        return attrs.evolve(finding, scope=part.scope)
    # A doubt is about the whole verdict, so only its words and its remedy name the part.
    settings = dict(doubt.settings)
    if part.analyte and "exclusions" in settings:
        settings["exclusions"] = [e | {"analyte": part.analyte} for e in settings["exclusions"]]
    return attrs.evolve(
        doubt, message=f"{part.scope}: " + doubt.message, settings=settings
    ).finding()


def _comparisons_left_out(parts: Iterable[StudyRecord], asked: Sequence[str]) -> Iterator[Finding]:
    """Warn of each comparison of the study file whose test product was not asked for."""
    for study in (part for part in parts if asked and part.file.comparisons):
        for test in (label for label in study.tests if label not in asked):
            name = pair_name(test, study.reference, study.part.scope)
            yield Finding(
                COMPARISON_LEFT_OUT,
                "warning",
                f"The study file compares {test} with {study.reference}, and "
                + option("tests")
                + " leaves that out. A pass needs every comparison.",
                test=test,
                scope=study.part.scope,
                figures={"comparison": name},
            )


def _about_parts(whole: WholeStudy, parts: Sequence[PartAnalysis]) -> Iterator[Finding]:
    count = sum(len({result.test for result in part.results}) for part in parts)
    if count > 1:
        message = (
            f"The analysis has {counted(count, 'comparison')}. Each is judged alone, "
            "and a pass needs all of them to pass."
        )
        yield Finding("several-tests", "note", message)
    tests = [test for part in whole.parts() for test in part.tests]
    products = len(set(tests))
    adjusters = {each.rule.alpha.component.name for part in parts for each in part.assessments}
    if "bonferroni" in adjusters and whole.file.comparisons and len(tests) > products:
        message = (
            f"Bonferroni's adjustment counts {counted(products, 'test product')}. The comparisons "
            "of one product must all pass, so they need no adjustment among themselves."
        )
        yield Finding("alpha-by-product", "note", message)
    yield from rows_not_compared(whole.analytes[0])
    yield from _without_stage_2(parts)
    if whole.file.analytes and whole.source.options().analyte != whole.file.analytes[0]:
        message = saying(
            "The verdict covers every analyte that the study file lists, despite {}.",
            option("reading.analyte"),
        )
        yield Finding("analytes", "note", message)


def _without_stage_2(parts: Sequence[PartAnalysis]) -> Iterator[Finding]:
    """Warn of a part that still asks for stage 2, which another part has had."""
    if not any(result.final for part in parts for result in part.results):
        return
    message = (
        "It has no data of stage 2, but another part of the study has. If that stage took place "
        "for this part too, add its data. The scheme allows no third stage."
    )
    for part in (part for part in parts if part.verdict == "continue"):
        yield Finding("stage-2-absent", "warning", message, scope=part.study.part.scope)


def rows_not_compared(whole: StudyRecord) -> Iterator[Finding]:
    """Say how much of the study no `where` selects, so that a forgotten half is seen."""
    if not (tables := whole.file.comparisons):
        return
    if (left := ~np.any([rows_where(whole, table.where) for table in tables], axis=0)).any():
        headers = listing(dict.fromkeys(header for table in tables for header in table.where))
        message = (
            f"By {headers}, {left.sum()} of the subjects' {len(left)} periods are in no "
            "comparison. Nothing is said of them."
        )
        yield Finding("rows-not-compared", "note", message)
