"""The mixed models against statsmodels, FDA's for many studies, and how often it converges."""

import itertools
import warnings
from collections.abc import Iterator
from functools import partial
from unittest.mock import patch

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf

import bioeq_engine as be
from bioeq_plugins.regulations.fda_mixed import FdaMixed

from measuring import Line, fastest, replicate_set, report, simulated_study, speed_up

DESIGNS = ("TRTR/RTRT", "TRRT/RTTR/TTRR/RRTT", "TRT/RTR", "TRR/RTT", "TRR/RTR/RRT", "TRR/RTR")
STUDIES = 1000
MANY, FEW = 4096, 100


def against_statsmodels() -> Iterator[Line]:
    name, frame = replicate_set("rds08", "TRTR/RTRT", 222)
    study = be.read_study(frame)

    def baseline() -> float:
        formula = "np.log(Cmax) ~ sequence + C(period) + treatment"
        with warnings.catch_warnings(action="ignore"):
            return float(smf.mixedlm(formula, frame, groups="subject").fit().llf)

    def random_subject() -> float:
        return be.analyze(study, "ema-2010-hvd-method-b").results[0].figures["minus_2_reml"]

    np.testing.assert_allclose(random_subject(), -2 * baseline(), atol=1e-3)
    *ours, theirs = fastest(
        random_subject, lambda: be.analyze(study, "fda-2001"), baseline, rounds=15
    )
    for model, time, target in zip(("random subjects", "FDA's model"), ours, (10, 5), strict=True):
        what = f"`analyze` of {name} with {model}, against statsmodels MixedLM"
        yield speed_up(what, time, theirs, target)


def many_at_once() -> Iterator[Line]:
    """The baseline is `simulate` too, with the estimator's form for many studies taken away."""
    for design, dropouts in (("2x2x4", 0), ("2x2x4", 0.1), ("2x3x3", 0.1)):
        study = {"design": design, "n": 24, "cv": 0.25, "gmr": 0.95, "dropouts": dropouts}
        simulate = partial(be.simulate, rulesets="fda-2026", workers=1, **study)
        singly = patch.object(FdaMixed, "for_simulation", lambda *_: None)(simulate)
        many, few = fastest(partial(simulate, studies=MANY), partial(singly, studies=FEW), rounds=3)
        what = f"`simulate` of {design} with {dropouts:.0%} dropouts, against one fit at a time"
        yield speed_up(what, many / MANY, few / FEW, 20)


def awkward_study(design: str, seed: int) -> pd.DataFrame:
    """12 to 120 subjects, up to 25% missing, unequal SDs, and a correlation of 1 in half."""
    rng = np.random.default_rng(seed)
    frame = simulated_study(design, int(rng.choice([12, 18, 24, 48, 120])), seed)
    is_test, subject = (frame.treatment == "T").to_numpy(dtype=int), frame.subject.to_numpy()
    correlation = rng.choice([1, rng.uniform(0.3, 1)])
    common, own = rng.normal(size=(2, subject.max() + 1))
    effects = np.array([common, correlation * common + np.sqrt(1 - correlation**2) * own])
    between = rng.uniform(0, 1) * rng.uniform(0.8, 1.2, 2)
    within = np.exp(rng.uniform(np.log(0.03), np.log(0.8))) * rng.uniform(0.6, 1.4, 2)
    errors = within[is_test] * rng.normal(size=len(frame))
    frame = frame.assign(Cmax=np.exp(between[is_test] * effects[is_test, subject] + errors))
    return frame[rng.random(len(frame)) >= rng.choice([0, 0.05, 0.12, 0.22])]


def convergence() -> Line:
    designs = itertools.cycle(DESIGNS)
    results = [
        be.analyze(awkward_study(next(designs), s), "fda-2001").results[0] for s in range(STUDIES)
    ]
    converged = sum(result.reason is None for result in results)
    return Line(
        "FDA's model on simulated studies of six designs, 12 to 120 subjects, 3% to 25% missing",
        f"{converged} of {STUDIES} converge",
        "999",
        converged >= 999,
    )


if __name__ == "__main__":
    report([*against_statsmodels(), *many_at_once(), convergence()])
