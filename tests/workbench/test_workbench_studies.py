"""Studies are kept in folders, with their history, and their edits stay with their data."""

import io
import json
import shutil
import stat
import zipfile
from pathlib import Path

import pytest

import bioeq_engine as be
from bioeq_engine._workbench.study import arrivals, uploads
from bioeq_engine._workbench.study.library import Library
from bioeq_engine._workbench.study.saving import checksum

from support import EXAMPLES, refused

DATA = (EXAMPLES / "furosemide.csv").read_bytes()
FEWER = b"".join(DATA.splitlines(keepends=True)[:-2])
RULES = {'["text", "ruleset"]': "ema-2010"}


@pytest.fixture
def client(start):
    """A client at a study with a ruleset and one exclusion."""
    client = start()
    client.drop({"lab.csv": DATA})
    client.edit("set", **RULES)
    client.edit("exclude", subject="2", reason="Fever")
    return client


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def test_a_study_is_a_folder_that_only_its_owner_can_read(client, studies):
    modes = {path.name: stat.S_IMODE(path.stat().st_mode) for path in studies.parent.rglob("*")}
    files = ("lab.csv", "study.toml", "study.history.jsonl", "study.workbench.json")
    assert modes == {"studies": 0o700, "lab": 0o700} | dict.fromkeys(files, 0o600)
    assert str(studies) in client.text("home")
    last = json.loads((studies / "lab" / "study.history.jsonl").read_bytes().splitlines()[-1])
    assert (last["format"], last["what"], last["why"]) == (1, "Excluded subject 2", "Fever")
    assert last["keys"]["exclusions"] == {
        "removed": [],
        "added": [{"subject": "2", "reason": "Fever"}],
    }


def test_the_history_has_whole_values_and_quotes_a_key_with_a_dot(start, study):
    client, name = start(study), '["list", "protocol", "sequences"]'
    client.edit("set", **{name: "TR; RT"})
    client.edit("set", **{name: "RT; TR", '["text", "products", "2.5 mg", "batch"]': "B7"})
    assert client.workspace.history()[-1].keys == {
        "protocol.sequences": {"old": ["TR", "RT"], "new": ["RT", "TR"]},
        'products."2.5 mg".batch': {"old": None, "new": "B7"},
    }


def test_a_kill_at_any_step_leaves_the_study_as_before_or_as_after(tmp_path, monkeypatch):
    """The folder is copied before and after each step at which a file changes its name."""
    library, moments = Library(tmp_path / "kept", tmp_path), []
    for name, content in (("old", DATA), ("new", FEWER)):
        (tmp_path / name).mkdir()
        (tmp_path / name / "lab.csv").write_bytes(content)

    def watched(move):
        def between_copies(*paths):
            moments.append(shutil.copytree(library.root, tmp_path / str(len(moments))))
            moved = move(*paths)
            moments.append(shutil.copytree(library.root, tmp_path / str(len(moments))))
            return moved

        return between_copies

    with monkeypatch.context() as patch:
        for name in ("replace", "rename"):
            patch.setattr(Path, name, watched(getattr(Path, name)))
        study = arrivals.start(library, [tmp_path / "old" / "lab.csv"])
        study.save(study.text() + "[[exclusions]]\nsubject = 2\nreason = 'x'\n", "Excluded")
        arrivals.replace(study, [tmp_path / "new" / "lab.csv"], "", keeps_edits=False)
        library.delete(study)

    def state(own):
        assert own.history()[-1].study_sha256 == checksum(own.path.read_bytes())
        return len(own.history()), own.data()[0]["sha256"], len(own.keys().get("exclusions", ()))

    states = [tuple(map(state, Library(each, tmp_path).studies())) for each in moments]
    old, new = checksum(DATA), checksum(FEWER)
    wanted = [(), ((1, old, False),), ((2, old, True),), ((3, new, False),)]
    assert list(dict.fromkeys(states)) == wanted
    assert [*moments[-1].iterdir(), *library.root.iterdir()] == []


def test_a_folder_of_format_1_opens_and_a_later_one_is_left_alone(start, studies):
    shutil.copytree(Path(__file__).with_name("format-1"), studies / "Kept")
    client = start(studies / "Kept")
    assert "Excluded subject 2 Fever" in client.text("history")
    assert "with 1 manual edit" in client.text("result")
    (studies / "Kept" / "study.workbench.json").write_text('{"format": 2}')
    assert "Upgrade" in client.text("data")
    assert client.post("edit", "action=undo").json()["code"] == "later-format"


def test_copying_renaming_and_deleting(client, studies):
    (studies / "Not ours").mkdir()
    (studies / "Not ours" / "study.toml").write_text("format = 1")
    key, tab = client.library.key_of(client.workspace), client.url
    client.edit("copy", study=key)
    for name, code in (("../up", "invalid-name"), ("copy of LAB", "name-taken")):
        assert client.edit("rename", study=key, name=name)["code"] == code
    client.edit("rename", study=key, name="Pilot")
    assert "said" in client.edit("exclude", subject="3", reason="The tab follows its study")
    counts = {each.name: len(each.keys()["exclusions"]) for each in client.library.studies()}
    assert counts == {"Pilot": 2, "Copy of lab": 1}
    client.go_home().edit("delete", study=key)
    client.drop({"Pilot.csv": DATA})
    client.move_to(tab)
    assert client.post("edit", "action=exclude&subject=4&reason=x").json()["code"] == "no-study"
    assert "deleted or moved" in client.text("data")
    assert "exclusions" not in (studies / "Pilot" / "study.toml").read_text()


