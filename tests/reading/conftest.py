import pandas as pd
import pytest

import bioeq_engine as be

from support import EXAMPLES, furosemide_samples


@pytest.fixture
def metrics():
    return pd.read_csv(EXAMPLES / "furosemide.csv")[
        ["subject", "sequence", "period", "treatment", "AUCt", "Cmax"]
    ]


@pytest.fixture
def samples():
    return furosemide_samples().query("subject <= 6")


@pytest.fixture
def written(tmp_path):
    def write(content, name="study.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def assert_same():
    """What is read must be the clean frame that the test started from."""

    def check(data, clean, **options):
        study = be.read_study(data, **options)
        keys = [key for key in ("subject", "period", "time") if key in clean]
        frames = [
            frame.astype({"subject": str}).sort_values(keys)[list(clean)].reset_index(drop=True)
            for frame in (study.to_frame(), clean)
        ]
        pd.testing.assert_frame_equal(*frames, check_dtype=False, rtol=1e-12)
        return study

    return check
