"""How far planning's contrasts are from FDA's real mixed model, in power and type I error."""

import bioeq_engine as be

from measuring import Line, report

STUDIES = 100_000
# The ruleset, the design, the subjects, the CV, and the true ratio for the power.
PLANS = (
    ("fda-2026", "2x2x4", 12, 0.2, 0.95),
    ("fda-2026", "2x2x4", 24, 0.3, 0.95),
    ("fda-2026", "2x3x3", 24, 0.25, 0.95),
    ("fda-2026-hvd", "2x2x4", 24, 0.3, 0.9),
    ("fda-2026-hvd", "2x3x3", 36, 0.3, 0.9),
    ("fda-2026-hvd", "2x2x4", 24, 0.45, 0.9),
    ("fda-2026-nti", "2x2x4", 24, 0.1, 0.975),
    ("fda-2026-nti", "2x2x4", 24, 0.25, 0.975),
)


def compared(ruleset: str, design: str, n: int, cv: float, gmr: float) -> Line:
    study = {"design": design, "n": n, "cv": cv}
    planned = (
        be.power(ruleset, gmr=gmr, **study).power,
        be.type1_error(ruleset, **study).type1_error,
    )
    drawn = be.simulate(rulesets=ruleset, gmr=[gmr, "limit"], studies=STUDIES, workers=1, **study)
    real = drawn.to_frame().rate
    return Line(
        f"`{ruleset}`, {design}, {n} subjects, CV {cv:.0%}, ratio {gmr}: planned and real",
        f"power {planned[0]:.3f} and {real[0]:.3f}; "
        f"type I error {planned[1]:.4f} and {real[1]:.4f}",
        "",
        None,
    )


if __name__ == "__main__":
    report([compared(*plan) for plan in PLANS])
