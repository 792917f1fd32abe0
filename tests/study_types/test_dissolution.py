"""f2 under EMA's guideline of 2010. The files are simulated, and lie beside the ruleset."""

import json

import numpy as np
import pandas as pd
import pytest

import bioeq_engine as be

from support import ROOT, findings, refused

EDGES = ROOT / "rulesets" / "dissolution" / "edges"
RULESET = "ema-2010-dissolution"
TIMES, RELEASED = [5, 10, 20, 30, 45], np.array([25, 45, 65, 80, 92])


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


def f2(data, **options):
    return be.analyze(data, RULESET, **options).results[0].estimate


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        # From a separate program in exact fractions, which agrees with bootf2 0.4.2.
        ("either-or-both", 53.2936881),
        ("test-faster", 47.29856566),
        ("mean-exactly-85", 50.21934811),
        ("time-zero", 48.31857777),
        ("cv-after-cut", 82.52574989),
    ],
)
def test_f2_is_that_of_the_reference(name, expected):
    assert f2(EDGES / f"simulated-{name}.csv") == pytest.approx(expected, abs=1e-6)


def test_f1_and_f2_have_their_closed_forms_in_any_order_of_rows():
    [result] = be.analyze(profiles().sample(frac=1, random_state=1), RULESET).results
    assert (result.scale, result.gmr, result.ci) == ("index", None, None)
    assert result.estimate == pytest.approx(f2_of(4))
    assert result.figures["f1"] == pytest.approx(100 * 5 * 4 / RELEASED.sum())


def test_each_medium_is_judged_alone():
    frame = pd.concat([profiles(4, medium="pH 1.2"), profiles(12, medium="pH 6.8")])
    analysis = be.analyze(frame.reset_index(drop=True), RULESET)
    assert [r.estimate for r in analysis.results] == pytest.approx([f2_of(4), f2_of(12)])
    assert [r.verdict for r in analysis.results] == ["pass", "fail"]
    assert (analysis.verdict, len(analysis.to_dict()["parts"])) == ("fail", 2)


def test_hours_are_converted():
    frame = profiles()
    in_hours = frame.assign(time=frame.time / 60).rename(columns={"time": "Time (h)"})
    assert be.analyze(in_hours, RULESET).results[0].figures["last_minute"] == 45


@pytest.mark.parametrize("header", ["Hours", "time_hr", "Time in hours", "T [h]", "Время, ч"])
def test_a_unit_counts_wherever_the_header_has_it(header):
    frame = profiles(12).replace({"time": dict(zip(TIMES, [1, 2, 4, 8, 12], strict=True))})
    analysis = be.analyze(frame.rename(columns={"time": header}), RULESET, columns={"time": header})
    assert (analysis.verdict, analysis.results[0].figures["last_minute"]) == ("fail", 720)


def test_hours_without_a_unit_never_pass_as_very_rapid():
    frame = profiles(12).replace({"time": dict(zip(TIMES, [1, 2, 4, 8, 12], strict=True))})
    frame["dissolved"] += 8
    assert be.analyze(frame, RULESET).verdict == "not_evaluable"
    assert be.analyze(frame.assign(**{"Time unit": "h"}), RULESET).verdict == "fail"
    assert be.analyze(frame, RULESET, time_unit="min").verdict == "pass"


def test_amounts_are_refused_or_warned_of():
    frame = profiles(12).eval("dissolved = dissolved / 5")
    with refused("mixed-units", column="dissolved"):
        f2(frame.assign(Units="mg"))
    with refused("mixed-units"):
        f2(frame.rename(columns={"dissolved": "mg released"}), columns={"dissolved": "mg released"})
    assert findings(be.analyze(frame, RULESET), "similar-profiles")[0].severity == "warning"


def test_init_offers_only_keys_of_the_type(bioeq, tmp_path):
    profiles().to_csv(data := tmp_path / "data.csv", index=False)
    assert bioeq("init", data, "--ruleset", RULESET, "--output", tmp_path / "s.toml").status == 0
    text = (tmp_path / "s.toml").read_text()
    assert "[[exclusions]]" in text
    assert not any(key in text for key in ("two_stage", "[dosing]", "randomization", "analytes"))


def test_fractions_never_pass():
    frame = profiles(20)
    analysis = be.analyze(frame.assign(dissolved=frame.dissolved / 100), RULESET)
    assert analysis.verdict == "not_evaluable"
    assert findings(analysis, "fractions")[0].place.column == "dissolved"


def test_what_cannot_be_a_profile_is_refused_at_its_place():
    frame = profiles()
    with refused("out-of-range", rows=(3,), column="dissolved"):
        f2(frame.assign(dissolved=frame.dissolved.mask(frame.index == 3, 800)))
    with refused("not-a-number", rows=(4,), column="dissolved"):
        f2(frame.assign(dissolved=frame.dissolved.astype(object).mask(frame.index == 4, "9l")))
    with refused("duplicate-rows", rows=(0, 1)):
        f2(frame.assign(time=frame.time.mask(frame.index == 1, 5)))
    with refused("several-batches", column="batch"):
        f2(frame.assign(batch=frame.vessel % 2))
    with refused("missing-column", "reading.columns.dissolved"):
        f2(frame.rename(columns={"dissolved": "Q"}))
    assert f2(frame.rename(columns={"dissolved": "Q"}), columns={"dissolved": "Q"}) == f2(frame)


def test_an_exclusion_counts(tmp_path):
    profiles().to_csv(tmp_path / "data.csv", index=False)
    (path := tmp_path / "study.toml").write_text(
        f"format = 1\ndata = 'data.csv'\nruleset = '{RULESET}'\n"
        "exclusions = [{ subject = 'T/3', reason = 'The paddle stopped' }]"
    )
    assert be.analyze(path).verdict == "not_evaluable"  # Eleven units are too few.


def test_a_ruleset_of_another_type_is_refused():
    with refused("wrong-study-type", kind=be.RulesetError):
        be.compare(profiles(), [RULESET, "ema-2010"])
    with refused("wrong-study-type", kind=be.RulesetError):
        be.nca(profiles(), RULESET)


def test_from_a_file_to_the_report_and_its_verification(bioeq, tmp_path):
    data, report, saved = (tmp_path / name for name in ("data.csv", "report.html", "saved.json"))
    profiles().to_csv(data, index=False)
    for command in (["analyze", "--ruleset", RULESET], ["compare", "--study-type", "dissolution"]):
        run = bioeq(*command, data, "--format", "json", "--report", report)
        assert run.status == 0
        assert f"{f2_of(4):.3f}" in report.read_text()
        saved.write_text(run.out)
        assert bioeq("verify", saved, data).status == 0
    changed = be.analyze(data, RULESET).to_dict()
    changed["results"][0]["estimate"] += 0.001
    assert not be.verify(json.loads(json.dumps(changed)), data).agrees
