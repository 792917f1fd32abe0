"""What an analysis asks of a study type, and the work that several analyses of a study share."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar, cast

import attrs
import numpy as np

from .._base.facade import cached_on_owner
from .._rules.judging.assessment import Assessment
from .._rules.judging.checks import StudyCheck
from .._rules.judging.rule import Rule
from .._rules.judging.study_types import Assumption, BuiltInType, StudyType
from .._rules.model.comparison import Observations
from .._rules.model.component import Source
from .._rules.model.design import Layout
from .._rules.model.finding import Finding
from .._rules.model.profiles import Profiles
from .._rules.rulesets.contents import Metric
from .._rules.rulesets.record import RulesetRecord
from .._study.by_roles import design_by_roles, read_by_roles
from .._study.columns.roles import Columns
from .._study.file.parsing import type_settings
from .._study.file.source import StudySource
from .._study.further_tables import read_with_tables
from .._study.record import Rows, StudyRecord
from .._study.whole import WholeStudy
from ..numerics import FloatArray


class Request(NamedTuple):
    """What the user asked for beyond the ruleset."""

    metrics: list[str]
    tests: list[str]
    adjust: str | None = None
    two_stage: str | None = None
    is_constructed: bool = False  # The values were built to test a rule, and nobody measured them.


@attrs.frozen(eq=False, kw_only=True)
class Prepared:
    """One part of a study, ready for its endpoints to be named and judged.

    Attributes
    ----------
    metrics
        The ruleset's, as they apply to this study.
    added
        Metrics that the study file adds. They are analysed, and decide nothing.
    of_profiles
        What checks can know of each row's profile beside its metrics, such as `predose`.
    hidden
        Metrics that this study does not have, whatever its columns are called.
    is_doubted
        Whether the data look like another kind of study, so that checks would only mislead.
    """

    study: StudyRecord
    metrics: tuple[Metric, ...]
    added: tuple[str, ...] = ()
    profiles: Profiles | None = None
    of_profiles: Mapping[str, FloatArray] = attrs.Factory(dict)
    hidden: tuple[str, ...] = ()
    is_doubted: bool = False

    def variants(self, study: StudyRecord) -> list[tuple[str, StudyRecord]]:
        """Return the values that decide, then each way without one correction, with its name."""
        return [("", study)]

    def findings(
        self, chosen: Sequence[str], assessments: Sequence[Assessment]
    ) -> Iterable[Finding]:
        return ()

    def assumptions(
        self, whole: WholeStudy, study: StudyRecord, deciding: Sequence[str], shared: SharedWork
    ) -> Iterable[Assumption]:
        """Test what the verdict takes for granted. `study` has the exclusions."""
        return ()

    def serves(self, check: StudyCheck) -> bool:
        """Say whether the study has what a check needs."""
        needed = check.instead_of_profiles
        has_all = bool(needed) and all(name in self.of_profiles for name in needed)
        return not check.needs_profiles or self.profiles is not None or has_all

    def used_columns(self) -> set[str]:
        """Return the columns without a role that were put to use."""
        return set()


@attrs.frozen
class Steps:
    study_type: StudyType

    def settings(self, source: StudySource) -> Any:
        return type_settings(source.keys(), self.study_type, source.name)

    def read(self, source: StudySource, profiles_only: bool) -> StudyRecord:
        if self.study_type.tables:
            return read_with_tables(source, self.study_type)
        return read_by_roles(source, self.study_type, self.study_type.roles)

    def design(self, found: Columns) -> tuple[Rows, Layout]:
        return design_by_roles(found, self.study_type.roles)

    def prepare(
        self, study: StudyRecord, ruleset: RulesetRecord, request: Request, shared: SharedWork
    ) -> Prepared:
        return Prepared(study=study, metrics=ruleset.contents.metrics)


def steps_of(study_type: StudyType) -> Steps:
    own: Steps | None = study_type.steps() if isinstance(study_type, BuiltInType) else None
    return own or Steps(study_type)


T = TypeVar("T")


@attrs.frozen
class SharedWork:
    """Work that is done once, however many rulesets and doubts need it."""

    _known: dict[Hashable, Any] = attrs.field(factory=dict)

    def once(self, key: Hashable, compute: Callable[[], T]) -> T:
        if key not in self._known:
            self._known[key] = compute()
        return cast("T", self._known[key])

    def observations(self, study: StudyRecord, metric: str) -> Observations:
        """Return a metric's values: the same object, wherever the same values are analysed."""
        typed, wanted = study.metric(metric), study.included(metric)
        typed.check(wanted)
        values = np.where(wanted, typed.values, np.nan).tobytes()
        return self.once((study.rows, values), partial(study.observations, metric))


@cached_on_owner
def without_sources(rule: Rule) -> str:
    """Return a text that is the same for rules which differ only in what they cite."""
    return repr(_uncited(rule))


def _uncited(value: Any) -> Any:
    if attrs.has(kind := type(value)):
        own = (getattr(value, each.name) for each in attrs.fields(kind))
        return id(kind), [None if isinstance(each, Source) else _uncited(each) for each in own]
    return [*map(_uncited, value)] if isinstance(value, tuple) else value
