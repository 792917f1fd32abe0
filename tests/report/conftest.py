import pytest

import bioeq_engine as be
from bioeq_engine._base.facade import record_of
from bioeq_engine._documents.report import api

from support import simulate_concentrations


class Outline:
    """A report's blocks, without the cost of drawing them."""

    def __init__(self, result):
        self.blocks = api._blocks(record_of(result))
        self.plots = {b.name: b for b in self.blocks if hasattr(b, "draw")}

    def tables(self, caption):
        found = [b for b in self.blocks if hasattr(b, "rows") and caption in b.caption]
        return [[dict(zip(b.header, row, strict=True)) for row in b.rows] for b in found]

    def table(self, caption):
        return self.tables(caption)[0]

    @property
    def text(self):
        words = [getattr(b, key, "") for b in self.blocks for key in ("text", "caption", "note")]
        cells = [cell for b in self.blocks for row in getattr(b, "rows", ()) for cell in row]
        return "\n".join(words + cells)


@pytest.fixture
def outline():
    return Outline


@pytest.fixture
def concentrations():
    return simulate_concentrations


@pytest.fixture(scope="session")
def hostile(tmp_path_factory):
    """An analysis in which every text that a user gives is markup of some kind."""
    folder = tmp_path_factory.mktemp("hostile")
    frame = simulate_concentrations(n=2).drop(columns="sequence")
    names = {1: "<script>alert(1)</script>", 2: "$x$", 3: r"$\frac{$", 4: "a&amp;b"}
    frame["subject"] = frame.subject.map(names)
    frame["treatment"] = frame.treatment.replace({"T": "_<i>$T$"})
    frame.to_csv(data := folder / "a&b'{{7}}.csv", index=False)
    (plan := folder / "plan.toml").write_text(
        'format = 1\nid = "plan"\nextends = "ema-2010"\ntitle = "</title><img src=x>\\u0001"\n'
        '[[exclusions]]\nsubject = "$x$"\nperiod = 2\nreason = "</td>\\u000b\\uffff]]>"\n'
    )
    return be.analyze(data, plan, metrics="Cmax")
