"""The protocol of study types: what their data hold, and what they compare."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib.resources.abc import Traversable
from typing import Any, ClassVar, Literal, Protocol

import attrs

from ..._base.errors import BioeqError, PluginError
from ..._base.render.blocks import Block, Table
from ...numerics import FloatArray
from ..model.component import Component
from ..model.dataset import Dataset
from ..model.finding import Doubt, Finding
from .assessment import Assessment
from .planners import Planner
from .rule import Rule

PK = "pk"


@attrs.frozen
class Role:
    """A column of a study type's data. Every type has the label `subject`.

    The label `treatment` tells the test from the reference. If a type lacks it, or does not require
    it and the data have only one, all rows are one group.

    Attributes
    ----------
    headers
        Its usual headers beside its name, the best first. Case, spaces and a unit in brackets do
        not matter.
    kind
        A `label` is text, and is never empty. A `flag` says yes or no. A `positive` number needs a
        logarithm, and a file may give that instead. A `concentration` that is BLQ is 0.
    unit
        The unit in which the type wants its numbers. Others are converted, or else refused.
    divides
        With `study`, each of its values is a part that is judged alone, as a medium is. With
        `subjects`, the subjects are numbered anew for each value. With `rows`, a subject has a row
        for each value, as for each time. So with `rows` for `treatment`, the data are paired.
        `levels`, such as strengths, divide the study too; but one without the reference product is
        compared with another level. `batches` are never pooled: each of a test product is judged
        against each of the reference.
    pattern
        A regular expression that finds one of its labels in a sheet's name or in a heading.
    """

    name: str
    headers: tuple[str, ...] = ()
    kind: Literal["label", "number", "positive", "concentration", "flag"] = attrs.field(
        default="label", kw_only=True
    )
    unit: str | None = attrs.field(default=None, kw_only=True)
    required: bool = attrs.field(default=True, kw_only=True)
    divides: Literal["study", "subjects", "rows", "levels", "batches"] | None = attrs.field(
        default=None, kw_only=True
    )
    pattern: str | None = attrs.field(default=None, kw_only=True)


@attrs.frozen(eq=False)
class Endpoint:
    """A metric on which test products are compared with the reference.

    Attributes
    ----------
    metric
        The name under which a ruleset gives its rule.
    values
        A role, or a number for each row. A row with NaN does not enter.
    tests
        The treatments to compare with the reference; by default, all others.
    reference
        By default, the study's. With a name that is no treatment, all rows enter each comparison.
        `tests` are then any names too, by which the type's own components know what to compare.
    """

    metric: str
    values: str | FloatArray
    tests: tuple[str, ...] = ()
    reference: str | None = attrs.field(default=None, kw_only=True)


@attrs.frozen
class Assumption:
    """Something that must be true of the data, as a phrase such as `one batch of each product`.

    It is shown by the data, or `declared` in the study file. Otherwise it has a `doubt`.
    """

    words: str
    doubt: Doubt | None = None
    declared: bool = attrs.field(default=False, kw_only=True)


@attrs.frozen(eq=False)
class JudgedPart:
    """One part of a study, with its rows that are not excluded and the results of its metrics."""

    data: Dataset
    settings: Any
    assessments: tuple[Assessment, ...]


@attrs.frozen
class _NoSettings:
    pass


class StudyType(Component, Protocol):
    """A kind of evidence, which turns data into comparisons. It has no fields.

    `Settings` is a frozen attrs class for its table in the study file, which has the type's name.
    `subject_noun` is what results call one subject, such as `unit`; its plural must end in s.
    `tables` has the roles of further tables, by name. A file is known for one by its first role.
    Each method gets one part of the study, without the rows that are excluded.
    """

    roles: ClassVar[tuple[Role, ...]]
    tables: ClassVar[Mapping[str, tuple[Role, ...]]] = {}
    Settings: ClassVar[type] = _NoSettings
    subject_noun: ClassVar[str] = "subject"

    @abstractmethod
    def comparisons(self, data: Dataset, settings: Any) -> Iterable[Endpoint]:
        """Return what is compared. To refuse the data, raise `data.error(...)`."""

    def assumptions(self, data: Dataset, settings: Any) -> Iterable[Assumption]:
        """Test what the verdict takes for granted. Optional."""
        return ()

    def sections(self, part: JudgedPart) -> Iterable[Block]:
        """Return its own chapters of the report. Optional."""
        return ()

    def findings(self, parts: Sequence[JudgedPart]) -> Iterable[Finding]:
        """Say what the results of all the parts show together. Optional.

        A finding with the code `part-absent` makes the study incomplete. Its figure `comparison`
        names what is lacking.
        """
        return ()

    def overview(self, parts: Sequence[JudgedPart]) -> Iterable[Table]:
        """Return tables of all the parts' results, to be shown in place of the usual. Optional."""
        return ()

    def planner(self, metric: str, rule: Rule) -> type[Planner] | None:
        """Return the class that plans a study under a metric's rule. Optional."""
        return None

    def examples(self) -> Iterable[Traversable]:
        """Return folders with a `study.toml` and its data, each named by its ruleset. Optional."""
        return ()


@contextmanager
def blaming(kind: StudyType) -> Iterator[None]:
    """Name the study type in any error that is not one of the engine's own."""
    try:
        yield
    except BioeqError:
        raise
    except Exception as error:
        problem = f"The study type {kind.name!r} failed with {type(error).__name__}: {error}"
        raise PluginError(problem) from error


class BuiltInType(StudyType):
    """A type of the core, which reads and prepares its data with steps of its own."""

    @abstractmethod
    def steps(self) -> Any:
        """Return its `Steps`. They are imported only when a study is opened."""
