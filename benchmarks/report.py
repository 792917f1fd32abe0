"""The time and size of the furosemide report: python benchmarks/report.py"""

import sys
import tempfile
from pathlib import Path

from measuring import ROOT, Line, command, fastest, report

STUDY = ROOT / "examples" / "furosemide-concentrations.csv"
ANALYZE = (sys.executable, "-m", "bioeq_engine", "analyze", STUDY, "--ruleset", "ema-2010")


def lines(folder: Path) -> list[Line]:
    paths = {"HTML": folder / "report.html", "Word": folder / "report.docx"}
    paths["PDF"] = folder / "report.pdf"
    jobs = [command(*ANALYZE, "--report", path) for path in paths.values()]
    baseline, *times = fastest(command(*ANALYZE), *jobs, rounds=3)
    found = []
    for (name, path), seconds in zip(paths.items(), times, strict=True):
        measured = (
            f"{seconds:.1f} s, {seconds / baseline:.1f}x the analysis alone ({baseline:.2f} s)"
        )
        megabytes = path.stat().st_size / 1e6
        found += [
            Line(f"{name}, whole command", measured, "4x", seconds <= 4 * baseline),
            Line(f"{name}, size", f"{megabytes:.2f} MB", "3 MB", megabytes <= 3),
        ]
    return found


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        report(lines(Path(scratch)))
