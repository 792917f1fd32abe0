import json
import shutil
from types import SimpleNamespace

import attrs
import pytest

import bioeq_engine as be
from bioeq_engine._rules.rulesets.checksums import rules_sha256
from bioeq_engine.plugin import StudyCheck, hookimpl

from support import EXAMPLES, SIMULATED, analyze, random_study

FUROSEMIDE = EXAMPLES / "furosemide.csv"
REPLICATE = EXAMPLES / "simulated-replicate.csv"


@pytest.fixture
def saved():
    return analyze(FUROSEMIDE).to_dict()


@pytest.fixture
def verify(bioeq, tmp_path):
    def run(content, *arguments, encoding="utf-8"):
        text = content if isinstance(content, str) else json.dumps(content)
        (path := tmp_path / "saved.json").write_text(text, encoding=encoding)
        return bioeq("verify", path, *(arguments or [FUROSEMIDE]))

    return run


def differing(saved, data=FUROSEMIDE, rulesets=None):
    return [each.what for each in be.verify(saved, data, rulesets).differences]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_an_unchanged_result_agrees(verify, saved, encoding):
    run = verify(saved, encoding=encoding)
    assert (run.status, run.out.splitlines()[-1][:6]) == (0, "AGREES")


def test_the_saved_options_are_used_again():
    frame = random_study("TRU/RUT/UTR").rename(columns={"Cmax": "peak"})
    options = {"columns": {"cmax": "peak"}, "reference": "U", "tests": "R", "adjust": "bonferroni"}
    assert differing(analyze(frame, metrics="Cmax", **options).to_dict(), frame) == []


def test_concentrations():
    data = EXAMPLES / "furosemide-concentrations.csv"
    assert differing(analyze(data, lloq=20).to_dict(), data) == []


@pytest.mark.parametrize(("factor", "status"), [(1 + 1e-7, 0), (1 + 1e-5, 1)])
def test_the_tolerance(verify, saved, factor, status):
    saved["results"][1]["ci"][1] *= factor
    run = verify(saved)
    assert run.status == status
    assert ("Cmax of T, ci[1]: saved 1.286" in run.out) == bool(status)


def test_each_change_is_listed(saved):
    saved["verdict"] = "pass"
    saved["results"][1]["criteria"][0]["passed"] = True
    saved["results"][1]["subjects"]["comparison"].pop()
    del saved["results"][0]
    assert differing(saved) == [
        "verdict",
        "Cmax of T, criteria[interval], passed",
        "Cmax of T, subjects, comparison",
        "AUCt of T",
    ]


def test_a_changed_file_differs_even_if_its_numbers_do_not(saved, tmp_path):
    copy = shutil.copy(FUROSEMIDE, tmp_path / "renamed.csv")
    assert differing(saved, copy) == []
    copy.write_bytes(FUROSEMIDE.read_bytes() + b"\n")
    assert differing(saved, copy) == ["SHA-256 of the input"]


def test_a_later_version_may_add_keys_and_reword(saved):
    saved["provenance"]["engine"] = "0.0.1"
    saved["provenance"]["ruleset"]["sha256"] = "that of the ruleset in other words"
    del saved["results"][0]["cv_b"], saved["reading"], saved["findings"][-1]
    saved["results"][0]["criteria"][0]["explanation"] = "other words"
    saved["results"][0]["methods"] = []
    saved["findings"][0]["message"] = "Other words."
    verification = be.verify(saved, FUROSEMIDE)
    assert verification.agrees
    assert [(v.what, v.saved) for v in verification.versions] == [("bioeq-engine", "0.0.1")]
    assert "Its rules are the same" in verification.notes[0]
    saved["provenance"]["ruleset"]["rules_sha256"] = "that of other rules"
    assert differing(saved) == ["SHA-256 of the ruleset", "SHA-256 of its rules"]


def test_a_warning_that_was_taken_out_differs_unless_the_software_changed():
    saved = analyze(REPLICATE).to_dict()
    del saved["findings"][0]
    assert differing(saved, REPLICATE) == ["warning subjects-lacking-treatment for AUCt of T"]
    saved["provenance"]["engine"] = "0.0.1"
    assert be.verify(saved, REPLICATE).notes == (
        "warning subjects-lacking-treatment for AUCt of T: new.",
    )


