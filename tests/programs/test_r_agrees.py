"""The R scripts against the engine. R shares no code with it, and prints its own figures."""

import numpy as np
import pandas as pd
import pytest

import bioeq_engine as be

from support import EXAMPLES, ROOT, SIMULATED, random_study, simulate_concentrations

pytestmark = pytest.mark.slow

KINDS, LEVEL, TIME = EXAMPLES / "kinds", "concentration (ng/mL)", "time (h)"
POTENCY = {"potency_correction": True, "products": {"T": {"potency": 0.95}, "R": {"potency": 1.04}}}


def untidy():
    """Late, lost and BLQ samples, and a high pre-dose level in subject 2."""
    frame, rng = simulate_concentrations(n=7), np.random.default_rng(1)
    frame = frame.rename(columns={TIME: "nominal time (h)"})
    planned = frame["nominal time (h)"]
    frame["actual time (h)"] = (planned + rng.uniform(0, 0.1, len(frame)) * (planned > 0)).round(2)
    frame.loc[(frame.subject == 2) & (frame.period == 2) & (planned == 0), LEVEL] = 2.0
    is_blq = (frame[LEVEL] < 0.17) | ((frame.subject == 5) & (planned == 8))
    frame[LEVEL] = frame[LEVEL].astype(object).mask(is_blq, "<0.17")
    return frame[(frame.subject != 3) | (planned != 4)]


def bolus():
    frame = simulate_concentrations()
    decline = np.exp(-0.2 * frame[TIME]) * np.random.default_rng(2).lognormal(3, 0.08, len(frame))
    return frame.assign(
        **{LEVEL: (decline * (1 + frame.subject % 5 / 9)).round(3) * (frame[TIME] > 0)}
    )


def above_a_baseline():
    frame = pd.read_csv(KINDS / "steady-from-first-dose.csv")
    return frame.assign(conc=frame.conc + 3 + frame.subject % 3)


def two_stages(stages=2, design="TR/RT", n=6):
    first = random_study(design, n, cv=0.3, seed=2).assign(stage=1)
    second = random_study(design, 10, cv=0.3, seed=3).assign(stage=2)
    return pd.concat([first, second.assign(subject=second.subject + 100)][:stages])


def own(extends="ema-2010", **keys):
    return {"extends": extends, **keys}


def estimator(extends, **table):
    return own(extends, all_metrics={"estimator": table})


INTERVAL_OR_RATIO = [{"use": "interval"}, {"use": "point-estimate", "lower": 0.97, "upper": 1.03}]
WINDOWS = own(
    nca={
        "area": "linear-up-log-down",
        "blq_between": "missing",
        "blq_after": "half-lloq",
        "auct_end": "last-sample",
        "partial_areas": [{"start": 0.25, "end": 30}, {"start": 5}],
        "cmax_windows": [{"start": 4, "end": 12}],
    },
    metrics={"AUC0.25-30": {}, "AUC5-t": {}, "Cmax4-12": {}, "AUCinf": {}},
)
EDITS = {
    "exclusions": [
        {"subject": "1", "period": 1, "metric": "Cmax", "reason": "Lost"},
        {"subject": "4", "period": 2, "time": 2, "reason": "Haemolysed"},
        {"subject": "7", "reason": "Vomited"},
        {"subject": "8", "period": 1, "time": 12, "metric": "lambda_z", "reason": "Off the line"},
    ],
    "lambda_z_ranges": [{"subject": "6", "start": 4, "end": 12, "reason": "By eye"}],
}
GROUPED = random_study("TRTR/RTRT", 12, cv=0.4, missing=0.05)
GROUPED["group"] = GROUPED.subject % 2 + 1
LAST_DOSE = {"dosing": {"tau": 12, "last_dose_at": 120}}
FOOD = {"comparisons": [{"where": {"Food": food}} for food in ("Fasted", "Fed")]}
# Each is the data, the ruleset, and the keys of the study file.
STUDIES = {
    "furosemide": (EXAMPLES / "furosemide-concentrations.csv", "fda-2026"),
    "untidy, with edits": (untidy(), "fda-2026", EDITS),
    "partial areas and windows": (untidy(), WINDOWS),
    "logarithmic trapezoids": (untidy(), "fda-2026", {"nca": {"area": "linear-up-log-down"}}),
    "infusion": (untidy(), "fda-2026", {"dosing": {"route": "iv-infusion", "duration": 3}}),
    "spline": (untidy(), own(nca={"area": "spline", "lambda_z": "last-points"})),
    "lost samples": (untidy().drop([3, 4]), "anvisa-898"),
    "bolus": (bolus(), "fda-2026", {"dosing": {"route": "iv-bolus"}}),
    "steady state": (KINDS / "steady.csv", "canada-2018", {"dosing": {"tau": 12}}),
    "from the first dose": (KINDS / "steady-from-first-dose.csv", "ema-2010", LAST_DOSE),
    "baseline": (KINDS / "endogenous.csv", "ema-2010", {"dosing": {"baseline": "predose-mean"}}),
    "baseline at steady state": (
        above_a_baseline(),
        "ema-2010",
        {"dosing": {**LAST_DOSE["dosing"], "baseline": "predose-mean"}},
    ),
    "urine": (KINDS / "urine.csv", "ema-2010", {"dosing": {"specimen": "urine"}}),
    "potency": (random_study(), "canada-2018", POTENCY),
    "fasted and fed": (KINDS / "food-column.csv", "fda-2026", FOOD),
    "two analytes": (KINDS / "two-analytes.csv", "ich-m13a", {"analytes": ["alpha", "beta"]}),
    "pre-dose levels in a table": (be.nca(untidy()).to_frame(), "ema-2010"),
    "groups": (SIMULATED / "2x2-groups.csv", "fda-2026"),
    "groups, scaled": (GROUPED, "fda-2026-nti"),
    "groups, random subjects": (
        GROUPED,
        estimator("ema-2010", use="random-subject", df="satterthwaite", group=True),
    ),
    "williams": (
        SIMULATED / "williams.csv",
        own(all_metrics={"alpha": {"use": "bonferroni", "level": 0.05}}),
    ),
    "all treatments": (
        SIMULATED / "williams.csv",
        estimator("ema-2010", use="anova", treatments="all"),
    ),
    "welch": (SIMULATED / "parallel.csv", "ema-2010"),
    "covariate": (KINDS / "parallel-weight.csv", "fda-2026", {"covariates": ["log(Weight)"]}),
    "cohorts": (KINDS / "parallel-cohort.csv", "anvisa-742"),
    "carry-over": (KINDS / "carry-over.csv", "carry-over"),
    "first period": (random_study(), "first-period"),
    "partial replicate": (SIMULATED / "partial-hvd.csv", "fda-2001"),
    "levelling off": (SIMULATED / "full-hvd.csv", "bc-howe-lo"),
    "too few subjects": (random_study(n=5), "ema-2010"),
    "too few repeats": (random_study("TRT/RTR", 9, cv=0.8), "ema-2010-hvd"),
    "no repeats": (random_study("TRT/RTR").query("period < 3"), "ema-2010-hvd"),
    "stage 1": (two_stages(1), own(two_stage={"use": "potvin-c"})),
    "two stages, either criterion": (
        two_stages(),
        own(two_stage={"use": "potvin-b"}, all_metrics={"criteria": [{"any": INTERVAL_OR_RATIO}]}),
    ),
    "two stages, parallel": (
        two_stages(2, "T/R", 14),
        own("anvisa-742", two_stage={"use": "potvin-b"}),
    ),
    **{
        scheme: (two_stages(), own(two_stage={"use": scheme}))
        for scheme in ("potvin-b", "xu-f", "maximum-combination")
    },
}
# The agencies' rulesets for blood levels, on one design. ICH M13A does not take it, and is above.
AGENCIES = sorted(
    file.stem
    for agency in ("anvisa", "canada", "eaeu", "ema", "fda", "gcc", "ich", "mexico", "who")
    for file in (ROOT / "rulesets" / agency).glob("*.toml")
    if "study_type" not in file.read_text(encoding="utf-8")
)
REPLICATE = random_study("TRTR/RTRT", 13, cv=0.3, missing=0.04, seed=5)
STUDIES |= {name: (REPLICATE, name) for name in AGENCIES if name != "ich-m13a"}

