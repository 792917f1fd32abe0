"""The keys of a ruleset file. None means that the file leaves a key to the ruleset it extends."""

from collections.abc import Mapping
from typing import Literal, TypeAlias

import attrs

from ...._base.strict import Label
from ...._base.wording import listing
from ....numerics import sd_from_cv
from ...judging.checks import StudyCheck
from ...judging.estimators import Estimator
from ...judging.rule import AlphaAdjuster, Criterion, Setting, Switch
from ...judging.stages import TwoStageScheme
from ...model.component import Source
from ...model.design import DesignModel, Layout
from .criteria_tables import Drop, OwnComponents, flattened

FORMAT = 1

Status: TypeAlias = Literal["in-force", "superseded", "provisional", "research", "custom"]
Drug: TypeAlias = Literal["standard", "hvd", "nti"]
Required: TypeAlias = Literal[True, False, "if-present"]

_SWITCH_KEYS = ("from_swr", "above_swr", "from_cv", "above_cv")
# Far above any real switch, and far below one typed as a percentage.
_HIGHEST_SWITCH = 5


@attrs.frozen(kw_only=True)
class BranchComponents(OwnComponents):
    criteria: tuple[Criterion, ...] | None = attrs.field(default=None, converter=flattened)
    drop: tuple[Drop, ...] = ()
    source: Source | None = None

    @criteria.validator
    def _not_empty(self, _: object, criteria: tuple[Criterion, ...] | None) -> None:
        if criteria == ():
            raise ValueError("criteria is empty, so any study would pass. List at least one.")


@attrs.frozen(kw_only=True)
class BranchTable(BranchComponents):
    from_swr: float | None = None
    above_swr: float | None = None
    from_cv: float | None = None
    above_cv: float | None = None

    def __attrs_post_init__(self) -> None:
        if len(self._given()) != 1:
            raise ValueError(f"a branch needs exactly one of {', '.join(_SWITCH_KEYS)}.")
        if any(drop.branch for drop in self.drop):
            raise ValueError("a branch drops only its own criteria. Give each by its name alone.")
        [(key, value)] = self._given()
        if not 0 < value < _HIGHEST_SWITCH:
            raise ValueError(f"{key} is {value:g}. Write a positive fraction, such as 0.30.")

    def _given(self) -> list[tuple[str, float]]:
        return [(key, v) for key in _SWITCH_KEYS if (v := getattr(self, key)) is not None]

    def switch(self) -> Switch:
        [(key, value)] = self._given()
        swr = float(sd_from_cv(value)) if key.endswith("cv") else value
        return Switch(swr, inclusive=key.startswith("from"), source=self.source)


@attrs.frozen(kw_only=True)
class RuleTable(BranchComponents):
    alpha: Setting[AlphaAdjuster] | None = None
    variance_estimator: Setting[Estimator] | None = None
    branches: tuple[BranchTable, ...] | None = attrs.field(default=None)

    @branches.validator
    def _rising(self, _: object, branches: tuple[BranchTable, ...] | None) -> None:
        switches = [branch.switch().swr for branch in branches or ()]
        if switches != sorted(set(switches)):
            raise ValueError("the branches' switches must rise. List the lowest first.")


@attrs.frozen(kw_only=True)
class AllMetricsTable(RuleTable):
    by_design: dict[str, RuleTable] = attrs.field(factory=dict)


@attrs.frozen(kw_only=True)
class MetricTable(AllMetricsTable):
    required: Required | None = None
    alternatives: tuple[str, ...] | None = None
    same_as: str | None = None


