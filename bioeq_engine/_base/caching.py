"""Caches that belong to one object, and go away with it."""

from collections.abc import Callable, Hashable
from functools import wraps
from typing import Any, TypeVar, TypeVarTuple, cast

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
