"""Worker processes and Dask clusters that stop, differ or lose their parent.

Every cluster here is started by the test itself, on the loopback address.
"""

import json
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress

import pytest

import bioeq_engine as be
from bioeq_engine._planning.simulation import cluster as cluster_module
from bioeq_engine._planning.simulation import workers

SCENARIO = {"rulesets": "ema-2010-hvd", "design": "2x2x4", "n": 24, "cv": 0.3, "gmr": 1.15}
ENDLESS = [
    *(sys.executable, "-m", "bioeq_engine", "simulate", "--ruleset", "ema-2010", "--design", "2x2"),
    *("--n", "24", "--cv", "0.3", "--gmr", "0.95", "--studies", "1000000000"),
]
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::ResourceWarning")


def wait_until(condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def chunks_in(checkpoint):
    return checkpoint.read_text().count("[[") if checkpoint.exists() else 0


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGKILL])
@pytest.mark.slow
def test_workers_end_with_their_parent(stop, tmp_path):
    command = [*ENDLESS, "--workers", "2", "--checkpoint", tmp_path / "checkpoint"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, **pipes, start_new_session=True) as run:
        try:
            wait_until(lambda: chunks_in(tmp_path / "checkpoint"))
            run.send_signal(stop)
            _, err = run.communicate(timeout=60)  # It returns once no process holds the pipes.
        finally:
            with suppress(ProcessLookupError):
                os.killpg(run.pid, signal.SIGKILL)
    if stop == signal.SIGTERM:
        assert (run.returncode, err) == (128 + stop, b"")
    else:
        assert run.returncode == -stop


@pytest.mark.parametrize("name", ["bioeq-engine", "numpy", workers._SOURCE])
def test_each_chunk_checks_its_workers_software(name, tmp_path, monkeypatch):
    """A worker can join in the middle of a run, so one check at the start is not enough."""
    monkeypatch.setattr(workers.Workers, "_software", workers._installed([]) | {name: "9.9"})
    with ThreadPoolExecutor(1) as executor, pytest.raises(be.PlanningError, match=f"has {name} "):
        be.simulate(**SCENARIO, executor=executor, checkpoint=tmp_path / "checkpoint")
    assert chunks_in(tmp_path / "checkpoint") == 0


class Cluster:
    def __init__(self, stack, folder):
        self.stack, self.folder = stack, folder
        file = folder / "scheduler.json"
        self.scheduler = self.start("scheduler", "--port", "0", "--scheduler-file", file)
        wait_until(lambda: file.exists() and file.read_text().endswith("}"))
        self.address = json.loads(file.read_text())["address"]

    def start(self, *arguments, **environment):
        command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK]
        process = subprocess.Popen(
            command, cwd=self.folder, stderr=subprocess.DEVNULL, env=os.environ | environment
        )
        self.stack.enter_context(process)
        self.stack.callback(process.kill)
        return process

    def workers(self, count, **environment):
        from distributed import Client

        arguments = ("worker", self.address, "--nthreads", "1", "--no-nanny")
        started = [self.start(*arguments, **environment) for _ in range(count)]
        with Client(self.address) as client:
            client.wait_for_workers(count, timeout=90)
        return started


@pytest.fixture
def cluster(tmp_path):
    pytest.importorskip("distributed")
    with ExitStack() as stack:
        yield Cluster(stack, tmp_path)


@pytest.mark.slow
def test_a_cluster_can_lose_a_worker_and_says_when_it_lost_all(
    cluster, tmp_path, monkeypatch, capsys
):
    monkeypatch.setattr(cluster_module, "_WAIT_FOR_A_WORKER_SECONDS", 0)
    first, second = cluster.workers(2)

    def run_and_kill(worker, studies):
        checkpoint = tmp_path / f"{studies}.checkpoint"
        where = {"scheduler": cluster.address, "checkpoint": checkpoint}
        with ThreadPoolExecutor(1) as thread:
            run = thread.submit(be.simulate, **SCENARIO, studies=studies, **where)
            wait_until(lambda: run.done() or chunks_in(checkpoint) > 1)
            worker.kill()
            assert not run.done()
            return run.result(timeout=120)

    serial = be.simulate(**SCENARIO, studies=400_000, workers=1)
    assert run_and_kill(first, 400_000).to_dict() == serial.to_dict()
    with pytest.raises(be.PlanningError, match="all its workers have stopped"):
        run_and_kill(second, 10**9)
    assert "No worker is left" in capsys.readouterr().err


def test_a_cluster_without_workers_or_with_another_engine_is_refused(cluster, tmp_path):
    where = {"scheduler": cluster.address, "checkpoint": tmp_path / "checkpoint"}
    with pytest.raises(be.PlanningError, match="no workers"):
        be.simulate(**SCENARIO, **where)
    (other := tmp_path / "other" / "bioeq_engine-9.9.dist-info").mkdir(parents=True)
    (other / "METADATA").write_text("Name: bioeq-engine\nVersion: 9.9\n")
    cluster.workers(1, PYTHONPATH=str(other.parent))
    with pytest.raises(be.PlanningError, match=r"127\.0\.0\.1:\d+ has bioeq-engine 9\.9"):
        be.simulate(**SCENARIO, **where)
    assert chunks_in(tmp_path / "checkpoint") == 0


@pytest.mark.slow
def test_a_dead_scheduler_gives_one_message(cluster, tmp_path):
    cluster.workers(1)
    command = [*ENDLESS, "--scheduler", cluster.address, "--checkpoint", tmp_path / "checkpoint"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as run:
        try:
            wait_until(lambda: chunks_in(tmp_path / "checkpoint"))
            cluster.scheduler.kill()
            _, err = run.communicate(timeout=90)
        finally:
            run.kill()
    assert (run.returncode, err.count("\n")) == (2, 1), err
    assert "the scheduler no longer answers" in err
