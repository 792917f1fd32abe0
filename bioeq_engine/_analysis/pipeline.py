"""The steps of an analysis, in order."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, TypeAlias, Unpack

import attrs

from .._model.assessment import Assessment, CheckContext, assess, fit_to
from .._model.comparison import Comparison
from .._model.design import Design
from .._model.finding import SEVERITIES, Finding
from .._rulesets.adjusting import with_adjuster
from .._rulesets.catalogue import fitting_design
from .._rulesets.loading import RulesetLike, as_ruleset
from .._rulesets.ruleset import Ruleset
from .._study.columns import FACTORS
from .._study.reading import Data, ReadOptions, as_list, as_study
from .._study.study import Study
from . import findings
from .result import Analysis, Verdict
from .selection import Chosen, check_exclusions, choose_metrics, choose_tests, included_rows

# Rulesets that see the same values of one study get the same comparison, and so share its fits.
Shared: TypeAlias = dict[tuple[str | bytes, ...], Comparison]


class Request(NamedTuple):
    """What the user asked for beyond the ruleset."""

    metrics: list[str]
    tests: list[str]
    adjust: str | None = None


def analyze(
    data: Data | Study,
    ruleset: RulesetLike,
    *,
    metrics: str | Iterable[str] | None = None,
    tests: str | Iterable[str] | None = None,
    adjust: str | None = None,
    **reading: Unpack[ReadOptions],
) -> Analysis:
    """Judge a study under a ruleset.

    Parameters
    ----------
    data
        The path of a CSV file, a DataFrame, or a study from `read_study`.
    ruleset
        An id such as `"ema-2010"`, the path of a TOML file, or a ruleset from `load_ruleset`.
    metrics
        The metrics to analyse; by default, each that the ruleset names and the study has.
    tests
        The test products to compare with the reference; by default, all.
    adjust
        The name of an alpha adjuster, such as `"worst-case"`. The verdict is then at the adjusted
        alpha, and each result also has the one at the nominal alpha.
    **reading
        The keywords of `read_study`, such as `columns` and `reference`.

    Raises
    ------
    StudyError, RulesetError
        If the input cannot be used. A model that cannot be fitted is no error: the verdict is
        then `not_evaluable`, with the reason among the findings.
    """
    ruleset = as_ruleset(ruleset)
    request = Request(as_list(metrics), as_list(tests), adjust)
    return run(as_study(data, reading), ruleset, request, {})


def run(study: Study, ruleset: Ruleset, request: Request, shared: Shared) -> Analysis:
    design = fitting_design(ruleset, study._layout, study._columns.table.name)
    check_exclusions(study, ruleset)
    chosen = choose_metrics(study, ruleset, design, request.metrics)
    if (name := request.adjust) is not None:
        chosen = [
            attrs.evolve(m, rule=with_adjuster(m.rule, name, ruleset._registry)) for m in chosen
        ]
    assessments = tuple(
        _assess_all(study, ruleset, design, chosen, choose_tests(study, request.tests), shared)
    )
    covered = [each.named for each in chosen]
    absent = [m for m in ruleset._contents.metrics if m.required is True and m not in covered]
    excluded = {str(e.subject) for e in ruleset._contents.exclusions if not (e.period or e.metric)}
    found = [
        *findings.from_checks(ruleset, CheckContext(design, assessments, study.subjects)),
        *(f for each in assessments for f in findings.about_assessment(each, study, excluded)),
        *findings.about_models(study, assessments),
        *findings.about_coverage(study, ruleset, chosen, absent),
        *findings.about_ruleset(ruleset, design),
    ]
    found = _weighed(found, chosen)
    return Analysis(
        verdict=_verdict(assessments, found, bool(absent)),
        results=tuple(each.result for each in assessments),
        findings=tuple(found),
        study=study,
        ruleset=ruleset,
        design=design,
        assessments=assessments,
        options=request._asdict(),
    )


def _assess_all(
    study: Study,
    ruleset: Ruleset,
    design: Design,
    chosen: Sequence[Chosen],
    tests: Sequence[str],
    shared: Shared,
) -> Iterator[Assessment]:
    data = [study._observations(m.name, included_rows(study, ruleset, m)) for m in chosen]
    factors = tuple(role for role in FACTORS if role in study._columns.roles)
    for test in tests:
        for metric, values in zip(chosen, data, strict=True):
            arrays = (array.tobytes() for array in (values.subject, values.period, values.value))
            comparison = shared.setdefault(
                (metric.name, test, design.name, *arrays),
                Comparison(metric.name, test, study.reference, design, values, factors),
            )
            yield assess(
                comparison, metric.rule, fit_to(comparison), metric.required, len(study.tests)
            )


def _weighed(found: Sequence[Finding], chosen: Sequence[Chosen]) -> list[Finding]:
    """The gravest first. A metric that cannot decide the study cannot block it either."""
    optional = {metric.name for metric in chosen if not metric.required}
    weighed = (
        attrs.evolve(f, severity="warning") if f.severity == "block" and f.metric in optional else f
        for f in found
    )
    return sorted(weighed, key=lambda finding: SEVERITIES.index(finding.severity))


def _verdict(assessments: Sequence[Assessment], found: Sequence[Finding], absent: bool) -> Verdict:
    decisive = {each.result.verdict for each in assessments if each.result.required}
    if "fail" in decisive:
        return "fail"
    if "not_evaluable" in decisive or any(finding.severity == "block" for finding in found):
        return "not_evaluable"
    return "incomplete" if absent else "pass"
