"""Running chunks on a Dask cluster, and noticing when the cluster is gone."""

import logging
import time
from collections.abc import Collection, Iterable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from importlib.metadata import version
from typing import Any

from ..._base.errors import PlanningError
from ..._base.problems import option
from ..._base.progress import notify
from .checkpoint import Counts
from .workers import ENGINE, RESUME, Workers, other_software

_ANSWER_SECONDS = 10
# Dask restarts a worker that crashed, which takes a few seconds.
_WAIT_FOR_A_WORKER_SECONDS = 15


class _Cluster(Workers):
    def __init__(self, client: Any, address: str, plugins: Collection[str]) -> None:
        super().__init__(client.get_executor(pure=False), plugins)
        self._client = client
        self._name = option("scheduler", address)
        self._empty_since: float | None = None

    def check_before_start(self) -> None:
        """Refuse a cluster without workers, or with a worker that has another engine version."""
        if not self._worker_count():
            raise PlanningError(self._name + ": it has no workers. Start one first.")
        # An older engine cannot load our own check, so ask with the standard library alone.
        for worker, found in self._client.run(version, ENGINE, on_error="return").items():
            if isinstance(found, ModuleNotFoundError):
                raise PlanningError(f"The worker {worker} has no {ENGINE}. Install it there.")
            if isinstance(found, str) and found != version(ENGINE):
                raise other_software(f"The worker {worker}", ENGINE, found, version(ENGINE))

    def _worker_count(self) -> int:
        with suppress(Exception):  # Dask raises many kinds of error once its connection is lost.
            if self._client.status == "running":
                ask = self._client.scheduler.ncores
                return len(self._client.sync(ask, callback_timeout=_ANSWER_SECONDS))
        raise PlanningError(self._name + ": the scheduler no longer answers. Restart it. " + RESUME)

    def _check_alive(self) -> None:
        if self._worker_count():
            self._empty_since = None
        elif self._empty_since is None:
            self._empty_since = time.monotonic()
            notify(f"No worker is left. Waiting {_WAIT_FOR_A_WORKER_SECONDS} s for a new one.")
        elif time.monotonic() - self._empty_since > _WAIT_FOR_A_WORKER_SECONDS:
            raise PlanningError(self._name + ": all its workers have stopped. Start one. " + RESUME)

    def _abandon(self, running: Iterable[Future[Counts]]) -> None:
        """Do nothing: the scheduler drops a client's work when the client closes."""


@contextmanager
def cluster(address: str, plugins: Collection[str]) -> Iterator[Workers]:
    try:
        from distributed import Client
    except ImportError as error:
        raise PlanningError(
            option("scheduler") + " needs Dask. Install bioeq-engine with its extra [dask]."
        ) from error
    with _without_logs("distributed", "tornado", "asyncio"):
        try:
            client = Client(address, timeout=_ANSWER_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise PlanningError(
                option("scheduler") + f" {address}: no Dask scheduler answers ({error}). Check it."
            ) from error
        try:
            workers = _Cluster(client, address, plugins)
            workers.check_before_start()
            yield workers
        finally:
            with suppress(Exception):  # The counts, or the first error, matter more.
                client.close(timeout=_ANSWER_SECONDS)


@contextmanager
def _without_logs(*packages: str) -> Iterator[None]:
    """Silence these packages' loggers, which print tracebacks when a scheduler dies."""
    known = [*packages, *logging.root.manager.loggerDict]
    names = [name for name in known if name.partition(".")[0] in packages]
    levels = {logger: logger.level for logger in map(logging.getLogger, names)}
    for logger in levels:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)
