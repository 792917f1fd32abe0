"""Simulated studies for property tests."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from .._base.lazy import pd
from .._planning.inputs import read_layout
from .._planning.simulation.api import simulate_study

if TYPE_CHECKING:
    from hypothesis.strategies import SearchStrategy


def studies(
    designs: Sequence[str] = ("2x2", "2x2x3", "2x2x4", "2x3x3", "parallel"),
    *,
    metric: str = "Cmax",
    dropouts: bool = True,
) -> SearchStrategy[pd.DataFrame]:
    """Return a hypothesis strategy for simulated studies, as frames that `analyze` reads.

    They have 6 to 14 subjects in each sequence, CVs of 5% to 80% and ratios of 75% to 133%.
    """
    from hypothesis import strategies as st

    def of_design(design: str) -> SearchStrategy[pd.DataFrame]:
        sequences = len(read_layout(design).sequences)
        return st.builds(
            simulate_study,
            design=st.just(design),
            metric=st.just(metric),
            n=st.lists(st.integers(6, 14), min_size=sequences, max_size=sequences),
            cv=st.floats(0.05, 0.8),
            gmr=st.floats(0.75, 1.33),
            dropouts=st.sampled_from([0, 0.1, 0.2] if dropouts else [0]),
            seed=st.integers(0, 2**32),
        ).map(lambda study: study.to_frame())

    return st.sampled_from(designs).flatmap(of_design)
