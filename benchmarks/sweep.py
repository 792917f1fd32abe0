"""Every exact power against brute-force simulation, over random plans under each ruleset.

python benchmarks/sweep.py [PLANS FOR EACH RULESET] [STUDIES FOR EACH PLAN] [SEED]
"""

import sys

import numpy as np

from bioeq_engine._rules.registry import default_index
from bioeq_engine.testing._agreement import sweep

from measuring import Line, report

# The chance that a sweep of right figures is reported as a miss.
RISK = 0.001


def lines(plans: int = 50, studies: int = 100_000, seed: int = 0) -> list[Line]:
    rulesets = [name for name in default_index().names("rulesets") if "@" not in name]
    found = list(sweep(rulesets, plans, studies, seed))
    worst = min(found, key=lambda each: each.p_value)
    telling = [each for each in found if 0.01 < each.power < 0.99]
    scores = [
        (each.passes / each.studies - each.power)
        / np.sqrt(each.power * (1 - each.power) / each.studies)
        for each in telling
    ]
    spread, allowed = float(np.sqrt(np.mean(np.square(scores)))), 1 + 3.3 / (2 * len(scores)) ** 0.5
    return [
        Line(
            f"The least likely of {len(found):,} plans",
            f"p = {worst.p_value:.2g}: {worst.power:.5f} against "
            f"{worst.passes / worst.studies:.5f} for {worst.plan}",
            f"p above {RISK / len(found):.1g}",
            worst.p_value > RISK / len(found),
        ),
        Line(
            f"Differences where the power is 1% to 99% ({len(telling):,} plans)",
            f"{spread:.2f} standard errors (root mean square)",
            f"at most {allowed:.2f}",
            spread <= allowed,
        ),
    ]


if __name__ == "__main__":
    report(lines(*map(int, sys.argv[1:])))
