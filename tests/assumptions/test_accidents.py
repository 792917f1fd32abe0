"""Each test of an assumption meets an accident of its kind, and leaves odd honest studies alone."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bioeq_engine as be

from support import EXAMPLES, ROOT, findings, random_study, simulate_concentrations

METRICS = pd.read_csv(EXAMPLES / "furosemide.csv")[
    ["subject", "sequence", "period", "treatment", "AUCt", "Cmax"]
]
SAMPLES = simulate_concentrations(n=7).set_axis([*METRICS.columns[:4], "time", "conc"], axis=1)
IS_TEST = METRICS.treatment == "T"
STEADY = random_study(cv=0.1)
STEADY["AUCt"] = 6 * STEADY.Cmax * np.random.default_rng(1).lognormal(0, 0.1, len(STEADY))


def in_period_2(frame, change):
    """`change` gets that period's subjects, areas and peaks as an array."""
    frame, rows = frame.copy(), frame.period == 2
    own = frame.loc[rows, ["subject", "AUCt", "Cmax"]].to_numpy()
    frame.loc[rows, ["AUCt", "Cmax"]] = change(own)[:, 1:]
    return frame


def doubts(data, ruleset="ema-2010"):
    return [each.code for each in be.analyze(data, ruleset).findings if "doubt" in each.figures]


@pytest.mark.parametrize(
    ("code", "frame"),
    [
        ("repeated-values", pd.concat([METRICS, METRICS[:8].assign(subject=METRICS.subject + 99)])),
        (
            "repeated-values",
            METRICS.assign(AUCt=METRICS.AUCt.mask(METRICS.index % 7 == 0, 3141.59)),
        ),
        ("same-metrics", METRICS.assign(Cmax=METRICS.AUCt)),
        ("sorted-values", METRICS.assign(Cmax=np.sort(METRICS.Cmax))),
        ("shifted-values", METRICS.assign(Cmax=(METRICS.AUCt / 3.3).shift(1))),
        (
            "logarithms",
            METRICS.assign(
                AUCt=np.log10(METRICS.AUCt).round(3), Cmax=np.log10(METRICS.Cmax).round(3)
            ),
        ),
        ("series-of-values", METRICS.assign(Cmax=[*METRICS.Cmax[:48], *range(900, 908)])),
        ("shifted-values", in_period_2(STEADY, lambda own: own[np.argsort(own[:, 0].astype(str))])),
        ("shifted-values", in_period_2(STEADY, lambda own: own[::-1])),
        ("series-of-values", METRICS.assign(AUCt=METRICS.AUCt.rank())),
        ("periods-differ", in_period_2(STEADY, lambda own: own[:, [0, 2, 1]])),
        ("value-far-off", STEADY.assign(AUCt=STEADY.AUCt.mask(STEADY.index == 7, STEADY.AUCt / 4))),
        ("products-differ", METRICS.assign(Cmax=METRICS.Cmax.mask(IS_TEST, METRICS.Cmax / 1000))),
        ("value-far-off", METRICS.assign(Cmax=METRICS.Cmax.mask(METRICS.index == 5, 98718.0))),
        (
            "too-little-variation",
            METRICS.assign(
                Cmax=METRICS.groupby("subject").Cmax.transform("first") * (1 + IS_TEST / 50)
            ),
        ),
        (
            "few-complete",
            METRICS.assign(subject=METRICS.subject + 100 * IS_TEST * (METRICS.subject > 4)),
        ),
        (
            "profiles-never-fall",
            SAMPLES.assign(conc=SAMPLES.groupby(["subject", "period"]).conc.cumsum()),
        ),
    ],
)
def test_an_accident_is_doubted(code, frame):
    assert doubts(frame.reset_index(drop=True)) == [code]


