"""The qualification pack of `bioeq validate`, which a quality unit can sign and file."""

from collections.abc import Sequence
from itertools import groupby

from ...._base.render.blocks import Paragraph, Section, Table
from ...._base.toml import data_file
from ...validation import running
from ...validation.running import HEADER, Check, Validation, cells
from ..blocks import BLANK, Banner, Blocks, TableOfContents

_WORDS = data_file(running.__package__, "pack")


def of_validation(validation: Validation) -> Blocks:
    cases = dict.fromkeys((check.source, check.case) for check in validation.checks)
    numbers = {case: number for number, case in enumerate(cases, 1)}
    yield Section("Summary")
    yield Banner(running.outcome_sentence(validation), "pass" if validation.passed else "fail")
    yield Paragraph(running.files_sentence(validation))
    yield Paragraph(_WORDS["scope"])
    failed = [_row(check, numbers) for check in validation.checks if not check.passed]
    yield Table(failed, ("No.", *HEADER), caption="Mismatches", text_columns=(1, 2), dense=True)
    yield from _page_to_sign()
    yield TableOfContents()
    yield from _requirements(validation, numbers)
    yield from _installed_files(validation)
    yield Section("Environment")
    yield Table(running.environment(validation))
    yield Section("What this pack does not show")
    yield from map(Paragraph, _WORDS["not_covered"])
    yield Section("Cases")
    for source, checks in running.checks_by_source(validation):
        rows, caption = [_row(check, numbers) for check in checks], f"Source: {source}"
        yield Table(rows, ("No.", *HEADER), caption=caption, text_columns=(1, 2), dense=True)


def _page_to_sign() -> Blocks:
    yield Section("Decision and signatures")
    entries = [(words, BLANK * 5) for words in _WORDS["decision"]]
    yield Table(entries, ("Decision", "Entry"), tall=True)
    rows = [(role, BLANK * 2, BLANK * 2, BLANK) for role in _WORDS["roles"]]
    yield Table(rows, ("Role", "Name", "Signature", "Date"), tall=True)


def _row(check: Check, numbers: dict[tuple[str, str], int]) -> tuple[str, ...]:
    return str(numbers[check.source, check.case]), *cells(check)


def _requirements(validation: Validation, numbers: dict[tuple[str, str], int]) -> Blocks:
    yield Section("Requirements")
    yield Paragraph(_WORDS["requirements"])
    rows = [
        (each.id, each.text, _spans(sorted(map(numbers.__getitem__, each.cases))), each.outcome)
        for each in running.requirements(validation)
    ]
    header = ("No.", "The engine must", "Cases", "Outcome")
    yield Table(rows, header, caption="Requirements and the cases that test them")


def _spans(numbers: Sequence[int]) -> str:
    """Write 1, 2, 3 and 7 as `1-3, 7`."""
    runs = ([n for _, n in run] for _, run in groupby(enumerate(numbers), lambda e: e[1] - e[0]))
    return ", ".join(f"{run[0]}-{run[-1]}" if run[1:] else str(run[0]) for run in runs)


def _installed_files(validation: Validation) -> Blocks:
    yield Section("Installed files")
    yield Paragraph(_WORDS["files"])
    for each in (packages := running.packages(validation)):
        rows = [("Package", f"{each.package} {each.version}")]
        if each.checked:
            rows += [("Files compared", str(each.files)), ("Differences", str(len(each.faults)))]
            yield Table([*rows, ("SHA-256 of the record", each.record or "")])
        else:
            yield Table([*rows, ("Not checked", _WORDS["not_checked"])])
    faults = [fault for each in packages for fault in each.faults]
    yield Table(faults, ("File", "Difference"), caption="Files that are not as installed")
