"""The study file's keys, its files, and the commands that take one."""

import json
import re
import tomllib

import attrs
import jsonschema
import pytest

import bioeq_engine as be
from bioeq_engine._cli import app
from bioeq_engine._study.file.schema import StudyFile

from support import ROOT, analyze, findings, random_study, simulate_concentrations

METRICS = random_study(n=8)
SAMPLES = simulate_concentrations(n=7)


def intervals(analysis):
    return [result.ci for result in analysis.results]


def test_a_study_file_gives_the_result_of_its_data(study_file, tmp_path, monkeypatch):
    path = study_file(data=METRICS)
    monkeypatch.chdir(tmp_path.parent)
    assert intervals(be.analyze(path)) == intervals(analyze(tmp_path / "data.csv"))
    assert be.analyze(be.read_study(path)).ruleset.id == "ema-2010"


def test_another_ruleset_is_said_to_override(study_file):
    path = study_file(data=METRICS)
    assert not findings(be.analyze(path, "ema-2010"), "ruleset-overridden")
    [said] = findings(be.analyze(path, "fda-2001"), "ruleset-overridden")
    assert "ema-2010" in said.message


def test_an_option_is_said_to_override(study_file):
    path = study_file('[reading]\nreference = "R"', data=METRICS)
    analysis = be.analyze(path, reference="T")
    assert analysis.results[0].reference == "T"
    assert "reading.reference" in findings(analysis, "option-overrides")[0].message


def test_a_ruleset_is_needed():
    with pytest.raises(be.RulesetError, match="No ruleset is named"):
        be.analyze(METRICS)


def test_the_protocols_own_ruleset_is_found_and_compared(study_file, plan):
    own = plan("[nca]\narea = 'linear-up-log-down'")
    path = study_file(head=f"ruleset = '{own.name}'\ndata = 'data.csv'", data=SAMPLES)
    assert be.analyze(path).ruleset.id == own.stem
    assert be.nca(path).to_dict()["settings"]["area"] == "linear-up-log-down"
    assert own.stem in [each.ruleset.id for each in be.compare(path).analyses]


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("sponser = 'A'", "unknown key 'sponser'. Did you mean 'sponsor'"),
        ("facts = { fed = 'yes' }", "key facts.fed: must be true or false"),
        ("[reading]\nshet = 'A'", "Did you mean 'sheet'"),
        ("[reading]\nlloq = '1'", "key reading.lloq: must be a number"),
        ("[reading]\nmissing = [1]", "key reading.missing: each item must be text"),
        ("[reading]\ndecimal = 'dot'", "key reading: `decimal` cannot be 'dot'"),
        ("[products.T]\npotency = 98.2", "Write a fraction"),
        ("[products.X]\nname = 'A'", "key products.X: the study has no such treatment"),
        ("[[exclusions]]\nsubject = 1", "key exclusions[1].reason: missing"),
        ("[[exclusions]]\nsubject = 1\nreason = ' '", "reason is empty"),
        ("[[exclusions]]\nreason = 'A'", "needs a subject, a period or a metric"),
        ("randomization = 'absent.csv'", "key randomization: no file of data 'absent.csv'"),
    ],
)
def test_a_wrong_key_is_refused_by_name(study_file, body, words):
    with pytest.raises(be.StudyError, match=re.escape(words)):
        be.analyze(study_file(body, data=METRICS))


def test_a_ruleset_given_as_the_study_is_named(plan):
    with pytest.raises(be.StudyError, match="this is a ruleset, not a study"):
        be.read_study(plan())


@pytest.mark.parametrize("key", ["data", "randomization", "ruleset"])
@pytest.mark.parametrize("way", ["parent", "absolute", "link"])
def test_files_can_be_confined_to_a_folder(tmp_path, key, way):
    inside = tmp_path / "inside"
    inside.mkdir()
    outside = tmp_path / ("other.toml" if key == "ruleset" else "other.csv")
    for path in (inside / "data.csv", outside):
        METRICS.to_csv(path, index=False)
    (inside / outside.name).symlink_to(outside)
    name = {"parent": f"../{outside.name}", "absolute": outside, "link": outside.name}[way]
    lines = [f"{k} = '{v}'" for k, v in {"data": "data.csv", key: name}.items()]
    (inside / "study.toml").write_text("\n".join(["format = 1", *lines]), encoding="utf-8")
    assert be.read_study(inside / "study.toml").subjects
    with pytest.raises(be.StudyError, match=f"key {key}: .* not a file in the study's folder"):
        be.read_study(inside / "study.toml", confine_to=inside)


