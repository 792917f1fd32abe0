"""The entries of a list of criteria in a ruleset file: `any`, `all`, `when`, labels and `drop`."""

from collections.abc import Iterable

import attrs

from ...judging import logic
from ...judging.criteria import LimitFunction
from ...judging.estimators import Estimator
from ...judging.rule import Criterion, Setting
from ...model.component import Source

# Planning works through every way to pass. No guidance comes near this number.
_MOST_ROUTES = 64
_NOT_EMPTY = attrs.validators.optional(attrs.validators.min_len(1))


@attrs.frozen(kw_only=True)
class OwnComponents:
    estimator: Setting[Estimator] | None = None
    limits: Setting[LimitFunction] | None = None


@attrs.frozen(kw_only=True)
class CriterionExtras(OwnComponents):
    """The keys of a criterion that are not its decision rule's parameters."""

    when: logic.Condition | None = None
    label: str | None = attrs.field(default=None, validator=_NOT_EMPTY)


def flattened(entries: "Iterable[Criterion | GroupTable] | None") -> tuple[Criterion, ...] | None:
    """Return the criteria of a list and of the groups in it, each with the path to it."""
    if entries is None:
        return None
    criteria: list[Criterion] = []
    for position, entry in enumerate(entries, 1):
        criteria += entry.members(position) if isinstance(entry, GroupTable) else [entry]
    if logic.count_routes(logic.tree([each.groups for each in criteria])) > _MOST_ROUTES:
        raise ValueError(f"the criteria allow over {_MOST_ROUTES} ways to pass. Use fewer any.")
    return tuple(criteria)


@attrs.frozen(kw_only=True)
class GroupTable:
    """A group of criteria. With `any` one of them must be met, and with `all` each."""

    any: tuple[Criterion, ...] | None = attrs.field(default=None, converter=flattened)
    all: tuple[Criterion, ...] | None = attrs.field(default=None, converter=flattened)
    when: logic.Condition | None = None
    label: str | None = attrs.field(default=None, validator=_NOT_EMPTY)
    source: Source | None = None

    def __attrs_post_init__(self) -> None:
        if self.any is not None and self.all is not None:
            raise ValueError("give either any or all. One may lie inside the other.")
        if not (self.any or self.all):
            raise ValueError("the group is empty. List at least one criterion.")

    def members(self, position: int) -> list[Criterion]:
        group = logic.Group("any" if self.any else "all", position, self.when, self.label)
        return [
            attrs.evolve(cited_criterion(each, self.source), groups=(group, *each.groups))
            for each in self.any or self.all or ()
        ]


def cited_criterion(criterion: Criterion, source: Source | None) -> Criterion:
    """Give the nearest source to each of a criterion's components that names none itself."""
    nearest = criterion.rule.source or source
    own = {part: getattr(criterion, part) for part in ("rule", "estimator", "limits")}
    cited = {part: attrs.evolve(s, source=s.source or nearest) for part, s in own.items() if s}
    return attrs.evolve(criterion, **cited)


@attrs.frozen(eq=False, kw_only=True)
class DropTable:
    """An inherited criterion to leave out, by its label or its `use`. Branches count from 1."""

    criterion: str
    branch: int | None = attrs.field(
        default=None, validator=attrs.validators.optional(attrs.validators.ge(1))
    )


@attrs.frozen(eq=False, kw_only=True)
class Drop(DropTable):
    """An entry of `drop`, which a file gives as a name or as a table."""

    def matches(self, criterion: Criterion) -> bool:
        return self.criterion in names_of(criterion)


def names_of(criterion: Criterion) -> list[str]:
    """Return the names by which `drop` can find a criterion."""
    labels = (criterion.label, *(group.label for group in criterion.groups))
    return [criterion.rule.component.name, *filter(None, labels)]
