"""The study type `pk`. This module is a plugin, and loads through the same hook as any other."""

from collections.abc import Iterable
from typing import Any, ClassVar

import attrs

from .._rules.hooks import hookimpl
from .._rules.judging.study_types import PK, BuiltInType, Endpoint, Role, StudyType
from .._rules.model.dataset import Dataset
from .._study.columns.vocabulary import ROLE_HEADERS
from .._study.file.dosing import DosingTable

_NUMBERS = {"time": "h", "nominal_time": "h", "concentration": None, "lloq": None, "value": None}


@attrs.frozen
class BloodLevels(BuiltInType):
    """Concentrations over time, or the metrics derived from them."""

    name: ClassVar[str] = PK
    roles: ClassVar[tuple[Role, ...]] = tuple(
        Role(
            name,
            tuple(header for rank in ranks for header in sorted(rank)),
            kind="number" if name in _NUMBERS else "flag" if name == "blq" else "label",
            unit=_NUMBERS.get(name),
            required=name == "subject",
        )
        for name, ranks in ROLE_HEADERS.items()
    )
    Settings: ClassVar[type] = DosingTable

    def describe(self) -> str:
        return "blood levels"

    def comparisons(self, data: Dataset, settings: Any) -> Iterable[Endpoint]:
        return [Endpoint(name, name) for name in data.roles if name not in ("subject", "treatment")]

    def steps(self) -> Any:
        from .preparing import PkSteps

        return PkSteps(self)


class BloodLevelType(BuiltInType):
    """A study type for blood levels without a test and a reference, such as those at several doses.

    The engine reads metrics, or derives them from concentrations, as it does for the type `pk`.
    Its roles are `subject`, and then one number that stands in for the treatment. Its data also
    have any `period`, and each metric. All rows are one group.
    """

    def comparisons(self, data: Dataset, settings: Any) -> Iterable[Endpoint]:
        labels = ("subject", "treatment", "period", self.roles[-1].name)
        return [Endpoint(name, name) for name in data.roles if name not in labels]

    def steps(self) -> Any:
        from .without_reference import OneGroupSteps

        return OneGroupSteps(self)


@hookimpl
def bioeq_study_types() -> list[type[StudyType]]:
    return [BloodLevels]
