"""The protocol of limit functions."""

from __future__ import annotations

from abc import abstractmethod
from typing import ClassVar, Protocol

from .._model.component import Component
from .._model.estimate import Limits
from ..numerics import Values


class LimitFunction(Component, Protocol):
    """The acceptance limits as a function of swR. `scaled` says whether they depend on it."""

    scaled: ClassVar[bool]

    @abstractmethod
    def limits(self, swr: Values) -> Limits:
        """Return the limits at one swR, or elementwise at an array of them."""

    def breakpoints(self) -> tuple[float, ...]:
        """Return each swR at which the limits jump or bend.

        Give it even if there is none. Otherwise planning checks each integral by simulation.
        """
        return ()
