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

from ..._base.errors import StudyError
from ..._base.progress import tracked
from ..._base.render.blocks import Document, Heading, Paragraph, Table
from ..._base.render.data import plain
from ..._base.render.tabular import Cell, Tabular
from ..._base.wording import counted, listing
from ..._rules.registry import default_index
from .cases import EDGES_SOURCE, REQUIREMENTS, ReferenceCase, read_folder
from .installation import ENGINE, HOME, InstalledFiles, installed_files, libraries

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


@attrs.frozen
class Requirement:
    """`cases` has the source and the name of each case that tests it."""

    id: str
    text: str
    cases: tuple[tuple[str, str], ...]
    outcome: str


@attrs.frozen(eq=False, repr=False)
class Validation(Tabular):
    """What `validate` found.

    It has `passed` only if every one of its `checks` has, and no installed file was changed.
    """

    checks: tuple[Check, ...]
    _cases: int
    _requirements: tuple[Requirement, ...] = ()
    _packages: tuple[InstalledFiles, ...] = ()

    @property
    def passed(self) -> bool:
        is_intact = not any(each.faults for each in self._packages)
        return is_intact and all(check.passed for check in self.checks)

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
            "requirements": plain(self._requirements),
            "installed_files": plain(self._packages),
        }

    def _document(self) -> Document:
        document: Document = [Table(environment_rows(self))]
        for source, checks in checks_by_source(self):
            document += [Heading(f"Source: {source}"), _text_table(checks)]
        if failed := [f"{c.case}, {c.quantity}" for c in self.checks if not c.passed]:
            document += [Heading("Mismatches"), Table([("-", name) for name in failed])]
        if faults := [fault for each in self._packages for fault in each.faults]:
            document += [Heading("Files that are not as installed"), Table(faults)]
        return [*document, Paragraph(files_sentence(self)), Paragraph(outcome_sentence(self))]


def requirements(validation: Validation) -> tuple[Requirement, ...]:
    return validation._requirements  # noqa: SLF001


def packages(validation: Validation) -> tuple[InstalledFiles, ...]:
    return validation._packages  # noqa: SLF001


def environment(validation: Validation) -> list[tuple[str, str]]:
    """Describe the installation in full, with every library that the engine requires."""
    about = validation.to_dict()
    machine = [("Computer", platform.node()), ("Platform", about["platform"])]
    versions = (about["versions"] | libraries()).items()
    return [*machine, ("Installed in", str(HOME)), *((name, str(v)) for name, v in versions)]


def files_sentence(validation: Validation) -> str:
    every, sentences = packages(validation), []
    if faults := sum(len(each.faults) for each in every):
        sentences.append(f"Installed files: {counted(faults, 'difference')} from the record.")
    elif count := sum(each.files for each in every):
        sentences.append(f"All {counted(count, 'installed file')} match their recorded hashes.")
    if others := [each.package for each in every if not each.checked]:
        sentences.append(
            f"NOT CHECKED, for lack of recorded hashes: the files of {listing(others)}."
        )
    return " ".join(sentences)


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
    if not validation.passed:
        return f"Validation FAILED: all {values} agree, but files are not as installed."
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

    Each case calls a public function and compares its JSON with values from other software. The
    files of the engine and its plugins are compared with the hashes recorded on installing them.
    """
    given = [folders] if isinstance(folders, str | os.PathLike) else folders
    paths = [Path(str(files("bioeq_cases"))), *map(Path, given)]
    cases = [case for path in paths for case in read_folder(path)]
    found = installed_files([ENGINE, *default_index().versions()])
    return attrs.evolve(run_cases(cases), packages=found)


def run_cases(cases: Sequence[ReferenceCase]) -> Validation:
    texts = dict(REQUIREMENTS)
    for key, text in (pair for case in cases for pair in case.requirements.items()):
        if texts.setdefault(key, text) != text:
            raise StudyError(f"Two files of cases give the requirement {key} different words.")
    checks = [check for case in tracked(cases, len(cases), "cases") for check in _checks(case)]
    sources = list(dict.fromkeys(check.source for check in checks))
    checks.sort(key=lambda check: sources.index(check.source))
    failed = {(check.source, check.case) for check in checks if not check.passed}
    traced = []
    for key, text in texts.items():
        own = tuple(dict.fromkeys((c.source, c.name) for c in cases if key in c.requirements))
        outcome = "NOT MET" if failed.intersection(own) else "met" if own else "NOT TESTED"
        traced.append(Requirement(key, text, own, outcome))
    return Validation(tuple(checks), len(cases), tuple(traced))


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
