"""The protocol of the checks that `screen` runs. They never bear on a verdict."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, Protocol, TypeVar

import attrs

from ..._base.render.blocks import Block
from ..model.comparison import Observations
from ..model.component import Component, Source
from ..model.dataset import Mask
from ..model.design import Layout
from ..model.finding import Finding
from ..model.profiles import Profiles

T = TypeVar("T")


@attrs.frozen(eq=False, kw_only=True)
class ScreenedStudy:
    """One part of a study of concentrations.

    Attributes
    ----------
    included
        For each profile, False if the study file or the ruleset excludes it.
    order
        The subjects who have an included profile, in the order of analysis.
    observations
        Gives a metric's values that are not excluded, as in `study.observations("Cmax")`.
    earlier
        What the checks before this one found, so that nothing is reported twice.
    """

    layout: Layout
    profiles: Profiles
    included: Mask
    order: tuple[str, ...]
    observations: Callable[[str], Observations]
    earlier: tuple[Finding, ...] = ()
    _known: dict[object, Any] = attrs.field(factory=dict)

    def once(self, compute: Callable[["ScreenedStudy"], T]) -> T:
        """Return `compute(self)`, which the checks then share. It must not depend on `earlier`."""
        if compute not in self._known:
            self._known[compute] = compute(self)
        result: T = self._known[compute]
        return result


@attrs.frozen
class Inspection:
    """What one check saw.

    Attributes
    ----------
    summary
        A sentence that says what was examined, and with what result.
    findings
        What it flags. The ratios are also shown without the `subjects` of these.
    figures
        Its statistics, as values that JSON can hold.
    blocks
        Its tables and plots for the report.
    """

    summary: str
    findings: Sequence[Finding] = ()
    figures: Mapping[str, Any] = attrs.field(factory=dict)
    blocks: Sequence[Block] = ()


class IntegrityCheck(Component, Protocol):
    """A search for one kind of irregular data. It has no fields.

    `designs` names the design models for which its false alarms were measured: it runs on no
    other. `source` says where its method and thresholds come from. `cautions` say how often it
    flags honest studies and what it cannot see, and `requests` what to ask the laboratory for.
    A sentence that several checks share is shown once.
    """

    designs: ClassVar[tuple[str, ...]]
    source: ClassVar[Source]
    cautions: ClassVar[tuple[str, ...]]
    requests: ClassVar[tuple[str, ...]] = ()

    @abstractmethod
    def inspect(self, study: ScreenedStudy) -> Inspection:
        """Examine the study. If that cannot be done, raise `EstimationError` with the reason."""
