"""Choosing the rulesets and running them on shared fits."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Unpack

from .._analysis.pipeline import Request, Shared, run
from .._analysis.result import Analysis
from .._errors import RulesetError
from .._registry import default_registry
from .._rulesets.catalogue import MisfitError, design_or_reason, installed_rulesets
from .._rulesets.loading import RulesetLike, as_rulesets
from .._rulesets.ruleset import Ruleset
from .._study.reading import Data, ReadOptions, as_list, as_study
from .._study.study import Study
from .result import RulesetComparison


def compare(
    data: Data | Study,
    rulesets: RulesetLike | Iterable[RulesetLike] | None = None,
    *,
    research: bool = False,
    metrics: str | Iterable[str] | None = None,
    tests: str | Iterable[str] | None = None,
    **reading: Unpack[ReadOptions],
) -> RulesetComparison:
    """Judge one study under several rulesets. Each distinct model is fitted once.

    Parameters
    ----------
    data, metrics, tests, **reading
        As for `analyze`.
    rulesets
        Ids, paths or loaded rulesets; by default, every agency's that fits the design. One that
        does not apply is listed with the reason.
    research
        Whether to add the research rulesets that fit.
    """
    named, study = as_rulesets(rulesets or ()), as_study(data, reading)
    chosen = _with_installed(named, study, research)
    request = Request(as_list(metrics), as_list(tests))
    shared = Shared()
    analyses: list[Analysis] = []
    misfits: list[tuple[str, str]] = []
    for ruleset in chosen:
        try:
            analyses.append(run(study, ruleset, request, shared))
        except MisfitError as misfit:
            misfits.append((ruleset.id, misfit.reason))
    if not named:
        broken = installed_rulesets(default_registry()).broken
        misfits += [(name, f"it did not load: {error}") for name, error in broken.items()]
    return RulesetComparison(study, tuple(analyses), tuple(misfits))


def _with_installed(named: list[Ruleset], study: Study, research: bool) -> list[Ruleset]:
    if named and not research:
        return named
    fitting = [
        ruleset
        for ruleset in installed_rulesets(default_registry()).rulesets
        if (research if ruleset.status == "research" else not named)
        and not isinstance(design_or_reason(ruleset, study._layout), str)
    ]
    if not (named or fitting):
        raise RulesetError(
            f"{study._columns.table.name}: no agency's ruleset fits the design "
            f"{'/'.join(study.sequences[:12])}. Check the sequences, or try --research."
        )
    fitting.sort(key=lambda ruleset: ruleset.status == "research")
    return list(dict.fromkeys([*named, *fitting]))
