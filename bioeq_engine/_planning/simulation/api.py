"""The public functions `simulate` and `simulate_study`, and running their chunks."""

import os
import time
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import Executor
from contextlib import closing
from pathlib import Path
from typing import NamedTuple, Unpack

import numpy as np

from ..._base.errors import PlanningError
from ..._base.problems import option, saying
from ..._base.progress import tracked
from ..._rules.rulesets.loading import RulesetLike
from .. import inputs
from .checkpoint import Checkpoint, Counts, earlier_fingerprints
from .drawing import block_size, draw_block, table_of
from .grid import GridCell, ScenarioGrid, read_grid
from .judging import VERDICTS, Task, count_verdicts, empty_counts
from .model import ModelOptions, read_model
from .result import SimulatedStudy, Simulation
from .workers import Chunk, LocalProcesses, Workers

_MOST_WORKERS = 1024


def simulate(
    scenario: str | os.PathLike[str] | None = None,
    *,
    rulesets: RulesetLike | Iterable[RulesetLike] | None = None,
    metric: str | None = None,
    adjust: str | None = None,
    two_stage: str | Iterable[str] | None = None,
    facts: str | Iterable[str] | None = None,
    studies: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    executor: Executor | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    **model: Unpack[ModelOptions],
) -> Simulation:
    """Draw many studies, judge each under every ruleset, and count the passes.

    The counts are the same for any executor and any number of workers.

    Parameters
    ----------
    scenario
        A TOML file with any of the settings up to `seed`, and the model's. Arguments override it.
    metric, adjust
        Whose rule applies (by default Cmax's), and the name of an alpha adjuster.
    two_stage
        The names of two-stage schemes, under which whole studies are run. `n` is then stage 1's.
    facts
        The names of the facts that are true, where a rule has conditions.
    studies, seed
        How many are drawn for each combination of settings (10,000), and from which seed (0).
    workers, scheduler, executor
        One of: a number of local processes, a Dask scheduler's address, or any executor. By
        default, long work is spread over this machine's processors.
    checkpoint
        A file that keeps finished chunks, from which the same call resumes.
    **model
        `design`, `n`, `cv` and `gmr`, and any others of docs/simulation.md. A list makes a grid.
    """
    if sum(each is not None for each in (workers, scheduler, executor)) > 1:
        raise PlanningError(
            saying(
                "Give only one of {}, {} and an executor.", option("workers"), option("scheduler")
            )
        )
    workers = None if workers is None else inputs.whole_number(workers, "workers", 1, _MOST_WORKERS)
    settings = {
        "rulesets": rulesets,
        "metric": metric,
        "adjust": adjust,
        "two_stage": two_stage,
        "facts": facts,
        "studies": studies,
        "seed": seed,
    }
    grid = read_grid(scenario, {**settings, **model})
    kept = None
    if checkpoint is not None:
        kept = Checkpoint(Path(checkpoint), grid.fingerprint(), lambda: earlier_fingerprints(grid))
    return Simulation(grid, run_grid(grid, Execution(executor, workers, scheduler), kept))


def simulate_study(
    *, metric: str = "Cmax", seed: int = 0, **model: Unpack[ModelOptions]
) -> SimulatedStudy:
    """Draw one study: the first that `simulate` draws with the same model and seed."""
    chosen, seed = read_model(model), inputs.seed(seed)
    block = draw_block(chosen, seed, 0)
    if np.isnan(block.logs[:, :, 0]).any():
        raise PlanningError(
            "The study drawn has a value of 0 or less. Give a smaller "
            + option("cv")
            + ", or "
            + option("scale", "log")
            + "."
        )
    return SimulatedStudy(chosen, seed, list(table_of(block, chosen, 0, metric)))


_BLOCKS_IN_A_BATCHED_CHUNK = 16
# Starting processes takes about a second, so shorter work is done here.
_WORTH_PROCESSES_SECONDS = 2.5


class Execution(NamedTuple):
    """Where a simulation runs. At most one of these is given."""

    executor: Executor | None
    workers: int | None
    scheduler: str | None


