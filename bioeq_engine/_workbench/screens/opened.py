"""The open study for the length of one request. Nothing is kept, so nothing can be stale."""

from contextlib import suppress
from functools import cached_property
from typing import Any

import bioeq_engine as be

from ..inspection.results import has_samples
from ..inspection.settings import is_id
from ..inspection.study_types import PK, Kind, kind_named, study_type_in
from ..inspection.tables import Tables, tables_as_read, tables_as_written
from ..study.binding import bound_edits, data_entries, identity
from ..study.fields import value_at
from ..study.library import Library
from ..study.workspace import Workspace


class Opened:
    """`is_abandoned` becomes true if the page stops waiting, so that long work can end early."""

    def __init__(self, library: Library, workspace: Workspace) -> None:
        self.library, self.workspace = library, workspace
        self.is_abandoned = False

    @property
    def exists(self) -> bool:
        return self.workspace.path is not None

    @cached_property
    def text(self) -> str:
        try:
            return self.workspace.text()
        except be.BioeqError:
            return ""

    @cached_property
    def keys(self) -> dict[str, Any]:
        """What the study file says, unchecked. `study` reports whatever is wrong with it."""
        try:
            return self.workspace.keys()
        except be.BioeqError:
            return {}

    @cached_property
    def study_type(self) -> str:
        with suppress(be.BioeqError):
            return study_type_in(self.keys, self.workspace.checked_file(self.keys).parent)
        return study_type_in(self.keys)

    @cached_property
    def kind(self) -> Kind:
        """What the study type declares. For one that is not installed, `study` is refused."""
        with suppress(be.BioeqError):
            return kind_named(self.study_type)
        return kind_named(PK)

    @property
    def has_profiles(self) -> bool:
        return self.is_readable and has_samples(self.study)

    @property
    def is_of_blood_levels(self) -> bool:
        return self.study_type == PK

    @property
    def data_entries(self) -> list[dict[str, Any]]:
        return data_entries(self.keys)

    @cached_property
    def data_identity(self) -> str:
        """A text that changes whenever the data do."""
        return identity(self.workspace.data())

    @property
    def n_bound_edits(self) -> int:
        return len(bound_edits(self.keys))

    @cached_property
    def has_edits_of_other_data(self) -> bool:
        with suppress(be.BioeqError):  # The History screen says what is wrong with its file.
            return self.exists and self.workspace.has_edits_of_other_data()
        return False

    def entries(self, table: str) -> list[tuple[int, dict[str, Any]]]:
        """Return the entries of a list such as `[[exclusions]]`, with their positions."""
        entries = self.keys.get(table)
        listed = enumerate(entries) if isinstance(entries, list) else ()
        return [(index, entry) for index, entry in listed if isinstance(entry, dict)]

    def value(self, *keys: str) -> Any:
        return value_at(self.keys, keys)

    @cached_property
    def _outcome(self) -> be.Study | be.BioeqError:
        try:
            path = self.workspace.checked_file()
            return be.read_study(
                path, confine_to=path.parent if self.workspace.is_confined else None
            )
        except be.BioeqError as error:
            return error

    @property
    def study(self) -> be.Study:
        if isinstance(self._outcome, be.BioeqError):
            raise self._outcome
        return self._outcome

    @property
    def is_readable(self) -> bool:
        return isinstance(self._outcome, be.Study)

    @cached_property
    def tables(self) -> Tables:
        if self.is_readable:
            return tables_as_read(self.study, self.kind)
        try:
            return tables_as_written(self.workspace.checked_file(), self.kind)
        except be.BioeqError:
            return Tables()

    def ruleset(self) -> be.Ruleset | None:
        if not isinstance(name := self.keys.get("ruleset"), str):
            return None
        return be.load_ruleset(name if is_id(name) else self.workspace.checked_file().parent / name)
