"""Draw the pictures of tutorial.md from the example study."""

import tempfile
from pathlib import Path

import bioeq_engine as be
from bioeq_engine._documents.new_study.api import copy_example

FOLDER = Path(__file__).parent / "pictures"
FROM_THE_REPORT = ("forest", "mean-concentrations", "individual-4")
DPI = 110

if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    power = be.plan_table("power", "ich-m13a", design="2x2", n=22, cv="0.15:0.35:0.01", gmr=0.95)
    power.plot().savefig(FOLDER / "power.png", dpi=DPI)
    with tempfile.TemporaryDirectory() as folder:
        study = copy_example(Path(folder, "study.toml"))[0]
        figures = be.figures(be.analyze(study))
    for name in FROM_THE_REPORT:
        figures[name].savefig(FOLDER / f"{name}.png", dpi=DPI)
