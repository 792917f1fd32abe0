"""Honest studies of many shapes, designs and sizes. All are simulated."""

from typing import NamedTuple

import numpy as np
import pandas as pd

DESIGNS = ("TR/RT", "TR/RT", "TR/RT", "TRTR/RTRT", "TRR/RTR/RRT", "TRT/RTR", "T/R")
SHAPES = ("plain", "plain", "fast", "long", "lag", "two peaks", "flat")
_HOURS = np.array([0, 0.25, 0.5, 0.75, 1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10, 12, 16, 24])
_STRETCH = {"fast": 0.4, "long": 3.0, "flat": 2.0}
KEYS = ["subject", "sequence", "period", "treatment"]


class Study(NamedTuple):
    about: str
    ruleset: str
    concentrations: pd.DataFrame
    metrics: pd.DataFrame


def honest_study(rng: np.random.Generator, ratios: tuple[float, float] = (0.82, 1.2)) -> Study:
    """Draw a drug, a design and a laboratory's habits, and then the study."""
    design, shape = rng.choice(DESIGNS), rng.choice(SHAPES)
    sequences, periods = design.split("/"), design.index("/")
    within = np.exp(rng.uniform(np.log(0.03), np.log(0.9)))
    count = int(rng.choice([14, 18, 24, 24, 36, 48, 72])) * (
        2 if periods == 1 or within > 0.4 else 1
    )
    given = rng.permutation(np.resize(sequences, count))
    rows = [(s + 1, q, p + 1, q[p]) for s, q in enumerate(given) for p in range(periods)]
    frame = pd.DataFrame(rows, columns=KEYS)
    last_period = np.where(rng.random(count) < rng.choice([0, 0.05, 0.15]), 1, periods)
    frame = frame[frame.period <= last_period[frame.subject - 1]].reset_index(drop=True)
    subject, size = frame.subject.to_numpy() - 1, len(frame)

    is_poor = rng.random(count) < rng.choice([0, 0, 0.08])
    person = rng.normal(0, rng.uniform(0.12, 0.7), count) + is_poor * np.log(rng.uniform(3, 8))
    errors = rng.standard_t(5, size) / 1.29 if rng.random() < 0.2 else rng.normal(size=size)
    ratio = np.where(frame.treatment == "T", rng.uniform(*ratios), 1)
    # Samples of a later period may be stored for less time, or taken in another season.
    ratio *= np.exp(rng.choice([0, 0, 0.15]) * rng.normal(size=periods))[frame.period - 1]
    level = 10 ** rng.uniform(-0.5, 3.5) * ratio * np.exp(person[subject] + within * errors)
    hours = _HOURS * _STRETCH.get(shape, 1)
    values = level[:, None] * _curves(rng, shape, size, min(within, 0.4))
    values *= rng.lognormal(0, rng.uniform(0.02, 0.08), values.shape)
    lloq = np.quantile(values.max(axis=1), 0.1) / rng.uniform(30, 200)
    digits = int(rng.choice([3, 3, 4, 6]))
    values = np.where(values < lloq, 0, _rounded(values, digits))

    samples = frame.loc[frame.index.repeat(len(hours))].reset_index(drop=True)
    samples = samples.assign(time=np.tile(hours, size), concentration=values.ravel())
    area = np.trapezoid(values, hours, axis=1)
    metrics = frame.assign(AUCt=_rounded(area, digits + 1), Cmax=values.max(axis=1))
    # Values are often converted after they were rounded: to moles, or for the dose.
    factor = rng.choice([1, 1, 1, 1e-3, 1 / rng.uniform(0.15, 0.9)])
    samples["concentration"] *= factor
    metrics[["AUCt", "Cmax"]] *= factor
    ruleset = "ema-2010-hvd" if periods > 2 else str(rng.choice(["ich-m13a", "ema-2010"]))
    about = f"{design}, {count} subjects, {shape}, CV {within:.0%}"
    return Study(about, ruleset, samples, metrics)


def _curves(rng: np.random.Generator, shape: str, size: int, spread: float) -> np.ndarray:
    """Return curves that peak near 1, on the unstretched hours."""

    def drawn(middle: float) -> np.ndarray:
        return middle * rng.lognormal(0, spread, (size, 1))

    def rise_and_fall(absorption: float, elimination: float, lag: np.ndarray | int) -> np.ndarray:
        since = np.maximum(_HOURS - lag, 0)
        return np.exp(-drawn(elimination) * since) * (1 - np.exp(-drawn(absorption) * since))

    if shape == "flat":
        return 2 * rise_and_fall(0.25, 0.07, 0)
    if shape == "lag":
        return rise_and_fall(2.5, 0.5, rng.uniform(0.5, 5, (size, 1)))
    first = rise_and_fall(rng.uniform(1, 4), rng.uniform(0.1, 0.4), 0)
    if shape == "two peaks":
        return first + rng.uniform(0.3, 1) * rise_and_fall(1.5, 0.25, rng.uniform(3, 6, (size, 1)))
    return first


def _rounded(values: np.ndarray, digits: int) -> np.ndarray:
    return np.array([float(f"{value:.{digits}g}") for value in values.flat]).reshape(values.shape)
