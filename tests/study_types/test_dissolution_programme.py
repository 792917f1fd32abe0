"""Strengths, media and batches together; exclusions; `compare` and `init`."""

import json

import pandas as pd
import pytest
from dissolution_support import (
    DATA,
    EXPECTED,
    RULESET,
    case,
    f2_of,
    profiles,
    ruleset,
    study_file,
    warnings,
)

import bioeq_engine as be

from support import findings, refused, remedies

MEDIA = ["pH 1.2", "pH 4.5", "pH 6.8"]


def stacked(*frames):
    return pd.concat(frames, ignore_index=True)


def in_media(media=MEDIA, gap=4, **labels):
    """Each medium releases a little more than the last, so that none is a copy."""
    frames = (profiles(gap, medium=medium, **labels) for medium in media)
    return stacked(*(f.assign(dissolved=f.dissolved + at / 8) for at, f in enumerate(frames)))


def of(frame, product):
    return frame[frame["product"] == product]


@pytest.mark.parametrize(
    ("file", "reference"),
    [("strengths.csv", "40"), ("strengths-as-sheets.xlsx", "40"), ("strengths.csv", None)],
)
def test_strengths_are_compared_with_the_one_studied(file, reference):
    analysis = be.analyze(DATA / file, ruleset("ema-2010"), reference=reference)
    assert (analysis.verdict, len(analysis.results)) == ("fail", 6)
    for result in analysis.results:
        expected = EXPECTED["strengths"][result.test[:2]]["media"][result.where["medium"]]
        assert (result.reference[:2], result.verdict) == ("40", expected["verdict"])
        if "f2" in expected:
            assert result.estimate == pytest.approx(expected["f2"], abs=1e-6)
    assert ("highest-level" in warnings(analysis)) == (reference is None)
    assert be.verify(json.loads(json.dumps(analysis.to_dict())), DATA / file).agrees


def test_the_reference_strength_must_be_named_if_the_verdict_depends_on_it():
    gaps = {"10 mg": 7, "20 mg": -7, "40 mg": 0}
    frame = stacked(*(of(profiles(gap, strength=name), "T") for name, gap in gaps.items()))
    assert be.analyze(frame, ruleset()).verdict == "not_evaluable"
    assert be.analyze(frame, ruleset(), reference="40 mg").verdict == "pass"
    with refused("no-reference", "reading.reference"):
        be.analyze(frame.replace({"40 mg": "1 g"}), ruleset())


def test_other_strengths_are_compared_with_the_test_at_the_strength_that_has_the_reference():
    frame = stacked(profiles(4, strength=40), of(profiles(10, strength=20), "T"))
    results = be.analyze(frame, ruleset()).results
    assert [(each.where["strength"], each.reference) for each in results] == [
        ("20", "T40"),
        ("40", "R"),
    ]
    assert [each.estimate for each in results] == pytest.approx([f2_of(6), f2_of(4)])


def test_the_strength_that_serves_as_the_reference_can_be_described(tmp_path):
    frame = stacked(profiles(4, strength=40), of(profiles(6, strength=20), "T"))
    path = study_file(tmp_path, frame, "products.'T 40'.batch = 'B1'")
    assert be.analyze(path).verdict == "pass"


def test_each_batch_of_the_test_meets_each_batch_of_the_reference():
    levels = {("R", "a"): 0, ("R", "b"): 2, ("T", "a"): 5, ("T", "c"): 11}
    frame = stacked(
        *(of(profiles(gap), "T").assign(product=p, batch=b) for (p, b), gap in levels.items())
    )
    analysis = be.analyze(frame.sample(frac=1, random_state=1), ruleset())
    assert [tuple(each.where.values()) for each in analysis.results] == [
        ("a", "a"), ("a", "b"), ("c", "a"), ("c", "b")
    ]  # fmt: skip
    assert [each.estimate for each in analysis.results] == pytest.approx(
        [*map(f2_of, (5, 3, 11, 9))]
    )
    assert analysis.verdict == "fail"


@pytest.mark.parametrize(
    ("frame", "verdict"),
    [
        (in_media(), "pass"),
        (in_media([1.2, "acetate, pH 4,5", "PH6.8", "water"]), "pass"),
        (in_media(MEDIA[:1]), "pass"),
        (in_media(MEDIA[:2]), "incomplete"),
        (in_media(MEDIA[:2], gap=12), "fail"),
        (stacked(in_media(strength=20), in_media(MEDIA[:2], strength=10)), "incomplete"),
        (stacked(in_media(batch=1), of(in_media(MEDIA[1:], batch=2), "T")), "incomplete"),
        (stacked(in_media(), of(profiles(medium="water"), "T")), "incomplete"),
        (stacked(of(in_media(), "R"), of(in_media(["ph 1,2", "pH4.5", "pH 6.8"]), "T")), "pass"),
    ],
)
def test_a_programme_needs_every_medium(frame, verdict):
    analysis = be.analyze(frame, ruleset())
    assert analysis.verdict == verdict
    if verdict == "incomplete":
        assert "part-absent" in warnings(analysis)
        assert {each["verdict"] for each in analysis.to_dict()["comparisons"]} == {"pass"}