def test_the_checksum_of_the_rules_outlasts_a_new_optional_parameter(plan):
    def checksum(setting="", **fields):
        members = {"name": "mine", "describe": lambda self: "mine", **fields}
        check = attrs.frozen(type("Mine", (StudyCheck,), members))
        plugin = SimpleNamespace(bioeq_study_checks=hookimpl(lambda: [check]))
        path = plan(f"[checks.mine]\n{setting}")
        return rules_sha256(
            be.load_ruleset(path, registry=be.Registry({"x": plugin}))._record.contents
        )

    assert checksum() == checksum(added=attrs.field(default=1, type=int))
    assert checksum() != checksum("added = 2", added=attrs.field(default=1, type=int))


def test_the_checksum_of_the_rules_is_the_one_that_saved_results_hold(plan):
    """If this fails, a field was renamed or added without a default: saved results differ."""
    path = plan(
        "designs = ['2x2']\nmetrics.Cmax = {}\n[all_metrics]\nestimator = { use = 'anova' }\n"
        "limits = { use = 'fixed', lower = 0.8, upper = 1.25 }\n"
        "criteria = [{ use = 'interval' }]\nalpha = { use = 'fixed', level = 0.05 }",
        extends=None,
    )
    released = "d4ad9e016d0b5a3e3fdbb6950e13f98250e8a8efb0e744d66f3def1f3a709800"
    assert rules_sha256(be.load_ruleset(path)._record.contents) == released


def test_a_ruleset_file_must_be_given_and_unchanged(verify, plan):
    path = plan("exclusions = [{ subject = '1', reason = 'Vomited' }]")
    saved = analyze(FUROSEMIDE, path).to_dict()
    assert "--ruleset PATH" in verify(saved).err
    assert verify(saved, FUROSEMIDE, "--ruleset", path).status == 0
    path.write_text(path.read_text().replace("Vomited", "Left"))
    assert "SHA-256 of the ruleset" in differing(saved, rulesets=path)


def test_no_path_is_taken_from_the_json(verify, plan):
    saved = analyze(FUROSEMIDE, path := plan()).to_dict()
    saved["ruleset"] |= {"id": str(path), "installed": True}
    run = verify(saved)
    assert (run.status, "not an installed one" in run.err) == (2, True)


def test_a_comparison(verify):
    path = EXAMPLES / "plan.toml"
    saved = be.compare(REPLICATE, ["ema-2010", "fda-2026-hvd", path]).to_dict()
    assert verify(saved, REPLICATE, "--ruleset", path).status == 0
    saved["analyses"][1]["results"][1]["bound"] = None
    run = verify(saved, REPLICATE, "--ruleset", path, "--format", "json")
    (difference,) = json.loads(run.out)["differences"]
    assert (run.status, difference["what"]) == (1, "fda-2026-hvd, Cmax of T, bound")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"format": 1,', '"format": 1', "not valid JSON"),
        ('"format": 1', '"format": 2', "reads format 1"),
        ('"results"', '"profiles"', "no saved analysis"),
        ('"gmr"', '"other"', "results[0].gmr is missing"),
        ('"metrics": []', '"metrics": [1]', "provenance.input.metrics[0] cannot be 1"),
        ('"verdict": "fail"', '"verdict": "pass", "verdict": "fail"', "given twice"),
        ('"alpha": 0.05', '"alpha": NaN', "not a finite number"),
        ('"log_scale": null', '"log_scale": "cubic"', "cannot be 'cubic'"),
    ],
)
def test_bad_json(verify, saved, old, new, words):
    run = verify(json.dumps(saved).replace(old, new, 1))
    assert (run.status, run.out) == (2, "")
    assert words in run.err


def test_bad_files(bioeq, verify, saved):
    assert "cannot be read" in bioeq("verify", "absent.json", FUROSEMIDE).err
    assert "cannot be read" in verify(saved, "absent.csv").err
    assert "not valid JSON" in verify("[" * 100_000).err
    assert verify(saved, SIMULATED / "2x2-dropouts.csv").status == 1
