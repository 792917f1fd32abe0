"""What a component declares about itself, and the placeholder for what it was not given."""

from collections.abc import Collection
from functools import cached_property
from inspect import getattr_static
from types import FunctionType
from typing import Any, NoReturn

import attrs

NEEDS = frozenset({"effect", "se", "within_reference", "within_test", "comparison"})
SIDES = frozenset({"lower", "upper"})
# A subclass may have these of its own, and still compute what its parent computes.
_HARMLESS = frozenset({"describe", "fragment", "with_covariates", "with_factor"})
_BEHAVIOUR = (FunctionType, property, cached_property, classmethod, staticmethod)


def _as_set(names: Collection[str]) -> frozenset[str]:
    return frozenset([names] if isinstance(names, str) else names)


@attrs.frozen
class Declaration:
    """What a criterion's margin depends on, beside its limits and alpha.

    Attributes
    ----------
    needs
        Any of `effect`, `se` (with its df), `within_reference` and `within_test`. Or
        `comparison`, if it needs more of a study than these: such a criterion is not planned.
    sides
        The limits that it tests: `lower`, `upper` or both.
    """

    needs: frozenset[str] = attrs.field(converter=_as_set)
    sides: frozenset[str] = attrs.field(default=SIDES, converter=_as_set)

    def __attrs_post_init__(self) -> None:
        if unknown := (self.needs - NEEDS) | (self.sides - SIDES):
            raise ValueError(
                f"a Declaration cannot name {min(unknown)!r}. Its needs are among "
                f"{sorted(NEEDS)}, and its sides among {sorted(SIDES)}."
            )


def defining_class(component: object, method: str) -> type:
    """Return the class from which a component has this method."""
    return next(cls for cls in type(component).__mro__ if method in vars(cls))


def speaks_for_itself(component: object, method: str, also: Collection[str] = ()) -> bool:
    """Say whether what this method declares is about the component's own code.

    It is not if the method is inherited, and the subclass replaces any other method of its parent
    than those in `also`.
    """
    parent, classes = defining_class(component, method), type(component).__mro__
    return not any(
        hasattr(parent, name) and _is_behaviour(member, getattr_static(parent, name, None))
        for cls in classes[: classes.index(parent)]
        for name, member in vars(cls).items()
        if not name.startswith("__") and name not in _HARMLESS and name not in also
    )


def _is_behaviour(*members: object) -> bool:
    """Say whether any of these is code. What replaces a method need not be a plain function."""
    return any(isinstance(member, _BEHAVIOUR) for member in members)


class NotGiven(BaseException):
    """A component used a figure that hypothetical studies do not have.

    It is no `Exception`, so that a plugin cannot catch it by mistake and go on without the figure.
    """


class _Unknown:
    """Stands for a figure that a real study has and a hypothetical one lacks. Any use raises."""

    def _refuse(self, *_: object) -> NoReturn:
        raise NotGiven

    __getattr__ = __bool__ = __len__ = __iter__ = __contains__ = __getitem__ = _refuse
    __float__ = __index__ = __neg__ = __abs__ = __pow__ = __array__ = _refuse
    __eq__ = __lt__ = __le__ = __gt__ = __ge__ = __hash__ = _refuse
    __add__ = __radd__ = __sub__ = __rsub__ = _refuse
    __mul__ = __rmul__ = __truediv__ = __rtruediv__ = _refuse

    def __repr__(self) -> str:
        return "UNKNOWN"


UNKNOWN: Any = _Unknown()
