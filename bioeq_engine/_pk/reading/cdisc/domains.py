"""Several SDTM data sets as a study's data: supplemental qualifiers, and the other domains."""

from collections.abc import Iterable
from pathlib import Path

from ...._base.wording import counted, listing, quoted
from ...._study.table import Column, RawTable, StoredNumber
from ...._study.values.numerals import looks_numeric
from .variables import variable

_OF_RESULTS = ("PC", "PP")
_NO_ARM = ("SCRNFAIL", "NOTASSGN")  # Before ARMNRS was there to say so.
_OF_SUPPLEMENTS = ("RDOMAIN", "USUBJID", "QNAM", "QVAL")


def tables_of_results(tables: Iterable[RawTable]) -> list[RawTable]:
    """Join SUPPPC to PC and SUPPPP to PP, and set aside domains such as DM and EX."""
    tables = list(tables)
    others = [t for t in tables if _is_supplement(t) or other_domain(t)]
    results = [table for table in tables if table not in others]
    if not (others and results):
        return tables
    unused = []
    for other in others:
        parents = [at for at, table in enumerate(results) if _qualifies(other, table)]
        for at in parents:
            results[at] = _with_qualifiers(results[at], other)
        unused += [] if parents else [Path(other.name).name]
    if unused:
        results[0] = results[0].noting(f"The analysis takes nothing from {listing(unused)}.")
    return results


def other_domain(table: RawTable) -> str | None:
    """Return the name of an SDTM data set that holds neither concentrations nor parameters."""
    domain = _only_value(table, "RDOMAIN" if _is_supplement(table) else "DOMAIN")
    if len(domain) != 2 or domain in _OF_RESULTS or not variable(table, "STUDYID", "USUBJID"):
        return None
    return f"SUPP{domain}" if _is_supplement(table) else domain


def as_list_of_arms(table: RawTable) -> RawTable:
    """Prepare DM or ADSL as a randomisation list: one identifier, and only those with an arm."""
    if variable(table, "USUBJID") and not table.options.columns.get("subject"):
        table = table.having(each for each in table.fields if each.header.upper() != "SUBJID")
    pairs = zip(_cells(table, "ARMNRS"), _cells(table, "ARMCD"), strict=True)
    rows = [at for at, (why, arm) in enumerate(pairs) if arm not in _NO_ARM and (arm or not why)]
    if not 0 < len(rows) < len(table.row_labels):
        return table
    left_out = counted(len(table.row_labels) - len(rows), "subject")
    return table.take(rows).noting(f"The randomisation list has {left_out} without an arm.")


def _is_supplement(table: RawTable) -> bool:
    return {header.upper() for header in table.header}.issuperset(_OF_SUPPLEMENTS)


def _only_value(table: RawTable, name: str) -> str:
    values = {cell.upper() for cell in _cells(table, name)}
    return values.pop() if len(values) == 1 else ""


def _cells(table: RawTable, name: str) -> list[str]:
    field = variable(table, name)
    return list(field.cells) if field else [""] * len(table.row_labels)


def _qualifies(other: RawTable, table: RawTable) -> bool:
    domain = _only_value(table, "DOMAIN")
    return _is_supplement(other) and bool(domain) and _only_value(other, "RDOMAIN") == domain


def _with_qualifiers(table: RawTable, supplement: RawTable) -> RawTable:
    """Add a variable for each QNAM. IDVAR and IDVARVAL say which of a subject's records get it."""
    names = ("USUBJID", "IDVAR", "IDVARVAL", "QNAM", "QVAL")
    records = list(zip(*(_cells(supplement, name) for name in names), strict=True))
    rows_of = _rows_by_key(table, supplement, [record[1].upper() for record in records])
    added: dict[str, list[str]] = {}
    orphans = 0
    for at, (subject, key, label, name, value) in enumerate(records):
        rows = rows_of.get((subject, key.upper(), label), [])
        orphans += not rows
        if name not in added:
            if not name or name.upper() in map(str.upper, table.header):
                problem = f"QNAM is {quoted(name)}. Give a name that the parent data set lacks."
                raise supplement.error("ambiguous-column", problem, at)
            added[name] = [""] * len(table.row_labels)
        for row in rows:
            if added[name][row] not in ("", value):
                problem = f"a second value of {name} for one record. Keep one."
                raise supplement.error("duplicate-rows", problem, at)
            # SDTM writes numbers with a decimal point, so 1.234 is not in doubt.
            is_number = looks_numeric(value) and "," not in value
            added[name][row] = StoredNumber(value) if is_number else value
    note = f"Took {listing(added)} from {Path(supplement.name).name}."
    if orphans:
        note += f" There, {counted(orphans, 'record')} had no parent."
    return table.having([*table.fields, *map(Column, added, added.values())]).noting(note)


def _rows_by_key(
    table: RawTable, supplement: RawTable, keys: list[str]
) -> dict[tuple[str, str, str], list[int]]:
    rows: dict[tuple[str, str, str], list[int]] = {}
    for key in dict.fromkeys(keys):
        if key and not variable(table, key):
            problem = f"IDVAR is {quoted(key)}, which {Path(table.name).name} lacks. Correct it."
            raise supplement.error("missing-column", problem, keys.index(key))
        pairs = zip(_cells(table, "USUBJID"), _cells(table, key), strict=True)
        for row, (subject, label) in enumerate(pairs):
            rows.setdefault((subject, key, label), []).append(row)
    return rows
