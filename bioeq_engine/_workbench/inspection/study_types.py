"""What the installed study types declare, for screens that serve them all alike."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from ..._base.errors import BioeqError
from ..._rules.judging.study_types import PK, StudyType
from ..._rules.registry import default_index
from ..._rules.rulesets.catalogue import find_study_type
from ..._rules.rulesets.loading import as_ruleset, is_id

__all__ = ["PK", "Kind", "kind_named", "study_type_in", "study_types"]


class Kind(NamedTuple):
    """A study type, with its name and what it is in words."""

    declared: StudyType
    title: str
    about: str

    @property
    def has_example(self) -> bool:
        return self.declared.name == PK or any(True for _ in self.declared.examples())


def study_types() -> dict[str, Kind]:
    """Return the installed types by name, blood levels first."""
    names = sorted(default_index().names("study_types"), key=lambda name: (name != PK, name))
    return {name: kind_named(name) for name in names}


def kind_named(name: str) -> Kind:
    declared = find_study_type(name, default_index())
    usual = "Blood levels" if name == PK else name.replace("-", " ").capitalize()
    return Kind(declared, getattr(declared, "title", usual), declared.describe())


def study_type_in(keys: Mapping[str, Any], folder: Path | None = None) -> str:
    """Return the type that a study file names, or that its ruleset has.

    A ruleset's own file is opened only if its `folder` is given.
    """
    if isinstance(named := keys.get("study_type"), str):
        return named
    with suppress(BioeqError):
        if isinstance(name := keys.get("ruleset"), str) and is_id(name):
            return as_ruleset(name).contents.study_type
        if isinstance(name, str) and folder:
            return as_ruleset(folder / name).contents.study_type
    return PK
