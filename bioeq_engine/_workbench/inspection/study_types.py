"""What the installed study types declare, for screens that serve them all alike."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from ..._base.errors import BioeqError
from ..._rules.judging.study_types import PK, BuiltInType, Role, StudyType
from ..._rules.model.metrics import KNOWN_METRICS
from ..._rules.registry import default_index
from ..._rules.rulesets.catalogue import find_study_type
from ..._rules.rulesets.loading import as_ruleset, is_id
from ..._study.by_roles import foreign_keys
from ..._study.columns.roles import ROLES

__all__ = ["PK", "Kind", "kind_named", "study_type_in", "study_types"]


class Kind(NamedTuple):
    """A study type, with its name in words."""

    declared: StudyType
    title: str

    @property
    def reads_blood_levels(self) -> bool:
        """Whether its files are read as concentrations or metrics, beside any roles of its own."""
        return isinstance(self.declared, BuiltInType)

    @property
    def tables(self) -> dict[str, tuple[Role, ...]]:
        """The roles of each table that it declares, by name. The main one has none."""
        return {} if self.declared.name == PK else {"": self.declared.roles, **self.declared.tables}

    @property
    def role_names(self) -> list[str]:
        """All that a column can be."""
        usual = [*ROLES, *KNOWN_METRICS] if self.reads_blood_levels else []
        own = (role.name for roles in self.tables.values() for role in roles)
        return list(dict.fromkeys([*usual, *own]))

    @property
    def labels(self) -> list[str]:
        """The roles by which an exclusion's `where` can name rows."""
        roles = () if self.reads_blood_levels else self.declared.roles
        return [role.name for role in roles if role.kind == "label" and role.name != "subject"]

    def lacks(self, key: str) -> bool:
        """Say whether an option of reading has no meaning for it."""
        return not self.reads_blood_levels and key in foreign_keys(self.declared.roles)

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
    return Kind(declared, getattr(declared, "title", usual))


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
