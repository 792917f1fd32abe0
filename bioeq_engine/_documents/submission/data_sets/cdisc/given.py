"""What CDISC input holds beside its results: further variables, and whole domains."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path

import attrs

from ....._base.errors import OutputError
from ....._base.render.tabular import Cell
from ....._pk.reading.cdisc.domains import other_domain, tables_of_results
from ....._pk.reading.cdisc.tables import holds_cdisc_results
from ....._study.file.joining import load_tables
from ....._study.file.source import StudySource
from ....._study.formats.loading import load_table
from ....._study.options import Options
from ....._study.table import Column, RawTable, StoredNumber
from ....._study.values.numerals import looks_numeric, to_number
from ..transport import LONGEST_LABEL, Variable, shortened
from .domain import DATA_SETS, NUMERIC, VARIABLES, Domain, Record, description

KEPT = {kind: names.split() for kind, names in DATA_SETS["kept"].items()}
_Place = tuple[str, str | None, object]


@attrs.frozen(eq=False)
class Given:
    """The input's CDISC data sets, as they came."""

    source: StudySource

    @cached_property
    def _results(self) -> list[RawTable]:
        return list(filter(holds_cdisc_results, tables_of_results(load_tables(self.source))))

    @cached_property
    def _records(self) -> dict[_Place, dict[str, str]]:
        records = {}
        for table in self._results:
            names = list(map(str.upper, table.header))
            for label, *cells in zip(table.row_labels, *table.columns, strict=True):
                filled = {name: cell for name, cell in zip(names, cells, strict=True) if cell}
                records[Path(table.name).name, table.origin.sheet, label] = filled
        return records

    def record(self, table: RawTable, row: int) -> Mapping[str, str]:
        """Return the filled cells of the record that a row was read from; empty if not CDISC."""
        if not self._records:
            return {}
        place = table.place([row])
        return self._records.get((Path(place.file or "").name, place.sheet, place.rows[0]), {})

    @cached_property
    def parameters(self) -> dict[tuple[str, str], Mapping[str, str]]:
        """A record of each parameter, by its analyte and its code."""
        return {
            (first(own, "PPCAT", "PARCAT1") or "", code): own
            for own in self._records.values()
            if (code := first(own, "PARAMCD", "PPTESTCD")) and first(own, "PPSTRESN", "AVAL")
        }

    def unused(self) -> list[str]:
        """Return the variables with values that are neither read nor kept."""
        known = {name for names in KEPT.values() for name in names}
        names = dict.fromkeys(name for record in self._records.values() for name in record)
        return [name for name in names if name not in known]

    def domains(self) -> list[Domain]:
        """Return the sponsor's own domains, such as DM, EX and DS."""
        tables: dict[str, RawTable] = {}
        for table in self._tables():
            name = other_domain(table)
            if name and tables.setdefault(name, table).columns != table.columns:
                raise OutputError(
                    f"{tables[name].name} and {table.name} both hold {name}. Join them, or name "
                    "only one in the study file."
                )
        return [_as_domain(name, table) for name, table in tables.items()]

    def _tables(self) -> Iterator[RawTable]:
        yield from load_tables(source := self.source)
        for key in ("subjects", "randomization"):
            if content := getattr(source, key):
                yield load_table(content, Options(sheet=getattr(source.file, key).sheet))


def first(record: Mapping[str, str], *names: str) -> str | None:
    return next((record[name] for name in names if name in record), None)


def kept(record: Mapping[str, str], kind: str) -> Record:
    """Return the cells of one list of `[kept]`. Text where a number belongs is not kept."""
    cells = {name: record[name] for name in KEPT[kind] if name in record}
    return {
        name: to_number(cell, ".") if VARIABLES[name].get("type") in NUMERIC else cell
        for name, cell in cells.items()
    }


def _as_domain(name: str, table: RawTable) -> Domain:
    variables = [_as_variable(each, table) for each in table.fields]
    names = [each.name for each in variables]
    ends = {each.removeprefix(name) for each in names}
    classes = (kind for end, kind in DATA_SETS["classes"].items() if end in ends)
    about = {
        "label": DATA_SETS["labels"].get(name, name),
        "class": next(classes, "SPECIAL PURPOSE") if "USUBJID" in names else "TRIAL DESIGN",
        "structure": "As the sponsor gave it",
        "keys": f"STUDYID USUBJID {name}SEQ" if "SEQ" in ends else " ".join(names),
    }
    known = {key: text for key, text in description(name).items() if key != "structure"}
    return attrs.evolve(Domain.of(name, about | known, variables), is_given=True)


def _as_variable(field: Column, table: RawTable) -> Variable:
    name, filled = field.header.upper(), [cell for cell in field.cells if cell]
    about = VARIABLES.get(name, {})
    label = table.origin.labels.get(field.header) or about.get("label", name)
    if table.origin.labels and filled:  # A SAS file has types.
        is_number = all(isinstance(cell, StoredNumber) for cell in filled)
    else:
        should_be = about.get("type") in NUMERIC or name.endswith(("SEQ", "DY", "NUM", "STRESN"))
        is_number = should_be and all(looks_numeric(c) and "," not in c for c in filled)
    cells: list[Cell] = [to_number(c, ".") if is_number else str(c) for c in field.cells]
    return Variable(name, shortened(label, LONGEST_LABEL), cells, is_text=not is_number)
