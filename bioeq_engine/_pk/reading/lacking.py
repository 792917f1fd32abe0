"""One message for all that a table lacks: its header, roles, metrics and reference."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence

import attrs

from ..._base.errors import BioeqError, StudyError, extended
from ..._base.problems import Remedy, column_option, option, remedies_in, sentences, together
from ..._base.wording import counted, listing, quoted
from ..._study.columns.headers import read_header
from ..._study.columns.roles import FOR_BLINDED_DATA, Columns, assign_columns
from ..._study.formats.workbooks.chosen_cells import first_column
from ..._study.proposals import (
    USUAL_METRICS,
    likely_metrics,
    likely_roles,
    measured_columns,
)
from ..._study.shapes.wide.by_time import sampling_times
from ..._study.table import RawTable
from ..._study.values.cells import SCALE_IN_HEADER
from ..._study.values.concentrations import is_blq_text
from ..._study.values.labels import treatment_label
from ..._study.values.numerals import looks_numeric
from .implied import with_implied_columns

# The refusals that come before the others which a table may meet.
MAY_HIDE_MORE = (
    "missing-column",
    "no-reference",
    "no-concentrations",
    "duplicate-rows",
    "not-a-number",
)
_OF_SAMPLES = (("time", "nominal_time"), ("concentration", "value"))
_REFERENCE = option("reading.reference", hint="LABEL")


def with_advice_on_range(error: BioeqError, table: RawTable) -> BioeqError:
    """Offer a range of cells, if the columns are in question and the file may hold more tables."""
    lacks_subjects = Remedy("reading.columns.subject") in error.remedies
    has_gap = "" in table.header[1:] and error.code in ("missing-column", "ambiguous-column")
    if not (_is_grid(table) and (lacks_subjects or has_gap)):
        return error
    cells = option("reading.cells", hint="RANGE")
    return extended(error, after=" If the table is among others, give " + cells + ".")


def _is_grid(table: RawTable) -> bool:
    return bool(table.origin.delimiter or table.origin.sheet)


def with_all_that_lacks(
    error: BioeqError,
    table: RawTable,
    read_with: Callable[[Mapping[str, str]], RawTable],
    *,
    needs_treatments: bool,
) -> BioeqError:
    """Return a refusal that also names what the next ones would, and the options for them all.

    `read_with` makes the table again with further columns named.
    """
    first = assign_columns(table)
    if "subject" not in first.roles and _has_no_header(table):
        return _no_header(table)
    found, named = _absent_roles(first, read_with, needs_treatments)
    said, options = _about_roles(named)
    if not {"concentration", "value"} & {*found.roles, *named}:
        about_metrics, for_metrics = _about_metrics(found)
        said, options = said + about_metrics, options + for_metrics
    for sentence, remedy in (*_about_logarithms(found), *_about_subjects(found)):
        said += [] if set(remedies_in(remedy)) <= set(error.remedies) else [sentence]
        options.append(remedy)
    candidates = [found.table.header.index(each) for each in named.get("treatment", ())]
    if needs_treatments and (about_reference := _about_reference(found, candidates)):
        said += [] if error.code == "no-reference" else [about_reference]
        options.append(_REFERENCE)
    # What a text means is the user's choice, so the options below do not settle that refusal.
    is_apart = error.code == "not-a-number"
    if named.get("subject") == [] or (len(options) + is_apart < 2 and not any(named.values())):
        return error
    command = f"Check this against the protocol, and {'also ' * is_apart}give: " + together(options)
    roles = [each.role for each in error.remedies if each.role in named]
    if error.code != "missing-column" or not roles:
        return extended(error, after=" " + sentences([*said, command]))
    blinded = FOR_BLINDED_DATA if named.get("treatment") == [] else None
    opening = f"no {roles[0]} column among {first.headers()}."
    return table.error(error.code, sentences([opening, *said, blinded, command]))


def _absent_roles(
    found: Columns, read_with: Callable[[Mapping[str, str]], RawTable], needs_treatments: bool
) -> tuple[Columns, dict[str, list[str]]]:
    """Return the columns as proposed, and the likely headers of each role that is absent."""
    named: dict[str, list[str]] = {}
    if "subject" not in found.roles:
        named["subject"] = _candidates(found).get("subject", [])
        if named["subject"]:  # Only a table with subjects shows whether it is a wide one.
            found = assign_columns(read_with({"subject": named["subject"][0]}))
    named |= _candidates(found)
    found = _as_proposed(found, named)
    if needs_treatments and "treatment" not in found.roles:
        named.setdefault("treatment", [])
    absent = [roles[0] for roles in _OF_SAMPLES if not {*roles} & {*found.roles, *named}]
    if len(absent) == 1 and not found.known_metrics() and "parameter" not in found.roles:
        named[absent[0]] = []
    return found, named


def _candidates(found: Columns) -> dict[str, list[str]]:
    likely = likely_roles(found, sampling_times(found))
    return {role: [found.table.header[at] for at in own] for role, own in likely.items()}


def _as_proposed(found: Columns, named: Mapping[str, list[str]]) -> Columns:
    """Return the columns as they would be with each proposal."""
    roles = {own[0]: role for role, own in named.items() if len(own) == 1}
    fields = (attrs.evolve(f, role=roles.get(f.header, f.role)) for f in found.table.fields)
    return assign_columns(with_implied_columns(found.table.having(fields)))


def _about_roles(named: Mapping[str, list[str]]) -> tuple[list[str], list[str]]:
    """Return sentences on the roles that no header names, and an option for each."""
    said, sure = [], {role: own[0] for role, own in named.items() if len(own) == 1}
    if len(named) > 1:
        said.append(f"No header names the {listing(named, last='or')}.")
    if sure:
        claims = listing(f"{quoted(header)} may be the {role}" for role, header in sure.items())
        said.append(f"By the values, {claims}.")
    said += [
        f"The {role} may be {listing(map(quoted, own), last='or')}."
        for role, own in named.items()
        if len(own) > 1
    ]
    return said, [column_option(role, sure.get(role)) for role in named]


def _about_metrics(found: Columns) -> tuple[list[str], list[str]]:
    headers = measured_columns(found)
    absent = [name for name in USUAL_METRICS if not found.find_metric(name)]
    if likely := likely_metrics(absent, headers):
        claims = listing(f"{quoted(header)} may be {name}" for name, header in likely.items())
        return [f"Of the metrics, {claims}."], list(map(column_option, likely, likely.values()))
    if found.known_metrics() or not headers:
        return [], []
    said = f"No header names a metric: say what is in {listing(map(quoted, headers))}."
    return [said], [column_option(name) for name in absent[-len(headers) :]]


def _about_logarithms(found: Columns) -> Iterator[tuple[str, str]]:
    """Yield a sentence and its option, if the usual metrics are there only as logarithms."""
    names = filter(None, map(found.find_metric, USUAL_METRICS))
    words = {read_header(found.table.header[found.metrics[name][0]]).log for name in names}
    if len(words) == 1 and (word := words.pop()) and not found.table.options.log_scale:
        scale = option("reading.log_scale", SCALE_IN_HEADER.get(word), hint="ln|log10")
        yield "By their headers, the metrics are logarithms.", scale


def _about_subjects(found: Columns) -> Iterator[tuple[str, str]]:
    """Yield a sentence and its option, if most subjects' labels stand in several sequences."""
    if found.table.options.subjects_within or not found.roles.keys() >= {"subject", "sequence"}:
        return
    pairs = set(zip(found.cells("subject"), found.cells("sequence"), strict=True))
    counts = Counter(subject for subject, sequence in pairs if subject and sequence)
    if 2 * sum(count > 1 for count in counts.values()) > len(counts):
        within = option("reading.subjects_within", "sequence")
        yield "The subjects' numbers seem to start again in each sequence.", within


