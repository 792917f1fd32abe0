"""Blood levels that have no test and reference, such as those at several doses.

They are read and derived as any others are. The study type's role stands in for the treatment.
"""

import re
from collections.abc import Iterator
from functools import partial
from typing import Any

import attrs
import numpy as np

from .._analysis.steps import Steps
from .._base.problems import column_option, option
from .._base.wording import listing, quoted
from .._rules.judging.study_types import Role
from .._rules.model.dataset import TypedColumn, with_columns
from .._rules.model.design import Layout
from .._rules.model.finding import Doubt
from .._study.by_roles import check_keys
from .._study.columns.headers import is_unit, split_bracket
from .._study.columns.roles import Columns, assign_columns, column_headed
from .._study.columns.vocabulary import folded
from .._study.design_labels import only_label
from .._study.editing import check_facts
from .._study.file.source import StudySource
from .._study.record import Rows, StudyRecord
from .._study.table import RawTable
from .._study.values.cells import number_column, read_periods
from .preparing import PkSteps
from .reading.splits import speaks_of_food
from .reading.steps import read, rows_without_design

_OF_TWO_PRODUCTS = (
    *("randomization", "covariates", "potency_correction", "dose_normalization"),
    *("comparisons", "two_stage", "protocol"),
)
_NUMBER_AND_UNIT = re.compile(r"([\d.,]*\d)\s*(\D.*)")


@attrs.frozen
class OneGroupSteps(PkSteps):
    def settings(self, source: StudySource) -> Any:
        return Steps.settings(self, source)

    def read(self, source: StudySource, profiles_only: bool) -> StudyRecord:
        check_keys(source, self.study_type.name, _OF_TWO_PRODUCTS)
        role = self.study_type.roles[-1]
        study = read(source, one_group=partial(_as_treatment, role))
        found, (rows, layout) = study.columns, self.design(study.columns)
        column = found.role("treatment")
        own = {role.name: number_column(found.table, column, found.table.fields[column].unit)}
        if "period" in found.roles:
            own["period"] = TypedColumn(rows.period * 1.0, position=found.role("period"))
        study = attrs.evolve(study, rows=rows, layout=layout, data=with_columns(study.data, own))
        check_facts(study)
        return study

    def design(self, found: Columns) -> tuple[Rows, Layout]:
        rows, label = rows_without_design(found), only_label(found)
        visits, name = rows.treatment.tolist(), self.study_type.roles[-1].name
        if "period" in found.roles:
            visits, name = read_periods(found.table, found.role("period")).tolist(), "period"
        first: dict[tuple[int, object], int] = {}
        for row, key in enumerate(zip(rows.subject.tolist(), visits, strict=True)):
            if first.setdefault(key, row) != row:
                problem = (
                    f"two rows have the same subject and {name}. Correct one, or give "
                    + option("reading.subjects_within", "treatment")
                    + " if these are different people."
                )
                raise found.table.error("duplicate-rows", problem, first[key], row)
        return rows, Layout(((label,) * max(int(rows.period.max()), 1),), label)


def _as_treatment(role: Role, table: RawTable) -> RawTable:
    """Make the role's column the treatments. A column that was headed so keeps no role."""
    at = _column_of(role, table)
    others = {k: v for k, v in table.options.columns.items() if folded(k) != role.name}
    table = attrs.evolve(table, options=attrs.evolve(table.options, columns=others))
    replaced = set(assign_columns(table).roles.get("treatment", ())) - {at}
    cells, unit = _without_unit(table, at, role)
    for column in replaced:
        _check_one_product(table, column, cells, role)
    own = attrs.evolve(table.fields[at], cells=cells, unit=unit, role="treatment")
    own = attrs.evolve(own, how=f"as the {role.name}")
    fields = (own if i == at else each for i, each in enumerate(table.fields) if i not in replaced)
    return table.having(fields).doubting(*_meals(table))


def _meals(table: RawTable) -> Iterator[Doubt]:
    for at, field in enumerate(table.fields):
        if len(levels := sorted(set(field.cells))) > 1 and speaks_of_food(levels):
            message = (
                f"The column {quoted(field.header)} has {listing(map(quoted, levels))}. All rows "
                "were analysed together, as if the meal were the same. Keep those of one meal."
            )
            yield Doubt("several-meals", message, about=field.header, place=table.place(column=at))


def _column_of(role: Role, table: RawTable) -> int:
    named = [header for key, header in table.options.columns.items() if folded(key) == role.name]
    headers = set(map(folded, (role.name, *role.headers)))
    found = [i for i, each in enumerate(table.header) if folded(split_bracket(each)[0]) in headers]
    if named:
        found = [at for at in [column_headed(table, named[0])] if at is not None]
    if len(found) == 1:
        return found[0]
    shown = listing(quoted(table.header[at]) for at in found or range(len(table.header)))
    problem = f"{shown} could each be the {role.name}" if found else f"no {role.name} among {shown}"
    code = "ambiguous-column" if found else "missing-column"
    raise table.error(code, f"{problem}. Name its column with " + column_option(role.name) + ".")


def _without_unit(table: RawTable, at: int, role: Role) -> tuple[list[str], str | None]:
    """Return a column's numbers, and the one unit that its header, cells or neighbour give."""
    field = table.fields[at]
    matches = [_NUMBER_AND_UNIT.fullmatch(cell) for cell in field.cells]
    pairs = [
        (match[1], match[2]) if match and is_unit(match[2]) else (cell, "")
        for match, cell in zip(matches, field.cells, strict=True)
    ]
    beside = (e for e in table.fields if re.fullmatch(f"{role.name}(u|units?)", folded(e.header)))
    stated = [field.unit, split_bracket(field.header)[1], *(unit for _, unit in pairs)]
    stated += [cell for each in beside for cell in each.cells]
    if len(units := list({each.casefold(): each for each in stated if each}.values())) > 1:
        problem = f"its values are said to be in {listing(map(quoted, units))}. Give them in one."
        raise table.error("mixed-units", problem, column=at)
    return [number for number, _ in pairs], next(iter(units), None)


def _check_one_product(table: RawTable, column: int, levels: list[str], role: Role) -> None:
    labels = np.char.lower(table.fields[column].cells).tolist()
    first: dict[str, int] = {}
    for row, level in enumerate(levels):
        if labels[first.setdefault(level, row)] != labels[row]:
            problem = (
                f"the {role.name} {level} has two treatments, and they are never pooled. Keep the "
                "rows of one product and condition."
            )
            raise table.error("several-treatments", problem, first[level], row, column=column)
