"""Exact planning against a vectorised simulation of the key statistics with a million draws."""

import itertools
import sys
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import stats

import bioeq_engine as be

from measuring import Line, command, fastest, report, speed_up

DRAWS, N, CV, GMR = 1_000_000, 24, 0.45, 0.90
ROUNDS = 12
SD, LN_LIMIT = np.sqrt(np.log1p(CV**2)), np.log(1.25)


def simulated_ema() -> float:
    rng, df, df_r = np.random.default_rng(0), 3 * N - 4, N - 2
    effect = np.abs(rng.normal(np.log(GMR), SD / np.sqrt(N), DRAWS))
    reference = rng.chisquare(df_r, DRAWS)
    se = SD * np.sqrt((reference + rng.chisquare(df - df_r, DRAWS)) / df / N)
    swr, (switch, cap) = SD * np.sqrt(reference / df_r), np.sqrt(np.log1p([0.09, 0.25]))
    limit = np.where(swr > switch, 0.76 * np.minimum(swr, cap), LN_LIMIT)
    return float(np.mean((effect + stats.t.ppf(0.95, df) * se <= limit) & (effect <= LN_LIMIT)))


def simulated_fda() -> float:
    rng, df = np.random.default_rng(0), N - 2
    effect = np.abs(rng.normal(np.log(GMR), SD / np.sqrt(N), DRAWS))
    se2, swr2 = (SD**2 * rng.chisquare(df, DRAWS) / df / divisor for divisor in (N, 1))
    upper = effect + stats.t.ppf(0.95, df) * np.sqrt(se2)
    mean, scale = effect**2 - se2, (LN_LIMIT / 0.25) ** 2 * swr2
    spread = np.sqrt((upper**2 - mean) ** 2 + (scale * (1 - df / stats.chi2.ppf(0.95, df))) ** 2)
    scaled = (mean - scale + spread <= 0) & (effect <= LN_LIMIT)
    return float(np.mean(np.where(swr2 >= 0.294**2, scaled, upper <= LN_LIMIT)))


def with_fresh(function: Callable[..., object], ruleset: str, **given: Any) -> Callable[[], object]:
    """Each call has a CV, or else an alpha, of its own, so that no answer is remembered."""
    nudges = itertools.count(1)
    key = "cv" if "cv" in given and "adjust" not in given else "alpha"
    start = given.pop(key, 0.05)
    return lambda: function(ruleset, **given, **{key: start - 1e-7 * next(nudges)})


def with_fresh_alpha(**given: Any) -> Callable[[], object]:
    alphas = (0.05 - 1e-7 * nudge for nudge in itertools.count(1))
    return lambda: be.power("ema-2010", alpha=next(alphas), **given)


def with_fresh_counts(**given: Any) -> Callable[[], object]:
    pairs = itertools.permutations(range(12, 80), 2)
    return lambda: be.power("ema-2010", n=next(pairs), **given)


def against(
    what: str, job: Callable[[], object], baseline: Callable[[], float], target: float | None
) -> Line:
    """Time a job in runs of about 10 ms: one call would mostly measure the emptied caches."""
    job()
    calls = max(int((target or 400) / 7), 1)
    ours, theirs = fastest(lambda: [job() for _ in range(calls)], baseline, rounds=ROUNDS)
    return speed_up(what, ours / calls, theirs, target)


def lines() -> Iterator[Line]:
    plain = {"design": "2x2", "cv": 0.30, "gmr": 0.95}
    scaled = {"design": "2x2x4", "cv": CV, "gmr": GMR}
    unequal = scaled | {"cv_test": 0.30}
    ema, fda = "ema-2010-hvd", "fda-2026-hvd"
    for ruleset, baseline in [(ema, simulated_ema), (fda, simulated_fda)]:
        exact = be.power(ruleset, n=N, **scaled).power
        np.testing.assert_allclose(exact, baseline(), atol=0.002)
    for what, job, target in [
        ("Power, fixed limits", with_fresh(be.power, "ema-2010", n=40, **plain), 700),
        ("The same, with a new alpha each time", with_fresh_alpha(n=40, **plain), None),
        ("The same, with new unequal counts each time", with_fresh_counts(**plain), None),
        ("Sample size, fixed limits", with_fresh(be.sample_size, "ema-2010", **plain), 200),
        ("Power, EMA", with_fresh(be.power, ema, n=N, **scaled), 130),
        ("Power, FDA", with_fresh(be.power, fda, n=N, **scaled), 100),
        ("Power, unequal CVs", with_fresh(be.power, ema, n=N, **unequal), 25),
        ("Sample size, unequal CVs", with_fresh(be.sample_size, ema, **unequal), 4),
        ("Worst-case alpha, EMA", with_fresh(be.adjust_alpha, ema, design="2x2x4", n=N), 3.5),
        ("Worst-case alpha, FDA", with_fresh(be.adjust_alpha, fda, design="2x2x4", n=N), 3.5),
        (
            "Sample size at that alpha, EMA",
            with_fresh(be.sample_size, ema, adjust="worst-case", **scaled),
            1.2,
        ),
    ]:
        yield against(what, job, simulated_fda if "FDA" in what else simulated_ema, target)
    yield whole_command()


def whole_command() -> Line:
    arguments = "sample-size --ruleset ema-2010 --design 2x2 --cv 0.3 --gmr 0.95"
    ours, imports = fastest(
        command(sys.executable, "-m", "bioeq_engine", *arguments.split()),
        command(sys.executable, "-c", "import numpy, scipy.special"),
        rounds=ROUNDS,
    )
    measured = f"{ours / imports:.2f} times importing NumPy and SciPy ({ours:.2f} s)"
    return Line("A whole `bioeq sample-size`", measured, "", None)


if __name__ == "__main__":
    report(list(lines()))
