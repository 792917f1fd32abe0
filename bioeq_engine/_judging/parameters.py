"""The protocol of a plugin's NCA parameters."""

from abc import abstractmethod
from typing import Protocol

from .._model.component import Component
from .._model.profiles import Profiles
from ..numerics import FloatArray


class NcaParameter(Component, Protocol):
    """A further parameter of each profile. Its `name` is the metric's. It has no fields.

    It is computed only where `parameters` in the NCA settings names it.
    """

    @abstractmethod
    def compute(self, profiles: Profiles) -> FloatArray:
        """Return one value for each profile, or NaN where it has none."""

    def unit(self, profiles: Profiles) -> str | None:
        """Return the unit, which can be built from `profiles.units`. Optional."""
        return None
