"""The public function `compare` and its result."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, Unpack

from ..._base.errors import RulesetError
from ..._base.facade import Facade, facade_for
from ..._base.lazy import pd
from ..._base.problems import option
from ..._base.render.readable import Page
from ..._rules.registry import default_index
from ..._rules.rulesets.catalogue import MisfitError, design_or_reason, installed_rulesets, select
from ..._rules.rulesets.loading import RulesetLike, as_rulesets
from ..._rules.rulesets.overrides import as_option
from ..._rules.rulesets.record import RulesetRecord
from ..._study.formats.loading import Data
from ..._study.options import ReadOptions, as_list
from ..._study.whole import Study, WholeStudy
from ..api import Analysis
from ..opening import (
    as_source,
    is_covered,
    naming_other_types,
    open_study,
    set_aside_by_plan,
    source_ruleset,
)
from ..pipeline import run
from ..record import AnalysisRecord
from ..steps import Request, SharedWork
from .record import ComparisonRecord

_NEEDS_EXCLUSIONS = (
    "the data cannot be read without the rows that another ruleset excludes; to judge them under "
    "this one too, write those [[exclusions]] in the study file"
)


def compare(
    data: Data | Study,
    rulesets: RulesetLike | Iterable[RulesetLike] | None = None,
    *,
    study_type: str | None = None,
    agency: str | Iterable[str] | None = None,
    drug: str | Iterable[str] | None = None,
    research: bool = False,
    superseded: bool = False,
    metrics: str | Iterable[str] | None = None,
    tests: str | Iterable[str] | None = None,
    adjust: str | None = None,
    two_stage: str | None = None,
    tau: float | None = None,
    last_dose_at: float | None = None,
    baseline: str | None = None,
    **reading: Unpack[ReadOptions],
) -> RulesetComparison:
    """Judge one study under several rulesets. Each distinct model is fitted once.

    Parameters
    ----------
    data, metrics, tests, adjust, two_stage, tau, last_dose_at, baseline, **reading
        As for `analyze`.
    rulesets
        Ids, paths or loaded rulesets; by default, every agency's that fits the design, and the
        study file's. One that does not apply is listed with the reason. If the study file's has a
        two-stage scheme, those without one are judged under it.
    study_type
        Whose rulesets to take, if neither the study file nor a named ruleset says. By default `pk`.
    agency, drug
        Take only the installed rulesets of these agencies, and for these kinds of drug:
        `standard`, `hvd` or `nti`. They are added to any that are named.
    research
        Whether to add the research rulesets that fit.
    superseded
        Whether to print the superseded rulesets too. They are always among the `analyses`.
    """
    named = as_rulesets(rulesets or ())
    source = as_source(data, reading, tau=tau, last_dose_at=last_dose_at, baseline=baseline)
    own = None if named else source_ruleset(source)
    typed = [own] if own else named
    with naming_other_types(source, typed, study_type):
        study = open_study(source, typed, data, study_type=study_type)
        chosen = _with_installed(named, study, research, as_list(agency), as_list(drug))
    shared, needed = SharedWork(), set_aside_by_plan(study)
    request = Request(as_list(metrics), as_list(tests), adjust, two_stage)
    analyses: list[AnalysisRecord] = []
    misfits: list[tuple[str, str]] = []
    protocols = None if two_stage or study.file.two_stage else _scheme_of_protocol(study)
    for ruleset in chosen:
        lacks_it = protocols and not ruleset.contents.two_stage
        asked = request._replace(two_stage=protocols) if lacks_it else request
        if not is_covered(needed, ruleset):
            misfits.append((ruleset.id, _NEEDS_EXCLUSIONS))
            continue
        try:
            with naming_other_types(source, [ruleset], study_type):
                analyses.append(run(study, ruleset, asked, shared))
        except MisfitError as misfit:
            misfits.append((ruleset.id, misfit.reason))
    if not named:
        broken = installed_rulesets(default_index()).broken
        misfits += [(name, f"it did not load: {error}") for name, error in broken.items()]
    # Those who name their rulesets see them all, with their figures.
    as_grid = not named or len(chosen) > len(named)
    with_superseded = superseded or any(each.status == "superseded" for each in named)
    record = ComparisonRecord(study, tuple(analyses), tuple(misfits), as_grid, with_superseded)
    return facade_for(RulesetComparison, record)


def _scheme_of_protocol(study: WholeStudy) -> str | None:
    """Return the scheme of the study file's ruleset. It says how the study was run."""
    try:
        own = source_ruleset(study.source)
    except RulesetError:  # Those who name other rulesets do not need this one.
        return None
    scheme = own.contents.two_stage if own else None
    return as_option(scheme.component) if scheme else None


def _with_installed(
    named: list[RulesetRecord],
    study: WholeStudy,
    research: bool,
    agencies: list[str],
    drugs: list[str],
) -> list[RulesetRecord]:
    parts, with_agencies = study.parts(), bool(agencies or drugs or not named)
    if not (with_agencies or research):
        return named
    installed = installed_rulesets(default_index(look_again=True), study.study_type.name).rulesets
    wanted = select(installed, agencies, drugs)
    # Research rulesets belong to no agency, so only the kind of drug narrows them.
    methods = select(installed, [], drugs) if research else []
    fitting = [
        ruleset
        for ruleset in installed
        if (
            ruleset in methods
            if ruleset.status == "research"
            else with_agencies and ruleset in wanted
        )
        and not any(isinstance(design_or_reason(ruleset, part.layout), str) for part in parts)
    ]
    # The protocol's own ruleset comes first, even if it is not an installed one.
    if not named and (own := source_ruleset(study.source)) and own not in fitting:
        named = [own]
    if not (named or fitting):
        which, advice = (
            "no agency's ruleset",
            ("Check the sequences, or try " + option("research") + "."),
        )
        if agencies or drugs:
            which = "none of the rulesets asked for"
            reasons = ((each.id, design_or_reason(each, parts[0].layout)) for each in wanted)
            advice = next(
                (f"For {i}, {why}." for i, why in reasons if isinstance(why, str)), advice
            )
        raise RulesetError(
            f"{study.name}: {which} fits the design {'/'.join(parts[0].sequences[:12])}. " + advice
        )
    fitting.sort(key=lambda ruleset: ruleset.status == "research")
    return list(dict.fromkeys([*named, *fitting]))


class RulesetComparison(Facade[ComparisonRecord]):
    """One study under several rulesets, made by `compare`. Print it for an overview.

    Attributes
    ----------
    analyses
        What `analyze` gives for each ruleset that applies.
    not_applicable
        The id of each other ruleset, with the reason.
    """

    @property
    def study(self) -> Study:
        return facade_for(Study, self._record.study)

    @property
    def analyses(self) -> tuple[Analysis, ...]:
        return tuple(facade_for(Analysis, each) for each in self._record.analyses)

    @property
    def not_applicable(self) -> tuple[tuple[str, str], ...]:
        return self._record.not_applicable

    def to_dict(self) -> dict[str, Any]:
        """Return what `bioeq compare --format json` prints."""
        return self._record.to_dict()

    def details(self) -> Page:
        """Return every ruleset's figures for each metric, and why the rulesets disagree."""
        return Page(self._record.details())

    def to_frame(self) -> pd.DataFrame:
        """Return the rows of each analysis, and a row for each ruleset that does not apply."""
        return self._record.to_frame()
