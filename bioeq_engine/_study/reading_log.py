"""How a file was read, for the result to show."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import attrs

from .._base.wording import listing, quoted
from .._rules.model.finding import Doubt, Finding
from .columns.roles import Columns, has_values
from .file.exclusions import Edit
from .file.source import StudySource
from .table import RawTable, skipped_sentences
from .values.cells import is_logged
from .values.numerals import MARK_NAMES, marks_in_file


@attrs.frozen(eq=False)
class ReadingLog:
    """How a file was read.

    `found` has the file's columns; `sequences` says how those were derived, if they were. `edits`
    are the study file's exclusions and manual fits. `further` has the study type's other tables,
    and `logged` the roles that were given as logarithms.
    """

    found: Columns
    notes: tuple[str, ...]
    sequences: str | None = None
    doubts: tuple[Doubt, ...] = ()
    source: StudySource = attrs.field(kw_only=True)
    edits: tuple[Edit, ...] = attrs.field(default=(), kw_only=True)
    further: Mapping[str, RawTable] = attrs.field(factory=dict, kw_only=True)
    logged: tuple[str, ...] = attrs.field(default=(), kw_only=True)

    @classmethod
    def of(
        cls, source: StudySource, found: Columns, final: Columns, sequences: str | None = None
    ) -> ReadingLog:
        """Make the log from the file's columns, and the table that the last step left."""
        return cls(found, final.table.notes, sequences, final.table.doubts, source=source)

    def findings(self) -> list[Finding]:
        """Return the reader's doubts, and a note for each exclusion and manual fit."""
        return [*(each.finding() for each in self.doubts), *(e.finding() for e in self.own_edits())]

    def own_edits(self) -> list[Edit]:
        """Return the study file's edits, without those that a ruleset asked for."""
        return [
            edit
            for edit in self.edits
            if edit.entry not in self.source.planned or edit.entry in self.source.file.exclusions
        ]

    def provenance(self) -> dict[str, Any]:
        table = self.found.table
        own = {"name": Path(table.name).name, "sha256": table.sha256}
        # A step of reading may have used up some of the columns that the user named.
        options = attrs.evolve(table.options, columns=self.source.options().columns)
        return own | options.to_dict() | self.source.provenance()

    def to_dict(self) -> dict[str, Any]:
        origin = self.found.table.origin
        return {
            "format": origin.format,
            "sheet": origin.sheet,
            "encoding": origin.encoding,
            "delimiter": origin.delimiter,
            "decimal": self._decimal,
            "skipped_rows": [{"row": row, "reason": why} for row, why in origin.skipped],
            "columns": list(self._columns()),
            "notes": self.sentences(),
        }

    def sentences(self) -> list[str]:
        """Describe whatever was unusual about the file."""
        table = self.found.table
        said = skipped_sentences(table.origin)
        unnamed = [i for i, name in enumerate(table.header) if i and not name]
        if ignored := [index + 1 for index in unnamed if has_values(table, index)]:
            said.append(f"Ignored because it has no header: column {listing(ignored)}.")
        if self._decimal == "comma":
            said.append("Numbers were read with a decimal comma.")
        if table.options.log_scale:
            logged = [n for n, at in self.found.metrics.items() if is_logged(table, at[0])]
            said.append(
                f"Read as logarithms ({table.options.log_scale}): {listing(self.logged or logged)}."
            )
        return [*said, *self.notes, *filter(None, [self.sequences])]

    def column_summary(self) -> str:
        """Return the columns that have a role, in one line."""
        return "; ".join(
            each["role"].replace("_", " ")
            + ("" if each["header"] in (None, each["role"]) else f" from {quoted(each['header'])}")
            for each in self._columns()
            if each["role"] not in (None, "metric")
        )

    @cached_property
    def _decimal(self) -> str:
        table = self.found.table
        mark = table.options.decimal_mark or ("," if "," in marks_in_file(table) else ".")
        return MARK_NAMES[mark]

    def _columns(self) -> Iterator[dict[str, Any]]:
        found = self.found
        roles = {index: role for role, indices in found.roles.items() for index in indices}
        metrics = {index: name for name, indices in found.metrics.items() for index in indices}
        for index, field in enumerate(found.table.fields):
            role = roles.get(index, "metric" if index in metrics else None)
            how = "named with --column" if index in found.chosen else "by its header"
            if role == "sequence" and self.sequences:
                how = "codes, explained by the rows"
            how = field.how or how if role else "not used"
            yield _entry(field.header, role, metrics.get(index), found.unit(index), how)
        if self.sequences and "sequence" not in found.roles:
            yield _entry(None, "sequence", None, None, "derived from the rows")


def _entry(*values: str | None) -> dict[str, Any]:
    return dict(zip(("header", "role", "metric", "unit", "how"), values, strict=True))
