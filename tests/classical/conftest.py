import json

import pytest

from support import DATA


@pytest.fixture(scope="session")
def expected():
    """By example and quantity; cases/README.md says where they come from."""
    return json.loads((DATA / "classical" / "expected.json").read_text())


@pytest.fixture
def method(plan):
    """A ruleset with these components for every metric, on any design."""

    def write(estimator, criterion="'tost'", limits=(0.8, 1.25), alpha=0.05):
        return plan(
            "designs = ['parallel', 'paired', '2x2', 'full-replicate', 'partial-replicate', "
            "'balaam', 'latin-square']\n"
            "[all_metrics]\n"
            f"estimator = {{ use = {estimator} }}\n"
            f"criteria = [{{ use = {criterion} }}]\n"
            f"limits = {{ use = 'fixed', lower = {limits[0]}, upper = {limits[1]} }}\n"
            f"alpha = {{ use = 'fixed', level = {alpha} }}\n"
            "[metrics.Cmax]",
            extends=None,
        )

    return write
