"""What doubts cost: 40 simulated subjects in four periods, against the same study without any."""

import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import bioeq_engine as be

from measuring import Line, command, fastest, report, simulated_study

RULESET = "ema-2010-hvd"
TARGETS = (("analyze", 5, 1.5), ("analyze", 50, 3.0), ("compare", 5, 2.5))
HOURS = (0, 0.25, 0.5, 0.75, 1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10, 12, 16, 24, 36)


def metrics() -> pd.DataFrame:
    """So little variation that no set of doubts turns the verdict, and every one is tried."""
    frame = simulated_study("TRTR/RTRT", 40).reset_index(drop=True)
    peak, hours = frame.Cmax**0.3, np.random.default_rng(1).normal(8, 0.5, len(frame))
    return frame.assign(Cmax=peak.round(3), AUCt=(peak * hours).round(2))


def concentrations() -> pd.DataFrame:
    frame = metrics().merge(pd.DataFrame({"time": HOURS}), how="cross")
    shape = np.exp(-0.15 * frame.time) - np.exp(-1.5 * frame.time)
    levels = 100 * frame.Cmax * shape * np.random.default_rng(2).lognormal(0, 0.05, len(frame))
    return frame.assign(concentration=levels.round(2)).drop(columns=["Cmax", "AUCt"])


def flagged(frame: pd.DataFrame, count: int) -> pd.DataFrame:
    """Each doubt is a column of flags that marks one row."""
    rows = 5 + len(frame) // 51 * np.arange(count)
    flags = {f"Flag {n}": np.where(frame.index == row, "x", "") for n, row in enumerate(rows)}
    return frame.assign(**flags)


def measure(folder: Path, study: Callable[[], pd.DataFrame]) -> Iterator[Line]:
    for name, count, target in TARGETS:
        files = [folder / f"{each}.csv" for each in (0, count)]
        for file in files:
            flagged(study(), int(file.stem)).to_csv(file, index=False)
        found = be.analyze(files[1], RULESET)
        if (sum("doubt" in f.figures for f in found.findings), found.verdict) != (count, "pass"):
            raise SystemExit("The study must raise every doubt, and none may turn its verdict.")
        options = ["--ruleset", RULESET] * (name == "analyze")
        jobs = [command(sys.executable, "-m", "bioeq_engine", name, f, *options) for f in files]
        clean, doubted = fastest(*jobs, rounds=9)
        yield Line(
            f"`bioeq {name}` of {study.__name__} with {count} doubts",
            f"{doubted / clean:.2f} times ({doubted:.2f} s against {clean:.2f} s)",
            f"{target:g} times",
            doubted / clean <= target,
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        report(
            [line for each in (metrics, concentrations) for line in measure(Path(temporary), each)]
        )
