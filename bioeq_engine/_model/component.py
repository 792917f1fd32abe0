"""What all components have in common.

A component is a frozen attrs class whose fields are its TOML parameters. It subclasses its
protocol, so that it inherits the default of any member that a later version adds.
"""

from __future__ import annotations

from abc import abstractmethod
from typing import ClassVar, Protocol


class Component(Protocol):
    """Something that a plugin supplies, and a ruleset chooses by its name."""

    name: ClassVar[str]

    @abstractmethod
    def describe(self) -> str:
        """Say what it does with these parameters, as a phrase in plain words."""
