"""Cutting a grid into chunks and handing them to an executor."""

import os
import signal
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import (
    FIRST_COMPLETED,
    Executor,
    Future,
    wait,
)
from contextlib import ExitStack, contextmanager
from itertools import islice
from typing import NamedTuple

import numpy as np

from .._errors import BioeqError, PlanningError
from .._progress import tracked
from .checkpoint import Checkpoint, Counts
from .drawing import block_size
from .grid import GridCell, ScenarioGrid
from .judging import VERDICTS, Task, count_verdicts, empty_counts

_BLOCKS_IN_A_BATCHED_CHUNK = 16
_MOST_IN_FLIGHT = 256
# Starting processes takes about a second, so shorter work is done here.
_WORTH_PROCESSES_SECONDS = 2.5
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

Chunk = tuple[int, Task]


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
    with ExitStack() as stack:
        results = _results(waiting, len(chunks) - len(done), where, stack)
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


def _results(
    chunks: Iterator[Chunk], count: int, where: Execution, stack: ExitStack
) -> Iterator[tuple[int, Counts]]:
    executor = stack.enter_context(_cluster(where.scheduler)) if where.scheduler else where.executor
    workers = where.workers
    if executor is None and workers in (None, 1):
        start = time.monotonic()
        for finished, (number, task) in enumerate(chunks, 1):
            yield number, count_verdicts(task)
            left = (time.monotonic() - start) / finished * (count - finished)
            if workers is None and left > _WORTH_PROCESSES_SECONDS and (os.cpu_count() or 1) > 1:
                break
        else:
            return
    yield from _in_parallel(executor or _processes(workers), chunks)


def _processes(workers: int | None) -> Executor:
    """Start worker processes. Those of loky need no guard in a script, and work in notebooks."""
    import loky

    executor: Executor = loky.get_reusable_executor(
        workers, env=_ONE_THREAD, initializer=_ignore_interrupts
    )
    return executor


def _ignore_interrupts() -> None:
    """Ignore Ctrl-C in a worker, so that only the main process answers it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError as error:
        raise PlanningError(
            "--scheduler needs Dask. Install bioeq-engine with its extra [dask]."
        ) from error
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise PlanningError(
            f"--scheduler {address}: no Dask scheduler answers ({error}). Check it."
        ) from error
    with client:
        if not client.nthreads():
            raise PlanningError(f"--scheduler {address}: it has no workers. Start one first.")
        yield client.get_executor(pure=False)


def _in_parallel(executor: Executor, chunks: Iterable[Chunk]) -> Iterator[tuple[int, Counts]]:
    chunks = iter(chunks)
    running: dict[Future[Counts], int] = {}
    try:
        while True:
            for number, task in islice(chunks, _MOST_IN_FLIGHT - len(running)):
                running[executor.submit(count_verdicts, task)] = number
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), future.result()
    except BioeqError:
        raise
    except Exception as error:
        raise PlanningError(
            f"A worker failed ({type(error).__name__}: {error}). Check that each has the same "
            "engine and plugins; with --checkpoint, a new run resumes."
        ) from error
    finally:
        for future in running:
            future.cancel()
