"""What all components have in common, and the source that a ruleset cites for one.

A component is a frozen attrs class whose fields are its TOML parameters. It subclasses its
protocol, so that it inherits the default of any member that a later version adds.
"""

from abc import abstractmethod
from collections.abc import Mapping
from importlib.resources.abc import Traversable
from typing import ClassVar, Literal, Protocol

import attrs

from ..._base.problems import advice


@attrs.frozen
class Fragment:
    """A component's part of the R script and the SAS program in a submission.

    Attributes
    ----------
    folder
        Where the ASCII files `NAME.R` and `NAME.sas` lie. Either may be absent.
    name
        The name of those files, and of the function or macro that each defines.
    uses
        The fragments whose code it calls.
    arguments
        What it is called with, beside the component's own fields.
    """

    folder: Traversable
    name: str
    uses: tuple["Fragment", ...] = attrs.field(default=(), kw_only=True)
    arguments: Mapping[str, object] = attrs.field(factory=dict, kw_only=True)


class Component(Protocol):
    """Something that a plugin supplies, and a ruleset chooses by its name."""

    name: ClassVar[str]

    @abstractmethod
    def describe(self) -> str:
        """Say what it does with these parameters, as a phrase in plain words."""

    def fragment(self) -> Fragment | None:
        """Return the code that repeats it in a submission's programs. Optional.

        A subclass that replaces a method by which it computes must give its own.
        """
        return None


@attrs.frozen(kw_only=True)
class Source:
    """A citation.

    The evidence is `primary` if the document itself was read, `secondary` if a report of it
    was, and `unverified` if neither. `own-choice` marks what the regulation leaves open, and the
    ruleset's author chose.
    """

    document: str
    clause: str = ""
    evidence: Literal["primary", "secondary", "unverified", "own-choice"]
    note: str = ""

    def citation(self) -> str:
        """Name the document, with the evidence as advice, which an agency's copy leaves out."""
        place = ", ".join(filter(None, [self.document, self.clause]))
        return place + advice(f" ({self.evidence})")

    def __str__(self) -> str:
        return self.citation() + advice(f". {self.note}" if self.note else "")
