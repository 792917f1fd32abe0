"""The qualification pack: requirements traced to cases, the installed files, the page to sign."""

import base64
import hashlib
import json
from importlib.metadata import Distribution

import docx
import pytest

import bioeq_engine as be
from bioeq_engine._documents.validation import running
from bioeq_engine._documents.validation.cases import REQUIREMENTS, read_folder
from bioeq_engine._documents.validation.installation import check_files

from support import DATA, EXAMPLES

CASE = f"""
[[cases]]
name = "Our study"
source = "Our SAS run"
function = "analyze"
arguments = {{ data = "{(EXAMPLES / "furosemide.csv").as_posix()}", ruleset = "ema-2010" }}
"""


@pytest.fixture
def cases(tmp_path, monkeypatch):
    """Write a file of cases, and run none of the shipped ones."""
    (folder := tmp_path / "cases").mkdir()
    monkeypatch.setattr(running, "read_folder", lambda p: read_folder(p) if p == folder else [])

    def write(top, body):
        (folder / "own.cases.toml").write_text(f"format = 1\n{top}\n{CASE}{body}")
        return folder

    return write


@pytest.fixture
def package(tmp_path):
    """A package as an installer leaves it. The record's form is that of the wheel format."""
    files = {"p/__init__.py": b"", "p/rule.toml": b"limit = 1.25", "p/more.py": b"x = 1"}
    files["p-1.dist-info/METADATA"] = b"Metadata-Version: 2.1\nName: p\nVersion: 1\n"
    lines = ["p-1.dist-info/RECORD,,"]
    for name, content in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(content)
        digest = base64.urlsafe_b64encode(hashlib.sha256(content).digest()).decode().rstrip("=")
        lines.append(f"{name},sha256={digest},{len(content)}")
    (tmp_path / "p-1.dist-info/RECORD").write_text("\n".join(lines))
    return Distribution.at(tmp_path / "p-1.dist-info")


def test_every_requirement_has_a_case_and_every_case_a_requirement():
    shipped = read_folder(DATA)
    assert [case.name for case in shipped if not case.requirements] == []
    assert {key for case in shipped for key in case.requirements} == set(REQUIREMENTS)


@pytest.mark.parametrize(("verdict", "outcome"), [("fail", "met"), ("pass", "NOT MET")])
def test_a_requirement_has_the_outcome_of_its_cases(cases, verdict, outcome):
    top = 'requirements.U1 = "Judge our study."'
    folder = cases(top, f'tests = ["U1", "R2"]\nexpected.verdict = "{verdict}"')
    found = {each["id"]: each["outcome"] for each in be.validate(folder).to_dict()["requirements"]}
    assert (found["U1"], found["R2"], found["R1"]) == (outcome, outcome, "NOT TESTED")


@pytest.mark.parametrize(
    ("top", "tests", "words"),
    [
        ("", '["U1"]', "no requirement 'U1'"),
        ("", '"R1"', "must be a list"),
        ('requirements.R99 = "Ours."', "[]", "are the engine's"),
        ("requirements = 1", "[]", "must be a table"),
    ],
)
def test_a_fault_in_the_requirements_is_named(cases, top, tests, words):
    with pytest.raises(be.StudyError, match=words):
        be.validate(cases(top, f"tests = {tests}\nexpected.n = 1"))


def test_changed_missing_and_added_files_are_found(package, tmp_path):
    (tmp_path / "p/__pycache__").mkdir()
    (tmp_path / "p/__pycache__/more.pyc").touch()
    assert (check_files(package).files, check_files(package).faults) == (4, [])
    (tmp_path / "p/rule.toml").write_bytes(b"limit = 1.35")
    (tmp_path / "p/more.py").rename(tmp_path / "p/other.py")
    assert check_files(package).faults == [
        ("p/rule.toml", "changed"),
        ("p/more.py", "missing"),
        ("p/other.py", "added"),
    ]


def test_a_source_folder_is_not_called_checked(package, tmp_path):
    (tmp_path / "p-1.dist-info/RECORD").write_text("__editable__.p-1.pth,sha256=x,1")
    assert not check_files(package).checked


def test_the_pack_and_the_status_show_a_changed_file(cases, package, bioeq, tmp_path, monkeypatch):
    monkeypatch.setattr(running, "installed_files", lambda _: (check_files(package),))
    folder = cases("", 'tests = ["R2"]\nexpected.verdict = "fail"')
    assert bioeq("validate", folder).status == 0
    (tmp_path / "p/rule.toml").write_bytes(b"")
    done = bioeq("validate", folder, "--report", tmp_path / "pack.docx", "--format", "json")
    assert (done.status, json.loads(done.out)["passed"]) == (1, False)
    pack = docx.Document(tmp_path / "pack.docx")
    rows = [[cell.text for cell in row.cells] for table in pack.tables for row in table.rows]
    assert ["R2", REQUIREMENTS["R2"], "1", "met"] in rows
    assert ["p/rule.toml", "changed"] in rows
    assert ["Role", "Name", "Signature", "Date"] in rows
    assert "statsmodels" in [row[0] for row in rows]
    text = " ".join(paragraph.text for paragraph in pack.paragraphs)
    assert "Validation FAILED" in text
    assert "claims no compliance" in text
