"""Writing the programs of many studies, and running their R scripts in one R process."""

import itertools
import re
import shutil
import subprocess
from pathlib import Path
from typing import NamedTuple

import pytest
import tomlkit

import bioeq_engine as be
from bioeq_engine._base.facade import record_of
from bioeq_engine._documents.submission.programs.writing import FOLDER, write_programs
from bioeq_engine._documents.submission.result import Draft

_RUN_ALL = """
invisible(compiler::enableJIT(0)) # Compiling takes longer than one run.
for (folder in commandArgs(TRUE)) {
  setwd(folder)
  own <- new.env()
  lines <- capture.output(tryCatch(sys.source("repeat.r", own), error = print, warning = print))
  writeLines(c(lines, paste("status", c(own$status, -1)[1])), "printed.txt")
}
"""


class Printed(NamedTuple):
    """What a script printed, and its exit status."""

    text: str
    status: int

    def by_r(self, figure):
        """Return R's own cell in each row of this figure."""
        return re.findall(rf"^  {re.escape(figure)}  +(\S+(?: computed)?)", self.text, re.MULTILINE)


class Written(NamedTuple):
    folder: Path
    analysis: be.Analysis
    programs: object


@pytest.fixture(scope="session")
def write(tmp_path_factory):
    """Analyse a study, and write only its programs. `keys` are those of a study file."""
    root, numbers = tmp_path_factory.mktemp("programs"), itertools.count()

    def run(data, ruleset="ema-2010", keys=None, **options):
        (folder := root / str(next(numbers))).mkdir()
        if hasattr(data, "to_csv"):
            data.to_csv(folder / "data.csv", index=False)
            data = folder / "data.csv"
        if isinstance(ruleset, dict):
            own = tomlkit.dumps({"format": 1, "id": "own", **ruleset})
            (ruleset := folder / "own.toml").write_text(own, encoding="utf-8")
        text = tomlkit.dumps({"format": 1, "data": str(data), **(keys or {})})
        (folder / "study.toml").write_text(text, encoding="utf-8")
        analysis = be.analyze(folder / "study.toml", ruleset, **options)
        programs = write_programs(record_of(analysis), Draft(folder, folder))
        return Written(folder / FOLDER, analysis, programs)

    return run


@pytest.fixture(scope="session")
def rscript():
    if not (path := shutil.which("Rscript")):
        pytest.skip("R is not installed")
    asked = "cat(Filter(function(p) system.file(package = p) == '', c('nlme', 'lmerTest')))"
    if lacking := subprocess.run([path, "-e", asked], capture_output=True, text=True).stdout:
        pytest.skip(f"R lacks the packages: {lacking}")
    return path


@pytest.fixture(scope="session")
def run_all(rscript, tmp_path_factory):
    """Run the script of each study in a dict. A warning counts as an error."""
    (runner := tmp_path_factory.mktemp("r") / "all.R").write_text(_RUN_ALL)

    def printed(folder):
        text = (folder / "printed.txt").read_text()
        return Printed(text, int(text.split()[-1]))

    def run(studies):
        subprocess.run([rscript, runner, *(each.folder for each in studies.values())], check=True)
        return {name: printed(each.folder) for name, each in studies.items()}

    return run
