"""Tables that stack several analytes, or several metrics, in one column."""

from collections.abc import Sequence
from itertools import chain

from ..._base.problems import column_option, offering, option
from ..._base.wording import counted, listing, quoted, suggestion
from ..._rules.model.metrics import known_name, metric_key
from ..._study.columns.headers import read_header
from ..._study.columns.roles import DESIGN_ROLES, Columns, assign_columns, single_unit
from ..._study.columns.vocabulary import URINE_WORDS, folded
from ..._study.limits import too_large
from ..._study.table import Column, RawTable, pick
from ..._study.values.cells import read_labels

_STACKING_ROLES = ("parameter", "value", "unit", "analyte", "specimen")


def one_analyte(
    table: RawTable, prefer_urine: bool = False, analytes: Sequence[str] = ()
) -> RawTable:
    """Keep the rows of one analyte in one specimen. Urine is read only if asked for, or alone.

    `analytes` are read in their turn, so their rows do not count as left out.
    """
    found = assign_columns(table)
    wanted, roles = table.options.analyte, found.present("analyte", "specimen")
    if not roles:
        if wanted:
            raise table.error(
                "missing-column",
                "no analyte column. Omit "
                + option("reading.analyte")
                + ", or name it with "
                + column_option("analyte")
                + ".",
            )
        return table
    if "analyte" in roles:
        read_labels(table, found.role("analyte"), "analyte")
    keys = list(zip(*(map(str.upper, found.cells(role)) for role in roles), strict=True))
    distinct = sorted(set(keys))
    named = [k for k in distinct if not wanted or wanted.upper() in (k[0], "/".join(k))]
    matching = [key for key in named if (folded(key[-1]) in URINE_WORDS) == prefer_urine] or named
    if len(matching) != 1:
        raise table.error(
            "several-analytes",
            _which_analyte(wanted, matching, distinct),
            column=found.role(roles[0]),
        )
    if len(distinct) == 1:
        return table
    kept = [row for row, key in enumerate(keys) if key == matching[0]]
    in_turn = {*map(str.upper, analytes)} - {matching[0][0]}
    unread = [key for key in keys if key != matching[0] and key[0] not in in_turn]
    if not unread:
        return table.take(kept)
    others = listing("/".join(key) for key in sorted(set(unread)))
    return table.take(kept).noting(
        f"Read {'/'.join(matching[0])}; left out {counted(len(unread), 'row')} of {others}."
    )


def _which_analyte(
    wanted: str | None, matching: Sequence[tuple[str, ...]], distinct: Sequence[tuple[str, ...]]
) -> str:
    keys = matching or distinct
    names = [key[0] for key in keys]
    if len(set(names)) < len(names):
        names = ["/".join(key) for key in keys]
    if not matching:
        return f"no analyte {quoted(wanted)}. {suggestion(str(wanted), names)}" + offering(
            "reading.analyte"
        )
    return (
        f"the file holds {listing(map(quoted, names))}. Choose one with "
        + option("reading.analyte", hint="NAME")
        + "."
    )


def metrics_side_by_side(table: RawTable) -> RawTable:
    """Make a column for each metric, where the table has a row for each."""
    found = assign_columns(table)
    if not {"parameter", "value", "subject"} <= found.roles.keys():
        return table
    design = sorted({found.role(role) for role in found.present(*DESIGN_ROLES)})
    keys = list(zip(*pick(table.columns, design), strict=True))
    first: dict[tuple[str, ...], int] = {}
    rows_of: dict[str, list[int]] = {}
    for row, name in enumerate(read_labels(table, found.role("parameter"), "parameter")):
        first.setdefault(keys[row], row)
        rows_of.setdefault(metric_key(name), []).append(row)
    if problem := too_large(len(first), len(rows_of)):
        raise table.error("too-large", problem)
    metrics = [_metric(found, rows, keys, first) for rows in rows_of.values()]
    others = [index for index in range(len(table.fields)) if index not in design]
    further = [index for index in others if _describes_periods(found, index, keys, first)]
    read = set(chain(*(found.roles[role] for role in found.present(*_STACKING_ROLES))))
    lost = [quoted(table.header[index]) for index in others if index not in {*further, *read}]
    narrow = table.having(pick(table.fields, design + further)).take(list(first.values()))
    labels, covariates = narrow.fields[: len(design)], narrow.fields[len(design) :]
    note = "The file has a row for each metric; rows that repeat a value were read once."
    notes = [note, f"Columns not used: {listing(lost)}."] if lost else [note]
    return narrow.having([*labels, *filter(None, metrics), *covariates]).noting(*notes)


def _describes_periods(
    found: Columns, column: int, keys: list[tuple[str, ...]], first: dict[tuple[str, ...], int]
) -> bool:
    """Say whether a column without a role has one value for each subject and period."""
    field = found.table.fields[column]
    if field.role or column in found.chosen or read_header(field.header).known:
        return False
    return pick(field.cells, map(first.__getitem__, keys)) == list(field.cells)


def _metric(
    found: Columns, rows: list[int], keys: list[tuple[str, ...]], first: dict[tuple[str, ...], int]
) -> Column | None:
    table, values, name = found.table, found.cells("value"), found.cells("parameter")[rows[0]]
    chosen = {header.casefold() for header in table.options.columns.values()}
    matters = read_header(name).known or name.casefold() in chosen
    row_of: dict[tuple[str, ...], int] = {}
    for row in rows:
        if values[earlier := row_of.setdefault(keys[row], row)] != values[row]:
            if not matters:
                return None
            raise table.error(
                "duplicate-rows",
                f"two values of {name} for one subject and period. Keep one, or name the "
                "column that tells them apart with "
                + column_option("period")
                + " or "
                + column_option("analyte")
                + ".",
                earlier,
                row,
                column=found.role("value"),
            )
    source = table.fields[found.role("value")].header
    return Column(
        name,
        [values[row_of[key]] if key in row_of else "" for key in first],
        how=f"the rows of {source} for {name}",
        unit=single_unit(found, rows) if known_name(name) or matters else None,
        rows=[table.row_labels[row_of.get(key, row)] for key, row in first.items()],
        headers=[source] * len(first),
    )
