import itertools

import pandas as pd
import pytest

from support import EXAMPLES


@pytest.fixture
def study_file(tmp_path):
    """Write a study file for a DataFrame or a file of examples/kinds, and give its path."""
    numbers = itertools.count()

    def write(data, body=""):
        path = tmp_path / f"study{next(numbers)}.toml"
        if isinstance(data, pd.DataFrame):
            data.to_csv(path.with_suffix(".csv"), index=False)
        else:
            path.with_suffix(".csv").write_bytes((EXAMPLES / "kinds" / data).read_bytes())
        path.write_text(f"format = 1\ndata = '{path.stem}.csv'\n{body}", encoding="utf-8")
        return path

    return write
