"""Simulated dissolution profiles, and the reference values that their README describes."""

import functools
import json

import numpy as np
import pandas as pd

import bioeq_engine as be

from support import ROOT

DATA = ROOT / "tests" / "study_types" / "data" / "dissolution"
EXPECTED = json.loads((DATA / "expected.json").read_text())
RULESET = "ema-qa-dissolution"
TIMES, RELEASED = [5, 10, 15, 30, 45], np.array([25, 45, 65, 80, 92])


def case(name):
    edge = ROOT / "rulesets" / "dissolution" / "edges" / f"simulated-{name}.csv"
    return edge if edge.exists() else DATA / edge.name


@functools.cache
def ruleset(name="ema-qa"):
    return be.load_ruleset(f"{name}-dissolution")


def profiles(gap=4.0, units=12, **labels):
    """The test lies `gap` under the reference throughout, so f2 has a closed form."""
    scatter = np.linspace(-1, 1, units)
    rows = [
        {"product": product, "vessel": unit + 1, "time": time, "dissolved": mean + scatter[unit]}
        for product, means in (("R", RELEASED), ("T", RELEASED - gap))
        for unit in range(units)
        for time, mean in zip(TIMES, means, strict=True)
    ]
    return pd.DataFrame(rows).assign(**labels)


def f2_of(gap):
    return 50 * np.log10(100 / np.sqrt(1 + gap**2))


def study_file(folder, data, more="", name=RULESET):
    if isinstance(data, pd.DataFrame):
        data.to_csv(folder / "data.csv", index=False)
        data = "data.csv"
    path = folder / "study.toml"
    path.write_text(f"format = 1\ndata = '{data}'\nruleset = '{name}'\n{more}")
    return path


def warnings(analysis):
    return {each.code for each in analysis.findings if each.severity == "warning"}
