"""What every study type must do, tried on one study."""

import json
import os
import tempfile
from pathlib import Path

import attrs
import numpy as np

from .._analysis.api import Analysis
from .._analysis.opening import as_source, open_study
from .._analysis.pipeline import run
from .._analysis.record import AnalysisRecord
from .._analysis.steps import Request, SharedWork
from .._base.facade import facade_for
from .._documents.report.api import report
from .._documents.verify.api import verify
from .._rules.judging.assessment import assess, component_failed
from .._rules.judging.estimators import fit_to
from .._rules.judging.study_types import StudyType
from .._rules.model.dataset import Dataset
from .._rules.rulesets.loading import RulesetLike, as_ruleset
from ..numerics import FloatArray
from ._declarations import require, same

_ORDERS = 3


def check_study_type(ruleset: RulesetLike, study: str | os.PathLike[str]) -> None:
    """Check a study type and a ruleset's components on a study file, or on a file of data.

    The study must get a verdict, which the order of its rows does not change. Its report must be
    written, and its saved result must verify.
    """
    rules = as_ruleset(ruleset)
    opened = open_study(as_source(study, {}), [rules])
    kind = opened.study_type
    require(kind.describe().strip(), kind, "describe() is empty")
    names = [role.name for role in kind.roles]
    require(len(set(names)) == len(names), kind, "two roles have one name")
    analysis = run(opened, rules, Request([], []), SharedWork())
    for each in analysis.assessments:
        require(not component_failed(each), kind, str(each.result.reason))
    blocks = " ".join(each.message for each in analysis.findings if each.severity == "block")
    require(analysis.verdict != "not_evaluable", kind, f"the study must get a verdict. {blocks}")
    _check_order(kind, analysis)
    public = facade_for(Analysis, analysis)
    with tempfile.TemporaryDirectory() as folder:
        report(public, Path(folder, "report.html"))
    saved = json.loads(json.dumps(analysis.to_dict(), allow_nan=False))
    require(verify(saved, study, ruleset).agrees, kind, "its result is not the same a second time")


def _check_order(kind: StudyType, analysis: AnalysisRecord) -> None:
    rng = np.random.default_rng(0)
    for each in analysis.assessments:
        if (data := each.comparison.dataset) is None:
            continue
        values = _endpoints(kind, data, each.comparison.settings)
        for order in (rng.permutation(len(data)) for _ in range(_ORDERS)):
            shuffled = attrs.evolve(each.comparison, dataset=data.where(order))
            other = _endpoints(kind, data.where(order), shuffled.settings)
            agrees = other.keys() == values.keys() and all(same(other[k], values[k]) for k in other)
            require(agrees, kind, "its endpoints depend on the order of the rows")
            again = assess(shuffled, each.rule, fit_to(shuffled), True, 1).result
            margins = ([c.margin for c in result.criteria] for result in (each.result, again))
            require(same(*margins), each.result.metric, "it depends on the order of the rows")


def _endpoints(kind: StudyType, data: Dataset, settings: object) -> dict[str, FloatArray]:
    """Return each endpoint's values, by subject and then by size."""
    found = {}
    for each in kind.comparisons(data, settings):
        values = data[each.values] if isinstance(each.values, str) else np.asarray(each.values)
        labels = [data[role] for role in ("treatment", "subject") if role in data]
        found[each.metric] = values[np.lexsort([values, *labels])]
    return found
