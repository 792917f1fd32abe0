"""Simulate the study that `bioeq init --example` writes and that the tutorial follows."""

from pathlib import Path

import numpy as np
import pandas as pd

import bioeq_engine as be

FOLDER = (
    Path(__file__).parent.parent / "bioeq_engine" / "_documents" / "new_study" / "example_study"
)
TIMES = np.array([0, 0.25, 0.5, 1, 1.5, 2, 2.5, 3, 4, 6, 8, 12, 16, 24])
TRUE_RATIO, LLOQ = 0.97, 1.0
DROPOUT, HAEMOLYSED, FLAT_TAIL = (7, 2), (12, 2, 3), 19


def profiles(allocation: pd.DataFrame, rng: np.random.Generator):
    """Yield samples from one compartment with first-order absorption."""
    for subject, sequence in zip(allocation.subject.astype(int), allocation.sequence, strict=True):
        level, elimination = rng.lognormal(np.log([120, 0.17]), [0.3, 0.15])
        for period, treatment in enumerate(sequence, 1):
            absorbed, absorption = rng.lognormal(np.log([level, 1.2]), 0.2)
            absorbed *= TRUE_RATIO if treatment == "T" else 1
            shape = np.exp(-elimination * TIMES) - np.exp(-absorption * TIMES)
            values = absorbed * shape * rng.lognormal(0, 0.05, len(TIMES))
            if subject == FLAT_TAIL:
                values[-3:] = values[-4] * np.array([0.55, 0.52, 0.50])
            if (subject, period) != DROPOUT:
                yield from ((subject, period, *each) for each in zip(TIMES, values, strict=True))


def as_reported(subject: int, period: int, time: float, value: float) -> tuple:
    comment = ""
    if (subject, period, time) == HAEMOLYSED:
        value, comment = 0.3 * value, "Haemolysed"
    return subject, period, f"{time:g}", f"{value:.2f}" if value >= LLOQ else "BLQ", comment


if __name__ == "__main__":
    allocation = be.randomize(design="2x2", n=26, seed=2026)
    allocation.save(FOLDER / "randomization.csv")
    samples = profiles(allocation.to_frame(), np.random.default_rng(2026))
    header = ["Subject", "Period", "Time (h)", "Concentration (ng/mL)", "Comment"]
    table = pd.DataFrame([as_reported(*sample) for sample in samples], columns=header)
    table.to_csv(FOLDER / "concentrations.csv", index=False, lineterminator="\n")
