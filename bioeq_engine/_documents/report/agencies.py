"""Finding the layout of an agency or a ruleset. It also gives a report the size of its paper."""

import os
from contextlib import suppress
from importlib.resources.abc import Traversable
from pathlib import Path
from typing import Any

from ..._base.errors import RulesetError
from ..._base.toml import parse_toml, read_bytes
from ..._rules.registry import PluginIndex
from ..._rules.rulesets.file.parsing import key_error
from ..._rules.rulesets.loading import is_id
from ..._rules.rulesets.record import RulesetRecord
from .blocks import PAPERS

FORMAT = 1
GENERAL = "general"
_LONGEST_CHAIN = 10
# A layout's own entries are added to those of the layout that it extends.
_MERGED_TABLES = ("words", "metric_names", "terms", "page", "numbers")
# What a layout says of its tables does not hold for others.
_ABOUT_TABLES = ("source", "limits", "more_tables", "self_contained")


def layouts_by_agency(plugins: PluginIndex) -> dict[str, str]:
    """Return the id of each agency's layout. A built-in one is never displaced by a plugin's."""
    found: dict[str, str] = {}
    for name in sorted(
        plugins.names("layouts"), key=lambda n: not plugins.is_built_in("layouts", n)
    ):
        with suppress(RulesetError):  # A faulty layout is refused when it is used.
            agencies = _own_keys(plugins.find("layouts", name)).get("agencies")
            for agency in agencies if isinstance(agencies, list) else ():
                found.setdefault(str(agency), name)
    return found


def layout_of_agency(agency: str | None, plugins: PluginIndex) -> str | None:
    wanted = (agency or "").strip().casefold()
    known = layouts_by_agency(plugins).items() if wanted else ()
    return next((name for each, name in known if each.casefold() == wanted), None)


def paper_of(agency: str | None, ruleset: RulesetRecord) -> str:
    """Return the paper of the study file's agency, or else that of the ruleset's."""
    plugins, own = ruleset.plugins, ruleset.contents.submission.layout
    name = layout_of_agency(agency, plugins) or (own if own and is_id(own) else None)
    name = name or layout_of_agency(ruleset.agency, plugins) or GENERAL
    with suppress(RulesetError):
        page = layout_keys(find_layout(name, Path(), plugins), plugins).get("page")
        if isinstance(page, dict) and str(page.get("size")) in PAPERS:
            return str(page["size"])
    return "A4"


def find_layout(
    name: str | os.PathLike[str], folder: Path, plugins: PluginIndex, by: str = ""
) -> Traversable:
    if not (isinstance(name, str) and is_id(name)):
        return folder / name
    try:
        file: Traversable = plugins.find("layouts", name)
    except LookupError as error:
        raise RulesetError(f"{by}{error} A file's name must end in .toml.") from None
    return file


def _own_keys(file: Traversable) -> dict[str, Any]:
    return parse_toml(read_bytes(file, RulesetError), file, FORMAT, RulesetError)


def layout_keys(
    file: Traversable, plugins: PluginIndex, links_left: int = _LONGEST_CHAIN
) -> dict[str, Any]:
    """Return a layout's keys, with those of the layouts that it extends."""
    if "id" not in (own := _own_keys(file)):
        raise key_error(file, "id", "missing. Add it.")
    if not isinstance(name := own.get("extends"), str):
        return own
    if not links_left:
        raise key_error(file, "extends", "the chain is too long, or a circle. Shorten it.")
    found = find_layout(name, Path(str(file)).parent, plugins, f"{file}, key extends: ")
    parent = layout_keys(found, plugins, links_left - 1)
    parent.pop("agencies", None)
    if "tables" in own:
        parent = {key: value for key, value in parent.items() if key not in _ABOUT_TABLES}
    elif all(isinstance(each.get("more_tables"), list) for each in (parent, own)):
        own["more_tables"] = parent["more_tables"] + own["more_tables"]
    both = (k for k in _MERGED_TABLES if all(isinstance(e.get(k), dict) for e in (parent, own)))
    return parent | own | {key: parent[key] | own[key] for key in both}
