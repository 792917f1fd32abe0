"""Reading a clean study in each format, against a reader that checks nothing."""

import tempfile
import zipfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import xlwt

import bioeq_engine as be

from measuring import ROOT, Line, fastest, report

STUDY = ROOT / "examples" / "furosemide-concentrations.csv"
ROUNDS = 15


def write_xls(frame: pd.DataFrame, file: Path) -> None:
    book = xlwt.Workbook()
    sheet = book.add_sheet("Study")
    for row, cells in enumerate([frame.columns, *frame.itertuples(index=False)]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, None if pd.isna(cell) else cell)
    book.save(file)


def saved_copies(frame: pd.DataFrame, folder: Path) -> list[Path]:
    text, xlsx, xls, ods = (folder / f"study.{end}" for end in ("csv", "xlsx", "xls", "ods"))
    frame.to_csv(text, index=False)
    frame.to_excel(xlsx, index=False)
    frame.to_excel(ods, index=False, engine="odf")
    write_xls(frame, xls)
    return [text, xlsx, xls, ods]


def parse_xml(file: Path) -> None:
    with zipfile.ZipFile(file) as package:
        for part in package.namelist():
            if part.endswith(".xml"):
                ElementTree.fromstring(package.read(part))


BASELINES = {
    ".csv": ("pandas' `read_csv`", pd.read_csv),
    ".xls": ("pandas' `read_excel`", pd.read_excel),
    ".xlsx": ("only parsing its XML", parse_xml),
    ".ods": ("only parsing its XML", parse_xml),
}


def lines(folder: Path) -> Iterator[Line]:
    """No baseline checks a cell or finds the design, as `read_study` does."""
    frame, expected = pd.read_csv(STUDY), be.analyze(STUDY, "ema-2010").results[0].ci
    for file in saved_copies(frame, folder):
        np.testing.assert_allclose(be.analyze(file, "ema-2010").results[0].ci, expected, rtol=1e-12)
        name, baseline = BASELINES[file.suffix]
        ours, theirs = fastest(partial(be.read_study, file), partial(baseline, file), rounds=ROUNDS)
        measured = f"{ours / theirs:.1f}x ({1e3 * ours:.1f} ms against {1e3 * theirs:.1f} ms)"
        what = f"{len(frame)} samples from {file.suffix}, against {name}"
        yield Line(what, measured, "none", None)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        found = list(lines(Path(name)))
    report(found)
