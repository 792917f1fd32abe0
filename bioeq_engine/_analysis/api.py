"""The public function `analyze` and its result."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, Unpack

from .._base.facade import Facade, facade_for
from .._base.lazy import pd
from .._base.render.readable import Page
from .._rules.model.finding import Finding, for_python
from .._rules.model.results import MetricResult
from .._rules.rulesets.loading import RulesetLike
from .._rules.rulesets.record import Ruleset
from .._study.formats.loading import Data
from .._study.options import ReadOptions, as_list
from .._study.whole import Study
from .findings.about_rules import required_ruleset
from .opening import as_source, naming_other_types, open_study
from .pipeline import run
from .record import AnalysisRecord
from .steps import Request, SharedWork
from .verdicts import Verdict


def analyze(
    data: Data | Study,
    ruleset: RulesetLike | None = None,
    *,
    metrics: str | Iterable[str] | None = None,
    tests: str | Iterable[str] | None = None,
    adjust: str | None = None,
    two_stage: str | None = None,
    tau: float | None = None,
    last_dose_at: float | None = None,
    baseline: str | None = None,
    **reading: Unpack[ReadOptions],
) -> Analysis:
    """Judge a study under a ruleset.

    Parameters
    ----------
    data
        The path of a study file or of data, a DataFrame, or a study from `read_study`.
    ruleset
        An id such as `"ema-2010"`, the path of a TOML file, or a ruleset from `load_ruleset`.
        By default, the one that the study file names.
    metrics
        The metrics to analyse; by default, each that the ruleset names and the study has.
    tests
        The test products to compare with the reference; by default, all.
    adjust
        The name of an alpha adjuster, such as `"worst-case"`. The verdict is then at the adjusted
        alpha, and each result also has the one at the nominal alpha.
    two_stage
        The name of a two-stage scheme, such as `"potvin-b"`, if the ruleset has none. Settings
        follow it, as in `"potvin-b,gmr=0.90,max_n=120"`.
    tau, last_dose_at, baseline
        As the keys of a study file's `[dosing]`, which they override.
    **reading
        The keywords of `read_study`, such as `columns` and `reference`.

    Raises
    ------
    StudyError, RulesetError
        If the input cannot be used. A model that cannot be fitted is no error: the verdict is
        then `not_evaluable`, with the reason among the findings.
    """
    source = as_source(data, reading, tau=tau, last_dose_at=last_dose_at, baseline=baseline)
    rules = required_ruleset(ruleset, source)
    request = Request(as_list(metrics), as_list(tests), adjust, two_stage)
    with naming_other_types(source, [rules]):
        study = open_study(source, [rules], data)
        return facade_for(Analysis, run(study, rules, request, SharedWork()))


class Analysis(Facade[AnalysisRecord]):
    """A study's verdict under one ruleset, made by `analyze`. Print it for a summary.

    Attributes
    ----------
    verdict
        `fail` if a required metric fails, else `not_evaluable` if a check blocks the study or a
        fit fails, else `incomplete` if a required metric is absent, and only otherwise `pass`.
        A doubt about the data that would turn any of these makes it `not_evaluable`.
    results
        The figures for each test product and metric.
    findings
        Blocks, then warnings, then notes.
    study
        The whole study, with the metrics that were derived if it was given as concentrations.
    """

    @property
    def verdict(self) -> Verdict:
        return self._record.verdict

    @property
    def n2(self) -> int | None:
        """The size of stage 2 that a two-stage scheme asks for; otherwise None.

        Comparisons on different subjects each have their own, under `comparisons` in `to_dict`.
        This is then the largest that is still due.
        """
        return self._record.n2

    @property
    def results(self) -> tuple[MetricResult, ...]:
        return self._record.results

    @property
    def findings(self) -> tuple[Finding, ...]:
        return for_python(self._record.findings)

    @property
    def study(self) -> Study:
        return facade_for(Study, self._record.study_of_metrics())

    @property
    def ruleset(self) -> Ruleset:
        return facade_for(Ruleset, self._record.ruleset)

    def to_dict(self) -> dict[str, Any]:
        """Return what `bioeq analyze --format json` prints."""
        return self._record.to_dict()

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each test product and metric. A pair becomes `_lower` and `_upper`."""
        return self._record.to_frame()

    def details(self) -> Page:
        """Return the summary with the ANOVA tables, subjects, methods, sources and provenance."""
        return self._record.details()
