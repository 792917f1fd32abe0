"""One CDISC data set: its variables with their cells, and what define.xml says of it."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, TypeAlias

import attrs

from ....._base.render.tabular import Cell
from ....._base.toml import data_file
from ..transport import Variable, in_ascii, transport_bytes
from .terms import as_text

Record: TypeAlias = dict[str, Cell]

DATA_SETS = data_file(__package__, "data_sets")
VARIABLES: dict[str, dict[str, str]] = data_file(__package__, "variables")
NUMERIC = ("integer", "float")


@attrs.frozen(eq=False, kw_only=True)
class Domain:
    """A data set of the `standard` sdtm or adam.

    `about` is its table in `data_sets.toml`. One that `is_given` is the sponsor's own.
    `respelled` has the texts that were not in ASCII.
    """

    name: str
    standard: str
    about: Mapping[str, Any]
    variables: Sequence[Variable]
    is_given: bool = False
    respelled: Sequence[str] = ()

    @classmethod
    def of(cls, name: str, about: Mapping[str, Any], variables: Sequence[Variable]) -> "Domain":
        """Make a data set, with its text in ASCII."""
        texts = [c for each in variables for c in dict.fromkeys(each.cells) if isinstance(c, str)]
        if new := {text: own for text in texts if (own := in_ascii(text)) != text}:
            variables = [
                each._replace(
                    cells=[new.get(c, c) if isinstance(c, str) else c for c in each.cells]
                )
                for each in variables
            ]
        standard = "adam" if name in DATA_SETS["adam"] else "sdtm"
        return cls(name=name, standard=standard, about=about, variables=variables, respelled=[*new])

    @property
    def file(self) -> str:
        return f"{self.name.lower()}.xpt"

    @property
    def required(self) -> list[str]:
        return [name[:-1] for name in self.about.get("variables", "").split() if name[-1] == "!"]

    def cells(self, name: str) -> Sequence[Cell]:
        return next((each.cells for each in self.variables if each.name == name), ())

    def keys(self) -> list[str]:
        """Return variables that tell all records apart. The sequence number is the last resort."""
        names = [name for name in self.about["keys"].split() if self.cells(name)]
        rows = list(zip(*map(self.cells, names), strict=True))
        numbers = [each.name for each in self.variables if each.name[2:] == "SEQ"]
        return list(dict.fromkeys(names if len(set(rows)) == len(rows) else names + numbers[:1]))

    def where(self, kept: Sequence[bool]) -> "Domain":
        variables = [
            each._replace(cells=[cell for cell, own in zip(each.cells, kept, strict=True) if own])
            for each in self.variables
        ]
        return attrs.evolve(self, variables=variables)

    @cached_property
    def content(self) -> bytes:
        return transport_bytes(self.name, self.about["label"], self.variables)


def description(name: str) -> dict[str, Any]:
    """Return what `data_sets.toml` says of a data set; empty if it does not know it."""
    if name.startswith("SUPP"):
        about = DATA_SETS["sdtm"]["SUPP"]
        return dict(about, label=about["label"].format(name[4:]))
    return dict((DATA_SETS["sdtm"] | DATA_SETS["adam"]).get(name, {}))


def made_of(name: str, records: Sequence[Record], own: Mapping[str, str] | None = None) -> Domain:
    """Pick a data set's variables from records. `own` has the labels of further variables."""
    about, variables = description(name), []
    entries = [*about["variables"].split(), *(f"{each}?" for each in own or ())]
    keys = [entry.rstrip("!?") for entry in entries]
    every = [cell for record in records for cell in map(record.get, keys)]  # Each is read once.
    for at, (entry, key) in enumerate(zip(entries, keys, strict=True)):
        cells = [name] * len(records) if key == "DOMAIN" else every[at :: len(keys)]
        if entry[-1] != "?" or not all(map(is_empty, set(cells))):
            label = (own or {}).get(key) or VARIABLES[key]["label"]
            variables.append(_typed(key, label, cells, is_own=key in (own or ())))
    return Domain.of(name, about, variables)


def _typed(name: str, label: str, cells: Sequence[Cell], is_own: bool) -> Variable:
    about = {} if is_own else VARIABLES[name]
    is_number = about.get("type") in NUMERIC
    if is_number or (is_own and not any(isinstance(cell, str) for cell in cells)):
        numbers = [None if is_empty(cell) else float(cell or 0) for cell in cells]
        return Variable(name, label, numbers, form=about.get("form"))
    return Variable(name, label, list(map(as_text, cells)), is_text=True)


def is_empty(cell: Cell) -> bool:
    return cell is None or cell == "" or (isinstance(cell, float) and math.isnan(cell))
