import numpy as np
import pytest

import bioeq_engine as be
from bioeq_engine.plugin import Layout
from bioeq_plugins.designs.partial_replicate import PartialReplicate

from support import analyze, random_study


@pytest.mark.parametrize(
    ("sequences", "name"),
    [
        ("T/R", "parallel"),
        ("T/R/U", "parallel"),
        ("TR/RT", "2x2"),
        ("TRTR/RTRT", "full-replicate"),
        ("TRRT/RTTR", "full-replicate"),
        ("TTRR/RRTT", "full-replicate"),
        ("TRTR/RTRT/TRRT/RTTR", "full-replicate"),
        ("TRT/RTR", "full-replicate"),
        ("TRR/RTT", "full-replicate"),
        ("TRR/RTR/RRT", "partial-replicate"),
        ("TRR/RTR", "partial-replicate"),
        ("TR/RT/TT/RR", "balaam"),
        ("TRU/RUT/UTR", "latin-square"),
        ("TRU/RUT/UTR/URT/TUR/RTU", "williams"),
        ("ADBR/BARD/RBDA/DRAB", "williams"),
        ("TR/RT/TU/UT/RU/UR", "incomplete-block"),
    ],
)
def test_recognition(sequences, name):
    analysis = analyze(random_study(sequences, 14))
    assert analysis.to_dict()["design"]["name"] == name
    assert analysis.study.sequences == tuple(sorted(sequences.split("/")))
    assert {result.verdict for result in analysis.results} <= {"pass", "fail"}


@pytest.mark.parametrize("sequences", ["TRTR", "TT/RR", "TRU"])
def test_a_design_that_confounds_is_refused(sequences):
    with pytest.raises(be.RulesetError, match="No installed ruleset fits"):
        analyze(random_study(sequences))


def test_the_design_matrix_gives_method_a_its_variance_factor():
    """0.06918 for 9, 6 and 7 subjects, from a computation apart from this engine."""
    layout = Layout((tuple("TRR"), tuple("RTR"), tuple("RRT")), "R")
    matrix = PartialReplicate().matrix(layout)
    centred = matrix - matrix.mean(axis=1, keepdims=True)
    information = np.einsum("s,spi,spj->ij", [9, 6, 7], centred, centred)
    assert np.linalg.pinv(information)[-1, -1] == pytest.approx(0.06918, abs=5e-6)
