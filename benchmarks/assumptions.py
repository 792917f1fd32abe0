"""Both errors of the tests of assumptions: accidents that get through, and honest studies stopped.

`python benchmarks/assumptions.py [STUDIES [SEED]]`
"""

import sys
from collections import Counter
from collections.abc import Iterator

import accidents
import laboratory_accidents
import numpy as np
import other_accidents
import pandas as pd
from simulated import Study, honest_study

import bioeq_engine as be

from measuring import Line, report

_VERDICTS = ("pass", "fail")
_CATALOGUES = {
    "own": accidents,
    "other": other_accidents,
    "laboratory": laboratory_accidents,
}


def outcome(frame: pd.DataFrame, ruleset: str) -> tuple[str, str, list[str]]:
    """Return the verdict, the one that the figures alone would give, and the doubts that block."""
    try:
        analysis = be.analyze(frame.reset_index(drop=True), ruleset)
    except be.StudyError as error:
        return "refused", "refused", [error.code]
    except be.RulesetError:
        return "refused", "refused", []
    blocks = [f for f in analysis.findings if f.severity == "block" and "doubt" in f.figures]
    plain = blocks[0].figures["doubt"]["first"]["verdict"] if blocks else analysis.verdict
    return analysis.verdict, plain, [each.code for each in blocks]


def tables(
    study: Study,
) -> Iterator[tuple[str, pd.DataFrame, list[tuple[str, accidents.Accident]]]]:
    """Yield each table of a study, with its accidents and whose they are."""
    own = _CATALOGUES.items()
    yield "metrics", study.metrics, [(whose, a) for whose, each in own for a in each.OF_METRICS]
    of_samples = [(whose, a) for whose, each in own for a in each.OF_CONCENTRATIONS]
    yield "concentrations", study.concentrations, of_samples


def measure(count: int, seed: int) -> Iterator[Line]:
    rng = np.random.default_rng(seed)
    lost, turned, through = Counter[str](), Counter[str](), Counter[str]()
    honest = stopped = 0
    for number in range(count):
        study = honest_study(rng)
        for kind, frame, catalogue in tables(study):
            verdict, plain, blocks = outcome(frame, study.ruleset)
            honest += 1
            stopped += bool(blocks)
            lost.update(set(blocks))
            # Each study meets a third of the accidents.
            for whose, accident in catalogue[number % 3 :: 3] if plain in _VERDICTS else ():
                verdict, spoilt, _ = outcome(accident(frame, rng), study.ruleset)
                if spoilt in _VERDICTS and spoilt != plain:
                    name = f"{accident.__name__.replace('_', ' ')} ({kind})"
                    names = [name, "All", f"All {whose}", f"All {whose} to {spoilt}"]
                    turned.update(names)
                    through.update(names * (verdict == spoilt))
    causes = ", ".join(f"{code} {n}" for code, n in lost.most_common())
    share = f"{stopped} of {honest}, {stopped / honest:.2%} ({causes})"
    yield Line("Honest studies that lose their verdict", share, "1%", stopped <= honest / 100)
    for name, total in sorted(turned.items()):
        rate = 1 - through[name] / total
        target = ("95%", rate >= 0.95) if name == "All" else ("", None)
        yield Line(f"Stopped: {name}", f"{total - through[name]} of {total}, {rate:.0%}", *target)


if __name__ == "__main__":
    studies, seed = [*map(int, sys.argv[1:]), *(500, 11)[len(sys.argv) - 1 :]]
    report(list(measure(studies, seed)))
