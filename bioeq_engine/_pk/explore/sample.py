"""One metric's values, ready to be explored on one scale."""

from collections.abc import Callable
from typing import Any, ClassVar, Literal, TypeAlias, TypeVar

import attrs
import numpy as np
from numpy.typing import NDArray

from ..._base.errors import EstimationError, PluginError
from ..._rules.model.comparison import Comparison, Covariate, Observations
from ..._rules.model.design import Design, DesignModel, Layout
from ..._rules.model.estimate import Estimate
from ..._rules.registry import default_index
from ...numerics import FloatArray, IntArray

T = TypeVar("T")
ModelScale: TypeAlias = Literal["log", "untransformed"]
Row: TypeAlias = dict[str, Any]

# Far above any real study; beyond it the column holds something else.
_MOST_BLOCKS = 100


@attrs.frozen
class _AnyDesign(DesignModel):
    """What is estimable follows from the sequences, so no plugin need recognise them."""

    name: ClassVar[str] = "any"

    def describe(self) -> str:
        return "any design"

    def recognises(self, layout: Layout) -> bool:
        return True


@attrs.frozen(eq=False)
class MetricSample:
    """One metric's values on one scale.

    `factors` says which of `group` and `stage` the study has a column for. `covariates` enter
    the residuals of parallel groups.
    """

    metric: str
    scale: ModelScale
    data: Observations
    layout: Layout
    factors: tuple[str, ...]
    covariates: tuple[Covariate, ...] = ()
    _known: dict[object, Any] = attrs.field(init=False, factory=dict)

    @property
    def response(self) -> FloatArray:
        return np.log(self.data.value) if self.scale == "log" else self.data.value

    @property
    def tests(self) -> tuple[str, ...]:
        return tuple(label for label in self.data.treatments() if label != self.layout.reference)

    @property
    def is_parallel(self) -> bool:
        return self.layout.periods == 1

    @property
    def is_paired(self) -> bool:
        layout = self.layout
        return len(layout.sequences) == 1 and layout.periods == len(layout.treatments) == 2

    @property
    def has_mirrored_sequences(self) -> bool:
        """Whether two sequences mirror each other, as TR/RT, TRR/RTT and TRTR/RTRT do."""
        layout = self.layout
        return (
            len(layout.sequences) == len(layout.treatments) == 2
            and layout.is_complete_crossover
            and all(one != other for one, other in zip(*layout.sequences, strict=True))
        )

    @property
    def is_two_by_two(self) -> bool:
        return self.has_mirrored_sequences and self.layout.periods == 2

    def once(self, compute: Callable[["MetricSample"], T]) -> T:
        if compute not in self._known:
            self._known[compute] = compute(self)
        result: T = self._known[compute]
        return result

    def on(self, scale: ModelScale) -> "MetricSample":
        return self if scale == self.scale else attrs.evolve(self, scale=scale)

    def where(self, keep: NDArray[np.bool_], reason: str) -> "MetricSample":
        """Keep some of the values. If none is left, raise EstimationError with `reason`."""
        if not keep.any():
            raise EstimationError(reason)
        return attrs.evolve(self, data=self.data.where(keep))

    def completers(self) -> "MetricSample":
        complete = np.bincount(self.data.subject)[self.data.subject] == self.layout.periods
        return self.where(complete, "no subject has a value in every period")

    def blocks(self) -> IntArray:
        """Return each value's combination of group and stage."""
        block = np.zeros(len(self.data), dtype=np.intp)
        for role in self.factors:
            levels = self.data.factor(role)
            block = consecutive(block * (levels.max() + 1) + levels)
        if block.max() >= _MOST_BLOCKS:
            raise EstimationError(f"the models allow {_MOST_BLOCKS} groups or stages")
        return block

    def cells(self) -> IntArray:
        """Return each value's combination of group, stage and sequence."""
        return consecutive(self.blocks() * len(self.layout.sequences) + self.data.sequence)

    def label(self, row: int) -> Row:
        """Return the subject and sequence of a row."""
        data = self.data
        return {
            "subject": data.names(data.subject[[row]])[0],
            "sequence": self.layout.labels[data.sequence[row]],
        }

    def estimate(self, estimator: str, test: str, **parameters: object) -> tuple[Estimate, float]:
        """Return a registered estimator's estimate, and the unit of its logs on this scale.

        Estimators take logs. For the untransformed scale they get values whose logs are the
        measurements, as fractions of the largest.
        """
        try:
            component = default_index().find("estimators", estimator)(**parameters)
        except LookupError as error:
            raise PluginError(f"The installation is incomplete: {error}") from error
        data, unit = self.data, 1.0
        if self.scale == "untransformed":
            unit = float(data.value.max())
            data = attrs.evolve(data, value=np.exp(data.value / unit))
        design = Design(_AnyDesign(), self.layout)
        comparison = Comparison(
            self.metric, test, self.layout.reference, design, data, self.factors
        )
        return component.fit(comparison), unit


def consecutive(codes: IntArray) -> IntArray:
    return np.unique(codes, return_inverse=True)[1]


def require_both_treatments(sample: MetricSample) -> None:
    if not sample.tests or sample.layout.reference not in sample.data.treatments():
        raise EstimationError("it needs values of the reference and of a test product")


def require_crossover(sample: MetricSample) -> None:
    if sample.is_parallel:
        raise EstimationError("parallel groups have one value for each subject")
