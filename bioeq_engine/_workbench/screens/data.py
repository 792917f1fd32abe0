"""The Data screen: the files, their first rows, and whatever stands in the way of reading them."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import bioeq_engine as be

from ..inspection.profiles import doubts_about_data
from ..inspection.tables import KNOWN_METRICS, ROLES
from ..study.document import value_at
from ..study.uploads import data_entries
from .controls import reading_fields
from .opened import Opened
from .remedies import question, remedies

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods", ".xpt", ".sas7bdat")


class File(NamedTuple):
    """A file and its `use`. For data, `index` and `entry` are those of the study file's list."""

    name: str
    use: str
    position: int = 0
    entry: Mapping[str, Any] = {}


def screen(opened: Opened, _: Mapping[str, str]) -> dict[str, Any]:
    if not opened.exists:
        return {}
    shown: dict[str, Any] = {"problem": None, "questions": [], "summary": None}
    try:
        shown["summary"] = opened.study.to_dict()
        shown["questions"] = [question(opened, each) for each in doubts_about_data(opened.study)]
    except be.BioeqError as error:
        shown |= refusal(opened, error)
    chosen = opened.value("reading", "columns")
    return shown | {
        "files": list(_files(opened)),
        "roles": [*ROLES, *KNOWN_METRICS],
        "chosen": {str(h): role for role, h in chosen.items()} if isinstance(chosen, dict) else {},
        "reading": reading_fields(opened.tables),
    }


def refusal(opened: Opened, error: be.BioeqError) -> dict[str, Any]:
    """Return what any screen shows in place of its content if the engine refuses the study."""
    return {"problem": remedies(opened, error)}


def _files(opened: Opened) -> Iterator[File]:
    named = []
    for position, entry in enumerate(data_entries(opened.keys)):
        own = entry if isinstance(entry, dict) else {"file": entry}
        named.append(File(str(own.get("file")), "data", position, own))
    if listed := opened.keys.get("randomization"):
        named.append(File(str(value_at(listed, ["file"]) or listed), "randomization"))
    yield from named
    is_upload = opened.workspace.is_temporary
    for name in opened.workspace.neighbours():
        is_table = name.lower().endswith(_TABLE_SUFFIXES) or (
            is_upload and not name.endswith(".toml")
        )
        if is_table and name not in (each.name for each in named):
            yield File(name, "")
