"""Where the tests of assumptions raise a doubt, as `thresholds.toml` sets it."""

from types import SimpleNamespace

from .._base.toml import data_file

LIMITS = SimpleNamespace(**data_file(__package__, "thresholds"))
