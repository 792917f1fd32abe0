"""The time of a whole submission, against the analysis alone: python benchmarks/submission.py"""

import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from measuring import Line, command, fastest, report, simulated_study

TIMES = np.array([0, 0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 8, 12, 16, 24])
TARGETS = {40: 8, 400: 25}


def concentrations(subjects: int) -> pd.DataFrame:
    """Four periods of 13 samples, from one compartment."""
    rng, visits = np.random.default_rng(0), simulated_study("TRTR/RTRT", subjects)
    rates = {"absorption": rng.lognormal(0.4, 0.2, len(visits))}
    frame = visits.assign(**rates).merge(pd.DataFrame({"time (h)": TIMES}), how="cross")
    shape = np.exp(-0.19 * frame["time (h)"]) - np.exp(-frame.pop("absorption") * frame["time (h)"])
    level = frame.pop("Cmax") * shape * rng.lognormal(0, 0.06, len(frame))
    return frame.assign(**{"concentration (ng/mL)": level.round(2)})


def line(folder: Path, subjects: int, target: int) -> Line:
    concentrations(subjects).to_csv(study := folder / "study.csv", index=False)
    bioeq, given = (sys.executable, "-m", "bioeq_engine"), (study, "--ruleset", "fda-2026-hvd")

    def submit() -> None:
        shutil.rmtree(folder / "out", ignore_errors=True)
        command(*bioeq, "submit", *given, "--output", folder / "out")()

    baseline, seconds = fastest(command(*bioeq, "analyze", *given), submit, rounds=2)
    measured = f"{seconds:.1f} s, {seconds / baseline:.1f}x the analysis alone ({baseline:.2f} s)"
    return Line(
        f"Submission, {subjects} subjects", measured, f"{target}x", seconds <= target * baseline
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        report([line(Path(scratch), *each) for each in TARGETS.items()])
