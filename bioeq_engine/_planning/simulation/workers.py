"""Running chunks in other processes, and making sure that those processes can be trusted."""

import functools
import hashlib
import os
import signal
import sys
import threading
import time
from collections.abc import Collection, Iterable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import suppress
from importlib import metadata
from importlib.util import find_spec
from itertools import islice
from pathlib import Path

import numpy as np

from ..._base.errors import BioeqError, PlanningError
from ..._base.problems import option
from .checkpoint import Counts
from .judging import Task, count_verdicts

ENGINE = "bioeq-engine"
RESUME = "With " + option("checkpoint") + ", the same command resumes the run."
_SOURCE = f"{ENGINE} with the source checksum"
_MOST_IN_FLIGHT = 256
_LOOK_EVERY_SECONDS = 0.5
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

Chunk = tuple[int, Task]


class Workers:
    """Any executor. Its workers may be on other machines, so each chunk checks their software."""

    def __init__(self, executor: Executor, plugins: Collection[str]) -> None:
        self._executor = executor
        self._plugins = plugins

    def run(self, chunks: Iterable[Chunk]) -> Iterator[tuple[int, Counts]]:
        """Yield each chunk's number and counts, in the order in which they finish."""
        chunks = iter(chunks)
        running: dict[Future[Counts], int] = {}
        try:
            while True:
                for number, task in islice(chunks, _MOST_IN_FLIGHT - len(running)):
                    running[self._submit(task)] = number
                if not running:
                    return
                done = wait(running, _LOOK_EVERY_SECONDS, return_when=FIRST_COMPLETED).done
                # Good chunks come first, so that they reach the checkpoint before a failure.
                for future in sorted(done, key=_has_failed):
                    yield running.pop(future), future.result()
                if not done:
                    self._check_alive()
        except BioeqError:
            raise
        except Exception as error:
            self._check_alive()
            raise PlanningError(
                f"A worker failed ({type(error).__name__}: {error}). Check that each has the same "
                f"engine version and plugins. " + RESUME
            ) from error
        finally:
            if running:
                self._abandon(running)

    @functools.cached_property
    def _software(self) -> dict[str, str]:
        return _installed(self._plugins)

    def _submit(self, task: Task) -> Future[Counts]:
        return self._executor.submit(_count_if_same_software, task, self._software)

    def _check_alive(self) -> None:
        """Raise if no result can come any more. An ordinary executor does that by itself."""

    def _abandon(self, running: Iterable[Future[Counts]]) -> None:
        for future in running:
            future.cancel()


class LocalProcesses(Workers):
    """Processes on this machine. Those of loky need no guard in a script, and work in notebooks."""

    def __init__(self, count: int | None) -> None:
        import loky

        self._pool = loky.get_reusable_executor(
            count, env=_ONE_THREAD, initializer=_start_worker, initargs=(os.getpid(),)
        )
        super().__init__(self._pool, ())

    def _submit(self, task: Task) -> Future[Counts]:
        return self._executor.submit(count_verdicts, task)

    def _abandon(self, running: Iterable[Future[Counts]]) -> None:
        self._pool.shutdown(kill_workers=True)


def _has_failed(future: Future[Counts]) -> bool:
    return future.cancelled() or future.exception() is not None


def _start_worker(parent: int) -> None:
    """Leave Ctrl-C to the main process, and end when that process ends, even by SIGKILL."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_after, args=(parent,), daemon=True).start()


def _exit_after(parent: int) -> None:
    if sys.platform == "win32":  # There, an orphan keeps the id of its parent.
        import _winapi

        handle = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent)
        _winapi.WaitForSingleObject(handle, _winapi.INFINITE)
    else:
        while os.getppid() == parent:
            time.sleep(_LOOK_EVERY_SECONDS)
    os._exit(1)


def _count_if_same_software(task: Task, expected: Mapping[str, str]) -> Counts:
    """Run a chunk on a worker, unless the worker's software could give other counts."""
    for name, found in _installed(expected.keys() - {_SOURCE}).items():
        if found != expected[name]:
            raise other_software("A worker", name, found, expected[name])
    return count_verdicts(task)


def other_software(worker: str, name: str, found: str, expected: str) -> PlanningError:
    return PlanningError(
        f"{worker} has {name} {found}, but this machine has {expected}. Another version can give "
        "other counts, so none of its results were used. Install the same version on every worker."
    )


def _installed(plugins: Iterable[str]) -> dict[str, str]:
    """Return the version of everything that the counts depend on."""
    versions = {name: _version(name) for name in (ENGINE, *sorted(plugins))}
    # A plugin that a worker lacks does no harm: a chunk that needs it cannot even be loaded there.
    known = {name: version for name, version in versions.items() if version}
    return {**known, "numpy": np.__version__, _SOURCE: _source_checksum(ENGINE)}


@functools.cache
def _version(distribution: str) -> str | None:
    with suppress(metadata.PackageNotFoundError):
        return metadata.version(distribution)
    return None


@functools.cache
def _source_checksum(distribution: str) -> str:
    """Return a checksum of the code. Two installs from git can differ under one version number."""
    points = metadata.distribution(distribution).entry_points
    digest = hashlib.sha256()
    for package in sorted({point.module.partition(".")[0] for point in points}):
        spec = find_spec(package)
        for folder in map(Path, (spec and spec.submodule_search_locations) or ()):
            for file in sorted(folder.rglob("*.py"), key=Path.as_posix):
                digest.update(file.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]
