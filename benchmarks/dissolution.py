"""The bootstrap of f2 against plain NumPy, which resamples only the means."""

import numpy as np

import bioeq_engine as be

from measuring import ROOT, Line, fastest, report

DATA = ROOT / "rulesets" / "dissolution" / "edges" / "simulated-variable-recut.csv"
RESAMPLES = 100_000


def bootstrap() -> Line:
    study = be.read_study(DATA, study_type="dissolution")
    ruleset = be.load_ruleset("ema-qa-dissolution")
    table = study.to_frame().pivot(
        index=["treatment", "subject"], columns="time", values="dissolved"
    )
    products = [table.loc[label].to_numpy() for label in "TR"]

    def ours() -> float:
        return be.analyze(study, ruleset).results[0].criteria[0].figures["resamples"]

    def baseline() -> list[np.ndarray]:
        rng = np.random.default_rng(0)
        return [each[rng.integers(0, 12, (RESAMPLES, 12))].mean(axis=1) for each in products]

    np.testing.assert_equal(ours(), RESAMPLES)
    own, plain = fastest(ours, baseline, rounds=15)
    return Line(
        "`analyze` with 100,000 resamples of 12 + 12 units, against NumPy's resampled means",
        f"{own / plain:.2f}x ({1e3 * own:.0f} ms against {1e3 * plain:.0f} ms)",
        "at most 2x",
        own / plain <= 2,
    )


if __name__ == "__main__":
    report([bootstrap()])