def test_the_study_file_names_its_media_or_their_ph(tmp_path):
    def analysed(media, keys=""):
        return be.analyze(study_file(tmp_path, in_media(media), f"[dissolution]\n{keys}"))

    by_name = ["0.1 N HCl", *MEDIA[1:]]
    assert "dissolution.ph" in remedies(findings(analysed(by_name), "part-absent")[0])
    assert analysed(by_name, "ph = { '0.1 N HCl' = 1.2 }").verdict == "pass"
    assert analysed(MEDIA, "media = ['pH 1.2', 'water']").verdict == "incomplete"
    fewer = analysed(MEDIA[:2], "media = ['pH 1.2', '4.5']")
    assert (fewer.verdict, warnings(fewer)) == ("pass", {"fewer-media"})


def test_a_ruleset_without_media_warns_of_a_gap():
    frame = stacked(in_media(strength=20), in_media(MEDIA[:2], strength=10))
    frame["dissolved"] += frame.index // 120 / 100  # No strength is a copy of another.
    assert warnings(be.analyze(frame, ruleset("canada"))) == {"uneven-media"}


def excluding(tmp_path, frame, keys):
    return be.analyze(study_file(tmp_path, frame, f"exclusions = [{{ {keys}, reason = 'Why' }}]"))


def test_an_excluded_time_shows_both_results(tmp_path):
    frame = in_media()
    is_odd = (frame.time == 5) & (frame["product"] == "T") & (frame.medium == "pH 4.5")
    frame.loc[is_odd, "dissolved"] += 30
    analysis = excluding(tmp_path, frame, "time = 5, where = { medium = 'pH 4.5' }")
    assert [each.figures["points"] for each in analysis.results] == [5, 4, 5]
    [both] = findings(analysis, "without-exclusions")
    assert (analysis.verdict, both.severity) == ("pass", "warning")
    assert both.figures["second"]["verdict"] == "fail"
    assert [each.figures["points"] for each in excluding(tmp_path, frame, "time = 5").results] == [
        4
    ] * 3


@pytest.mark.parametrize(
    ("keys", "route"),
    [("subject = 'T/3'", "too-few-units"), ("subject = 'T/3', time = 10", "missing-values")],
)
def test_an_excluded_unit_or_sample_is_not_replaced(tmp_path, keys, route):
    analysis = excluding(tmp_path, profiles(), keys)
    assert findings(analysis, "time-points")[0].figures["route"] == route
    assert findings(analysis, "excluded")[0].subjects == ("T/3",)


def test_an_excluded_medium_is_lacking(tmp_path):
    assert excluding(tmp_path, in_media(), "where = { medium = 'pH 4.5' }").verdict == "incomplete"


def test_an_exclusion_must_match(tmp_path):
    with refused("unmatched-entry"):
        excluding(tmp_path, profiles(), "time = 7")
    with refused("invalid-key"):
        excluding(tmp_path, profiles(), "where = { colour = 'red' }")


def test_compare_gives_the_cause_of_each_disagreement():
    names = ("fda-1997", "ema-qa", "canada")
    compared = be.compare(case("test-faster"), [ruleset(each) for each in names])
    for each in compared.to_dict()["disagreements"]:
        assert "47.299" in each["message"]
        assert "50.091" in each["message"]
    assert all(words in str(compared) for words in ("47.299", "50.091", "pass", "FAIL"))
    compared = be.compare(case("variable-pass"), [ruleset("ema-qa"), ruleset("who")])
    [found] = compared.to_dict()["disagreements"]
    assert (found["cause"], found["failing"]) == ("conditions", ["who-dissolution"])


def test_every_key_that_init_offers_can_be_used(bioeq, tmp_path):
    in_media().to_csv(data := tmp_path / "data.csv", index=False)
    path = tmp_path / "s.toml"
    assert bioeq("init", data, "--ruleset", RULESET, "--output", path).status == 0
    text = path.read_text()
    assert "[dissolution]" in text
    assert not any(key in text for key in ("two_stage", "[dosing]", "randomization", "potency"))
    path.write_text(text.replace("\n# ", "\n").replace('reason = ""', 'reason = "Why"'))
    assert len(findings(be.analyze(path), "excluded")) == 2


def test_a_block_that_was_copied_to_another_medium_gets_a_warning():
    frame = pd.read_csv(DATA / "strengths.csv")
    source, target = ((frame.strength == 10) & (frame.medium == each) for each in MEDIA[1:])
    for name in (RULESET, "ema-2010-strengths"):
        assert "copied-units" not in warnings(be.analyze(frame, name))
        copied = frame.copy()
        copied.loc[target, "dissolved"] = frame.dissolved[source].to_numpy()
        assert "copied-units" in warnings(be.analyze(copied, name))


def test_strengths_with_their_own_reference_rise_and_say_that_no_biobatch_was_used():
    strengths = ["2.5 mg", "5 mg", "12.5 mg", "25 mg"]
    analysis = be.analyze(stacked(*(profiles(strength=each) for each in strengths)), ruleset())
    assert [each.where["strength"] for each in analysis.results] == strengths
    assert findings(analysis, "no-biobatch")
    assert not findings(be.analyze(DATA / "strengths.csv", ruleset()), "no-biobatch")
