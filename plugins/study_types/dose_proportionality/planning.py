"""The exact power of the power model: two one-sided t tests of its slope."""

import math
from collections.abc import Iterator, Sequence
from typing import ClassVar, Literal

import attrs
import numpy as np

from bioeq_engine import plugin
from bioeq_engine.numerics import FloatArray, IntArray, sd_from_cv, t_quantile
from bioeq_engine.plugin import EstimationError, Rule, Trial

from ...methods.two_stage.power import tost_power
from .levels import Schedule, has_slope

_USUAL_RATIO = 0.95
_MOST_SUBJECTS = 10_000


@attrs.frozen(kw_only=True)
class TrueSlope(plugin.Planner):
    """`doses` are those to study, as in 10,20,80. `cv` is within subjects in a crossover, and
    total in parallel groups.
    """

    size: ClassVar[str] = "Subjects"

    cv: float
    doses: tuple[float, ...]
    design: Literal["crossover", "parallel"] = "crossover"
    slope: float | None = None
    gmr: float | None = None
    sequences: tuple[tuple[float, ...], ...] | None = None
    allocation: tuple[int, ...] | None = None

    def __attrs_post_init__(self) -> None:
        doses, own = self.doses, self.sequences
        if len(set(doses)) < max(len(doses), 2) or not all(0 < each < math.inf for each in doses):
            raise ValueError("give two or more different doses above zero, as in 10,20,80.")
        if self.slope is not None and (self.gmr is not None or not math.isfinite(self.slope)):
            raise ValueError("give a number as the true slope, or else the true ratio.")
        if own is not None:
            if {dose for each in own for dose in each} != set(doses):
                raise ValueError("the sequences must hold each of the doses, and no other.")
            if self.design == "parallel" or len({*map(len, own)}) > 1 or len(own[0]) < 2:
                raise ValueError("sequences are for two or more periods, as many in each.")
        shares, count = self.allocation, len(self._groups())
        if shares is not None and (len(shares) != count or min(shares) < 1):
            raise ValueError(f"allocation needs {count} numbers above zero.")

    def _groups(self) -> FloatArray:
        """Return the doses by group and period. A crossover is a Latin square by default."""
        if self.design == "parallel":
            return np.array(self.doses)[:, None]
        square = [np.roll(self.doses, -shift) for shift in range(len(self.doses))]
        return np.array(self.sequences or square)

    def _shares(self) -> IntArray:
        shares = np.array(self.allocation or [1] * len(self._groups()))
        return np.asarray(shares // np.gcd.reduce(shares))

    @property
    def _span(self) -> float:
        return math.log(max(self.doses) / min(self.doses))

    def sizes(self, rule: Rule) -> Sequence[int]:
        step = int(self._shares().sum())
        return range(step * (2 if self.allocation is None or step < 4 else 1), _MOST_SUBJECTS, step)

    def chance(self, trial: Trial) -> plugin.Chance:
        counts, groups = self._counts(trial.n), self._groups()
        subject, period = np.indices((trial.n, groups.shape[1])).reshape(2, -1)
        schedule = Schedule(subject, period + 1, groups.repeat(counts, axis=0).ravel())
        model = schedule.usual_model()
        fit = schedule.fit(np.zeros(len(subject)), model)
        if fit.df < 1 or not has_slope(fit):
            raise EstimationError("it could not estimate the slope and its error")
        slope = self.slope
        if slope is None:
            slope = 1 + math.log(self.gmr or _USUAL_RATIO) / self._span
        se = sd_from_cv(self.cv) * np.sqrt(fit.inverse[0, 0])
        lowest, highest = self._slope_limits(trial.rule)
        critical = -t_quantile(trial.alpha, fit.df)
        room = (slope - lowest) / se, (highest - slope) / se
        notes = [
            f"The true slope is {slope:.5g}. Its interval must lie within {lowest:.5g} to "
            f"{highest:.5g}.",
            f"The groups have {', '.join(map(str, counts))} subjects.",
        ]
        if model == "mixed":
            notes.append(
                "This is the power within subjects. The mixed model of the analysis also compares "
                "subjects with each other, which usually adds a little."
            )
        power = float(tost_power(room, (critical, critical), fit.df))
        return plugin.Chance(power, notes=tuple(notes))

    def _counts(self, n: int) -> IntArray:
        """Share out the subjects. Those left over go to the largest remainders, in order."""
        counts, rest = np.divmod(n * self._shares(), self._shares().sum())
        counts[np.argsort(-rest, kind="stable")[: n - counts.sum()]] += 1
        if not counts.all():
            raise EstimationError(f"{n} subjects leave one of the {len(counts)} groups empty")
        return counts

    def _slope_limits(self, rule: Rule) -> FloatArray:
        return np.asarray(1 + rule.limits(0.0).logs() / self._span)

    def on_limits(self, rule: Rule) -> Iterator["TrueSlope"]:
        for limit in filter(math.isfinite, self._slope_limits(rule).tolist()):
            yield attrs.evolve(self, slope=limit, gmr=None)
