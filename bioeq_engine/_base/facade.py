"""The boundary between a public class and the record behind it, and the caches of records.

A public class offers only what is promised to users. The engine itself works on records, whose
attributes are all plain and may change in any release.
"""

import weakref
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from functools import wraps
from typing import Any, Generic, TypeVar, TypeVarTuple, cast

from attrs.exceptions import FrozenInstanceError

from .render.blocks import Document
from .render.readable import Readable

Owner = TypeVar("Owner", bound="CacheOwner")
Result = TypeVar("Result")
Arguments = TypeVarTuple("Arguments")

# A long-lived owner, such as a built-in ruleset, must not grow without end.
_MOST_RESULTS = 4096


class CacheOwner:
    """A base class that lets an object hold caches. Copies and pickles start without them."""

    def __getstate__(self) -> object:
        return {name: value for name, value in vars(self).items() if name != "_caches"}


def cache_of(owner: CacheOwner, purpose: Hashable) -> dict[Any, Any]:
    """Return the owner's cache for one purpose."""
    caches: dict[Hashable, dict[Any, Any]] = vars(owner).setdefault("_caches", {})
    return caches.setdefault(purpose, {})


def cached_on_owner(
    function: Callable[[Owner, *Arguments], Result],
) -> Callable[[Owner, *Arguments], Result]:
    """Keep a function's results in its first argument. The other arguments must be hashable."""

    @wraps(function)
    def cached(owner: Owner, *arguments: *Arguments) -> Result:
        try:
            return cast("Result", vars(owner)["_caches"][function][arguments])
        except KeyError:
            results = cache_of(owner, function)
        if len(results) >= _MOST_RESULTS:
            results.clear()
        result = results[arguments] = function(owner, *arguments)
        return result

    return cached


class Record(CacheOwner, ABC):
    """The contents of a public object."""

    @abstractmethod
    def document(self) -> Document:
        """Return what the public object prints."""


R = TypeVar("R", bound=Record)
F = TypeVar("F", bound="Facade[Any]")


class Facade(Readable, Generic[R]):
    """A public object. `facade_for` makes one, and `record_of` takes its record out again."""

    _record: R

    def __init__(self, record: R) -> None:
        object.__setattr__(self, "_record", record)

    def __setattr__(self, name: str, value: object) -> None:
        raise FrozenInstanceError

    def _document(self) -> Document:
        return self._record.document()


def facade_for(cls: type[F], record: Record) -> F:
    """Return the public object for a record: the same one, for as long as anybody holds it."""
    known = cache_of(record, Facade)
    facade: F | None = known[cls]() if cls in known else None
    if facade is None:
        facade = cls(record)
        known[cls] = weakref.ref(facade)
    return facade


def record_of(facade: Facade[R]) -> R:
    """Return the record behind a public object."""
    return facade._record  # noqa: SLF001 (the one door through the boundary)
