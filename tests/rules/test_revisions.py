"""Earlier revisions stay loadable, and a saved result is repeated under the one that made it."""

import json
from pathlib import Path

import pytest

import bioeq_engine as be
from bioeq_engine._rules.rulesets.checksums import rules_sha256

from support import ROOT, analyze, findings, random_study

DATA = Path(__file__).parent / "data"
GROUPS = DATA / "groups.csv"
CHECKSUMS = json.loads((DATA / "checksums.json").read_text())


def test_a_revision_never_changes():
    """If this fails, keep the old file as earlier/ID@N.toml, and raise the revision.

    That holds also for each ruleset that extends the one that was changed.
    """
    found = {}
    for file in (ROOT / "rulesets").rglob("*.toml"):
        ruleset = be.load_ruleset(file.stem)
        name = f"{ruleset.id}@{ruleset.revision}"
        found[name] = [ruleset.to_dict()["sha256"], rules_sha256(ruleset._record.contents)]
        # The current revision may be reworded. Results hold the checksum of its rules too.
        if "@" not in file.stem and CHECKSUMS.get(name, [None])[0] is None:
            found[name][0] = None
    assert found == CHECKSUMS


def test_an_earlier_revision_has_its_parents_as_they_were_and_says_what_it_is():
    analysis = analyze(random_study("TRTR/RTRT"), "fda-2026-hvd@1")
    revisions = analysis.to_dict()["provenance"]["ruleset"]["revisions"]
    assert revisions == {"fda-2001": 1, "fda-2026": 1, "fda-2026-hvd": 1}
    assert (analysis.verdict, analysis.ruleset.id) == ("incomplete", "fda-2026-hvd")
    assert "fda-2026-hvd@1 is an earlier" in findings(analysis, "ruleset-revision")[0].message


def test_the_current_revision_can_be_named_and_an_unknown_one_cannot():
    assert be.load_ruleset("eaeu-85@2").to_dict() == be.load_ruleset("eaeu-85").to_dict()
    for name in ("eaeu-85@3", "eaeu-85@", "eaeu-85@one"):
        with pytest.raises(be.RulesetError, match="Choose from: 1 or 2"):
            be.load_ruleset(name)


def saved_by_the_first_release(ruleset, data=GROUPS):
    """That release knew no revisions: it named none, and warned of none."""
    saved = analyze(data, ruleset).to_dict()
    del saved["provenance"]["ruleset"]["revisions"], saved["parts"]
    saved["findings"] = [f for f in saved["findings"] if f["code"] != "ruleset-revision"]
    return saved


def test_verify_agrees_and_says_apart_what_the_current_revision_gives():
    verification = be.verify(saved_by_the_first_release("eaeu-85@1"), GROUPS)
    [current] = verification.current
    assert (verification.agrees, current.verdict, current.same_verdict) == (True, "fail", False)
    text = " ".join(str(verification).split())
    assert "Under revision 2: fail" in text
    assert "The current rules give another verdict for eaeu-85" in text
    assert verification.to_dict()["current"][0]["revisions"] == {"eaeu-85": 2}
    assert be.verify(analyze(GROUPS, "eaeu-85").to_dict(), GROUPS).current == ()


@pytest.mark.parametrize(
    ("ruleset", "code"), [("ema-2010@1", "marked-rows"), ("westlake", "stages-without-plan")]
)
def test_a_block_that_the_first_release_lacked_is_reported_apart(ruleset, code):
    frame = random_study()
    if code == "marked-rows":
        frame = frame.assign(exclude=["Y"] * 30 + [""] * 18)
    else:
        frame = frame.assign(stage=1 + frame.subject % 2)
    saved = saved_by_the_first_release(ruleset, frame)
    assert saved["verdict"] == "not_evaluable"
    saved |= {"verdict": "pass", "findings": [f for f in saved["findings"] if f["code"] != code]}
    del saved["comparisons"]
    verification = be.verify(saved, frame)
    assert (verification.agrees, verification.current[0].verdict) == (True, "not_evaluable")
    assert "Release 0.1.0 did not check this" in verification.notes[0]
    # In a later result, a block that is gone was taken out.
    saved["provenance"] = analyze(frame, ruleset).to_dict()["provenance"]
    assert not be.verify(saved, frame).agrees


