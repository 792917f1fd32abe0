"""Two-stage error rates by integration, against one simulated power with a million draws."""

import itertools
from collections.abc import Callable, Iterator

from planning import simulated_ema

import bioeq_engine as be

from measuring import Line, fastest, report


def with_new_limits(function: Callable[..., object], scheme: str, **given: object):
    """Each call has limits of its own, so that nothing is remembered from the last."""
    uppers = (1.25 + 1e-9 * nudge for nudge in itertools.count(1))

    def job() -> object:
        upper = next(uppers)
        limits = (1 / upper, upper)
        return function("ema-2010", design="2x2", two_stage=scheme, limits=limits, **given)

    return job


def lines() -> Iterator[Line]:
    small, large = {"n": 12, "cv": 0.2}, {"n": 24, "cv": 0.3}
    for what, function, scheme, given, target in [
        ("Power", be.power, "potvin-b", small | {"gmr": 0.95}, 0.25),
        ("Type I error", be.type1_error, "potvin-c", {"n": 12, "cv": 0.4}, 0.25),
        ("Power", be.power, "montague-d", {"n": 24, "cv": 0.5, "gmr": 0.9}, 0.25),
        ("Power", be.power, "maximum-combination", large | {"gmr": 0.95}, 1),
        ("Power at CV 80%", be.power, "maximum-combination", large | {"cv": 0.8, "gmr": 0.95}, 1),
        ("Type I error", be.type1_error, "maximum-combination", large, 1),
        ("Adjusted alpha", be.adjust_alpha, "potvin-b", {"n": 12}, 20),
        ("Adjusted alpha", be.adjust_alpha, "potvin-c", {"n": 24}, 20),
    ]:
        job = with_new_limits(function, scheme, **given)
        ours, baseline = fastest(job, simulated_ema, rounds=7 if target <= 1 else 3)
        measured = f"{ours / baseline:.2g} of one simulated power ({1e3 * ours:,.0f} ms)"
        yield Line(f"{what} of `{scheme}`", measured, f"{target:g}", ours <= target * baseline)


if __name__ == "__main__":
    report(list(lines()))
