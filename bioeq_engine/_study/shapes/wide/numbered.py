"""Wide tables with numbered samples: concentrations C1 to Cn, and their times T1 to Tn."""

import re

import attrs

from ...columns.headers import is_unit, role_of, split_bracket
from ...columns.roles import MISSING, Columns
from ...table import RawTable
from ..restacking import Groups, free_columns, left_over, restacked

_NUMBERED = re.compile(r"([^\W\d_][^\d]*?)[\s_.]*(\d{1,4})")
_ROLES = ("time", "nominal_time", "concentration")
_FEWEST_SAMPLES = 3


def numbered_samples(found: Columns) -> Groups:
    """Return the column of each sample's time and of its concentration, if there are both."""
    groups: dict[str, dict[str, int]] = {}
    for index, header in free_columns(found):
        text, bracket = split_bracket(header)
        match = _NUMBERED.fullmatch(text if bracket and is_unit(bracket) else header)
        if match and (role := role_of(match[1])) in _ROLES:
            groups.setdefault(role, {}).setdefault(str(int(match[2])), index)
    counts = [len(groups.get(role, ())) for role in _ROLES]
    if "concentration" in found.roles or min(max(counts[:2]), counts[2]) < _FEWEST_SAMPLES:
        return {}
    # With a subject on several rows and no period, the numbers are those of the periods.
    subjects = found.cells("subject")
    has_profiles = found.present("period", "treatment") or len(set(subjects)) == len(subjects)
    return groups if has_profiles else {}


def by_number(found: Columns, groups: Groups) -> RawTable:
    _check_pairs(found, groups)
    table = restacked(found, "sample", groups)
    *labels, _ = table.fields[: -len(groups)]
    stacks = [attrs.evolve(field, role=field.header) for field in table.fields[-len(groups) :]]
    rows = zip(*(field.cells for field in stacks), strict=True)
    taken = [row for row, cells in enumerate(rows) if not MISSING.issuperset(map(str.lower, cells))]
    return table.having([*labels, *stacks]).take(taken)


def _check_pairs(found: Columns, groups: Groups) -> None:
    used = [index for group in groups.values() for index in group.values()]
    for role, group in groups.items():
        for number, index in group.items():
            if lacking := [other for other in groups if number not in groups[other]]:
                raise found.table.error(
                    "missing-column",
                    f"sample {number} has this column for its {role.replace('_', ' ')}, but none "
                    f"for its {lacking[0].replace('_', ' ')}. Add it, or correct its header.",
                    column=index,
                )
    for index, header in left_over(found, used):
        if (match := _NUMBERED.match(header)) and role_of(match[1]) in _ROLES:
            raise found.table.error(
                "unclear-header",
                "this seems to be a sample's, but its number is unclear or taken. Head it like "
                "the others.",
                column=index,
            )
