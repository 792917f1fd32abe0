"""What doubts cost: 40 simulated subjects in four periods, against the same study without any."""

import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import bioeq_engine as be

from measuring import Line, command, fastest, report, simulated_study

RULESET = "ema-2010-hvd"
_TARGETS = (("analyze", 5, 1.5), ("analyze", 50, 3.0), ("compare", 5, 2.5))


def with_doubts(count: int) -> pd.DataFrame:
    """Each doubt is a column of flags that marks one row."""
    frame = simulated_study("TRTR/RTRT", 40).reset_index(drop=True)
    # So little variation that no set of doubts turns the verdict, and every one is tried.
    frame["Cmax"] = (frame.Cmax**0.3).round(3)
    frame["AUCt"] = (frame.Cmax * np.random.default_rng(1).normal(8, 0.5, len(frame))).round(2)
    rows = frame.index.to_numpy()
    return frame.assign(**{f"Flag {n}": np.where(rows == 3 * n, "x", "") for n in range(count)})


def measure(folder: Path) -> Iterator[Line]:
    for name, count, target in _TARGETS:
        files = [folder / f"{each}.csv" for each in (0, count)]
        for file in files:
            with_doubts(int(file.stem)).to_csv(file, index=False)
        found = be.analyze(files[1], RULESET)
        doubts = sum("doubt" in each.figures for each in found.findings)
        if (doubts, found.verdict) != (count, be.analyze(files[0], RULESET).verdict):
            raise SystemExit("The study must raise every doubt, and none may turn its verdict.")
        options = ["--ruleset", RULESET] * (name == "analyze")
        commands = [command(sys.executable, "-m", "bioeq_engine", name, f, *options) for f in files]
        calls = [partial(getattr(be, name), file, *options[1:]) for file in files]
        for what, jobs, limit in (
            (f"`bioeq {name}`", commands, target),
            (f"`be.{name}`", calls, 0),
        ):
            clean, doubted = fastest(*jobs, rounds=5)
            yield Line(
                f"{what} with {count} doubts",
                f"{doubted / clean:.2f} times ({doubted:.3f} s against {clean:.3f} s)",
                f"{limit:g} times" if limit else "",
                doubted / clean <= limit if limit else None,
            )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        report(list(measure(Path(temporary))))
