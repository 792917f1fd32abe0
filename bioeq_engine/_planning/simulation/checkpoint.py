"""The counts of finished chunks, kept in a file so that an interrupted run can resume."""

import json
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import attrs

from ..._base.errors import OutputError, RulesetError
from ..._base.files import unwritable
from ..._base.progress import notify
from ..._base.wording import os_reason, printable
from ..._rules.rulesets.checksums import rules_sha256
from ..._rules.rulesets.loading import as_it_was
from ..._rules.rulesets.record import RulesetRecord
from .grid import GridCell, ScenarioGrid
from .judging import SimulatedRule

Counts = list[list[int]]


class Checkpoint:
    """A line of JSON that names the run, then one for each chunk. It is only ever added to.

    `earlier` gives the fingerprints under which the same run may have been saved before.
    """

    def __init__(
        self, path: Path, fingerprint: str, earlier: Callable[[], list[str]] = list
    ) -> None:
        self._path = path
        self._header = _header(fingerprint)
        self._earlier = earlier
        self._has_failed = False

    def finished(self) -> Iterator[tuple[int, Counts]]:
        """Yield each chunk's number and counts. A line cut off by a crash is passed over."""
        try:
            with self._path.open("a+b") as stream:
                stream.seek(0)
                if not (first := stream.readline(len(self._header))):
                    stream.write(self._header)
                elif first != self._header and first not in map(_header, self._earlier()):
                    raise OutputError(
                        f"{self._path}: this is no checkpoint of this simulation, with these "
                        "settings and versions. Give another path, or delete the file. If a "
                        "ruleset was revised since, name the revision, as in ID@1."
                    )
                yield from filter(None, map(_chunk, stream))
        except (OSError, ValueError) as error:
            raise unwritable(self._path, error) from error

    def add(self, number: int, counts: Counts) -> None:
        """Save a chunk. If the disk is full, warn once and go on: the counts are in memory."""
        try:
            with self._path.open("ab") as stream:
                stream.write(f"\n{json.dumps([number, counts])}".encode())
        except OSError as error:
            if not self._has_failed:
                notify(
                    f"{printable(str(self._path))}: cannot be written ({os_reason(error)}). The "
                    "run goes on, but the checkpoint will lack some chunks."
                )
            self._has_failed = True


def _header(fingerprint: str) -> bytes:
    return f"{json.dumps({'format': 1, 'simulation': fingerprint})}\n".encode()


def _chunk(line: bytes) -> tuple[int, Any] | None:
    try:
        number, counts = json.loads(line)
        return int(number), counts
    except (ValueError, TypeError, OverflowError, RecursionError):
        return None


def earlier_fingerprints(grid: ScenarioGrid) -> list[str]:
    """Return the grid's fingerprint under its rulesets' first revisions, as far as they agree."""
    cells = (
        cell._replace(judges=tuple(_first_revision(judge, cell) for judge in cell.judges))
        for cell in grid.cells
    )
    return [attrs.evolve(grid, cells=tuple(cells)).fingerprint()]


def _first_revision(judge: SimulatedRule, cell: GridCell) -> SimulatedRule:
    if judge.staged:  # No first revision was run in two stages.
        return judge
    try:
        first = as_it_was(judge.ruleset, None)
    except RulesetError:  # It needs something that the first revision did not have.
        return judge
    is_same = _what_counts(first, judge, cell) == _what_counts(judge.ruleset, judge, cell)
    return attrs.evolve(judge, ruleset=first) if is_same else judge


def _what_counts(ruleset: RulesetRecord, judge: SimulatedRule, cell: GridCell) -> list[str]:
    """Return checksums of what the counts depend on. Concentrations bring in the whole ruleset."""
    if cell.model.concentrations:
        return [rules_sha256(ruleset.contents)]
    metrics = ruleset.contents.metrics
    named = (each for each in metrics if judge.metric in each.names or each.matches(judge.metric))
    rules = (each.rules.get(judge.design.name) for each in named)
    return [rules_sha256(rule) for rule in rules if rule]
