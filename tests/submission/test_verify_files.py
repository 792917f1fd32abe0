"""`verify` makes a folder's files again, and says only what it checked."""

import hashlib
import io
import json
import shutil
import zipfile

import pytest

import bioeq_engine as be

from support import EXAMPLES, ROOT, random_study

RELEASED = ROOT / "tests/released/0.2.0/submission"


def rewrite_manifest(folder, **changes):
    manifest = json.loads((folder / "manifest.json").read_text()) | changes
    files = (p for p in folder.rglob("*") if p.is_file() and p.name != "manifest.json")
    manifest["files"] = {
        p.relative_to(folder).as_posix(): {"sha256": hashlib.sha256(p.read_bytes()).hexdigest()}
        for p in files
    }
    (folder / "manifest.json").write_text(json.dumps(manifest))


def replace_in_zip(path, old, new):
    with zipfile.ZipFile(io.BytesIO(path.read_bytes())) as before:
        parts = {name: before.read(name) for name in before.namelist()}
    assert any(old in each for each in parts.values())
    with zipfile.ZipFile(path, "w") as after:
        for name, content in parts.items():
            after.writestr(name, content.replace(old, new))


def differences(folder):
    return {each.what for each in be.verify(folder).differences}


def lower_end(folder):
    return b"%.2f" % (100 * json.loads((folder / "result.json").read_text())["results"][0]["ci"][0])


@pytest.mark.slow
def test_a_rewritten_manifest_hides_nothing(submit):
    folder, other = submit(random_study()).path, submit(random_study(seed=1)).path
    replace_in_zip(folder / "tables.docx", lower_end(folder), b"99.99")
    replaced = ["tables.pdf", "tables.xlsx", "data/metrics.xlsx", "data/pp.xpt"]
    replaced += [next(folder.glob("m5/**/adpp.xpt")).relative_to(folder).as_posix()]
    for name in replaced:
        shutil.copy(other / name, folder / name)
    script = next(folder.glob("m5/**/repeat.r"))
    script.write_text(script.read_text() + "quit()\n")
    (folder / "report.docx").unlink()
    (folder / "data/more.csv").write_text("1")
    rewrite_manifest(folder)
    assert differences(folder) == {
        *(
            f"contents of {name}"
            for name in ("tables.docx", *replaced, script.relative_to(folder).as_posix())
        ),
        "the file report.docx",
        "the file data/more.csv",
    }


def test_signed_copies_litter_and_the_review_sheet_are_named(submit):
    folder = submit(EXAMPLES / "simulated-dissolution.csv", "ema-2010-dissolution").path
    (folder / "signed").mkdir()
    (folder / "signed/report.pdf").write_text("signed")
    (folder / "._report.docx").touch()
    (folder / "review-sheet.html").unlink()
    outcome = be.verify(folder)
    assert outcome.agrees
    for name in ("signed/report.pdf", "._report.docx", "review-sheet.html"):
        assert name in " ".join(outcome.notes)
    assert "report.pdf" in outcome.to_dict()["files"]["compared"]


def test_changed_line_ends_are_one_difference_and_hide_no_other(submit):
    folder = submit(EXAMPLES / "simulated-dissolution.csv", "ema-2010-dissolution").path
    for path in (p for p in folder.rglob("*") if p.suffix in (".csv", ".toml", ".json")):
        path.write_bytes(path.read_bytes().replace(b"\r\n", b"\n").replace(b"\n", b"\r\n"))
    outcome = be.verify(folder)
    assert [each.what for each in outcome.differences] == ["line ends"]
    assert "result.json" in outcome.causes[0]
    assert outcome.to_dict()["numbers_compared"] > 5
    (folder / "report.pdf").write_text("other")
    assert differences(folder) == {"line ends", "SHA-256 of report.pdf"}


@pytest.mark.slow
def test_on_another_machine_words_and_numbers_are_compared(study_file, monkeypatch):
    """With a plugin's study type and real documents. Here, pictures are compared too."""
    path = study_file(EXAMPLES / "simulated-dissolution.csv", ruleset="ema-2010-dissolution")
    folder = be.submit(path, path.parent / "out").folder
    assert be.verify(folder).to_dict()["files"]["in_part"] == []
    page = folder / "report.html"
    page.write_text(page.read_text("utf-8").replace("base64,i", "base64,x"), "utf-8")
    rewrite_manifest(folder)
    assert differences(folder) == {"look of report.html"}
    monkeypatch.setattr("platform.machine", lambda: "other")
    monkeypatch.setattr("platform.python_version", lambda: "3.99.1")
    monkeypatch.setattr("bioeq_engine._analysis.record.scipy.__version__", "1.99.0")
    outcome = be.verify(folder)
    assert outcome.agrees
    assert outcome.to_dict()["files"]["in_part"] == ["report.docx", "report.html", "report.pdf"]
    replace_in_zip(folder / "report.docx", b"68.166", b"68.167")
    rewrite_manifest(folder)
    assert differences(folder) == {"contents of report.docx"}


@pytest.mark.slow
def test_a_folder_of_the_last_release_has_its_intervals_checked(tmp_path, no_report):
    folder = shutil.copytree(RELEASED, tmp_path / "copy")
    replace_in_zip(folder / "tables.docx", b"78.07", b"88.07")
    shutil.copy(folder / "data/1/adpp.xpt", folder / "data/2/adpp.xpt")
    (folder / "report.html").unlink()
    rewrite_manifest(folder)
    assert differences(folder) == {
        "the file report.html",
        "interval of AUCt in tables.docx",
        "interval of AUCt from data/2/adpp.xpt",
        "interval of Cmax from data/2/adpp.xpt",
    }


def test_what_the_manifest_says_is_compared_too(submit):
    folder = submit(EXAMPLES / "simulated-dissolution.csv", "ema-2010-dissolution").path
    assert "review-sheet.html is for the sponsor" in " ".join(be.verify(folder).notes)
    rewrite_manifest(folder, status="final", missing=[])
    assert differences(folder) == {"the manifest's status", "the manifest's missing"}
    (folder / "report.pdf").unlink()
    rewrite_manifest(folder, environment={"bioeq-engine": "0.0.1"})
    assert "the file report.pdf" in differences(folder)


@pytest.mark.slow
def test_a_machine_with_other_fonts_still_verifies(study_file, system_fonts):
    data = EXAMPLES / "simulated-dissolution.csv"
    path = study_file(data, ruleset="ema-2010-dissolution", sponsor="\u2314")
    submission = be.submit(path, path.parent / "out")
    assert "No font of this computer" in str(submission)
    system_fonts()
    outcome = be.verify(submission.folder)
    assert outcome.agrees
    assert outcome.to_dict()["files"]["in_part"] == ["report.pdf"]
