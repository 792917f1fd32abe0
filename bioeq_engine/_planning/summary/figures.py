"""Reading each stage's figures, and standing in for its data with values that have them.

A t test sees no more of a stage than these figures. So any values that have them give the
analysis of the real data, through the code that analyses real data.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from ..._base.errors import PlanningError
from ..._base.problems import option
from ..._base.wording import listing, quoted
from ..._rules.model.comparison import Comparison, Observations
from ..._rules.model.design import Design
from ..._rules.model.metrics import metric_key
from ...numerics import FloatArray, IntArray, sd_from_cv
from .. import inputs

KEYS = ("gmr", "n", "cv", "cv_test", "mean")
_MEAN = inputs.Quantity("a positive number", 1e-30, 1e30, bare=1e30)
# A figure with fewer decimals, such as 1.0, is taken to have lost its last zeros.
_LARGEST_ROUNDING = 0.005
_NO_ROUNDING = 1e-9


class Figure(NamedTuple):
    """A number, and how far it may be from the one that it was rounded from."""

    value: float
    rounding: float = 0.0

    @classmethod
    def read(cls, quantity: inputs.Quantity, given: inputs.Fraction, key: str) -> Figure:
        value, text = quantity.read(given, key), str(given).strip()
        place = int(Decimal(text.removesuffix("%")).as_tuple().exponent) - 2 * text.endswith("%")
        return cls(value, min(10.0**place / 2, _LARGEST_ROUNDING))

    def moved(self, direction: int) -> Figure:
        return Figure(self.value + direction * self.rounding)


class Stage(NamedTuple):
    """One metric in one stage. `mean` is the reference's.

    `counts` are by sequence, and `is_split` says that only their total was given.
    """

    counts: tuple[int, ...]
    gmr: Figure
    cv: Figure
    cv_test: Figure | None
    mean: float | None
    is_split: bool

    @property
    def is_exact(self) -> bool:
        return all(f.rounding < _NO_ROUNDING for f in (self.gmr, self.cv, self.cv_test) if f)

    def moved(self, gmr: int, cv: int) -> Stage:
        """Return the figures at one end of their rounding: -1 for the lower, 1 for the upper."""
        cv_test = self.cv_test and self.cv_test.moved(cv)
        return self._replace(gmr=self.gmr.moved(gmr), cv=self.cv.moved(cv), cv_test=cv_test)


def read_stage(
    given: Mapping[str, Any], suffix: str, unnamed: str, design: Design
) -> dict[str, Stage]:
    """Return a stage's figures by metric. Its keys end in `suffix`.

    Its ratios name the metrics. One without a name is that of the metric `unnamed`.
    """
    own = {key: value for key in KEYS if (value := given[key + suffix]) is not None}
    if not own and suffix:
        return {}
    ratios = own.get("gmr")
    names = [str(name) for name in ratios] if isinstance(ratios, Mapping) else [unnamed]
    if not names or len(set(map(metric_key, names))) < len(names):
        raise _refusal("gmr" + suffix, ": name each metric once.")
    by_key = {key: _by_metric(value, names, key, suffix) for key, value in own.items()}
    return {
        name: _stage(
            {k: each.get(metric_key(name)) for k, each in by_key.items()}, name, suffix, design
        )
        for name in names
    }


def _refusal(key: str, problem: str, code: str = "invalid-option") -> PlanningError:
    return PlanningError(option(key) + problem, code=code)


def lacking(key: str, metric: str, why: str = "Give it.") -> PlanningError:
    return _refusal(key, f" is missing for {metric}. " + why, "missing-figure")


def _by_metric(value: Any, names: Sequence[str], key: str, suffix: str) -> dict[str, Any]:
    keys = list(map(metric_key, names))
    if not isinstance(value, Mapping):
        if len(names) > 1 and key != "n":
            raise _refusal(key + suffix, f": give one for each of {listing(names)}, by name.")
        return dict.fromkeys(keys, value)
    if unknown := [name for name in value if metric_key(str(name)) not in keys]:
        raise _refusal(
            key + suffix,
            f" names {quoted(unknown[0])}, and " + option("gmr" + suffix) + " does not.",
        )
    found = {metric_key(str(name)): each for name, each in value.items()}
    if len(found) < len(value):
        raise _refusal(key + suffix, ": name each metric once.")
    return found


def _stage(given: dict[str, Any], metric: str, suffix: str, design: Design) -> Stage:
    def figure(key: str, quantity: inputs.Quantity) -> Figure | None:
        value = given.get(key)
        return None if value is None else Figure.read(quantity, value, key + suffix)

    if given.get("n") is None:
        raise lacking("n" + suffix, metric)
    counts, notes = inputs.read_counts(given["n"], design.layout, "n" + suffix)
    gmr, cv = figure("gmr", inputs.RATIO), figure("cv", inputs.CV)
    if max(counts) == 1:  # Such a stage has no CV, and needs none.
        cv = cv or Figure(0.0)
    if gmr is None or cv is None:
        raise lacking(("cv" if gmr else "gmr") + suffix, metric)
    cv_test, mean = figure("cv_test", inputs.CV), figure("mean", _MEAN)
    if design.layout.periods > 1 and (cv_test or mean):
        key = "cv_test" if cv_test else "mean"
        raise _refusal(key + suffix, " is for parallel groups. Leave it out.")
    return Stage(counts, gmr, cv, cv_test, mean and mean.value, bool(notes))


def comparison_with(stages: Sequence[Stage], metric: str, design: Design) -> Comparison:
    """Return made-up values that have exactly these figures. They must never be shown."""
    layout, test = design.layout, inputs.test_product(design.layout)
    planned = np.array(layout.sequences)
    groups = [
        (number, sequence, logs)
        for number, stage in enumerate(stages)
        for sequence, logs in enumerate(_logs(stage, planned == test))
    ]
    stage_of, sequence_of = (
        np.concatenate([np.full(len(group[2]), group[which]) for group in groups])
        for which in (0, 1)
    )
    subject, period = np.indices((len(stage_of), layout.periods)).reshape(2, -1)

    def factor(_: str) -> IntArray:
        return stage_of

    data = Observations(
        subject,
        sequence_of[subject],
        period + 1,
        planned[sequence_of].ravel(),
        np.exp(np.concatenate([logs for _, _, logs in groups])).ravel(),
        layout.treatments,
        tuple(map(str, range(len(stage_of)))),
        factor,
    )
    return Comparison(metric, test, layout.reference, design, data, ("stage",))


def _logs(stage: Stage, is_test: Any) -> Iterator[FloatArray]:
    """Yield each sequence's logs, indexed [subject, period]."""
    for count, has_test in zip(stage.counts, is_test, strict=True):
        steps = np.arange(count) - (count - 1) / 2
        scores = steps / (steps.std(ddof=1) if count > 1 else 1)
        cv = stage.cv_test if stage.cv_test and has_test.all() else stage.cv
        # In a crossover, T - R has twice the variance of one value.
        errors = np.outer(scores, (has_test - 0.5) * np.sqrt(2) if len(has_test) > 1 else 1)
        level = np.log(stage.mean or 1) + np.log(stage.gmr.value) * has_test
        yield level + sd_from_cv(cv.value) * errors
