import pandas as pd
import pytest


@pytest.fixture
def study_file(tmp_path):
    """Write each table as NAME.csv and a study file beside them, and give the study file's path."""

    def write(body="", *, head='ruleset = "ema-2010"\ndata = "data.csv"', **tables):
        for name, table in tables.items():
            text = table.to_csv(index=False) if isinstance(table, pd.DataFrame) else table
            (tmp_path / f"{name}.csv").write_text(text, encoding="utf-8")
        path = tmp_path / "study.toml"
        path.write_text(f"format = 1\n{head}\n{body}", encoding="utf-8")
        return path

    return write