@attrs.frozen(kw_only=True)
class DesignConditions:
    """What a design must have beyond belonging to an accepted family."""

    periods: tuple[int, ...] = ()
    reference_doses: int | None = None
    source: Source | None = None

    def met_by(self, layout: Layout) -> bool:
        doses = min(sequence.count(layout.reference) for sequence in layout.sequences)
        return layout.periods in (self.periods or [layout.periods]) and doses >= (
            self.reference_doses or 0
        )

    def __str__(self) -> str:
        words = [
            self.periods and f"{listing(self.periods, last='or')} periods",
            self.reference_doses and f"the reference {self.reference_doses} times in each sequence",
        ]
        return " and ".join(word for word in words if word)


@attrs.frozen(kw_only=True)
class Exclusion:
    """Values that the analysis plan leaves out: a subject's, or only one period's or metric's."""

    subject: Label
    period: int | None = None
    metric: str | None = None
    reason: str = attrs.field()

    @reason.validator
    def _is_given(self, _: object, reason: str) -> None:
        if not reason.strip():
            raise ValueError("reason is empty. Say why these values are left out.")

    def __str__(self) -> str:
        period = "" if self.period is None else f", period {self.period}"
        metric = "" if self.metric is None else f", {self.metric}"
        return f"subject {self.subject}{period}{metric}: {self.reason}"


@attrs.frozen(kw_only=True)
class Reading:
    """Another way to read the regulation. Its result is shown, and never changes the verdict.

    `label` is a phrase that can follow a result, such as `with one pooled variance`. `designs`
    limits the reading to these families. The other keys say what it changes.
    """

    label: str = attrs.field(validator=attrs.validators.min_len(1))
    designs: tuple[DesignModel, ...] = ()
    estimator: Setting[Estimator] | None = None
    criteria: tuple[Criterion, ...] | None = attrs.field(default=None, converter=flattened)
    required: dict[str, Required] = attrs.field(factory=dict)
    with_groups: bool = False
    both_treatments: bool = False
    source: Source | None = None

    def __attrs_post_init__(self) -> None:
        changes = (self.estimator, self.criteria, self.required)
        if not (any(changes) or self.with_groups or self.both_treatments):
            raise ValueError(
                "it changes nothing. Give estimator, criteria, required, with_groups or "
                "both_treatments."
            )


@attrs.frozen(kw_only=True)
class SubmissionTable:
    """How the agency wants results set out. It changes no verdict.

    `layout` names its tables. `summaries` says whether summary statistics cover all subjects of
    the interval, or leave out those among them who left before they had both products.
    """

    layout: str | None = None
    summaries: Literal["all", "evaluable"] = "all"
    source: Source | None = None


@attrs.frozen
class NcaTable:
    """The settings of a non-compartmental analysis that one file gives."""

    given: Mapping[str, object]
    source: Source | None


@attrs.frozen(eq=False, kw_only=True)
class RulesetFile:
    format: int
    id: str = attrs.field(validator=attrs.validators.min_len(1))
    title: str | None = None
    status: Status = "custom"
    revision: int = attrs.field(default=1, validator=attrs.validators.ge(1))
    superseded_by: str | None = None
    agency: str | None = None
    adopted_by: tuple[str, ...] = ()
    drug: Drug | None = None
    study_type: str | None = None
    claim: str | None = None
    extends: str | None = None
    designs: tuple[DesignModel, ...] | None = None
    design_conditions: DesignConditions | None = None
    recommended_sequences: tuple[str, ...] | None = None
    design_warnings: dict[str, str] = attrs.field(factory=dict)
    notes: tuple[str, ...] | None = None
    warnings: tuple[str, ...] | None = None
    source: Source | None = None
    nca: NcaTable | None = None
    two_stage: Setting[TwoStageScheme] | None = None
    all_metrics: AllMetricsTable = attrs.field(factory=AllMetricsTable)
    metrics: dict[str, MetricTable] = attrs.field(factory=dict)
    checks: dict[str, Setting[StudyCheck] | None] = attrs.field(factory=dict)
    exclusions: tuple[Exclusion, ...] = ()
    readings: dict[str, Reading | None] = attrs.field(factory=dict)
    submission: SubmissionTable | None = None
