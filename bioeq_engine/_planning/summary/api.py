"""The interim decision and the final analysis of a study in two stages, without its data."""

from collections.abc import Iterable, Mapping
from typing import TypeAlias

from ..._base.errors import PlanningError
from ..._base.problems import option, saying
from ..._rules.model.metrics import metric_key, usual_name
from ..._rules.rulesets.catalogue import fitting_design
from ..._rules.rulesets.loading import RulesetLike, as_pk_ruleset
from ..._rules.rulesets.overrides import with_scheme
from .. import inputs
from ..inputs import Fraction, Size
from ..setup.study_setup import read_facts
from .figures import Stage, lacking, read_stage
from .result import SummaryAnalysis
from .study import SummaryStudy

Figures: TypeAlias = Fraction | Mapping[str, Fraction]
Sizes: TypeAlias = Size | Mapping[str, Size]


def analyze_summary(
    ruleset: RulesetLike,
    *,
    design: str,
    n: Sizes,
    gmr: Figures,
    cv: Figures,
    n2: Sizes | None = None,
    gmr2: Figures | None = None,
    cv2: Figures | None = None,
    two_stage: str | None = None,
    metric: str | None = None,
    enrolled: int | None = None,
    facts: str | Iterable[str] | None = None,
    cv_test: Figures | None = None,
    cv_test2: Figures | None = None,
    mean: Figures | None = None,
    mean2: Figures | None = None,
) -> SummaryAnalysis:
    """Judge a study in two stages from each stage's ratio, CV and evaluable subjects.

    Names that end in 2 are those of stage 2 alone; without them, the result is the interim
    decision. A figure is that of `metric` (Cmax), or a dictionary by metric. `enrolled` counts
    stage 1 with its dropouts. Welch's t needs `cv_test` too, and then `cv` is the reference's.
    Without a term for the stage, parallel groups need the reference's geometric `mean` in both.
    """
    given = dict(locals())
    rules = with_scheme(as_pk_ruleset(ruleset, "This analysis"), two_stage, replace=False)
    if (scheme := rules.contents.two_stage) is None:
        message = saying("Name the protocol's scheme, as in {}.", option("two_stage", "potvin-b"))
        raise PlanningError(message, code="no-scheme")
    if metric is not None and isinstance(gmr, Mapping):
        message = saying("{} names the metrics. Leave out {}.", option("gmr"), option("metric"))
        raise PlanningError(message, code="invalid-option")
    found = fitting_design(rules, inputs.read_layout(design))
    first = read_stage(given, "", metric or "Cmax", found)
    if len(first) > 1 and not isinstance(gmr2, Mapping | None):
        raise PlanningError(option("gmr2") + ": name its metric.", code="invalid-option")
    stages = _by_metric(first, read_stage(given, "2", next(iter(first)), found))
    fewest = max(sum(each.counts) for each in first.values())
    n1 = (
        fewest
        if enrolled is None
        else inputs.whole_number(enrolled, "enrolled", fewest, inputs.MOST_SUBJECTS)
    )
    return SummaryStudy(rules, scheme, found, stages, n1, read_facts(facts, [rules])).analysis()


def _by_metric(first: dict[str, Stage], second: dict[str, Stage]) -> dict[str, list[Stage]]:
    stages = {usual_name(name): [stage] for name, stage in first.items()}
    known = {metric_key(name): own for name, own in stages.items()}
    for name, stage in second.items():
        if metric_key(name) not in known:
            raise lacking("gmr", name, "Stage 2 is judged only together with stage 1.")
        known[metric_key(name)].append(stage)
    return stages
