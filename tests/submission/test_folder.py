"""The folder as a whole: its report, its manifest, and `verify`."""

import json
import shutil
import zipfile

import docx
import pandas as pd
import pytest
from python_calamine import CalamineWorkbook

import bioeq_engine as be
from bioeq_engine._documents.submission import writing

from support import SIMULATED, imported_by, random_study

MARKUP = "=1+1 </w:t><script>{id}&amp;"


def test_the_command_writes_a_report_with_facts_blanks_and_signatures(bioeq, study_file, tmp_path):
    """Users' text also stays text."""
    frame = random_study(n=7).iloc[:-1].astype({"subject": str}).replace({"subject": {"1": MARKUP}})
    keys = {
        "id": "BE-9",
        "title": MARKUP,
        "sites": ["Centro A"],
        "products": {"T": {"batch": "B7"}},
    }
    run = bioeq(
        "submit", study_file(frame, ruleset="anvisa-742", **keys), "--output", tmp_path / "o"
    )
    assert (run.status, run.err) == (0, "")
    missing = json.loads((tmp_path / "o/manifest.json").read_text())["missing"]
    assert {"sponsor", "products.R.batch", "dropouts (subject 14)"} <= set(missing)
    assert not {"id", "title", "products.T.batch"} & set(missing)
    assert ", ".join(missing) in " ".join(run.out.split())
    for name in ("report.docx", "tables.docx"):
        document = docx.Document(tmp_path / "o" / name)
        assert {MARKUP, "__________"} <= set(document.element.xpath("//w:tc//w:t/text()"))
        for section in document.sections:
            assert "BE-9 \u2013 Centro A" in section.footer.paragraphs[0].text
    page = (tmp_path / "o/report.html").read_text(encoding="utf-8")
    assert "<script>" not in page
    assert all(words in page for words in ("Signatures", "Second computation", "B7"))
    for name in ("tables.xlsx", "data/metrics.xlsx", "data/randomization.xlsx"):
        book = CalamineWorkbook.from_path(tmp_path / "o" / name)
        rows = (
            row for each in book.sheet_names for row in book.get_sheet_by_name(each).to_python()
        )
        assert any(MARKUP in row for row in rows)
        with zipfile.ZipFile(tmp_path / "o" / name) as archive:
            assert not any(b"<f>" in archive.read(part) for part in archive.namelist())
    assert bioeq("verify", tmp_path / "o").status == 0


def test_the_folder_verifies_elsewhere_without_the_originals(no_report, plan, tmp_path):
    (home := tmp_path / "home/study").mkdir(parents=True)
    frame = random_study()
    frame.query("period == 1").to_csv(home.parent / "p1.csv", index=False)
    frame.query("period == 2").to_csv(home / "p2.csv", index=False)
    child = plan(extends=str(plan("exclusions = [{ subject = '2', reason = 'Vomited' }]")))
    (home / "study.toml").write_text(
        f"# A comment\nformat = 1\nruleset = '{child}'\ndata = ['../p1.csv', {{ file = 'p2.csv' }}]"
    )
    expected = be.analyze(home / "study.toml").results
    be.submit(home / "study.toml", tmp_path / "out")
    moved = (tmp_path / "out").rename(tmp_path / "moved")
    shutil.rmtree(home.parent)
    for each in tmp_path.glob("plan*.toml"):
        each.unlink()
    assert be.verify(moved).agrees
    assert be.analyze(moved / "inputs/study.toml").results == expected
    assert be.analyze(moved / "data/metrics.toml").results[0].ci == pytest.approx(expected[0].ci)
    assert (moved / "inputs/study.toml").read_text().startswith("# A comment")


def test_inputs_beside_the_study_file_are_copied_unchanged(submit):
    folder = submit(random_study())
    for name in ("study.toml", "data.csv"):
        assert (folder.path / "inputs" / name).read_bytes() == (
            folder.path.parent / name
        ).read_bytes()
    assert folder.submission.to_dict() == folder.manifest


