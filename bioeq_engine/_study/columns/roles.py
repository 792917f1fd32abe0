"""Which column plays which role."""

import re
from collections.abc import Mapping, Sequence
from typing import Literal, TypeAlias

import attrs

from ..._base.facade import cached_on_owner
from ..._base.problems import column_option, offering, option
from ..._base.wording import listing, quoted, suggestion
from ..._rules.model.metrics import metric_key, usual_name
from ..table import RawTable, pick
from . import vocabulary
from .headers import HeaderMeaning, read_header, role_of, same_unit, split_bracket
from .vocabulary import HOURS_IN, ROLE_HEADERS, URINE_WORDS, folded

ROLES = tuple(ROLE_HEADERS)
FACTORS = ("group", "stage")
DESIGN_ROLES = ("subject", "sequence", "period", "treatment", *FACTORS)
MISSING = frozenset({"", ".", "na", "n/a", "nan"})
FOR_BLINDED_DATA = offering(
    "randomization", "For blinded data, name a randomisation list in a study file (`bioeq init`)."
)

# Left wholly empty, such a column counts as absent.
_OPTIONAL = frozenset(ROLES) - {"subject", "treatment", "concentration", "value", *FACTORS}
# NONMEM users head a column `C`, and put a C in the rows to be ignored.
_NONMEM_COMMENTS = {"", ".", "C", "c"}
# pandas calls a second column of units `Unit.1`.
_OTHER_UNIT_HEADER = re.compile(r"units?\.\d|uom", re.IGNORECASE)
_ROW_NUMBER_HEADERS = ("", "no", "n", "nr", "row", "obs", "index", "x", "unnamed0", "rownames")


@attrs.frozen
class Columns:
    """Candidate columns for each role and metric. A tie is refused only if that name is used.

    `mapped` holds the metrics that the user assigned to a column by name, and `chosen` the
    positions of all the columns that the user named.
    """

    table: RawTable
    roles: Mapping[str, list[int]]
    metrics: Mapping[str, list[int]]
    mapped: tuple[str, ...] = ()
    chosen: frozenset[int] = frozenset()

    def role(self, role: str) -> int:
        if role not in self.roles:
            raise self.table.error(
                "missing-column",
                f"no {role} column among {self.headers()}. Add one, or name it with "
                + column_option(role)
                + "."
                + (" " + FOR_BLINDED_DATA if role == "treatment" else ""),
            )
        return self._only(role, self.roles[role])

    def cells(self, role: str) -> Sequence[str]:
        return self.table.fields[self.role(role)].cells

    def present(self, *roles: str) -> list[str]:
        return [role for role in roles if role in self.roles]

    def find_metric(self, spelling: str) -> str | None:
        key = metric_key(spelling)
        return next((name for name in self.metrics if metric_key(name) == key), None)

    def metric(self, name: str) -> int:
        return self._only(name, self.metrics[name])

    def known_metrics(self) -> list[str]:
        return [name for name in self.metrics if name in self.mapped or read_header(name).known]

    def unit(self, column: int) -> str | None:
        field = self.table.fields[column]
        return field.unit or read_header(field.header).unit

    def headers(self) -> str:
        return listing(map(quoted, self.table.header))

    def _only(self, name: str, candidates: list[int]) -> int:
        if len(candidates) > 1:
            headers = listing(quoted(self.table.fields[index].header) for index in candidates)
            raise self.table.error(
                "ambiguous-column",
                f"the columns {headers} could each be {name}. Rename one, or choose with "
                + column_option(name)
                + ".",
            )
        return candidates[0]


def assign_columns(
    table: RawTable, roles: Sequence[str] = ROLES, *, final: bool = False
) -> Columns:
    """Take the user's choices first, then recognise the remaining headers.

    Until the `final` call a chosen header may be absent, since reshaping may yet make it.
    """
    explicit, found = _positions(table, tuple(roles), final)
    return Columns(
        table,
        roles={name: [*found[name]] for name in roles if name in found},
        metrics={name: [*indices] for name, indices in found.items() if name not in roles},
        mapped=tuple(name for name in explicit if name not in ROLES),
        chosen=frozenset(explicit.values()),
    )


@cached_on_owner
def _positions(
    table: RawTable, roles: tuple[str, ...], final: bool
) -> tuple[Mapping[str, int], Mapping[str, list[int]]]:
    """Return the user's choices, and the candidate columns of every role and metric."""
    explicit = _explicit(table, final)
    found: dict[str, list[int]] = {name: [index] for name, index in explicit.items()}
    spelling = {metric_key(name): name for name in explicit}
    for index, name in _recognised(table, roles, explicit).items():
        name = spelling.setdefault(metric_key(name), name)
        if name not in explicit:
            found.setdefault(name, []).append(index)
    return explicit, found


def has_values(table: RawTable, column: int) -> bool:
    return any(cell.lower() not in MISSING for cell in table.fields[column].cells)


def _recognised(
    table: RawTable, roles: Sequence[str], explicit: Mapping[str, int]
) -> dict[int, str]:
    """Return each column's role or metric. If another column has a better claim, use its header."""
    claims = {
        index: meaning
        for index in range(len(table.fields))
        if index not in explicit.values() and (meaning := _claim(table, index, roles))
    }
    best: dict[str, int] = {}
    for meaning in claims.values():
        best[meaning.name] = min(meaning.rank, best.get(meaning.name, meaning.rank))
    names = {}
    for index, meaning in claims.items():
        outranked = meaning.rank > best[meaning.name]
        # Beside an actual time, a plain `time` is the planned one.
        is_planned = (meaning.name, meaning.rank) == ("time", 1) and "nominal_time" not in best
        if outranked and is_planned:
            names[index] = "nominal_time"
        elif not outranked:
            names[index] = meaning.name
        elif metric_key(header := table.fields[index].header) not in map(metric_key, best):
            names[index] = header
    return names


