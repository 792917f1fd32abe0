"""Drawing studies. They come in blocks with seeds of their own, so any worker draws the same."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._base.errors import StudyError
from ..._base.render.tabular import Cell
from ..._rules.model.comparison import Comparison, Observations
from ..._rules.model.design import Design
from ..._rules.model.sampling import Moments
from ...numerics import FloatArray, IntArray, sd_from_cv
from .model import Kinetics, Model

# A block's arrays fit a processor's cache.
_VALUES_IN_A_BLOCK = 200_000
_MOST_STUDIES_IN_A_BLOCK = 2048
_STUDIES_OF_CONCENTRATIONS = 32
_TYPICAL_LOG = np.log(100)


class Block(NamedTuple):
    """The values of many drawn studies.

    `logs` is indexed [period, subject, study]. `attended` counts each subject's periods.

    Subjects are in the order of the layout's sequences.
    """

    logs: FloatArray
    attended: IntArray | None
    seed: int
    number: int


def block_size(model: Model) -> int:
    most = _STUDIES_OF_CONCENTRATIONS if model.concentrations else _MOST_STUDIES_IN_A_BLOCK
    return min(max(_VALUES_IN_A_BLOCK // model.values, 1), most)


def _generator(seed: int, *purpose: int) -> np.random.Generator:
    """Return the random stream for one purpose, so that settings do not share draws."""
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=purpose)))


def sequence_of_subjects(model: Model) -> IntArray:
    return np.repeat(np.arange(len(model.counts)), model.counts)


def _treatments(model: Model) -> IntArray:
    """Return positions in the layout's treatments, indexed [period, subject].

    The reference is 0.
    """
    layout = model.layout
    codes = np.array([[layout.treatments.index(t) for t in s] for s in layout.sequences])
    return codes[sequence_of_subjects(model)].T


def draw_block(model: Model, seed: int, number: int) -> Block:
    treatment, size = _treatments(model), block_size(model)
    subjects, is_test = treatment.shape[1], treatment > 0
    logs = _errors(model, _generator(seed, number, 0), (*treatment.shape, size))
    logs *= np.where(is_test, model.sd(model.cv_test or model.cv), model.sd(model.cv))[..., None]
    fixed = _TYPICAL_LOG + np.log(model.gmr) * is_test + np.log(model.period_effects)[:, None]
    fixed += np.log(model.sequence_effects)[sequence_of_subjects(model)]
    fixed[1:] += np.log(model.carry_over) * is_test[:-1]
    logs += (fixed if model.scale == "log" else np.exp(fixed - _TYPICAL_LOG))[..., None]
    if model.cv_between:
        logs += _generator(seed, number, 1).normal(0, model.sd(model.cv_between), (subjects, size))
    if model.sd_interaction:
        shape = (len(model.layout.treatments), subjects, size)
        effects = _generator(seed, number, 2).normal(0, model.sd_interaction / np.sqrt(2), shape)
        logs += effects[treatment, np.arange(subjects)]
    if model.scale != "log":  # What was drawn is each value over the reference's mean.
        logs = _TYPICAL_LOG + np.log(np.where(logs > 0, logs, np.nan))
    return Block(
        logs, _attended(model, _generator(seed, number, 3), (subjects, size)), seed, number
    )


def _errors(model: Model, rng: np.random.Generator, shape: tuple[int, ...]) -> FloatArray:
    """Draw errors with a variance of 1."""
    if model.t_df:
        return rng.standard_t(model.t_df, shape) * math.sqrt(1 - 2 / model.t_df)
    if model.errors == "normal":
        return rng.standard_normal(shape)
    laplace = rng.laplace(0, np.sqrt(0.5), shape)
    if model.errors == "laplace":
        return laplace
    return np.where(
        rng.random(shape) < (model.normal_share or 0), rng.standard_normal(shape), laplace
    )


def _attended(model: Model, rng: np.random.Generator, shape: tuple[int, int]) -> IntArray | None:
    """Draw how many periods each subject attends.

    A dropout leaves after any period but the last; in parallel groups, before the only one.
    """
    if not model.dropouts:
        return None
    periods = model.layout.periods
    leaves = rng.random(shape) < model.dropouts
    fewest = 1 if periods > 1 else 0
    return np.where(leaves, rng.integers(fewest, periods, shape), periods)


def moments_of(block: Block, model: Model, design: Design) -> Moments:
    periods, size = block.logs.shape[::2]
    stays = range(periods, 0, -1) if block.attended is not None else [periods]
    patterns = [(sequence, stay) for sequence in range(len(model.counts)) for stay in stays]
    counts = np.empty((len(patterns), 1 if block.attended is None else size))
    means = np.zeros((len(patterns), periods, size))
    scatter = np.zeros((len(patterns), periods, periods, size))
    ends = np.cumsum([0, *model.counts])
    for index, (sequence, stay) in enumerate(patterns):
        members = slice(*ends[sequence : sequence + 2])
        logs = block.logs[:stay, members]
        if block.attended is None:
            counts[index], means[index] = model.counts[sequence], logs.mean(axis=1)
            apart = logs - means[index, :, None]
        else:
            has = block.attended[members] == stay
            counts[index] = has.sum(axis=0)
            means[index, :stay] = (logs * has).sum(axis=1) / np.maximum(counts[index], 1)
            apart = (logs - means[index, :stay, None]) * has
        for row in range(stay):
            products = np.einsum("ns,pns->ps", apart[row], apart[: row + 1])
            scatter[index, row, : row + 1] = scatter[index, : row + 1, row] = products
    sequences, lasts = np.transpose(patterns)
    observed = np.arange(periods) < lasts[:, None]
    return Moments(design, model.test, sequences, observed, counts, means, scatter)


class Visits(NamedTuple):
    """One study's values, ordered by subject and period."""

    subject: IntArray
    period: IntArray
    treatment: IntArray
    log: FloatArray


