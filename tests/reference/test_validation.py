"""`bioeq validate`. Its cases are also the tests of the figures that they cover."""

import json

import docx
import pytest

import bioeq_engine as be
from bioeq_engine._documents.validation import running
from bioeq_engine._documents.validation.cases import read_folder
from bioeq_plugins.methods.estimators import anova

from support import DATA, EXAMPLES

CASES = read_folder(DATA)
OWN = f"""format = 1
[[cases]]
name = "Our <study>"
source = "Our SAS run"
function = "analyze"
arguments = {{ data = "{(EXAMPLES / "furosemide.csv").as_posix()}", ruleset = "ema-2010" }}
absolute = 1e-4
"""


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_shipped_case(case):
    assert [check for check in running.run_cases([case]).checks if not check.passed] == []


@pytest.fixture
def own(tmp_path, monkeypatch):
    """Write a folder of further cases, and cut the shipped ones to the first two."""
    monkeypatch.setattr(running, "read_folder", lambda path: read_folder(path)[:2])

    def write(body):
        (tmp_path / "own.cases.toml").write_text(OWN + body, encoding="utf-8")
        return tmp_path

    return write


def test_a_folder_adds_its_cases(own, bioeq):
    status, out, _ = bioeq(
        "validate", own("expected.results.Cmax.gmr = 1.0833"), "--format", "json"
    )
    document = json.loads(out)
    assert (status, document["passed"], document["cases"]) == (0, True, 3)
    assert document["rows"][-1] == {
        "case": "Our <study>",
        "source": "Our SAS run",
        "quantity": "results.Cmax.gmr",
        "expected": 1.0833,
        "obtained": pytest.approx(1.0833, abs=5e-5),
        "tolerance": 1e-4,
        "passed": True,
    }
    assert {"bioeq-engine", "numpy", "python"} <= set(document["versions"])


@pytest.mark.parametrize(
    "expected",
    [
        "results.1.gmr = 1.0835",
        "verdict = 'pass'",
        "results.9.gmr = 1",
        "results.1.cv_wr = 0",
        "results.0.required = 1",
    ],
)
def test_a_mismatch_gives_status_1(own, bioeq, expected):
    status, out, _ = bioeq("validate", own(f"expected.{expected}"))
    assert (status, out.count("MISMATCH")) == (1, 1)
    assert "Validation FAILED: 1 of the" in out


def test_a_fault_in_the_engine_is_caught(monkeypatch):
    real = anova._estimate
    monkeypatch.setattr(
        anova, "_estimate", lambda *a: anova.attrs.evolve(real(*a), df=real(*a).df + 1)
    )
    assert not running.run_cases([case for case in CASES if case.name.startswith("ANOVA")]).passed


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("", "case 1: give it the key expected"),
        ("expected = {}", "could not fail"),
        ("expectd.n = 1", "Did you mean 'expected'"),
        ("expected.n = '{count}'", "rows has no column 'count'"),
        ("expected.n = nan", "must be a number"),
        ("expected.n = 1\nrelative = inf", "must be finite"),
        ("expected.n = 1\nrows = 'absent.csv'", "absent.csv: cannot be read"),
    ],
)
def test_a_fault_in_a_case_is_named(own, body, message):
    with pytest.raises(be.StudyError, match=message):
        be.validate(own(body))


def test_an_empty_folder_is_refused(tmp_path):
    with pytest.raises(be.StudyError, match="no file there ends in"):
        be.validate(tmp_path)


def test_the_example_is_the_validated_study():
    name = "furosemide-concentrations.csv"
    assert (EXAMPLES / name).read_bytes() == (DATA / "oliveira2003" / name).read_bytes()


def test_the_report_holds_each_value_and_the_outcome(own, bioeq, tmp_path):
    folder = own("expected.results.Cmax.gmr = 1.2")
    for name in ("report.html", "report.docx"):
        assert bioeq("validate", folder, "--report", tmp_path / name).status == 1
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(words in page for words in ("Validation FAILED", "Our &lt;study&gt;", "MISMATCH"))
    assert "Validation FAILED" in " ".join(
        p.text for p in docx.Document(tmp_path / "report.docx").paragraphs
    )


def test_rows_are_read_as_saved_and_none_is_skipped(own):
    folder = own("rows = 'rows.csv'\nexpected.verdict = '{verdict}'")
    (folder / "rows.csv").write_text("name; verdict\na; fail\nb; fail\n", encoding="utf-16")
    assert [case.expected for case in read_folder(folder)] == [{"verdict": "fail"}] * 2
    (folder / "rows.csv").write_text("name,verdict\na,fail\n# b,fail\n")
    with pytest.raises(be.StudyError, match="row 3: this would make no case"):
        read_folder(folder)
