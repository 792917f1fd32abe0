"""Profiles of concentrations that compare no treatments."""

import pytest

import bioeq_engine as be

from support import simulate_concentrations

SAMPLES = simulate_concentrations("TR/RT").drop(columns="sequence")
FIRST = SAMPLES.query("period == 1")


@pytest.mark.parametrize(
    ("frame", "period", "heading"),
    [
        (SAMPLES.drop(columns="treatment"), 2, "Subject 3, period 2"),
        (FIRST.drop(columns=["treatment", "period"]), "", "Subject 3 3 of"),
        (FIRST.assign(treatment="T"), 1, "Subject 3, period 1 T"),
    ],
)
def test_they_can_be_reviewed_and_edited(start, frame, period, heading):
    client = start()
    client.drop({"data.csv": frame.to_csv(index=False).encode()})
    assert "treatment" in client.text("result")
    assert 'href="profiles"' in client.html("data")
    address = f"profiles?subject=3&period={period}" if period else "profiles?subject=3"
    assert heading in client.text(address)
    entry = {"subject": 3, "period": period, "reason": "Haemolysed"}
    assert "No single sample" in client.edit("exclude", time=99, **entry)["refused"]
    assert "said" in client.edit("exclude", time=4, **entry)
    assert 'id="marks"' in client.html(address)
    assert "Haemolysed" in str(be.nca(client.workspace.path))


def test_a_fault_in_a_design_is_still_shown(start):
    client = start()
    twice = SAMPLES.assign(treatment=SAMPLES.treatment.replace({"T": "A", "R": "B"}))
    client.drop({"data.csv": twice.to_csv(index=False).encode()})
    assert "is labelled R" in client.text("profiles")
