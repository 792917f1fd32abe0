"""Simulated studies and shortcuts that several test modules use."""

import json
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import strategies as st
from scipy import stats

import bioeq_engine as be
from bioeq_engine._base.facade import record_of

ROOT = Path(__file__).parent.parent
EXAMPLES = ROOT / "examples"
DATA = ROOT / "cases"
SIMULATED = DATA / "simulated"

CROSSOVERS = [
    "TR/RT",
    "TRTR/RTRT",
    "TRRT/RTTR/TTRR/RRTT",
    "TRT/RTR",
    "TRR/RTT",
    "TRR/RTR/RRT",
    "TRR/RTR",
    "TR/RT/TT/RR",
    "TRU/RUT/UTR",
    "TRU/RUT/UTR/URT/TUR/RTU",
    "TR/RT/TU/UT/RU/UR",
]


def analyze(data, ruleset="ema-2010", **options):
    return be.analyze(data, ruleset, **options)


def cmax(data, ruleset="ema-2010", **options):
    return analyze(data, ruleset, metrics="Cmax", **options).results[0]


def findings(analysis, code):
    return [finding for finding in analysis.findings if finding.code == code]


@contextmanager
def refused(code, *remedies, kind=be.StudyError, match=None, **place):
    """Expect a refusal with this code and place. A remedy is a key, or a key and its value."""
    with pytest.raises(kind, match=match) as caught:
        yield caught
    error = caught.value
    offered = [form for each in error.remedies for form in (each.key, (each.key, each.value))]
    assert error.code == code
    assert [each for each in remedies if each not in offered] == [], offered
    assert {name: getattr(error.place, name) for name in place} == place


def remedies(problem):
    return {each.key: each.value for each in problem.remedies}


def first_analyte(study):
    return record_of(study).analytes[0]


def imported_by(*arguments):
    command = [sys.executable, "-X", "importtime", "-m", "bioeq_engine", *map(str, arguments)]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stderr.splitlines()
    return {line.rpartition("|")[2].strip() for line in lines}


def furosemide_samples():
    """Under headers without units."""
    frame = pd.read_csv(EXAMPLES / "furosemide-concentrations.csv")
    return frame.rename(columns=lambda header: header.partition(" ")[0])


def percentages(result, decimals=2):
    """The ratio and its interval as publications print them."""
    return [round(100 * value, decimals) for value in (result.gmr, *result.ci)]


def sd(cv):
    return np.sqrt(np.log(1 + cv**2))


def schedule(design, n):
    """Empty rows for `n` subjects in each sequence, or for a list of counts."""
    sequences = design.split("/")
    given = np.repeat(sequences, n).tolist()
    return pd.DataFrame(
        [
            (subject, sequence, period, treatment)
            for subject, sequence in enumerate(given, 1)
            for period, treatment in enumerate(sequence, 1)
        ],
        columns=["subject", "sequence", "period", "treatment"],
    )


def random_study(design="TR/RT", n=12, *, ratio=1.0, cv=0.15, missing=0.0, seed=0):
    rng, frame = np.random.default_rng(seed), schedule(design, n)
    for metric in ("AUCt", "Cmax"):
        subjects = rng.normal(5, 0.4, frame.subject.max() + 1)[frame.subject]
        errors = rng.normal(0, sd(cv), len(frame))
        frame[metric] = np.exp(subjects + errors + np.log(ratio) * (frame.treatment == "T"))
    return frame[rng.random(len(frame)) >= missing].reset_index(drop=True)


def exact_study(design="TRTR/RTRT", n=12, *, ratio=1.0, spread=0.1, swr=0.1, swt=None):
    """A complete study whose sample statistics are exactly those asked for.

    Subjects' mean log(T) - log(R) has the mean log(ratio) and the SD `spread` in each sequence.
    Their differences between repeats have the mean 0 and the SD sqrt(2) swr, or sqrt(2) swt.
    """
    frame = schedule(design, n)
    position = (frame.subject - 1) % n
    # Cosines of different frequencies are centred, uncorrelated and without outliers.
    waves = np.cos(np.outer([1, 2, 3, 4], np.pi * (np.arange(n) + 0.5) / n))
    level, contrast, *repeats = (waves / waves.std(axis=1, ddof=1, keepdims=True))[:, position]
    is_test = frame.treatment == "T"
    logs = 5 + 0.5 * level + (is_test - 0.5) * (np.log(ratio) + spread * contrast)
    visits = frame.groupby(["subject", "treatment"])
    sign = visits.cumcount(ascending=False) - visits.cumcount()
    own = np.where(is_test, (swr if swt is None else swt) * repeats[0], swr * repeats[1])
    # The last digits differ, or the waves' symmetry would look like rows that were pasted.
    values = np.exp(logs + sign * own / np.sqrt(2) + 1e-14 * np.arange(len(frame)))
    return frame.assign(AUCt=8 * values, Cmax=values)


def two_by_two_with_interval(lower, upper, n=12):
    """By the textbook formula: the SE is the SD of T - R over the root of all subjects."""
    se = np.log(upper / lower) / 2 / stats.t.ppf(0.95, 2 * n - 2)
    return exact_study("TR/RT", n, ratio=np.sqrt(lower * upper), spread=se * np.sqrt(2 * n))


@st.composite
def studies(draw, designs=CROSSOVERS, missing=(0.0, 0.08, 0.15)):
    design = draw(st.sampled_from(designs))
    size = design.count("/") + 1
    return random_study(
        design,
        draw(st.lists(st.integers(6, 12), min_size=size, max_size=size)),
        ratio=draw(st.floats(0.75, 1.33)),
        cv=draw(st.floats(0.05, 0.8)),
        missing=draw(st.sampled_from(missing)),
        seed=draw(st.integers(0, 2**32 - 1)),
    )


TIMES = np.array([0, 0.5, 1, 2, 4, 6, 8, 12, 24])


def simulate_concentrations(design="TR/RT", n=6):
    rng, visits = np.random.default_rng(3), schedule(design, n)
    frame = visits.merge(pd.DataFrame({"time (h)": TIMES}), how="cross")
    level = np.repeat(rng.lognormal(3, 0.2, len(visits)), len(TIMES))
    shape = np.exp(-0.2 * frame["time (h)"]) - np.exp(-1.5 * frame["time (h)"])
    noise = rng.lognormal(0, 0.05, len(frame))
    return frame.assign(**{"concentration (ng/mL)": (level * shape * noise).round(3)})


def simulated_evidence(name):
    """Return a simulated study of another type, and its results from a second program."""
    folder = ROOT / "tests/study_types/simulated"
    examples = (ROOT / "plugins/study_types/examples").glob(f"*/{name}.csv")
    expected = json.loads((folder / "expected.json").read_text("utf-8"))
    return pd.read_csv(next(examples, folder / f"{name}.csv")), expected[f"{name}.csv"]


def with_study_file(folder, frame, ruleset, keys=""):
    frame.to_csv(folder / "data.csv", index=False)
    path = folder / "study.toml"
    path.write_text(f"format = 1\ndata = 'data.csv'\nruleset = '{ruleset}'\n{keys}", "utf-8")
    return path


def near(plan, expected, runs=np.inf):
    """Expect a simulated probability within four standard errors of one from so many runs."""
    variance = (plan.standard_error or 0) ** 2 + expected * (1 - expected) / runs
    return pytest.approx(expected, abs=4 * np.sqrt(variance))
