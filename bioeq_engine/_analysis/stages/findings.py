"""What to say of a study in two stages: its type I error, its sizes, a missing stage column."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from ..._base.errors import BioeqError
from ..._base.facade import cached_on_owner
from ..._base.problems import advice
from ..._base.wording import quoted
from ..._rules.judging.assessment import Assessment, sequence_counts
from ..._rules.judging.stages import PlannedStages
from ..._rules.model.finding import Doubt, Finding
from ..._rules.model.results import MetricResult
from ..._rules.registry import PluginIndex
from ..._rules.two_stage.assessment import Stages
from ..._rules.two_stage.batch import Drawing, simulated_chances
from ..._rules.two_stage.worst_case import TOLERANCE, largest_type1_error, simulated_worst_case
from ..._study.design_labels import stage_number
from ..._study.record import StudyRecord
from ..._study.values.cells import encode
from ...numerics import IntArray, cv_from_sd, percent
from ..view.sizes import second_stages

_DRAWING = Drawing(studies=100_000, seed=0)


class Risk(NamedTuple):
    """The largest type I error, if it is known, and a clause that states it."""

    type1_error: float | None
    words: str
    standard_error: float | None = None

    @property
    def figures(self) -> dict[str, float | None]:
        simulated = {} if self.standard_error is None else {"standard_error": self.standard_error}
        return {"type1_error": self.type1_error, **simulated}

    def is_within(self, level: float) -> bool:
        """Say whether it is known not to exceed the level."""
        margin = 2 * self.standard_error if self.standard_error else -TOLERANCE
        return self.type1_error is not None and self.type1_error + margin <= level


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
    counts = sequence_counts(stages.within(assessment.comparison, 1))
    if not model.stage_term and len(set(counts)) > 1:  # The nearest model with an exact form.
        model = attrs.evolve(model, stage_term=True)
    study = PlannedStages(
        model=model, counts=counts, sd=1, effect=0, min_n2=min_n2, always_continues=always_continues
    )
    # These are known by their text, since a plugin's parameters need not be hashable.
    scheme = (type(staged.scheme), repr(staged.scheme))
    rule = None if staged.criteria.is_plain(model.n1) else repr(staged.rule)
    known = _slot(plugins, scheme, rule, study, stages.model, staged.welch)
    if not known:
        known.append(_risk(stages, study))
    return known[0]


@cached_on_owner
def _slot(_: PluginIndex, *what: object) -> list[Risk]:
    return []


def _risk(stages: Stages, study: PlannedStages) -> Risk:
    try:
        if not stages.staged.criteria.is_plain(study.model.n1):
            return _simulated_risk(stages, study)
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


def _simulated_risk(stages: Stages, study: PlannedStages) -> Risk:
    if study.always_continues:
        return Risk(None, "the type I error is not known for a rule with these criteria.")
    model = attrs.evolve(stages.model, min_n2=max(stages.model.min_n2, study.min_n2))
    worst = simulated_worst_case(stages.staged, attrs.evolve(study, model=model), _DRAWING)
    error = simulated_chances(stages.staged, worst, _DRAWING).passing
    standard_error = (error * (1 - error) / _DRAWING.studies) ** 0.5
    return Risk(
        error,
        f"the largest type I error found is {error:.4f}, at a CV of "
        f"{percent(cv_from_sd(worst.sd), 0)} ({_DRAWING.studies:,} simulated studies, seed "
        f"{_DRAWING.seed}, standard error {standard_error:.2g}). The ruleset's alpha is "
        f"{stages.staged.level:g}.",
        standard_error,
    )


def about_sizes_due(results: Sequence[MetricResult]) -> Iterator[Finding]:
    """Explain the sizes of a study that goes on, and warn of one that exceeds the scheme's cap."""
    every = second_stages(results)
    if len(every) > 1 or any(each.final for each in results):
        message = (
            "Each set of subjects has its own size of stage 2, and a doubt that changes any of "
            "them withholds the verdict. A part that has had its stage 2 asks for no more."
        )
        yield Finding("stage-2-by-part", "note", message)
    for stage in (each for each in every if each.is_due):
        own = (r for r in results if r.required and r.scope in stage.scopes and not r.final)
        totals = [
            (each.n + (stage.n2 or 0), int(each.figures["max_n"]))
            for each in (result.interim for result in own)
            if each and "max_n" in each.figures
        ]
        if exceeding := [(total, cap) for total, cap in totals if total > cap]:
            total, cap = max(exceeding)
            message = (
                f"With {stage.n2} in stage 2, the study would have {total} evaluable subjects, and "
                f"the scheme allows at most {cap}. The smallest stage 2 of the scheme or the "
                "ruleset, or a metric with fewer subjects, overrides that cap. Check what the "
                "protocol allows before you dose anyone."
            )
            scope = stage.scopes[0] if len(every) > 1 else ""
            figures = {"total": total, "max_n": cap}
            yield Finding("stage-2-above-cap", "warning", message, scope=scope, figures=figures)


def about_absent_stages(study: StudyRecord) -> Iterator[Finding]:
    """Warn that all subjects count as stage 1, and doubt each column that may hold the stage."""
    if "stage" in study.factors:
        return
    message = "The data have no stage column, so all subjects are taken as stage 1."
    message += advice(" If some belong to stage 2, add a column Stage with 1 and 2.")
    yield Finding("stage-assumed", "warning", message)
    found = study.samples.source if study.samples else study.columns
    role_of = {column: role for role, columns in found.roles.items() for column in columns}
    subject = encode(found.cells("subject"))[1]
    for column, field in enumerate(found.table.fields):
        role, header = role_of.get(column), field.header
        if role in (None, "group") and _may_be_stages(field.cells, subject, is_group=bool(role)):
            yield Doubt(
                "stage-column",
                f"The column {quoted(header)} divides the subjects into a first and a second set, "
                "and no column says which stage they are in.",
                "with that column as the stage",
                {"reading": {"columns": {"stage": header}}},
                about=header,
            ).finding()


def _may_be_stages(cells: Sequence[str], subject: IntArray, *, is_group: bool) -> bool:
    """Say whether the cells read as 1 and 2, with one value for each subject.

    In a column without a role, the subjects of each set must also follow one another, which tells
    a stage from a code such as that of the sex.
    """
    labels, codes = encode(cells)
    if len(labels) != 2 or {stage_number(label) for label in labels} != {1, 2}:
        return False
    of_subject = np.zeros(subject.max() + 1, dtype=np.intp)
    of_subject[subject] = codes
    if (of_subject[subject] != codes).any():
        return False
    return is_group or np.count_nonzero(np.diff(of_subject)) == 1
