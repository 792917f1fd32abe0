"""The steps of an analysis, in order."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, Unpack

import attrs

from .._model.assessment import Assessment, CheckContext, assess, fit_to
from .._model.comparison import Comparison
from .._model.design import Design
from .._model.finding import SEVERITIES, Finding, Omission
from .._model.nca_settings import NcaSettings
from .._model.profiles import Profiles
from .._rulesets.adjusting import with_adjuster
from .._rulesets.catalogue import fitting_design
from .._rulesets.loading import RulesetLike, as_ruleset
from .._rulesets.ruleset import Ruleset
from .._study.reading import Data, ReadOptions, as_list, as_study
from .._study.study import Study
from . import checks, findings
from .result import Analysis, Verdict
from .selection import (
    Chosen,
    check_exclusions,
    choose_metrics,
    choose_tests,
    exclusions_for,
    rows_without,
)


@attrs.frozen
class Shared:
    """What several rulesets' analyses of one study have in common, to be computed once."""

    derived: dict[NcaSettings, tuple[Study, Profiles, tuple[Finding, ...]]] = attrs.field(
        factory=dict
    )
    comparisons: dict[tuple[str | bytes, ...], Comparison] = attrs.field(factory=dict)

    def metrics(
        self, study: Study, settings: NcaSettings
    ) -> tuple[Study, Profiles | None, tuple[Finding, ...]]:
        if not study._has_concentrations:
            return study, None, ()
        if settings not in self.derived:
            from .._nca.derivation import derive

            self.derived[settings] = derive(study, settings)
        return self.derived[settings]

    def comparison(self, new: Comparison) -> Comparison:
        """Rulesets that see the same values get the same object, and so share its fits."""
        data = new.all_data
        arrays = (array.tobytes() for array in (data.subject, data.period, data.value))
        return self.comparisons.setdefault((new.metric, new.test, new.design.name, *arrays), new)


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
        Metrics or concentrations: a path, a DataFrame, or a study from `read_study`.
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
    return run(as_study(data, reading), ruleset, request, Shared())


def run(as_read: Study, ruleset: Ruleset, request: Request, shared: Shared) -> Analysis:
    design = fitting_design(ruleset, as_read._layout, as_read._columns.table.name)
    study, profiles, about_profiles = shared.metrics(as_read, ruleset._contents.nca)
    check_exclusions(study, ruleset)
    chosen = choose_metrics(study, ruleset, design, request.metrics)
    if (name := request.adjust) is not None:
        chosen = [
            attrs.evolve(m, rule=with_adjuster(m.rule, name, ruleset._registry)) for m in chosen
        ]
    screened = checks.screen(study, profiles, ruleset, design)
    omissions = [omission for finding in screened for omission in finding.excludes]
    comparisons = _comparisons(study, ruleset, design, chosen, request.tests, omissions)
    assessments = tuple(
        assess(each, metric.rule, fit_to(each), metric.required, len(study.tests))
        for metric, each in ((metric, shared.comparison(new)) for metric, new in comparisons)
    )
    covered = [each.named for each in chosen]
    absent = [m for m in ruleset._contents.metrics if m.required is True and m not in covered]
    excluded = {str(e.subject) for e in ruleset._contents.exclusions if not (e.period or e.metric)}
    excluded |= {omission.subject for omission in omissions if omission.period is None}
    context = CheckContext(design, assessments, study.subjects)
    found = [
        *screened,
        *checks.examine(ruleset, context, profiles is not None),
        *(f for each in assessments for f in findings.about_assessment(each, study, excluded)),
        *about_profiles,
        *findings.about_models(study, assessments),
        *findings.about_coverage(study, ruleset, chosen, absent),
        *findings.about_reading(as_read, chosen),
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
        profiles=profiles,
        options=request._asdict(),
    )


def _comparisons(
    study: Study,
    ruleset: Ruleset,
    design: Design,
    chosen: Sequence[Chosen],
    tests: Sequence[str],
    omissions: Sequence[Omission],
) -> Iterator[tuple[Chosen, Comparison]]:
    data = [
        study._observations(
            m.name, rows_without([*exclusions_for(ruleset, m.name), *omissions], study, ruleset)
        )
        for m in chosen
    ]
    factors = study._factors
    for test in choose_tests(study, tests):
        for metric, values in zip(chosen, data, strict=True):
            yield metric, Comparison(metric.name, test, study.reference, design, values, factors)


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
