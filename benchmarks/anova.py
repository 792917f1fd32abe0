"""The ANOVA against statsmodels, its growth with the number of subjects, and start-up time."""

import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import statsmodels.formula.api as smf

import bioeq_engine as be

from measuring import (
    ROOT,
    Line,
    command,
    fastest,
    growth,
    replicate_set,
    report,
    simulated_study,
    speed_up,
)


def against_statsmodels() -> Line:
    name, frame = replicate_set("rds07", "TRR/RTR/RRT", 360)
    study, ruleset = be.read_study(frame), be.load_ruleset("ema-2010")

    def ours() -> float | None:
        return be.analyze(study, ruleset).results[0].se

    def baseline() -> float:
        fit = smf.ols("np.log(Cmax) ~ C(subject) + C(period) + treatment", frame).fit()
        return float(fit.bse["treatment[T.T]"])

    np.testing.assert_allclose(ours(), baseline(), rtol=1e-9)
    what = f"`analyze` of {name}, 360 subjects, against statsmodels OLS with subject dummies"
    return speed_up(what, *fastest(ours, baseline, rounds=50), target=20)


def with_more_subjects() -> Iterator[Line]:
    job = partial(be.analyze, ruleset=be.load_ruleset("ema-2010-hvd"))
    what = "verdict, 100,000 against 10,000 subjects in TRTR/RTRT"
    return growth(job, partial(simulated_study, "TRTR/RTRT"), what, rounds=5)


def start_up() -> Line:
    bioeq = Path(sys.executable).with_name("bioeq")
    ours, baseline = fastest(
        command(bioeq, "analyze", ROOT / "examples" / "furosemide.csv", "--ruleset", "ema-2010"),
        command(sys.executable, "-c", "import pandas, scipy.special"),
        rounds=15,
    )
    return Line(
        "A whole `bioeq analyze` against importing pandas and `scipy.special`",
        f"{ours / baseline:.2f}x ({ours:.2f} s against {baseline:.2f} s)",
        "at most 1.5x",
        ours / baseline <= 1.5,
    )


if __name__ == "__main__":
    report([against_statsmodels(), *with_more_subjects(), start_up()])
