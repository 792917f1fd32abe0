"""Labels that stand outside the rows: in headings above a block, or in the names of sheets."""

import re
from collections.abc import Iterator, Sequence

import attrs

from ...._base.wording import quoted
from ...._rules.judging.study_types import Role
from ...columns.headers import read_header, split_bracket
from ...columns.vocabulary import HOURS_IN, folded, plain
from ...table import Column, RawTable
from ...values.labels import treatment_label

_LONGEST = 120
_PIECES = re.compile(r"\s*[;:=|]\s*|,\s+|\s+-\s+")
_WORDS = re.compile(r"[^\s,;:()\[\]]+")
_TEST_OR_REFERENCE = re.compile(r"[TR]\d?")


def is_time(role: Role) -> bool:
    return role.divides == "rows" and role.unit in HOURS_IN


def series_of(roles: Sequence[Role]) -> tuple[Role, Role] | None:
    """Return the roles of the time and of the value, if the type measures one thing over time."""
    needed = [role for role in roles if role.kind != "label" and role.required]
    times, values = ([role for role in needed if is_time(role) == own] for own in (True, False))
    return (times[0], values[0]) if len(times) == len(values) == 1 else None


def folded_names(role: Role) -> list[str]:
    """Return a role's name and its usual headers, the best first, in the form for matching."""
    return [folded(name) for name in (role.name, *role.headers)]


def role_named(text: str, table: RawTable) -> Role | None:
    """Return the role that a header names, or that the user gave to it."""
    if not text or len(text) > _LONGEST or text[0].isdigit():
        return None
    chosen = {header.casefold(): key for key, header in table.options.columns.items()}
    word = folded(chosen.get(text.casefold()) or split_bracket(text)[0])
    for role in sorted(table.roles, key=lambda role: folded(role.name) != word):
        if word in folded_names(role):
            return role
    is_of_time = len(word) > 1 and read_header(text).name in ("time", "nominal_time")
    return next(filter(is_time, table.roles), None) if is_of_time else None


def _labelling_role(text: str, table: RawTable) -> str | None:
    role = role_named(text, table)
    return role.name if role and role.kind == "label" and role.name != "subject" else None


def usual_treatment(text: str) -> str | None:
    """Return T for `Test` and R2 for `ref 2`; None for any other label."""
    return label if _TEST_OR_REFERENCE.fullmatch(label := treatment_label(text)) else None


def same_label(label: str) -> str:
    """Return a key that is equal for `pH 6.8` and `PH6,8`."""
    return "".join(plain(label).casefold().replace(",", ".").split())


def labels_in(text: str, table: RawTable) -> tuple[dict[str, str], list[str]]:
    """Read `Test 10 mg pH 1.2 batch 7`. Return the labels by role, and the words left over."""
    labels, text = {}, plain(text[:_LONGEST]).replace("_", " ")
    for role in table.roles:
        found = list(re.finditer(role.pattern, text, re.IGNORECASE)) if role.pattern else []
        if len(found) == 1:
            labels[role.name], text = found[0][0], text.replace(found[0][0], " ")
    words, rest = [word.strip("-") for word in _WORDS.findall(text) if word.strip("-")], []
    while words:
        word = words.pop(0)
        if (usual := usual_treatment(word)) and "treatment" not in labels:
            labels["treatment"] = usual
        elif (name := _labelling_role(word, table)) in (None, *labels) or not words:
            rest += [word] if name not in labels else []
        elif name != "treatment" or not usual_treatment(words[0]):
            labels[str(name)] = words.pop(0)
    return labels, rest