def test_verify_says_why_a_corrected_fit_differs():
    data = DATA / "local-optimum.csv"
    saved = saved_by_the_first_release("fda-2001@1", data)
    saved["results"][0]["gmr"] = 0.9496959526333779  # What that release gave.
    saved["findings"] = [f for f in saved["findings"] if f["code"] != "several-maxima"]
    verification = be.verify(saved, data)
    assert not verification.agrees
    assert "several maxima" in verification.causes[1]
    assert "Why they differ" in str(verification)
    assert be.verify(saved, DATA / "no-convergence.csv").causes == ()


def test_a_plan_is_repeated_on_the_revision_that_it_extended_then(plan):
    path = plan("notes = ['Ours.']", "eaeu-85@1")
    saved = saved_by_the_first_release(path)
    path.write_text(path.read_text().replace("@1", ""))
    verification = be.verify(saved, GROUPS, path)
    assert (verification.agrees, verification.current[0].verdict) == (True, "fail")


def test_a_saved_revision_that_is_unknown_or_malformed_is_refused():
    saved = analyze(GROUPS, "eaeu-85").to_dict()
    for revisions, words in [({"eaeu-85": 9}, "no revision '9'"), ({"eaeu-85": "../x"}, "cannot")]:
        saved["provenance"]["ruleset"]["revisions"] = revisions
        with pytest.raises(be.BioeqError, match=words):
            be.verify(saved, GROUPS)


def test_two_revisions_can_be_compared():
    comparison = be.compare(GROUPS, ["eaeu-85@1", "eaeu-85"], metrics="Cmax")
    assert comparison.to_frame().ruleset.tolist() == ["eaeu-85@1", "eaeu-85"]
    assert be.verify(comparison.to_dict(), GROUPS).agrees


def test_only_another_release_may_explain_a_disagreement_differently():
    saved = be.compare(GROUPS, ["ema-2010", "ema-2010-nti-cmax"]).to_dict()
    saved["disagreements"][0]["cause"] = "cap"
    assert not be.verify(saved, GROUPS).agrees
    for analysis in saved["analyses"]:
        analysis["provenance"]["engine"] = "0.0.1"
    verification = be.verify(saved, GROUPS)
    assert (verification.agrees, "explains differently" in verification.notes[0]) == (True, True)


def test_a_plan_that_gave_a_new_stand_in_its_own_table_still_loads(plan):
    path = plan("metrics = { AUCt.required = false, AUCtau.required = true }", "ich-m13a")
    assert analyze(random_study().rename(columns={"AUCt": "AUCtau"}), path).verdict == "pass"


@pytest.mark.parametrize(("ruleset", "resumes"), [("ema-2010", True), ("anvisa-742", False)])
def test_a_checkpoint_resumes_only_if_the_revision_left_its_rule_alone(tmp_path, ruleset, resumes):
    model = {"design": "parallel", "n": 24, "cv": 0.2, "gmr": 1, "studies": 100}
    be.simulate(rulesets=f"{ruleset}@1", checkpoint=tmp_path / "kept", **model)
    try:
        be.simulate(rulesets=ruleset, checkpoint=tmp_path / "kept", **model)
    except be.OutputError:
        assert not resumes
    else:
        assert resumes


def test_labels_and_readings_are_no_part_of_the_rules(plan):
    def checksum(body):
        return rules_sha256(be.load_ruleset(plan(body))._record.contents)

    rule = "all_metrics.criteria = [{ use = 'interval'%s }]\n"
    wording = "readings.groups = false\nsubmission.layout = 'who'\nagency = 'X'\nwarnings = ['Y']"
    assert checksum(rule % "") == checksum(rule % ", label = 'CI'" + wording)
    assert checksum(rule % "") != checksum(rule % ", when = { min_n = 2 }")