def test_no_output_replaces_a_file_that_the_study_file_names(study_file, bioeq, tmp_path):
    path = study_file(data=SAMPLES)
    assert "this is an input" in bioeq("nca", path, "--output", tmp_path / "data.csv").err


def test_verify_checks_the_study_file_and_each_of_its_files(study_file, plan, tmp_path):
    head = f"ruleset = '{plan().name}'\ndata = 'data.csv'\nrandomization = 'list.csv'"
    listed = METRICS[["subject", "sequence"]].drop_duplicates()
    body = "[[exclusions]]\nsubject = 2\nreason = 'Vomited'"
    path = study_file(body, head=head, data=METRICS.drop(columns="sequence"), list=listed)
    saved = json.loads(json.dumps(be.analyze(path, missing="none").to_dict()))
    assert be.verify(saved, path).agrees
    study_file(body, head=head, list=listed[::-1])
    assert [each.what for each in be.verify(saved, path).differences] == ["SHA-256 of list.csv"]
    study_file(body.replace("Vomited", "Left"), head=head, list=listed)
    assert "SHA-256 of the study file" in [d.what for d in be.verify(saved, path).differences]
    with pytest.raises(be.StudyError, match="came from a study file"):
        be.verify(saved, tmp_path / "data.csv")


@pytest.mark.parametrize(
    "change",
    [
        {"settings": {"exclusions": [{"subject": "1", "reason": "A"}]}},
        {"settings": {"data": "other.csv"}},
        {"settings": {"reading": {"colour": 1}}},
        {"settings": []},
        {"files": [1]},
        {"study_file": None},
    ],
)
def test_a_saved_result_cannot_add_to_the_study_file(study_file, change):
    path = study_file(data=METRICS)
    saved = be.analyze(path).to_dict()
    saved["provenance"]["input"] |= change
    with pytest.raises(be.StudyError, match="the saved result"):
        be.verify(saved, path)


def test_init_writes_a_study_file_that_works_and_fits_its_schema(bioeq, tmp_path):
    (tmp_path / "lab").mkdir()
    data, path = tmp_path / "lab" / "data.csv", tmp_path / "study.toml"
    SAMPLES.rename(columns={"subject": "Volunteer"}).to_csv(data, index=False)
    assert bioeq("init", data, "--output", path, "--ruleset", "ema-2010").status == 0
    assert intervals(be.analyze(path)) == intervals(analyze(data))
    text = path.read_text(encoding="utf-8")
    keys = tomllib.loads(text)
    assert (keys["data"], keys["reading"]["columns"]["subject"]) == ("lab/data.csv", "Volunteer")
    schema = json.loads((tmp_path / text.split()[1]).read_text(encoding="utf-8"))
    with_examples = tomllib.loads(re.sub("^# ", "", text, flags=re.MULTILINE))
    assert len(with_examples) > len(keys)
    jsonschema.validate(with_examples, schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(keys | {"reading": {"shet": "A"}}, schema)
    assert "this file exists" in bioeq("init", data, "--output", path).err
    assert path.read_text(encoding="utf-8") == text


def test_init_starts_a_study_file_for_data_that_need_one(bioeq, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert bioeq("init", "blinded.csv").status == 2
    assert not list(tmp_path.iterdir())
    SAMPLES.drop(columns=["sequence", "treatment"]).to_csv("blinded.csv", index=False)
    assert "no treatment column" in bioeq("init", "blinded.csv").out
    assert tomllib.loads((tmp_path / "study.toml").read_text("utf-8"))["data"] == "blinded.csv"


@pytest.mark.parametrize(
    "line",
    [
        "analyze a.csv --ruleset ema-2010 --ruleset fda-2001",
        "nca a.csv --lloq 1 --lloq=2",
        "power --cv 0.2 --design 2x2 --design parallel",
    ],
)
def test_an_option_given_twice_is_refused(bioeq, line):
    status, _, error = bioeq(*line.split())
    assert status == 2
    assert "is given twice" in error


def test_every_command_refuses_it():
    assert {command.cls.__name__ for command in app.registered_commands} == {"StrictCommand"}


def test_every_key_is_documented():
    page = (ROOT / "docs" / "study-file.md").read_text(encoding="utf-8")
    assert [
        key for key in attrs.fields_dict(StudyFile) if not re.search(rf"`\[*{key}\b", page)
    ] == []