def _stated(cells: Sequence[str], table: RawTable) -> Iterator[tuple[int, str, str, bool]]:
    """Yield the labels of a row: each with its column and role, and whether the role was named."""
    filled = [(column, cell) for column, cell in enumerate(cells) if cell]
    patterned = {role.name for role in table.roles if role.pattern}
    is_title, is_value = len(filled) == 1 and ":" not in filled[0][1], False
    while filled:
        column, cell = filled.pop(0)
        key, _, label = (each.strip() for each in plain(cell).partition(":"))
        if (name := _labelling_role(key, table)) and (label or filled):
            yield column, name, label or filled.pop(0)[1], True
            continue
        for piece in _PIECES.split(cell):
            labels, rest = labels_in(piece, table)
            # In a sentence, `test` need not be a product. After a key, `40 mg` may be a weight.
            sure = set() if rest else labels.keys() - (patterned if is_value else set())
            for name in sorted(labels.keys() & (sure | patterned if is_title else sure)):
                yield column, name, labels[name], False
            is_value = bool(rest)


@attrs.define
class Headings:
    """The labels that hold for the rows below. Several in one row divide the columns."""

    table: RawTable
    _labels: dict[str, list[tuple[int, str]]] = attrs.Factory(dict)
    _ranks: dict[str, int] = attrs.Factory(dict)

    def read(self, cells: Sequence[str]) -> bool:
        """Take the labels of a row, and say whether it has any."""
        own: dict[str, list[tuple[int, str]]] = {}
        for column, name, label, is_named in _stated(cells, self.table):
            # `Product: Test` beats a lone `Test`, and that beats `Product: Aspirin`.
            is_usual = name != "treatment" or usual_treatment(label)
            if (rank := 1 + is_named if is_usual else 0) >= self._ranks.get(name, 0):
                self._ranks[name] = rank
                own.setdefault(name, []).append((column, label))
        self._labels |= own
        return bool(own)

    def over(self, column: int) -> dict[str, str]:
        """Return the labels of a value in this column. Any later heading replaces them."""
        self._ranks.clear()
        return {
            name: next((label for at, label in reversed(own) if at <= column), own[0][1])
            for name, own in self._labels.items()
        }


def cells_by_role(table: RawTable) -> dict[str, Sequence[str]]:
    return {field.role: field.cells for field in table.fields if field.role}


def with_labels_of_names(tables: Sequence[RawTable], names: Sequence[str]) -> list[RawTable]:
    """Give each table the labels that its name has, and its rows lack. Its roles must be set."""
    read = [labels_in(name, tables[0]) for name in names]
    shared = set.intersection(*(set(rest) for _, rest in read))
    has = [{*cells_by_role(table), *own} for table, (own, _) in zip(tables, read, strict=True)]
    wanted = [r for r in tables[0].roles if r.kind == "label" and any(r.name in e for e in has)]
    if not any(role.name == "treatment" or role.divides == "levels" for role in wanted):
        wanted += [role for role in tables[0].roles if role.name == "treatment" and role.required]
    labelled = []
    for table, name, (labels, rest), there in zip(tables, names, read, has, strict=True):
        lacking = [role for role in wanted if role.name not in there]
        labels |= {role.name: name for role in lacking if role.divides == "batches"}
        # Beside `Test pH 1.2`, the word that is left of `Test water` is the medium.
        others = [role.name for role in lacking if role.divides != "batches"]
        if len(others) == 1 and (words := [word for word in rest if word not in shared]):
            labels[others[0]] = " ".join(words)
        labelled.append(_with_labels(table, labels))
    return labelled


def _with_labels(table: RawTable, labels: dict[str, str]) -> RawTable:
    for role, label in labels.items():
        at, cells = table.column_of(role), [label] * len(table.row_labels)
        if at is None:
            table = table.having([*table.fields, Column(role, cells, role, "from the name")])
        elif len(own := set(table.fields[at].cells)) == 1:
            inner = labels_in(cell := own.pop(), table)[0].get(role)
            if inner and same_label(inner) != same_label(label):
                problem = f"its name gives the {role} {label}, but it says {quoted(cell)} inside."
                raise table.error("contradiction", f"{problem} Correct one of them.")
            # As in a sheet `Reference` that starts with `Product: Lasix`.
            if role == "treatment" and not inner and table.fields[at].how:
                table = table.rewriting(at, cells)
    return table
