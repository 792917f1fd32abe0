import html
import itertools
import json

import docx
import pytest
import tomlkit

import bioeq_engine as be
from bioeq_engine._documents.submission import writing


class Folder:
    """A written submission, as a reader of its files sees it."""

    def __init__(self, submission):
        self.submission, self.path = submission, submission.folder
        self.result = json.loads((self.path / "result.json").read_text())
        self.manifest = json.loads((self.path / "manifest.json").read_text())

    def document(self, name="tables.docx"):
        return docx.Document(self.path / name)

    def tables(self):
        """Each table's rows of text by its number. With several comparisons, the last one's."""
        document = self.document()
        captions = [p.text for p in document.paragraphs if p.style.name == "Caption"]
        return {
            caption.split()[1].rstrip("."): [[c.text for c in row.cells] for row in table.rows]
            for caption, table in zip(captions, document.tables, strict=True)
        }

    def review(self):
        return html.unescape((self.path / "review-sheet.html").read_text("utf-8"))

    def text(self, name="tables.docx"):
        return "\n".join(self.document(name).element.xpath("//w:t/text()"))


@pytest.fixture
def study_file(tmp_path):
    """Write a study file with these keys. A DataFrame becomes a file beside it."""
    numbers = itertools.count()

    def write(data, **keys):
        folder = tmp_path / f"study{next(numbers)}"
        folder.mkdir()
        if hasattr(data, "to_csv"):
            data.to_csv(folder / "data.csv", index=False)
        name = "data.csv" if hasattr(data, "to_csv") else str(data)
        path = folder / "study.toml"
        path.write_text(tomlkit.dumps({"format": 1, "data": name, **keys}), encoding="utf-8")
        return path

    return write


@pytest.fixture
def no_report(monkeypatch):
    """Skip the drawing of the report, which takes most of the time."""
    monkeypatch.setattr(writing, "report_bytes", lambda *_: b"report")


@pytest.fixture
def submit(study_file, no_report):
    def run(data, ruleset="ema-2010", layout=None, adjust=None, **keys):
        path = study_file(data, ruleset=str(ruleset), **keys)
        return Folder(be.submit(path, path.parent / "out", layout=layout, adjust=adjust))

    return run


@pytest.fixture
def only_tables(monkeypatch):
    """Skip the data sets and the PDF of the tables too."""
    monkeypatch.setattr(writing, "_write_data", lambda *_: writing._Data())
    monkeypatch.setattr(writing, "tables_as_pdf", lambda *_: b"tables")
