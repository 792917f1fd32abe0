"""The public functions `simulate` and `simulate_study`."""

import os
from collections.abc import Iterable
from concurrent.futures import Executor
from pathlib import Path
from typing import Unpack

import numpy as np

from ..._base.errors import PlanningError
from ..._base.problems import option
from ..._rules.rulesets.loading import RulesetLike
from .. import inputs
from .checkpoint import Checkpoint, earlier_fingerprints
from .drawing import draw_block, table_of
from .grid import read_grid
from .model import ModelOptions, read_model
from .result import SimulatedStudy, Simulation
from .running import Execution, run_grid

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
            "Give only one of "
            + option("workers")
            + ", "
            + option("scheduler")
            + " and an executor."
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
