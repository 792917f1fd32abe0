"""How a branch combines its criteria: `any`, `all` and `when`.

A branch keeps its criteria in one flat list. Each criterion names the groups that it lies in, from
the outermost one inwards, and the functions here work on those paths.
"""

from collections.abc import Collection, Iterator, Sequence
from itertools import groupby, product
from typing import Literal, NamedTuple, TypeAlias

import attrs

from ..._base.wording import listing

_AT_LEAST_ONE = attrs.validators.optional(attrs.validators.ge(1))


@attrs.frozen(kw_only=True)
class Condition:
    """When a criterion applies. All that is given must hold.

    `min_n` and `max_n` count evaluable subjects. `fact` must be declared true for the study, and
    `unless` must not be.
    """

    min_n: int | None = attrs.field(default=None, validator=_AT_LEAST_ONE)
    max_n: int | None = attrs.field(default=None, validator=_AT_LEAST_ONE)
    fact: str | None = None
    unless: str | None = None

    def __attrs_post_init__(self) -> None:
        if not any(attrs.astuple(self)):
            raise ValueError("it is empty. Give min_n, max_n, fact or unless.")
        no_size_fits = self.min_n and self.max_n and self.min_n > self.max_n
        if no_size_fits or (self.fact and self.fact == self.unless):
            raise ValueError("it can never hold. Correct it, or remove the criterion.")

    def holds(self, n: int, facts: Collection[str]) -> bool:
        return (
            (self.min_n or 0) <= n <= (self.max_n or n)
            and (self.fact is None or self.fact in facts)
            and self.unless not in facts
        )

    def __str__(self) -> str:
        parts = [
            self.min_n and f"at least {self.min_n} subjects are evaluable",
            self.max_n and f"at most {self.max_n} subjects are evaluable",
            self.fact and f"{self.fact} is declared",
            self.unless and f"{self.unless} is not declared",
        ]
        return listing(part for part in parts if part)


@attrs.frozen
class Group:
    """A list of criteria inside another. `position` is its place there, counted from 1."""

    kind: Literal["any", "all"]
    position: int
    when: Condition | None = None
    label: str | None = None


Path: TypeAlias = tuple[Group, ...]
# Positions in a branch's list of criteria. A study passes if it meets all those of one route.
Route: TypeAlias = tuple[int, ...]


class Node(NamedTuple):
    """A group with its members. A member is a further group, or the position of a criterion."""

    group: Group
    members: tuple["Node | int", ...]


def tree(paths: Sequence[Path]) -> Node:
    """Return the nested form of a branch's criteria. The outermost list needs all its members."""
    return _node(Group("all", 1), list(enumerate(paths)))


def _node(group: Group, entries: list[tuple[int, Path]]) -> Node:
    members: list[Node | int] = []
    for inner, run in groupby(entries, key=lambda entry: entry[1][:1]):
        if inner:
            members.append(_node(inner[0], [(index, path[1:]) for index, path in run]))
        else:
            members += [index for index, _ in run]
    return Node(group, tuple(members))


def routes(node: Node | int) -> list[Route]:
    """Return each set of criteria that is enough to pass."""
    if isinstance(node, int):
        return [(node,)]
    of_members = [routes(member) for member in node.members]
    if node.group.kind == "any":
        return [route for each in of_members for route in each]
    return [sum(choice, ()) for choice in product(*of_members)]


def count_routes(node: Node | int) -> int:
    """Count the routes without listing them."""
    if isinstance(node, int):
        return 1
    total = 0 if node.group.kind == "any" else 1
    for count in map(count_routes, node.members):
        total = total + count if node.group.kind == "any" else total * count
    return total


def is_met(node: Node | int, passed: Sequence[bool]) -> bool:
    if isinstance(node, int):
        return passed[node]
    combine = any if node.group.kind == "any" else all
    return combine(is_met(member, passed) for member in node.members)


def deciding(node: Node | int, passed: Sequence[bool]) -> Iterator[int]:
    """Yield the criteria that the verdict rests on. Of an `any`, the first member met is enough."""
    if isinstance(node, int):
        yield node
        return
    met = [member for member in node.members if is_met(member, passed)]
    for member in met[:1] if met and node.group.kind == "any" else node.members:
        yield from deciding(member, passed)


def applicable(
    node: Node | int, own: Sequence[Condition | None], n: int, facts: Collection[str]
) -> list[int] | None:
    """Return the criteria that are left when those whose conditions fail are taken out.

    `own` has each criterion's own condition. None stands for what cannot be met: an `any` that
    applies, though none of its members does.
    """
    condition = own[node] if isinstance(node, int) else node.group.when
    if condition and not condition.holds(n, facts):
        return []
    if isinstance(node, int):
        return [node]
    left = [applicable(member, own, n, facts) for member in node.members]
    if node.group.kind == "all" and None in left:
        return None
    kept = [index for each in left for index in each or ()]
    return kept if kept or node.group.kind == "all" else None


def in_words(node: Node | int, names: Sequence[str]) -> str:
    """Write how the criteria combine, as in `interval or (ratio and sd-ratio)`."""
    if isinstance(node, int):
        return names[node]
    words = (
        f"({in_words(member, names)})"
        if isinstance(member, Node) and len(member.members) > 1 and len(node.members) > 1
        else in_words(member, names)
        for member in node.members
    )
    joined = (" or " if node.group.kind == "any" else " and ").join(words)
    if node.group.label:
        joined = f"{node.group.label}: {joined}"
    return f"{joined} [all this only if {node.group.when}]" if node.group.when else joined
