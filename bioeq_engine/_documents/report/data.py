"""A study's rows as one analysis saw them: what entered, what was left out, and why."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from ..._analysis.record import PartAnalysis
from ..._analysis.view.findings import comparison_name
from ..._analysis.view.result_view import ResultView
from ..._pk.explore.sample import MetricSample
from ..._rules.judging.assessment import Assessment
from ..._rules.judging.study_types import PK
from ..._rules.model.comparison import Observations
from ..._rules.model.finding import Omission
from ..._rules.model.metrics import KNOWN_METRICS, SHARES, label_of
from ..._rules.model.results import MetricResult
from ..._rules.rulesets.file.schema import Exclusion
from ..._study.file.exclusions import BY_STUDY_FILE
from ..._study.file.schema import StudyExclusion
from ..._study.record import StudyRecord
from ..._study.subjects import Subject, subjects_of
from ..._study.values.cells import encode
from ..._study.values.labels import label_key
from ..._study.whole import WholeStudy
from ...numerics import FloatArray, IntArray
from .blocks import Facts

_LONGEST_SEQUENCE = 14


class ListedExclusion(NamedTuple):
    """One exclusion. `by` says whose decision it was. `metric` may also name a sample."""

    what: Exclusion | Omission
    metric: str | None
    reason: str
    by: str
    of_everyone: bool = False

    @property
    def decided_by(self) -> str:
        """Say whose decision it was, in an assessor's words."""
        if self.by == BY_STUDY_FILE:
            return "the sponsor"
        if isinstance(self.what, Exclusion):
            return "the analysis plan"
        return f"the {self.by.removeprefix('check ')} rule"

    def remark(self) -> str:
        """Return what a listing says beside the period."""
        if self.by == BY_STUDY_FILE and self.metric:
            return f"Excluded, {self.metric}: {self.reason}"
        is_planned = isinstance(self.what, Exclusion) or self.by == BY_STUDY_FILE
        return f"Excluded: {self.reason}" if is_planned else f"Excluded by {self.decided_by}"