def _about_reference(found: Columns, candidates: Sequence[int] = ()) -> str | None:
    """Ask for the reference, if nothing says which treatment it is."""
    table = found.table
    if table.options.reference:
        return None
    if len(found.roles.get("treatment", ())) != 1:
        labels = [treatment_label(cell) for at in candidates for cell in set(table.columns[at])]
        return "Say too which is the reference." if labels and "R" not in labels else None
    labels = sorted({treatment_label(cell) for cell in set(found.cells("treatment"))})
    if "R" in labels or table.header[found.role("treatment")] in table.origin.references:
        return None
    said = f"None of the treatments {listing(map(quoted, labels))} is labelled R"
    return f"{said}: say which is the reference." if len(labels) > 1 else None


def _has_no_header(table: RawTable) -> bool:
    """Say whether each header looks like the cells under it."""

    def look(cell: str) -> str:
        is_result = looks_numeric(cell) or is_blq_text(cell, table.options)
        return "0" if is_result else re.sub(r"\d+", "0", cell)

    alike = (look(f.header) in map(look, f.cells) for f in table.fields if f.header.strip("."))
    return _is_grid(table) and any(map(looks_numeric, table.header)) and all(alike)


def _no_header(table: RawTable) -> StudyError:
    fields = [
        attrs.evolve(field, header=f"column {at}", cells=[field.header, *field.cells])
        for at, field in enumerate(table.fields[first_column(table) :], 1)
    ]
    found = assign_columns(table.having(fields))
    likely = sorted((at, role) for role, at in likely_roles(found).items() if len(at) == 1)
    sure = {role: [found.table.header[at[0]]] for at, role in likely}
    claims = listing(f"{own[0]} may be the {role}" for role, own in sure.items())
    about_reference = _about_reference(_as_proposed(found, sure))
    options = [option("reading.header", hint="NAMES"), *([_REFERENCE] if about_reference else [])]
    said = [
        "there is no header: the first row holds data. Name its "
        f"{counted(len(fields), 'column')} in their order, with commas between the names. "
        "A column of samples is named by its time in hours, as in subject,period,treatment,0,0.5.",
        f"By the values, {claims}." if sure else None,
        about_reference,
        "Give: " + together(options),
    ]
    return table.error("no-header", sentences(said))
