"""Which column plays which role."""

import re
from collections.abc import Mapping

import attrs

from .._model.metric_names import metric_key, usual_name
from .._wording import listing, quoted, suggestion
from .table import Table

_HEADERS = {
    "subject": ("subject", "subj", "subjid", "subjectid"),
    "sequence": ("sequence", "seq"),
    "period": ("period", "per", "prd"),
    "treatment": ("treatment", "trt", "formulation"),
    "group": ("group", "cohort", "grp"),
    "stage": ("stage",),
}
ROLES = tuple(_HEADERS)
FACTORS = ("group", "stage")


@attrs.frozen
class Columns:
    """Candidate columns for each role and metric. A tie is refused only if that name is used.

    `mapped` holds the metrics that the user assigned to a column by name.
    """

    table: Table
    roles: Mapping[str, list[int]]
    metrics: Mapping[str, list[int]]
    mapped: tuple[str, ...]

    def role(self, role: str) -> int:
        if role not in self.roles:
            raise self.table.error(
                f"no {role} column among {self.headers()}. Add one, or name it with "
                f"--column {role}=HEADER."
            )
        return self._only(role, self.roles[role])

    def find_metric(self, spelling: str) -> str | None:
        key = metric_key(spelling)
        return next((name for name in self.metrics if metric_key(name) == key), None)

    def metric(self, spelling: str) -> int:
        name = self.find_metric(spelling)
        if name is None:
            raise self.table.error(
                f"no column for the metric {quoted(spelling)}. {suggestion(spelling, self.metrics)}"
                f" To read it from another column, give --column {spelling}=HEADER."
            )
        return self._only(name, self.metrics[name])

    def headers(self) -> str:
        return listing(map(quoted, self.table.header))

    def _only(self, name: str, candidates: list[int]) -> int:
        if len(candidates) > 1:
            headers = listing(quoted(self.table.header[index]) for index in candidates)
            raise self.table.error(
                f"the columns {headers} could each be {name}. Rename one, or choose with "
                f"--column {name}=HEADER."
            )
        return candidates[0]


def assign_columns(table: Table, chosen: Mapping[str, str]) -> Columns:
    """Take the user's choices first, then recognise the remaining headers."""
    explicit = _explicit(table, chosen)
    found: dict[str, list[int]] = {name: [index] for name, index in explicit.items()}
    spelling = {metric_key(name): name for name in explicit}
    for index, header in enumerate(table.header):
        if not header or index in explicit.values():
            continue
        name = _role_of(header) or usual_name(header)
        name = spelling.setdefault(metric_key(name), name)
        if name not in explicit:
            found.setdefault(name, []).append(index)
    return Columns(
        table,
        roles={name: found[name] for name in ROLES if name in found},
        metrics={name: indices for name, indices in found.items() if name not in ROLES},
        mapped=tuple(name for name in explicit if name not in ROLES),
    )


def _role_of(header: str) -> str | None:
    key = re.sub(r"[\s_.\-]", "", header).casefold()
    return next((role for role, headers in _HEADERS.items() if key in headers), None)


def _explicit(table: Table, chosen: Mapping[str, str]) -> dict[str, int]:
    explicit: dict[str, int] = {}
    for key, header in chosen.items():
        name = _role_of(key) or usual_name(key)
        index = _position(table, str(header).strip(), key)
        if name in explicit:
            raise table.error(f"--column names {name} twice. Give it once.")
        # Parallel groups are the one case in which a column rightly plays two roles.
        rivals = [other for other, taken in explicit.items() if taken == index]
        if rivals and {name, *rivals} != {"sequence", "treatment"}:
            raise table.error(
                f"--column makes it both {rivals[0]} and {name}. Choose one.", column=index
            )
        explicit[name] = index
    return explicit


def _position(table: Table, header: str, key: str) -> int:
    matches = [i for i, name in enumerate(table.header) if name == header] or [
        i for i, name in enumerate(table.header) if name.casefold() == header.casefold()
    ]
    if not matches:
        raise table.error(
            f"--column {key}={header} names no column. {suggestion(header, table.header)}"
        )
    if len(matches) > 1:
        raise table.error(
            f"{len(matches)} columns are headed {quoted(header)}. Rename all but one."
        )
    return matches[0]
