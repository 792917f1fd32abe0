"""The largest type I error of a scheme in a study with this stage 1, as run or as planned."""

from typing import NamedTuple

import attrs

from ..._base.caching import cached_on_owner
from ..._base.errors import BioeqError
from ..._rules.judging.assessment import Assessment, sequence_counts
from ..._rules.judging.stages import PlannedStages
from ..._rules.registry import PluginIndex
from ..._rules.two_stage.estimators import Stages
from ..._rules.two_stage.worst_case import largest_type1_error
from ...numerics import cv_from_sd, percent


class Risk(NamedTuple):
    """The largest type I error, if it is known, and a clause that states it."""

    type1_error: float | None
    words: str


def largest_risk(
    plugins: PluginIndex,
    assessment: Assessment,
    stages: Stages,
    min_n2: int = 0,
    always_continues: bool = False,
) -> Risk:
    """Return the risk under the scheme, or with the given departures from it.

    It is kept with the plugins, so that all the rulesets of a comparison share it.
    """
    staged, model = stages.staged, stages.model
    counts = sequence_counts(stages.part(assessment.comparison, 1))
    if not model.stage_term and len(set(counts)) > 1:  # The nearest model with an exact form.
        model = attrs.evolve(model, stage_term=True)
    study = PlannedStages(
        model=model, counts=counts, sd=1, effect=0, min_n2=min_n2, always_continues=always_continues
    )
    # The scheme is known by its text, since a plugin's parameters need not be hashable.
    known = _slot(
        plugins, (type(staged.scheme), repr(staged.scheme)), study, stages.model, staged.welch
    )
    if not known:
        known.append(_risk(stages, study))
    return known[0]


@cached_on_owner
def _slot(_: PluginIndex, *what: object) -> list[Risk]:
    return []


def _risk(stages: Stages, study: PlannedStages) -> Risk:
    try:
        peak = largest_type1_error(stages.staged, study)
    except BioeqError as error:
        return Risk(None, f"the type I error is not known, because {error}.")
    except Exception as error:  # The verdict does not rest on this figure.
        return Risk(None, f"the type I error is not known: {type(error).__name__}: {error}.")
    is_stand_in = stages.staged.welch or study.model != stages.model
    how = ", as found for Student's t" if is_stand_in else ""
    return Risk(
        peak.type1_error,
        f"the largest type I error is {peak.type1_error:.5f}, at a CV of "
        f"{percent(cv_from_sd(peak.sd), 0)}{how}. The ruleset allows {stages.staged.level:g}.",
    )
