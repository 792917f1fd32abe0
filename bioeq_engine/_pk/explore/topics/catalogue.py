"""The tables of an exploration, as `catalogue.toml` lists them."""

from collections.abc import Callable, Iterable, Mapping
from importlib import import_module

import attrs

from ...._base.toml import data_file
from ..sample import MetricSample, Row
from .variances import FLAGGED_BEYOND


@attrs.frozen
class ExploredTable:
    """One table of an exploration. `compute` raises EstimationError if it does not apply."""

    compute: Callable[[MetricSample], Iterable[Row]]
    title: str
    columns: Mapping[str, str]
    note: str = ""


ON_REQUEST = "period_one"


_FILE = data_file(__package__, "catalogue")
TABLES = {
    name: ExploredTable(
        getattr(import_module(f".{own['topic']}", __package__), name),
        own["title"].format(flagged_beyond=FLAGGED_BEYOND),
        {key: headers.get(key, key.replace("_", " ")) for key in own["columns"].split()},
        own.get("note", ""),
    )
    for name, own in _FILE["tables"].items()
    for headers in [_FILE["headers"] | own.get("headers", {})]
}