def test_the_command_opens_the_study_that_has_these_data(start, studies):
    first = start(EXAMPLES / "furosemide.csv").workspace.path
    assert start(EXAMPLES / "furosemide.csv").workspace.path == first
    assert start(first).workspace.is_confined


def test_edits_stay_only_with_corrected_data_and_a_reason(client):
    assert client.drop({"lab.csv": FEWER})["ask"] == "arrival"
    assert client.drop({"lab.csv": FEWER}, how="correct")["code"] == "no-reason"
    client.drop({"lab.csv": FEWER}, how="correct", reason="A subject was listed by mistake")
    assert "with 1 manual edit" in client.text("result")
    client.drop({"lab.csv": DATA.replace(b"\n1,", b"\n99,")}, how="replace")
    assert client.workspace.keys() == {"format": 1, "ruleset": "ema-2010", "data": "lab (3).csv"}
    client.edit("undo")
    assert "with 1 manual edit" in client.text("result")


def test_edits_wait_whenever_the_data_change_in_another_way(client):
    stale = {"data": "what the tab showed before"}
    assert client.edit("exclude", subject="3", reason="x", **stale)["code"] == "other-data"
    client.workspace.path.with_name("lab.csv").write_bytes(FEWER)
    client.edit("set", **{'["text", "title"]': "Another edit does not confirm them"})
    for answer in ({"action": "drop-edits"}, {"action": "keep-edits", "reason": "Checked"}):
        assert "Verdict" not in client.text("result")
        assert client.send("GET", "download/json").json()["code"] == "other-data"
        client.edit(**answer)
        assert "Verdict" in client.text("result")
        client.edit("undo")
    assert client.edit("keep-edits", reason=" ")["code"] == "no-reason"


def test_a_table_of_subjects_is_not_taken_for_data(client):
    people = "Subject,Sex,Age,Weight (kg)\n" + "".join(f"{n},F,30,60\n" for n in range(1, 29))
    client.drop({"people.csv": people.encode()}, how="add")
    assert client.workspace.keys()["subjects"] == "people.csv"
    assert "with 1 manual edit" in client.text("result")


def test_rows_are_not_left_out_without_a_reason_by_any_edit(client):
    text = client.workspace.text() + "[reading]\nleave_out = 'hidden-rows'\n"
    answers = [
        client.edit("settle", settings='{"reading": {"leave_out": ["hidden-rows"]}}'),
        client.edit("set", **{'["list", "reading", "leave_out"]': "hidden-rows"}),
        client.edit("text", text=text),
    ]
    assert [each["code"] for each in answers] == ["no-reason"] * 3


def test_the_zip_of_a_study_opens_with_its_history(client):
    before, history = client.workspace.text(), client.workspace.history()
    client.drop({"kept.zip": client.send("GET", "download/bundle").body})
    assert (client.workspace.name, client.workspace.text()) == ("kept", before)
    assert client.workspace.history()[:-1] == history


@pytest.mark.slow
def test_a_submission_has_the_history_and_opens_again(start, tmp_path, plan):
    for folder in ("raw", "work"):
        (tmp_path / folder).mkdir()
    (tmp_path / "raw" / "lab.csv").write_bytes(DATA)
    own = plan(extends=plan().name)
    study = tmp_path / "work" / "be.toml"
    study.write_text(f"format = 1\ndata = '../raw/lab.csv'\nruleset = '../{own.name}'\n")
    client = start(study)
    client.edit("exclude", subject="2", reason="<b>Fever</b>")
    study.write_text(study.read_text() + "# By hand\n")
    folder = be.submit(study, tmp_path / "sent").folder
    page = (folder / "history.html").read_text()
    assert "&lt;b&gt;Fever" in page
    assert "Another program changed" in page
    assert be.verify(folder).agrees
    files = {f.relative_to(tmp_path).as_posix(): f.read_bytes() for f in folder.rglob("*.*")}
    client.drop({"sent.zip": zipped(files)})
    again = json.loads(client.send("GET", "download/json").body)
    assert again["results"] == be.analyze(study).to_dict()["results"]
    assert "Found the study file changed" in client.text("history")

    study.with_name("be.history.jsonl").write_text('{"format": 1}\n')
    with refused("unreadable-history", rows=(1,)):
        be.submit(study, tmp_path / "refused")


def test_a_bad_zip_or_a_file_that_is_no_table_starts_no_study(start, studies, monkeypatch):
    client, study = start(), "format = 1\ndata = 'lab.csv'\n"
    whole = zipped({"s.toml": study, "lab.csv": DATA})
    monkeypatch.setattr(uploads, "MOST_FILE_BYTES", 10_000)
    for name, content, code in [
        ("cut.zip", whole[:-40], "unreadable-file"),
        ("flipped.zip", whole[:150] + b"xxxx" + whole[154:], "unreadable-file"),
        ("other.zip", zipped({"manifest.json": "[]"}), "unreadable-file"),
        ("empty.zip", zipped({}), "no-data"),
        ("large.zip", zipped({"lab.csv": b"0" * 20_000}), "too-large"),
        ("two.zip", zipped({"a.toml": study, "b.toml": study}), "several-studies"),
        ("report.pdf", b"%PDF-1.7\n\0\1\2", "unknown-format"),
    ]:
        assert client.drop({name: content})["code"] == code, name
    assert [*studies.iterdir(), *client.library.scratch.iterdir()] == []
    client.drop({"paths.zip": zipped({"../../s.toml": study, "../../lab.csv": DATA})})
    assert [path.parent.name for path in studies.parent.rglob("lab.csv")] == ["paths"]
