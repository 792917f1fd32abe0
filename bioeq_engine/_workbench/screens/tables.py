"""The tables that NCA and Plan offer as files. Each is what its command writes.

The NCA's table also marks the ruleset's exclusions, as the screen does.
"""

from collections.abc import Callable
from functools import partial

from starlette.datastructures import QueryParams

import bioeq_engine as be

from ..inspection.metrics import with_rules_exclusions
from ..inspection.standing import standing_of
from .concentrations import study_of
from .export import Download, saved
from .opened import Opened
from .plan_protocol import randomisation


def _metrics(name: str, opened: Opened, _: QueryParams) -> Download:
    study = study_of(opened)
    return saved(name, with_rules_exclusions(be.nca(study), standing_of(study)).save, opened)


def _list(name: str, opened: Opened, query: QueryParams) -> Download:
    return saved(name, randomisation(opened, query).save, opened)


FILES: dict[str, Callable[[Opened, QueryParams], Download]] = {
    name: partial(make, name)
    for stem, make in (("nca", _metrics), ("randomization", _list))
    for name in (f"{stem}.csv", f"{stem}.xlsx")
}
