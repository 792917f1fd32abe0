"""The boundary between a public class and the internal record behind it.

A public class offers only what is promised to users. The engine itself works on records, whose
attributes are all plain and may change in any release.
"""

import weakref
from abc import ABC, abstractmethod
from typing import Any, Generic, TypeVar

from attrs.exceptions import FrozenInstanceError

from .caching import CacheOwner, cache_of
from .render.blocks import Document
from .render.readable import Readable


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
