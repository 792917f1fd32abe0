"""The tables that NCA and Plan offer as files. Each is what its command writes.

The NCA's table also marks the ruleset's exclusions, as the screen does.
"""

import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

from starlette.datastructures import QueryParams

import bioeq_engine as be

from ..inspection.metrics import with_rules_exclusions
from ..inspection.standing import standing_of
from .concentrations import study_of
from .export import Download
from .opened import Opened
from .plan_protocol import randomisation


def _saved(name: str, save: Callable[[Path], None], opened: Opened) -> Download:
    with tempfile.TemporaryDirectory(dir=opened.library.scratch) as folder:
        save(target := Path(folder, name))
        return Download(name, target.read_bytes())


def _metrics(name: str, opened: Opened, _: QueryParams) -> Download:
    study = study_of(opened)
    return _saved(name, with_rules_exclusions(be.nca(study), standing_of(study)).save, opened)


def _list(name: str, opened: Opened, query: QueryParams) -> Download:
    return _saved(name, randomisation(opened, query).save, opened)


FILES: dict[str, Callable[[Opened, QueryParams], Download]] = {
    name: partial(make, name)
    for stem, make in (("nca", _metrics), ("randomization", _list))
    for name in (f"{stem}.csv", f"{stem}.xlsx")
}
