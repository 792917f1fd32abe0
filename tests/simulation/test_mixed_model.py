"""FDA's mixed model for many studies at once, against its fit to each study's own rows."""

import numpy as np
import pandas as pd
import pytest

import bioeq_engine as be
from bioeq_engine._base.errors import EstimationError
from bioeq_engine._planning.inputs import any_design
from bioeq_engine._planning.simulation.drawing import comparison_of, draw_block, moments_of
from bioeq_engine._planning.simulation.model import read_model
from bioeq_engine._rules.judging.estimators import own_sampling
from bioeq_plugins.regulations import fda_mixed

from support import cmax

STUDIES = 12


def figures(estimate):
    variances = (estimate.within_reference, estimate.within_test)
    return [*estimate.interval(0.05), *(each.sd for each in variances if each)]


@pytest.mark.parametrize(
    ("design", "n", "more", "subjects"),
    [
        ("2x2x4", 24, {}, "all"),
        ("2x2x4", 24, {"dropouts": 0.2, "cv_test": 0.5, "sd_interaction": 0.2}, "all"),
        ("2x2x4", 8, {"dropouts": 0.3}, "all"),
        ("2x2x3", 12, {"dropouts": 0.3, "cv_between": 0}, "with-both"),
        ("2x3x3", 18, {"dropouts": 0.2, "period_effects": [1, 1.2, 0.8]}, "all"),
        ("2x4x2", 32, {"dropouts": 0.1}, "all"),
        ("TRAT/RTRA/ATTR", 30, {"dropouts": 0.1}, "all"),
    ],
)
def test_many_fits_equal_single_ones(design, n, more, subjects):
    model = read_model({"design": design, "n": n, "cv": 0.3, "gmr": 0.95} | more)
    found, block = any_design(model.layout), draw_block(model, 4, 0)
    attended = None if block.attended is None else block.attended[:, :STUDIES]
    block = block._replace(logs=block.logs[..., :STUDIES], attended=attended)
    estimator = fda_mixed.FdaMixed(subjects=subjects)
    many = figures(estimator.for_simulation(found).estimate(moments_of(block, model, found)))
    for study in range(STUDIES):
        one = figures(estimator.fit(comparison_of(block, model, study, found, "Cmax")))
        assert np.array(many)[:, study] == pytest.approx(one, abs=1e-6)


def test_a_study_that_the_single_fit_refuses_has_no_estimate():
    model = read_model({"design": "2x2x3", "n": 4, "cv": 0.3, "gmr": 1, "dropouts": 0.5})
    found, block, refused = any_design(model.layout), draw_block(model, 0, 0), []
    block = block._replace(logs=block.logs[..., :STUDIES], attended=block.attended[:, :STUDIES])
    for study in range(STUDIES):
        try:
            fda_mixed.FdaMixed().fit(comparison_of(block, model, study, found, "Cmax"))
        except EstimationError:
            refused.append(study)
    with np.errstate(all="ignore"):
        many = fda_mixed.FdaMixed().for_simulation(found).estimate(moments_of(block, model, found))
    assert refused
    assert np.isnan(many.effect[refused]).all()


@pytest.mark.parametrize("ruleset", ["fda-2026", "fda-2026-hvd", "fda-2026-nti"])
def test_simulate_fits_no_study_alone(monkeypatch, ruleset):
    monkeypatch.delattr(fda_mixed, "_estimate")
    given = {"design": "2x2x4", "n": 24, "cv": 0.28, "gmr": 0.9, "dropouts": 0.1, "workers": 1}
    row = be.simulate(rulesets=ruleset, studies=100, **given).to_frame().iloc[0]
    assert (row.not_evaluable, row.passed > 0, row.failed > 0) == (0, True, True)


def test_a_subclass_with_another_fit_does_not_inherit_the_form_for_simulation():
    class Other(fda_mixed.FdaMixed):
        def fit(self, comparison):
            return super().fit(comparison.without(["1"]))

    design = any_design(read_model({"design": "2x2x4", "n": 8, "cv": 0.3, "gmr": 1}).layout)
    assert own_sampling(fda_mixed.FdaMixed(), design)
    assert not own_sampling(Other(), design)
    assert not own_sampling(fda_mixed.FdaMixed(group=True), design)


def test_a_likelihood_without_a_maximum_is_named_as_the_reason():
    """The repeats of R are equal, so the deviance falls without end with their variance."""
    rows = [
        (
            subject,
            sequence,
            period,
            treatment,
            np.exp(np.sin(3.0 * subject + 7 * (treatment == "T") * subject)),
        )
        for subject, sequence in enumerate(["TRR", "RTR", "RRT"] * 3, 1)
        for period, treatment in enumerate(sequence, 1)
    ]
    frame = pd.DataFrame(rows, columns=["subject", "sequence", "period", "treatment", "Cmax"])
    assert "rises without end" in cmax(frame, "fda-2026").reason
