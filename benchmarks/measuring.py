"""What the benchmarks share: timing, simulated studies and the table of results."""

import os
import platform
import subprocess
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

ROOT = Path(__file__).parent.parent


class Line(NamedTuple):
    what: str
    measured: str
    target: str
    met: bool | None  # None where there is no target.


def processor_time() -> float:
    """Seconds used by this process and its finished commands. On Windows, the time that passed."""
    if os.name != "posix":
        return time.perf_counter()
    import resource

    commands = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + commands.ru_utime + commands.ru_stime


def fastest(
    *jobs: Callable[[], object], rounds: int = 7, clock: Callable[[], float] = processor_time
) -> list[float]:
    """Each job's best time in seconds. They take turns, so that they share the machine's load."""
    best = [np.inf] * len(jobs)
    for _ in range(rounds):
        for index, job in enumerate(jobs):
            start = clock()
            job()
            best[index] = min(best[index], clock() - start)
    return best


def peak_bytes(job: Callable[[], object]) -> int:
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def command(*arguments: object) -> Callable[[], object]:
    """Bytecode is kept, as pip keeps it: an editable install would compile at every start."""
    line, environment = list(map(str, arguments)), os.environ | {"PYTHONDONTWRITEBYTECODE": ""}
    return lambda: subprocess.run(line, check=True, capture_output=True, env=environment)


def speed_up(what: str, ours: float, baseline: float, target: float | None) -> Line:
    measured = (
        f"{baseline / ours:.1f}x faster ({1e3 * ours:.3g} ms against {1e3 * baseline:,.0f} ms)"
    )
    if target is None:
        return Line(what, measured, "", None)
    return Line(what, measured, f"{target:g}x", bool(baseline / ours >= target))


def growth(
    job: Callable[[Path], object],
    table: Callable[[int], pd.DataFrame],
    what: str,
    rounds: int,
) -> Iterator[Line]:
    """Time and memory of a job on a CSV file, at a size of 100,000 against 10,000."""
    with tempfile.TemporaryDirectory() as folder:
        jobs = []
        for size in (10_000, 100_000):
            table(size).to_csv(file := Path(folder, f"{size}.csv"), index=False)
            jobs.append(partial(job, file))
        costs = [
            ("Time", "s", fastest(*jobs, rounds=rounds)),
            ("Memory", "MB", [peak_bytes(each) / 1e6 for each in jobs]),
        ]
    for kind, unit, (small, large) in costs:
        yield Line(
            f"{kind} from CSV to {what}",
            f"{large / small:.1f}x ({large:.3g} {unit} against {small:.3g} {unit})",
            "about 10x, at most 15x",
            large / small <= 15,
        )


def simulated_study(design: str, subjects: int, seed: int = 0) -> pd.DataFrame:
    """Equal sequences, a within-subject SD of 0.35, and 3% of the values missing."""
    rng, sequences = np.random.default_rng(seed), np.array(design.split("/"))
    periods = len(sequences[0])
    subject = np.repeat(np.arange(subjects), periods)
    period = np.tile(np.arange(periods), subjects)
    sequence = subject % len(sequences)
    logs = rng.normal(5, 0.5, subjects)[subject] + rng.normal(0, 0.35, len(subject))
    frame = pd.DataFrame(
        {
            "subject": subject + 1,
            "sequence": sequences[sequence],
            "period": period + 1,
            "treatment": np.array([list(s) for s in sequences])[sequence, period],
            "Cmax": np.exp(logs).round(3),
        }
    )
    return frame[rng.random(len(frame)) > 0.03]


def replicate_set(name: str, design: str, subjects: int) -> tuple[str, pd.DataFrame]:
    """A published set if it is at hand, or else a simulated study of its design and size."""
    if folder := os.environ.get("BIOEQ_PUBLIC_DATA"):
        file = Path(folder, "replicate_schuetz2020", f"{name}.csv")
        return name, pd.read_csv(file).rename(columns={"PK": "Cmax"})
    return f"a simulated {design}", simulated_study(design, subjects)


def report(lines: list[Line]) -> None:
    """Print a Markdown table, and exit with status 1 if a target is missed."""
    print(f"Python {platform.python_version()}, {platform.machine()}, {os.cpu_count()} cores\n")
    print("| What | Measured | Target |\n|---|---|---|")
    for line in lines:
        print(
            f"| {line.what} | {line.measured} | {line.target}{': MISSED' * (line.met is False)} |"
        )
    raise SystemExit(any(line.met is False for line in lines))