class _Chunks:
    """The chunks of a grid, numbered through all cells and made only when asked for."""

    def __init__(self, grid: ScenarioGrid) -> None:
        self._grid = grid
        self._ends = np.cumsum([-(-cell.studies // _chunk_size(cell)) for cell in grid.cells])

    def __len__(self) -> int:
        return int(self._ends[-1])

    def cell_of(self, number: int) -> int:
        return int(np.searchsorted(self._ends, number, side="right"))

    def task(self, number: int) -> Task:
        index = self.cell_of(number)
        cell, first = self._grid.cells[index], int(self._ends[index - 1]) if index else 0
        start = (number - first) * _chunk_size(cell)
        stop = min(start + _chunk_size(cell), cell.studies)
        return Task(cell.model, cell.judges, self._grid.seed, start, stop)


def _chunk_size(cell: GridCell) -> int:
    batched = all(all(judge.batched) for judge in cell.judges)
    return block_size(cell.model) * (_BLOCKS_IN_A_BATCHED_CHUNK if batched else 1)


def run_grid(grid: ScenarioGrid, where: Execution, checkpoint: Checkpoint | None) -> list[Counts]:
    """Count each verdict for each cell and rule. The sums do not depend on who ran which chunk."""
    chunks, done = _Chunks(grid), set()
    totals = [empty_counts(cell.judges) for cell in grid.cells]
    for number, counts in checkpoint.finished() if checkpoint else ():
        if number not in done and 0 <= number < len(chunks) and _fits(counts, chunks.task(number)):
            done.add(number)
            totals[chunks.cell_of(number)] += counts
    waiting = ((number, chunks.task(number)) for number in range(len(chunks)) if number not in done)
    with closing(_results(waiting, len(chunks) - len(done), where, _plugins(grid))) as results:
        for number, counts in tracked(results, len(chunks), "chunks", done=len(done)):
            totals[chunks.cell_of(number)] += counts
            if checkpoint:
                checkpoint.add(number, counts)
    return [total.tolist() for total in totals]


def _fits(counts: object, task: Task) -> bool:
    """Say whether saved counts fit their chunk. If not, the chunk is run again."""
    return (
        isinstance(counts, list)
        and len(counts) == len(task.judges)
        and all(
            isinstance(row, list)
            and [type(count) for count in row] == [int] * empty_counts(task.judges).shape[1]
            and min(row) >= 0
            and sum(row[: len(VERDICTS)]) == task.stop - task.start
            for row in counts
        )
    )


def _plugins(grid: ScenarioGrid) -> set[str]:
    """Return the names of the installed packages that supply the grid's rulesets."""
    rulesets = {judge.ruleset for cell in grid.cells for judge in cell.judges}
    return {name for each in rulesets for name, known in each.plugins.versions().items() if known}


def _results(
    chunks: Iterator[Chunk], count: int, where: Execution, plugins: set[str]
) -> Generator[tuple[int, Counts], None, None]:
    if where.scheduler:
        from .cluster import cluster

        with cluster(where.scheduler, plugins) as workers:
            yield from workers.run(chunks)
    elif where.executor is not None:
        yield from Workers(where.executor, plugins).run(chunks)
    elif where.workers in (None, 1):
        yield from _in_this_process(chunks, count, may_spread=where.workers is None)
    else:
        yield from LocalProcesses(where.workers).run(chunks)


def _in_this_process(
    chunks: Iterator[Chunk], count: int, *, may_spread: bool
) -> Iterator[tuple[int, Counts]]:
    """Run the chunks here, and move to worker processes if the work turns out to be long."""
    start = time.monotonic()
    for finished, (number, task) in enumerate(chunks, 1):
        yield number, count_verdicts(task)
        left = (time.monotonic() - start) / finished * (count - finished)
        if may_spread and left > _WORTH_PROCESSES_SECONDS and (os.cpu_count() or 1) > 1:
            yield from LocalProcesses(None).run(chunks)