@pytest.mark.parametrize(
    "frame",
    [
        METRICS.sort_values("Cmax"),
        METRICS.round(-1).assign(subject=METRICS.subject, period=METRICS.period),
        METRICS.assign(AUCt=METRICS.AUCt * np.where(METRICS.subject % 9 == 0, 12, 1)),
        METRICS.assign(AUCt=METRICS.AUCt / 1000, Cmax=METRICS.Cmax / 1000),
        random_study(cv=0.03),
        in_period_2(STEADY, lambda own: own * 5),
        random_study("TRTR/RTRT", cv=1.2, missing=0.15),
        SAMPLES.assign(conc=SAMPLES.conc * np.where(SAMPLES.time == 6, 2.5, 1)),
    ],
    ids=[
        "sorted whole",
        "coarse",
        "poor metabolisers",
        "small",
        "3%",
        "period effect",
        "120%",
        "second peak",
    ],
)
def test_an_honest_study_is_not(frame):
    assert doubts(frame) == []


@pytest.mark.parametrize(
    "stored",
    [
        lambda x: np.exp(np.log(x).round(2)),
        lambda x: (x.round() / 0.973).round(2),
        lambda x: x.map(lambda value: float(f"{value:.2g}")) / 7.5,
        lambda x: x.map(lambda value: float(f"{value:.3g}")),
        lambda x: x / [14, 28],
    ],
    ids=["logged", "for potency", "for dose", "digits", "small"],
)
def test_values_that_were_rounded_and_rescaled_are_not_doubted(stored):
    for seed in range(5):
        frame = random_study("TR/RT" if seed % 2 else "TRTR/RTRT", n=12 + 6 * seed, seed=seed)
        frame[["AUCt", "Cmax"]] = stored(frame[["AUCt", "Cmax"]])
        assert doubts(frame) == []


def test_one_product_without_its_late_samples_is_doubted():
    assert "schedules-differ" in doubts(SAMPLES[(SAMPLES.treatment == "R") | (SAMPLES.time <= 8)])


def test_a_poor_metaboliser_in_parallel_groups_is_no_slip():
    frame = random_study("T/R", 20, cv=0.05)
    frame.loc[3, "Cmax"] *= 15
    assert doubts(frame) == ["value-far-off"]
    frame.loc[3, "AUCt"] *= 15
    assert doubts(frame) == []


def test_a_metric_that_was_computed_from_another_gets_a_warning():
    analysis = be.analyze(METRICS.assign(Cmax=(METRICS.AUCt / 3.3).round(1)), "ema-2010")
    assert [each.severity for each in findings(analysis, "proportional-metrics")] == ["warning"]
    assert not findings(be.analyze(METRICS, "ema-2010"), "proportional-metrics")


@pytest.mark.parametrize("folder", ["crossover_2x2_schuetz2014", "replicate_schuetz2020"])
def test_no_published_study_loses_its_verdict(public, folder):
    files = [file for file in (public / folder).glob("*.csv") if len(file.stem) in (1, 5)]
    assert len(files) > 7
    for file in files:
        found = be.analyze(file, "ema-2010", columns={"cmax": pd.read_csv(file).columns[-1]})
        assert not [f for f in found.findings if f.severity == "block" and "doubt" in f.figures]


def test_the_result_says_what_was_taken_for_granted():
    assert "single dose, RT/TR, 27 of 28 completed" in str(be.analyze(METRICS[1:], "ema-2010"))


@pytest.fixture
def with_protocol(tmp_path):
    def write(keys):
        SAMPLES.to_csv(tmp_path / "data.csv", index=False)
        (tmp_path / "study.toml").write_text(f"format = 1\ndata = 'data.csv'\n{keys}")
        return tmp_path / "study.toml"

    return write


@pytest.mark.parametrize(
    "keys",
    [
        "protocol.sequences = ['TRTR', 'RTRT']",
        "protocol.subjects = 12",
        "protocol.subjects = 16",
        "protocol.times = [0, 0.5, 1, 2, 4, 6, 8, 12, 24, 48]",
        "protocol.times = [0, 0.5, 1, 2, 4, 8, 12, 24]",
        "protocol.doses = 5",
    ],
)
def test_data_that_contradict_the_protocol_get_no_verdict(with_protocol, keys):
    assert doubts(with_protocol(keys)) == ["against-protocol"]
    assert be.analyze(with_protocol(keys), "ema-2010").verdict == "not_evaluable"