def visits_of(block: Block, model: Model, study: int) -> Visits:
    periods, subjects, _ = block.logs.shape
    stay = np.full(subjects, periods) if block.attended is None else block.attended[:, study]
    subject, period = np.nonzero(np.arange(periods) < stay[:, None])
    return Visits(
        subject, period + 1, _treatments(model)[period, subject], block.logs[period, subject, study]
    )


def comparison_of(
    block: Block, model: Model, study: int, design: Design, metric: str
) -> Comparison:
    visits, layout = visits_of(block, model, study), model.layout
    data = Observations(
        visits.subject,
        sequence_of_subjects(model)[visits.subject],
        visits.period,
        np.array(layout.treatments)[visits.treatment],
        np.exp(visits.log),
        layout.treatments,
        tuple(map(str, range(1, sum(model.counts) + 1))),
        _no_factor,
    )
    return Comparison(metric, model.test, layout.reference, design, data)


def _no_factor(role: str) -> IntArray:
    raise StudyError(f"Simulated studies have no {role}. Use a ruleset without that term.")


def table_of(block: Block, model: Model, study: int, metric: str) -> Iterator[list[Cell]]:
    """Yield the rows of one study as a file has them, with the header first."""
    visits, layout, sequence = (
        visits_of(block, model, study),
        model.layout,
        sequence_of_subjects(model),
    )
    labels: list[list[Cell]] = [
        [subject + 1, layout.labels[sequence[subject]], period, layout.treatments[treatment]]
        for subject, period, treatment in np.transpose(visits[:3]).tolist()
    ]
    header: list[Cell] = ["subject", "sequence", "period", "treatment"]
    if (kinetics := model.concentrations) is None:
        yield [*header, metric]
        yield from (
            [*row, value] for row, value in zip(labels, np.exp(visits.log).tolist(), strict=True)
        )
        return
    yield [*header, "time", "concentration"]
    rng = _generator(block.seed, block.number, 4, study)
    for row, profile in zip(labels, _profiles(visits, kinetics, rng).tolist(), strict=True):
        for time, level in zip(kinetics.times, profile, strict=True):
            yield [*row, time, level if level >= kinetics.lloq and level > 0 else "BLQ"]


def _profiles(visits: Visits, kinetics: Kinetics, rng: np.random.Generator) -> FloatArray:
    """Draw the concentration profiles.

    The drawn value is the absorbed dose over the volume, so it scales the whole profile.
    """

    def varying(cv: float, *shape: int) -> FloatArray:
        return np.exp(rng.normal(0, sd_from_cv(cv), shape))

    rows, times = len(visits.subject), np.array(kinetics.times)
    own = varying(kinetics.cv_half_life, visits.subject.max(initial=0) + 1, 1)[visits.subject]
    ke = np.log(2) / (kinetics.half_life * own)
    ka = kinetics.ka * varying(kinetics.cv_ka, rows, 1)
    ka *= np.where(visits.treatment > 0, kinetics.ka_ratio, 1)[:, None]
    # In this form, the curve is also right where both rates are the same.
    gap = np.maximum(np.abs(ka - ke), 1e-300)
    shape = ka * np.exp(-np.minimum(ka, ke) * times) * -np.expm1(-gap * times) / gap
    return np.asarray(
        np.exp(visits.log)[:, None] * shape * varying(kinetics.cv_assay, rows, len(times))
    )