def _claim(table: RawTable, index: int, roles: Sequence[str]) -> HeaderMeaning | None:
    field = table.fields[index]
    if field.role:
        return HeaderMeaning(field.role, True, -1)
    if not field.header or (index == 0 and _numbers_rows(field.header, field.cells)):
        return None
    meaning = read_header(field.header)
    if meaning.name == "unit" or _OTHER_UNIT_HEADER.fullmatch(field.header):
        meaning = HeaderMeaning("time_unit" if _holds_units_of_time(table, index) else "unit", True)
    if field.header in ("C", "c") and set(field.cells) <= _NONMEM_COMMENTS:
        return HeaderMeaning(field.header)
    if meaning.name in _OPTIONAL and not has_values(table, index):
        return None
    if meaning.name in ROLES and meaning.name not in roles:
        return HeaderMeaning(field.header)
    if meaning.log and table.options.log_scale:
        return attrs.evolve(meaning, rank=-1)
    return meaning


def _holds_units_of_time(table: RawTable, index: int) -> bool:
    """Say whether a column headed like `Unit` has the unit of the times, not of the values."""
    return all(folded(cell) in HOURS_IN for cell in set(table.fields[index].cells) if cell) and any(
        read_header(header).name in ("time", "nominal_time") for header in table.header
    )


def _numbers_rows(header: str, cells: Sequence[str]) -> bool:
    return folded(header) in _ROW_NUMBER_HEADERS and all(map(str.isdigit, cells))


def _explicit(table: RawTable, final: bool) -> dict[str, int]:
    explicit: dict[str, int] = {}
    for key, header in table.options.columns.items():
        name = role_of(key) or usual_name(key)
        if (index := column_headed(table, header)) is None:
            if final:
                advice = suggestion(header, table.header)
                raise table.error(
                    "no-such-column", column_option(key, header) + f" names no column. {advice}"
                )
            continue
        if name in explicit:
            raise table.error(
                "invalid-option", option("reading.columns") + f" names {name} twice. Give it once."
            )
        # Parallel groups are the one case in which a column rightly plays two roles.
        rivals = [other for other, taken in explicit.items() if taken == index]
        if rivals and {name, *rivals} != {"sequence", "treatment"}:
            raise table.error(
                "invalid-option",
                option("reading.columns") + f" makes it both {rivals[0]} and {name}. Choose one.",
                column=index,
            )
        explicit[name] = index
    return explicit


def column_headed(table: RawTable, header: str) -> int | None:
    names, loose = list(enumerate(table.header)), header.casefold()
    matches = (
        [i for i, name in names if name == header]
        or [i for i, name in names if name.casefold() == loose]
        or [i for i, name in names if name.casefold().startswith((f"{loose} (", f"{loose} ["))]
    )
    if len(matches) > 1:
        raise table.error(
            "ambiguous-column",
            f"{len(matches)} columns are headed {quoted(header)}. Rename all but one.",
        )
    return matches[0] if matches else None


def single_unit(found: Columns, rows: Sequence[int] | None = None) -> str | None:
    """Return the unit that the unit column gives for these rows. They must agree."""
    if "unit" not in found.roles:
        return None
    cells = found.cells("unit")
    first: dict[str, int] = {}
    for row in range(len(cells)) if rows is None else rows:
        first.setdefault(cells[row], row)
    first = {unit: row for unit, row in first.items() if unit.lower() not in MISSING}
    if not all(same_unit(unit, next(iter(first))) for unit in first):
        raise found.table.error(
            "mixed-units",
            f"the units {listing(map(quoted, pick(cells, first.values())))} are mixed. Convert the "
            "values to one.",
            *first.values(),
            column=found.role("unit"),
        )
    return next((cells[row] for row in first.values()), None)


Meaning: TypeAlias = Literal[
    "route", "volume", "start", "end", "potency", "dose", "dose_unit", "tau"
]

_HEADERS = vocabulary.patterns("further_headers")


def further_column(found: Columns, meaning: Meaning) -> int | None:
    """Return the position of the column whose header has this meaning, if it has values."""
    table = found.table
    taken = {index for indices in found.roles.values() for index in indices}
    matches = [
        index
        for index, header in enumerate(table.header)
        if index not in taken
        and re.fullmatch(_HEADERS[meaning], folded(split_bracket(header)[0]))
        and has_values(table, index)
    ]
    if len({tuple(table.fields[index].cells) for index in matches}) > 1:
        headers = listing(quoted(table.header[index]) for index in matches)
        raise table.error(
            "ambiguous-column",
            f"the columns {headers} could each be the {meaning}. Rename all but one.",
        )
    return matches[0] if matches else None


def holds_urine(found: Columns) -> bool:
    """Say whether the specimen column, or else the header of a measurement, speaks of urine."""
    if "specimen" in found.roles:
        words = [found.cells("specimen")[0]]
    else:
        columns = [*found.roles.get("concentration", ()), further_column(found, "volume")]
        words = [found.table.header[column] for column in columns if column is not None]
    return any(word in folded(text) for text in words for word in URINE_WORDS)
