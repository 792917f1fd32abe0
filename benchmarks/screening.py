"""How often `screen` flags simulated studies, and its speed: python benchmarks/screening.py

An argument multiplies the numbers of studies, for more exact rates.
"""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import binomtest

import bioeq_engine as be

from measuring import Line, command, fastest, report

TIMES = np.array([0.33, 0.67, 1, 1.33, 1.67, 2, 2.5, 3, 4, 5, 6, 8, 10, 12, 18, 24])


class Drug(NamedTuple):
    """The SDs of logs: of each sample's biological noise, the assay, and the rate of absorption."""

    noise: float
    assay: float
    absorption: float
    second_peak: float = 0.0  # The largest share of the dose that is absorbed hours later.
    missing: float = 0.0
    lloq: float = 1.0


DRUGS = {
    "typical": Drug(0.08, 0.04, 0.35),
    "erratic": Drug(0.15, 0.05, 0.5, second_peak=0.5, missing=0.03, lloq=4.0),
    "smooth": Drug(0.03, 0.04, 0.18),
}


def plasma(drug: Drug, n: int, ratio: float, rng: np.random.Generator) -> np.ndarray:
    """True concentrations from two compartments with a lag, indexed [subject, T or R, time]."""

    def varied(typical: float, between: float, within: float) -> np.ndarray:
        return typical * rng.lognormal(0, between, (n, 1, 1)) * rng.lognormal(0, within, (n, 2, 1))

    ka, lag = varied(1.6, drug.absorption, drug.absorption), varied(0.1, 0.3, 0.3)
    fast, slow = varied(0.6, 0.2, 0.05), varied(0.11, 0.25, 0.08)

    def curve(start: np.ndarray) -> np.ndarray:
        t = np.maximum(TIMES - start, 0)
        phases = (ka / (ka - k) * (np.exp(-k * t) - np.exp(-ka * t)) for k in (fast, slow))
        return sum(phases) / 2

    late = rng.uniform(0, drug.second_peak, (n, 2, 1))
    shape = (1 - late) * curve(lag) + late * curve(varied(3.5, 0.2, 0.2))
    level = varied(150, 0.35, 0.17) * np.array([[ratio], [1]])
    return level * shape * rng.lognormal(0, drug.noise, shape.shape)


def study(drug: Drug, n: int, rng: np.random.Generator, change: str = "", copies: int = 0):
    """An honest study, or one with a true ratio of 78% whose last subjects were manipulated."""
    true = plasma(drug, n, 0.78 if change else 0.97, rng)
    log_ratio = np.log(true[:, 0].max(axis=1) / true[:, 1].max(axis=1))
    last, worst = np.arange(n - copies, n), np.argsort(log_ratio[: n - copies])[:copies]
    if change == "swapped":
        true[last] = true[worst, ::-1]
    elif change == "diluted":
        true[last] = true[worst] * np.array([[1], [0.5]])
    elif change == "relabelled":
        low = last[log_ratio[last] < 0]
        true[low] = true[low, ::-1]
    error = drug.assay * (1 + 1.5 * drug.lloq / np.maximum(true, drug.lloq))
    measured = true * rng.lognormal(0, error) * rng.lognormal(0, 0.02, (n, 1, 1))
    measured = np.where(measured < drug.lloq, 0, measured.round(2))
    measured[rng.random(measured.shape) < drug.missing] = np.nan
    values = np.concatenate([np.zeros((n, 2, 1)), measured], axis=2)
    subject, is_reference, slot = np.indices(values.shape).reshape(3, -1)
    starts_with_reference = (rng.permutation(n) % 2)[subject]
    return pd.DataFrame(
        {
            "subject": subject + 1,
            "sequence": np.array(["TR", "RT"])[starts_with_reference],
            "period": 1 + (is_reference ^ starts_with_reference),
            "treatment": np.array(["T", "R"])[is_reference],
            "time (h)": np.append(0, TIMES)[slot],
            "concentration (ng/mL)": values.ravel(),
        }
    )


def flags(count: int, drug: str, n: int, rng: np.random.Generator, *change) -> np.ndarray:
    """For each study: whether anything is flagged, and whether a check of similarity flags."""
    results = (be.screen(study(DRUGS[drug], n, rng, *change)) for _ in range(count))
    return np.array(
        [(r.flagged, any(f.code.startswith("similar-") for f in r.findings)) for r in results]
    )


def share(flagged: np.ndarray) -> str:
    low, high = binomtest(int(flagged.sum()), len(flagged)).proportion_ci()
    return f"{flagged.mean():.1%} of {len(flagged):,} (95% interval {low:.1%} to {high:.1%})"


def rates(scale: int) -> Iterator[Line]:
    rng, honest = np.random.default_rng(30), []
    for drug, n, count in [
        ("typical", 36, 1000),
        ("erratic", 36, 700),
        ("smooth", 24, 700),
        ("typical", 12, 600),
        ("typical", 96, 200),
    ]:
        honest.append(flags(scale * count, drug, n, rng)[:, 0])
        yield Line(f"Honest, {drug} drug, {n} subjects", share(honest[-1]), "", None)
    every = np.concatenate(honest)
    yield Line("All honest studies", share(every), "at most 4%", bool(every.mean() <= 0.04))
    for drug, change, copies, count in [
        ("typical", "swapped", 12, 200),
        ("typical", "diluted", 12, 100),
        ("typical", "relabelled", 12, 100),
        ("typical", "swapped", 1, 100),
        ("smooth", "swapped", 12, 100),
    ]:
        flagged, similar = flags(scale * count, drug, 36, rng, change, copies).T
        what = f"{copies} of 36 {change}, {drug} drug"
        measured = f"{share(flagged)}; as similar, {similar.mean():.0%}"
        if (drug, change, copies) == ("typical", "swapped", 12):
            yield Line(what, measured, "at least 95%", bool(flagged.mean() >= 0.95))
        else:
            yield Line(what, measured, "", None)


def speed(folder: Path) -> Iterator[Line]:
    file, program = folder / "study.csv", (sys.executable, "-m", "bioeq_engine")
    study(DRUGS["typical"], 100, np.random.default_rng(0)).to_csv(file, index=False)
    commands = command(*program, "analyze", file, "--ruleset", "ich-m13a")
    ours, baseline = fastest(command(*program, "screen", file), commands, rounds=3)
    measured = f"{ours / baseline:.2f}x `analyze` ({ours:.2f} s against {baseline:.2f} s)"
    yield Line("100 subjects, whole command", measured, "2x", ours <= 2 * baseline)
    ours, baseline = fastest(lambda: be.screen(file), lambda: be.analyze(file, "ich-m13a"))
    measured = (
        f"{ours / baseline:.2f}x `analyze` ({1e3 * ours:.0f} ms against {1e3 * baseline:.0f} ms)"
    )
    yield Line("100 subjects, in Python", measured, "2x", ours <= 2 * baseline)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        report([*speed(Path(scratch)), *rates(int(sys.argv[1]) if sys.argv[1:] else 1)])
