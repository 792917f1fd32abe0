"""A million whole studies against the time that NumPy takes to draw their values."""

import time
from functools import partial

import numpy as np

import bioeq_engine as be

from measuring import Line, fastest, peak_bytes, report

STUDIES, VALUES = 1_000_000, 96
simulate = partial(be.simulate, rulesets="ema-2010-hvd", design="TRTR/RTRT", n=24, cv=0.45, gmr=0.9)


def only_draw() -> None:
    rng = np.random.default_rng(0)
    for _ in range(100):
        rng.standard_normal(STUDIES * VALUES // 100)


if __name__ == "__main__":
    one, two, baseline = fastest(
        partial(simulate, studies=STUDIES, workers=1),
        partial(simulate, studies=STUDIES, workers=2),
        only_draw,
        rounds=3,
        clock=time.perf_counter,  # Processor time would leave out the workers.
    )
    few, many = (
        peak_bytes(partial(simulate, studies=n, workers=1)) for n in (STUDIES // 10, STUDIES)
    )
    report(
        [
            Line(
                "A million replicate studies of 24 under `ema-2010-hvd`, against drawing values",
                f"{one / baseline:.2f}x ({one:.2f} s against {baseline:.2f} s)",
                "at most 3x",
                one <= 3 * baseline,
            ),
            Line(
                "The same on two workers that are already running",
                f"{one / two:.2f}x faster than on one",
                "none",
                None,
            ),
            Line(
                "Memory for a million studies against 100,000",
                f"{many / few:.2f}x ({many / 1e6:.0f} MB)",
                "at most 1.2x",
                many <= 1.2 * few,
            ),
        ]
    )