PUBLISHED = [f"rds{number:02}" for number in range(1, 31)]
METHODS = ["ema-2010-hvd", "ema-2010-hvd-method-b", "canada-2018-hvd", "fda-2001", "fda-2026-hvd"]


@pytest.fixture(scope="module")
def kinds(write, run_all):
    written = {name: write(*study) for name, study in STUDIES.items()}
    return written, run_all(written)


@pytest.mark.parametrize("name", STUDIES)
def test_each_kind_of_study(kinds, name):
    written, printed = (each[name] for each in kinds)
    assert (printed.status, written.programs.r_gaps) == (0, []), printed.text
    results = written.analysis.results
    assert printed.by_r("verdict") == [*(r.verdict for r in results), written.analysis.verdict]
    lower = [100 * each.ci[0] for each in results if not each.reason]
    assert list(map(float, printed.by_r("lower %"))) == pytest.approx(lower, abs=0.0051)


def test_the_studies_reach_every_verdict_and_exclusion(kinds):
    written, printed = kinds
    verdicts = {each.analysis.verdict for each in written.values()}
    assert verdicts == {"pass", "fail", "not_evaluable", "incomplete", "continue"}
    for name in ("untidy, with edits", "pre-dose levels in a table"):
        assert "pre-dose excludes period 2 of subject 2" in printed[name].text
    for name in ("too few subjects", "too few repeats", "lost samples"):
        assert "A check blocks the verdict" in printed[name].text


@pytest.fixture(scope="module")
def published(public, write, run_all):
    written = {}
    for name in PUBLISHED:
        for ruleset in METHODS:
            try:
                data = public / "replicate_schuetz2020" / f"{name}.csv"
                written[name, ruleset] = write(data, ruleset, columns={"cmax": "PK"})
            except be.RulesetError:  # The ruleset does not take this design.
                continue
    return run_all(written)


@pytest.mark.parametrize("name", PUBLISHED)
def test_the_published_replicate_studies(public, published, name):
    """R's intervals are also those of replicateBE, by methods A and B."""
    own = {ruleset: each for (study, ruleset), each in published.items() if study == name}
    assert len(own) >= 3
    for each in own.values():  # A doubt of the engine may leave the study without a verdict.
        assert "DIFFERS" not in each.text
        assert each.by_r("verdict")[0] != "not computed", each.text
    table = pd.read_csv(public / "replicate_schuetz2020" / "expected_ema_replicatebe.csv")
    rows = table[table.dataset == name].set_index("method")
    methods = zip(METHODS, ("A", "B-containment", "B-kenward-roger"), strict=False)
    for ruleset, method in (each for each in methods if each[0] in own):
        found = [float(*own[ruleset].by_r(f"{end} %")) for end in ("lower", "upper")]
        expected = 100 * rows.loc[method, ["ci_lower", "ci_upper"]].astype(float)
        assert found == pytest.approx(expected.tolist(), abs=0.0051)