def test_a_dropout_without_data_was_dosed(with_protocol):
    assert not doubts(
        with_protocol("protocol.subjects = 15\ndropouts = [{ subject = 99, reason = 'Left' }]")
    )


def test_what_init_infers_agrees_with_the_data(bioeq, with_protocol, tmp_path):
    path = with_protocol("")
    bioeq("init", tmp_path / "data.csv", "--output", tmp_path / "new.toml")
    block = (tmp_path / "new.toml").read_text().partition("# [protocol]")[2].partition("\n\n")[0]
    assert all(key in block for key in ("sequences", "subjects = 14", "times", "doses"))
    path = with_protocol("[protocol]" + block.replace("# ", ""))
    assert not doubts(path)


AGENCIES = sorted(
    file.stem
    for file in (ROOT / "rulesets").glob("*/*.toml")
    if (own := be.load_ruleset(file.stem).to_dict())["agency"] and own["study_type"] == "pk"
)


@settings(max_examples=2)
@given(st.integers(0, 10**6))
@pytest.mark.parametrize("event", ["predose", "gaps", "ends early", "spike"])
@pytest.mark.slow
def test_every_route_gives_one_verdict(tmp_path, event, seed):
    rng = np.random.default_rng(seed)
    frame = simulate_concentrations("TRTR/RTRT", 13).set_axis(SAMPLES.columns, axis=1)
    frame["conc"] *= np.where(frame.treatment == "T", rng.uniform(0.82, 0.9), 1)
    own = (frame.subject == rng.integers(1, 27)) & (frame.period == rng.integers(1, 5))
    hours, value = {
        "predose": ([0], 5),
        "gaps": ([6, 8], np.nan),
        "ends early": ([4, 6, 8, 12, 24], np.nan),
        "spike": ([24], 90),
    }[event]
    frame.loc[own & frame.time.isin(hours), "conc"] = value
    for ruleset in rng.choice(AGENCIES, 5):
        try:
            verdict = be.analyze(frame, str(ruleset)).verdict
        except be.RulesetError:  # It does not take this design.
            continue
        be.nca(frame, str(ruleset)).save(tmp_path / "metrics.csv")
        # A doubt about one sample cannot be tried on metrics, so there it always blocks.
        expected = "not_evaluable" if event == "spike" else verdict
        assert be.analyze(tmp_path / "metrics.csv", str(ruleset)).verdict == expected, ruleset


def test_a_submissions_data_sets_give_its_verdict(tmp_path):
    data = ROOT / "tests" / "assumptions" / "data" / "predose-roundtrip-conc.csv"
    be.submit(data, tmp_path / "out", "ich-m13a")
    files = [file for file in (tmp_path / "out").rglob("*.toml") if file.parent.name != "input"]
    assert len(files) > 2
    assert {be.analyze(file, "ich-m13a").verdict for file in files} == {"fail"}


def test_a_result_that_was_carried_forward_is_doubted():
    frame = simulate_concentrations(n=12).set_axis(SAMPLES.columns, axis=1)
    late = (frame.treatment == "T") & (frame.time > 6)
    assert doubts(frame.assign(conc=frame.conc.mask(late).ffill())) == ["repeated-samples"]


@pytest.mark.parametrize(
    "stored",
    [lambda conc: conc.clip(lower=conc.median() / 2), lambda conc: (8 * conc / conc.max()).round()],
    ids=["one number for BLQ", "coarse"],
)
def test_equal_samples_with_an_honest_cause_are_not(stored):
    frame = SAMPLES.assign(conc=stored(SAMPLES.conc).mask(SAMPLES.time == 0, 0))
    assert "repeated-samples" not in doubts(frame)


def test_a_forgotten_dilution_factor_is_doubted_and_a_trough_in_all_is_not():
    diluted = SAMPLES.conc > SAMPLES.conc.quantile(0.93)
    frame = SAMPLES.assign(conc=SAMPLES.conc.mask(diluted, SAMPLES.conc / 10))
    assert "notched-peaks" in doubts(frame)
    frame = SAMPLES.assign(conc=SAMPLES.conc.mask(SAMPLES.time == 2, SAMPLES.conc / 4))
    assert "notched-peaks" not in doubts(frame)
