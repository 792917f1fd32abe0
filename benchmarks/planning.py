"""Exact planning against a vectorised simulation of the key statistics with a million draws."""

import itertools
from collections.abc import Callable, Iterator

import numpy as np
from scipy import stats

import bioeq_engine as be

from measuring import Line, fastest, report, speed_up

DRAWS, N, CV, GMR = 1_000_000, 24, 0.45, 0.90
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


def with_new_alphas(
    function: Callable[..., object], ruleset: str, **given: object
) -> Callable[[], object]:
    """Each call has an alpha of its own, so that no answer is remembered from the last."""
    nudges = itertools.count()
    return lambda: function(ruleset, design="2x2x4", alpha=0.05 - 1e-9 * next(nudges), **given)


def lines() -> Iterator[Line]:
    study = {"n": N, "cv": CV, "gmr": GMR}
    for ruleset, baseline in [("ema-2010-hvd", simulated_ema), ("fda-2026-hvd", simulated_fda)]:
        exact = be.power(ruleset, design="2x2x4", **study).power
        np.testing.assert_allclose(exact, baseline(), atol=0.002)
        power = with_new_alphas(be.power, ruleset, **study)
        # Ten calls at a time: one alone would mostly measure the cache that the baseline emptied.
        ours, theirs = fastest(
            lambda power=power: [power() for _ in range(10)], baseline, rounds=50
        )
        yield speed_up(f"Power under `{ruleset}`", ours / 10, theirs, target=50)
        for what, job, guide in [
            ("Worst-case alpha", with_new_alphas(be.adjust_alpha, ruleset, n=N), 40),
            (
                "Adjusted sample size",
                with_new_alphas(be.sample_size, ruleset, cv=CV, gmr=GMR, adjust="worst-case"),
                120,
            ),
        ]:
            yield _against_guide(f"{what} under `{ruleset}`", *fastest(job, baseline), guide)
    unscaled = with_new_alphas(be.power, "ema-2010", **study)
    ours, theirs = fastest(lambda: [unscaled() for _ in range(20)], simulated_ema)
    yield _against_guide("Power under `ema-2010`", ours / 20, theirs, 0.2)


def _against_guide(what: str, ours: float, baseline: float, guide: float) -> Line:
    """The guides are milliseconds on a machine where the baseline takes 140."""
    measured = f"{ours / baseline:.2g} of one simulated power ({1e3 * ours:.3g} ms)"
    return Line(what, measured, f"{guide / 140:.2g}, as a guide", None)


if __name__ == "__main__":
    report(list(lines()))