@attrs.frozen(eq=False)
class ReportData:
    """What the sections of a report need to know of the analysis of one part."""

    analysis: PartAnalysis
    facts: Facts = attrs.field()
    whole: WholeStudy | None = None

    @facts.default
    def _facts_without_blanks(self) -> Facts:
        return Facts(self.analysis.study.file)

    @property
    def study(self) -> StudyRecord:
        return self.analysis.study

    @property
    def is_pk(self) -> bool:
        return self.analysis.ruleset.contents.study_type == PK

    @cached_property
    def people(self) -> dict[str, Subject]:
        """What is known of each subject."""
        has_people = self.is_pk or self.study.file.subjects  # Other subjects may be tablets.
        known = subjects_of(self.whole).in_data if self.whole and has_people else {}
        return {name: known.get(name, Subject()) for name in self.study.subjects}

    @cached_property
    def treatments(self) -> list[str]:
        """The test products that were analysed, then the reference."""
        return [*dict.fromkeys(r.test for r in self.analysis.results), self.study.reference]

    @cached_property
    def sequences(self) -> tuple[str, ...]:
        """The sequences' labels. Long ones become numbers, which the section Subjects explains."""
        labels = self.study.sequences
        fit = max(map(len, labels)) <= _LONGEST_SEQUENCE
        return labels if fit else tuple(f"no. {index + 1}" for index in range(len(labels)))

    def style(self, treatment: str) -> int:
        """Return the number of a treatment's look, which is the same in every figure."""
        if self.study.layout.is_one_group:
            return encode(self.study.rows.treatment.tolist())[0].index(treatment)
        return self.study.layout.treatments.index(treatment)

    @cached_property
    def order(self) -> IntArray:
        return np.lexsort((self.study.rows.period, self.study.rows.subject))

    @cached_property
    def left_out(self) -> list[ListedExclusion]:
        ruleset = self.analysis.ruleset
        planned = [
            ListedExclusion(each, each.metric, each.reason, f"ruleset {ruleset.id}")
            for each in ruleset.contents.exclusions
        ]
        screened = [
            ListedExclusion(omission, None, finding.message, f"check {finding.code}")
            for finding in self.analysis.findings
            for omission in finding.excludes
        ]
        return [*_of_study_file(self.study), *planned, *screened]

    def included(self, metric: str | None = None) -> NDArray[np.bool_]:
        return self.study.included(metric)

    @cached_property
    def _populations(self) -> dict[tuple[str, str], set[str]]:
        everyone = self.analysis.ruleset.contents.submission.summaries == "all"
        return {
            (each.result.metric, each.result.test): _population(each, everyone)
            for each in self.analysis.assessments
        }

    def population(self, metric: str | None = None, test: str | None = None) -> set[str]:
        """Return the subjects whom a metric's summary statistics cover.

        For a metric that was not analysed, they are those of any that was.
        """
        metric = metric if metric in self.analysed else None
        own = self._populations.items()
        return set().union(*(s for (m, t), s in own if metric in (None, m) and test in (None, t)))

    def summarised(self, metric: str | None = None, test: str | None = None) -> NDArray[np.bool_]:
        """Return the rows that summary statistics cover."""
        stays = np.isin(self.study.subjects, list(self.population(metric, test)))
        return np.asarray(self.included(metric) & stays[self.study.rows.subject])

    def not_summarised(self, metric: str | None = None, test: str | None = None) -> list[str]:
        """Return the subjects who have values that are not excluded, and yet in no summary."""
        rows, treatments = (
            self.study.rows,
            [test, self.study.reference] if test else self.treatments,
        )
        has_value = self.included(metric) & np.isin(rows.treatment, np.array(treatments))
        codes = np.unique(rows.subject[has_value & ~self.summarised(metric, test)])
        return [self.study.subjects[code] for code in codes.tolist()]

    def subject_named(self, label: str) -> str | None:
        """Return the data's spelling of a subject whom the study file names."""
        return next((s for s in self.study.subjects if label_key(s) == label_key(label)), None)

    @cached_property
    def subjects_without_rows(self) -> list[str]:
        """The dropouts whom only the study file knows."""
        named = dict.fromkeys(str(each.subject) for each in self.facts.file.dropouts)
        return [n for n in named if self.subject_named(n) is None and not self.is_of_other_part(n)]

    def is_of_other_part(self, label: str) -> bool:
        """Say whether a subject has rows only in another part of the study."""
        everyone = map(label_key, self.whole.subjects if self.whole else ())
        return self.subject_named(label) is None and label_key(label) in everyone

    @cached_property
    def columns(self) -> dict[str, FloatArray | list[str | None]]:
        return {
            name: self.scale(name) * values if isinstance(values, np.ndarray) else values
            for name, values in self.study.other_columns().items()
        }

    def scale(self, metric: str) -> float:
        """Return 100 for a share that the NCA derived, since documents show it in per cent."""
        return 100 if metric in SHARES and self.analysis.profiles else 1

    def unit(self, metric: str) -> str | None:
        return self.study.unit(metric) if self.scale(metric) == 1 else "%"

    @cached_property
    def analysed(self) -> dict[str, MetricSample]:
        """Each metric's values after the exclusions, in the treatments that were compared."""
        samples = {}
        for each in self.analysis.assessments:
            values = each.comparison.all_data
            kept = values.where(np.isin(values.treatment, self.treatments))
            kept = attrs.evolve(kept, value=self.scale(each.result.metric) * kept.value)
            samples[each.result.metric] = self.sample(each.result.metric, kept)
        return samples

    def described(self) -> Iterator[MetricSample]:
        """Return the metrics analysed, then the other usual ones that the study has."""
        yield from self.analysed.values()
        rows, template = self.study.rows, self.analysis.assessments[0].comparison.all_data
        for name, values in self.columns.items():
            if is_usual(name) and name not in self.analysed and isinstance(values, np.ndarray):
                kept = self.included(name) & np.isin(rows.treatment, self.treatments)
                at = self.order[(kept & np.isfinite(values))[self.order]]
                own = attrs.evolve(
                    template,
                    subject=rows.subject[at],
                    sequence=rows.sequence[at],
                    period=self.study.layout_period[at],
                    treatment=rows.treatment[at],
                    value=values[at],
                )
                yield self.sample(name, own)

    def sample(self, metric: str, values: Observations) -> MetricSample:
        factors = self.analysis.assessments[0].comparison.factors
        return MetricSample(metric, "log", values, self.study.layout, factors)

    def label(self, metric: str) -> str:
        """Return a metric's name, with its unit if the file gave one."""
        name, unit = label_of(metric) or metric, self.unit(metric)
        return f"{name} ({unit})" if unit else name

    def axis(self, metric: str) -> str:
        return self.label(metric) + ("" if self.unit(metric) else " (unit not stated)")

    def name(self, result: MetricResult) -> str:
        return comparison_name(result.metric, result.test, self.analysis.results, result.scope)

    def key(self, kind: str, result: MetricResult) -> str:
        """Return the name of a figure about one comparison."""
        several = len(self.treatments) > 2
        return f"{kind}-{result.metric}" + (f"-{result.test}" if several else "")

    def administration(self, sequence: int, period: int) -> tuple[str, int]:
        """Return the treatment of a period, and how often the sequence gave it before."""
        given = self.study.layout.sequences[sequence][:period]
        return given[-1], given[:-1].count(given[-1])

    def administration_label(self, treatment: str, earlier: int) -> str:
        repeated = any(s.count(treatment) > 1 for s in self.study.layout.sequences)
        return f"{treatment}, dose {earlier + 1}" if repeated else treatment


def _population(assessment: Assessment, everyone: bool) -> set[str]:
    """Return the subjects in the interval: `everyone`, or those who did not leave too early."""
    values, sets = assessment.comparison.all_data, ResultView(assessment.result).subjects
    entered = set(sets["comparison"] or values.names(values.subjects()))
    if everyone or not sets["evaluable"]:
        return entered
    complete = values.names(values.subjects(at_least=assessment.comparison.design.layout.periods))
    return entered & {*complete, *sets["evaluable"]}


def is_usual(metric: str) -> bool:
    """Say whether a column is a metric that summaries describe, even if it decides nothing."""
    return metric in KNOWN_METRICS or bool(label_of(metric)) or metric.startswith("AUC")


def _of_study_file(study: StudyRecord) -> Iterator[ListedExclusion]:
    for edit in study.log.own_edits():
        if isinstance(entry := edit.entry, StudyExclusion):
            name = entry.sample_or_metric()
            name = f"{name} ({edit.value})" if edit.value else name
            for subject in edit.subjects:
                what = Omission(subject, entry.period)
                yield ListedExclusion(
                    what, name, entry.reason, BY_STUDY_FILE, entry.subject is None
                )
