"""The public function `validate` and its result."""

import os
import platform
from collections.abc import Iterable, Iterator, Sequence
from importlib import import_module
from importlib.metadata import version
from importlib.resources import files
from itertools import groupby
from pathlib import Path
from typing import Any

import attrs

from ..._base.progress import tracked
from ..._base.render.blocks import Document, Heading, Paragraph, Table
from ..._base.render.tabular import Cell, Tabular
from ..._base.wording import counted
from ..._rules.registry import default_index
from .cases import EDGES_SOURCE, ReferenceCase, read_folder

_LIBRARIES = ("numpy", "scipy", "pandas")


@attrs.frozen
class Check:
    """One value of one case. `tolerance` is the largest difference allowed."""

    case: str
    source: str
    quantity: str
    expected: Cell
    obtained: Cell
    tolerance: float
    passed: bool


@attrs.frozen(eq=False, repr=False)
class Validation(Tabular):
    """What `validate` found. It has `passed` only if every one of its `checks` has."""

    checks: tuple[Check, ...]
    _cases: int

    @property
    def passed(self) -> bool:
        return all(check.passed for check in self.checks)

    def _table(self) -> Sequence[Sequence[Cell]]:
        return [list(attrs.fields_dict(Check)), *map(attrs.astuple, self.checks)]

    def _about(self) -> dict[str, Any]:
        return {
            "passed": self.passed,
            "cases": self._cases,
            "platform": f"{platform.platform()}, {platform.python_implementation()}",
            "versions": {
                **default_index().versions(),
                "python": platform.python_version(),
                **{name: version(name) for name in _LIBRARIES},
            },
        }

    def _document(self) -> Document:
        document: Document = [Table(environment_rows(self))]
        for source, checks in checks_by_source(self):
            document += [Heading(f"Source: {source}"), _text_table(checks)]
        if failed := [f"{c.case}, {c.quantity}" for c in self.checks if not c.passed]:
            document += [Heading("Mismatches"), Table([("-", name) for name in failed])]
        return [*document, Paragraph(outcome_sentence(self))]


def environment_rows(validation: Validation) -> list[tuple[str, str]]:
    """Describe the software and the platform that were validated."""
    about = validation.to_dict()
    versions = ", ".join(f"{name} {number}" for name, number in about["versions"].items())
    return [("Versions", versions), ("Platform", about["platform"])]


def checks_by_source(validation: Validation) -> Iterator[tuple[str, list[Check]]]:
    groups = groupby(validation.checks, lambda check: check.source)
    return ((source, list(group)) for source, group in groups)


def outcome_sentence(validation: Validation) -> str:
    checks, cases = validation.checks, validation.to_dict()["cases"]
    values = f"{counted(len(checks), 'value')} of {counted(cases, 'case')}"
    if failed := sum(not check.passed for check in checks):
        return f"Validation FAILED: {failed} of the {values} disagree."
    return f"Validation passed: all {values} agree."


HEADER = ("Case", "Quantity", "Expected", "Obtained", "Tolerance", "Outcome")


def _text_table(checks: Sequence[Check]) -> Table:
    """Set out checks for the terminal. Edge cases are whole sentences, so they go last and wrap."""
    rows = list(map(cells, checks))
    if checks[0].source != EDGES_SOURCE:
        return Table(rows, HEADER, text_columns=(0,))
    order = [HEADER.index(name) for name in ("Outcome", "Obtained", "Case")]
    return Table([[row[i] for i in order] for row in rows], [HEADER[i] for i in order])


def cells(check: Check) -> tuple[str, ...]:
    expected, obtained = (
        f"{v:.10g}" if isinstance(v, float) else str(v) for v in (check.expected, check.obtained)
    )
    quantity = check.quantity.removeprefix("results.0.").replace("figures.", "")
    return (
        check.case,
        quantity,
        expected,
        obtained,
        f"{check.tolerance:.2g}",
        "ok" if check.passed else "MISMATCH",
    )


def validate(folders: str | os.PathLike[str] | Iterable[str | os.PathLike[str]] = ()) -> Validation:
    """Run the reference cases that come with the engine, and those in any folders given.

    Each case calls a public function and compares its JSON with values from other software.
    """
    given = [folders] if isinstance(folders, str | os.PathLike) else folders
    paths = [Path(str(files("bioeq_cases"))), *map(Path, given)]
    return run_cases([case for path in paths for case in read_folder(path)])


def run_cases(cases: Sequence[ReferenceCase]) -> Validation:
    checks = [check for case in tracked(cases, len(cases), "cases") for check in _checks(case)]
    sources = list(dict.fromkeys(check.source for check in checks))
    return Validation(
        tuple(sorted(checks, key=lambda check: sources.index(check.source))), len(cases)
    )


def _checks(case: ReferenceCase) -> Iterator[Check]:
    result, failure = None, None
    try:
        function = getattr(import_module("bioeq_engine"), case.function)
        result = case.compute() if case.compute else function(**case.arguments).to_dict()
    except Exception as error:  # That is this case's outcome; the others still count.
        failure = f"{type(error).__name__}: {error}"
    for path, expected in case.expected.items():
        obtained = failure or _at(result, path)
        if _is_number(expected):
            tolerance = case.absolute + case.relative * abs(expected)
            passed = _is_number(obtained) and abs(obtained - expected) <= tolerance
        else:
            tolerance, passed = (
                0.0,
                not failure and type(obtained) is type(expected) and obtained == expected,
            )
        shown = str(obtained) if isinstance(obtained, dict | list) else obtained
        yield Check(case.name, case.source, path, expected, shown, float(tolerance), passed)


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _at(value: Any, path: str) -> Any:
    """Follow a dotted path into a result.

    In a list, a step is a position, or else the first value of the entry that is meant.
    """
    for step in path.split("."):
        if isinstance(value, list) and step.isdecimal():
            value = value[int(step)] if int(step) < len(value) else None
        elif isinstance(value, list):
            value = next(
                (v for v in value if isinstance(v, dict) and [step] == list(v.values())[:1]), None
            )
        else:
            value = value.get(step) if isinstance(value, dict) else None
    return value