def test_verify_finds_each_change(submit, bioeq, tmp_path):
    original = submit(random_study()).path

    def differences(change):
        copy = shutil.copytree(original, tmp_path / "copy")
        change(copy)
        run = bioeq("verify", copy, "--format", "json")
        shutil.rmtree(copy)
        found = [each["what"] for each in json.loads(run.out)["differences"]]
        assert run.status == (1 if found else 0)
        return found

    def edit(name, old, new):
        return lambda at: (at / name).write_text((at / name).read_text().replace(old, new, 1))

    assert differences(lambda at: (at / "Thumbs.db").touch()) == []
    assert differences(lambda at: (at / "tables.docx").write_text("")) == ["SHA-256 of tables.docx"]
    assert differences(lambda at: (at / "data/new.csv").touch()) == ["SHA-256 of data/new.csv"]
    assert differences(lambda at: (at / "inputs/data.csv").unlink()) == [
        "SHA-256 of inputs/data.csv"
    ]
    assert differences(edit("manifest.json", '"pass"', '"fail"')) == ["the manifest's verdict"]
    assert "AUCt of T, gmr" in differences(edit("result.json", '"gmr": ', '"gmr": -'))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda m: m["files"].update({"../data.csv": {"sha256": ""}}), "is not in the folder"),
        (lambda m: m.update(study="../study.toml"), "does not list"),
        (lambda m: m.update(files=[]), "of the wrong kind"),
        (lambda m: m.update(format=2), "this version reads 1"),
    ],
)
def test_a_faulty_manifest_is_refused(tmp_path, change, words):
    files = {name: {"sha256": ""} for name in ("result.json", "s.toml")}
    manifest = {"format": 1, "verdict": "pass", "study": "s.toml", "ruleset": {"file": None}}
    change(manifest := manifest | {"files": files})
    (tmp_path / "manifest.json").write_text(json.dumps(manifest))
    with pytest.raises(be.StudyError, match=words):
        be.verify(tmp_path)


def test_verify_needs_a_folder_alone_or_a_result_with_its_data(tmp_path):
    with pytest.raises(be.StudyError, match=r"no manifest\.json"):
        be.verify(tmp_path)
    with pytest.raises(be.StudyError, match="Give it alone"):
        be.verify(tmp_path, SIMULATED / "parallel.csv")
    with pytest.raises(be.StudyError, match="Give the study"):
        be.verify(tmp_path / "saved.json")


def test_nothing_is_written_over_other_files(tmp_path, no_report, monkeypatch):
    (tmp_path / "full").mkdir()
    (kept := tmp_path / "full/notes.txt").write_text("mine")
    for target, words in ((kept, "exists"), (kept.parent, "exists"), (tmp_path / "a/b", "Create")):
        with pytest.raises(be.OutputError, match=words):
            be.submit("absent.toml", target)

    def meanwhile(*_):
        (empty / "late.txt").write_text("mine")
        return b""

    (empty := tmp_path / "empty").mkdir()
    with monkeypatch.context() as patch:
        patch.setattr(writing, "report_bytes", meanwhile)
        with pytest.raises(be.OutputError, match="cannot be written"):
            be.submit(SIMULATED / "parallel.csv", empty, "ema-2010")
    assert sorted(each.name for each in tmp_path.rglob("*")) == [
        "empty",
        "full",
        "late.txt",
        kept.name,
    ]
    (empty / "late.txt").unlink()
    assert be.submit(SIMULATED / "parallel.csv", empty, "ema-2010").folder == empty
    assert be.verify(empty).agrees


def test_an_interruption_leaves_nothing(tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(writing, "report_bytes", interrupt)
    with pytest.raises(KeyboardInterrupt):
        be.submit(SIMULATED / "parallel.csv", tmp_path / "out", "ema-2010")
    assert list(tmp_path.iterdir()) == []


def test_a_data_frame_is_no_input_that_a_folder_can_hold(tmp_path):
    with pytest.raises(be.OutputError, match="not a DataFrame"):
        be.submit(pd.read_csv(SIMULATED / "parallel.csv"), tmp_path / "out", "ema-2010")


def test_an_analysis_does_not_import_statsmodels():
    loaded = imported_by("analyze", SIMULATED / "parallel.csv", "--ruleset", "ema-2010")
    assert "statsmodels" not in loaded
