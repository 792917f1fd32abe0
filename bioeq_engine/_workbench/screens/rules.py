"""The Rules screen: the ruleset with its evidence, and what kind of study this is."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import bioeq_engine as be

from ..._base.facade import record_of
from ..._base.toml import parse_toml, read_bytes
from ..inspection.settings import (
    DRUGS,
    FORMAT,
    facts_of,
    misfits,
    rulesets,
    scheme_defaults,
    scheme_table,
)
from ..study.fields import Field, Kind
from .controls import CONTROLS, DOSING, adjuster_field, analytes_field, fixed_fields, scheme_field
from .opened import Opened

NOT_CURRENT = ("superseded", "research")


def screen(opened: Opened, _: Mapping[str, str]) -> dict[str, Any]:
    installed, chosen, fault = rulesets(), None, None
    try:
        chosen = opened.ruleset()
    except be.BioeqError as error:
        fault = error.message
    unfit: dict[str, str] = {}
    with suppress(be.BioeqError):  # The Data and Result screens say why the design is not known.
        unfit = misfits(opened.study, [*installed, *filter(None, [chosen])])
    labels = [*opened.study.tests, opened.study.reference] if opened.is_readable else []
    others = [each.id for each in installed if each.status in NOT_CURRENT or not each.agency]
    others = [*_own_rulesets(opened), *others]
    return {
        "choice": Field(["ruleset"], "Your own, superseded or research", "text", others, "Choose"),
        "drugs": DRUGS,
        "grid": _grid(installed),
        "unfit": unfit,
        "chosen": chosen,
        "fault": fault,
        "cautions": [words for _, words in record_of(chosen).cautions()] if chosen else [],
        "document": record_of(chosen).document() if chosen else [],
        "facts": list(map(_fact_field, facts_of(chosen))) if chosen else [],
        "dosing": list(DOSING.values()),
        "kind": [analytes_field(opened), *fixed_fields("corrections")],
        "labels": labels,
        "products": {label: _product_fields(label) for label in labels},
        **_stages(opened),
    }


def _stages(opened: Opened) -> dict[str, Any]:
    table: dict[str, Any] = {}
    with suppress(be.BioeqError):  # The Result screen says what is wrong with it.
        table = scheme_table(opened.keys.get("two_stage"))
    defaults = scheme_defaults(table.get("use"))
    return {
        "methods": [scheme_field(), adjuster_field()],
        "scheme": table,
        "scheme_settings": [_scheme_field(key, default) for key, default in defaults.items()],
    }


def _scheme_field(key: str, default: object) -> Field:
    kinds: dict[type, Kind] = {bool: "boolean", str: "text"}
    unset = "" if default is None else f"Default: {str(default).lower()}"
    label = CONTROLS["scheme_keys"].get(key, key)
    return Field(["two_stage", key], label, kinds.get(type(default), "number"), unset=unset)


def _own_rulesets(opened: Opened) -> Iterator[str]:
    """Yield the files in the study's folder that look like rulesets."""
    for name in opened.workspace.neighbours():
        if name.lower().endswith(".toml"):
            with suppress(be.BioeqError):
                file = opened.workspace.file().with_name(name)
                keys = parse_toml(read_bytes(file, be.RulesetError), name, FORMAT, be.RulesetError)
                if "id" in keys and "data" not in keys:
                    yield name


def _fact_field(name: str) -> Field:
    label = name.replace("_", " ").capitalize()
    return Field(["facts", name], label, "boolean", unset="Not declared")


def _grid(installed: list[be.Ruleset]) -> dict[str, list[list[be.Ruleset]]]:
    """Set the current rulesets out by agency and kind of drug, with those that replaced its own."""
    current = [each for each in installed if each.status not in NOT_CURRENT]

    def cell(agency: str, drug: str) -> list[be.Ruleset]:
        own = [each for each in installed if (each.agency, each.drug) == (agency, drug)]
        successors = {record_of(each).superseded_by for each in own}
        return [each for each in current if each in own or each.id in successors]

    agencies = sorted({each.agency for each in installed if each.agency}, key=str.casefold)
    rows = {agency: [cell(agency, drug) for drug in DRUGS] for agency in agencies}
    return {agency: cells for agency, cells in rows.items() if any(cells)}


def _product_fields(label: str) -> list[Field]:
    return [
        Field(["products", label, key], words, "number" if key in ("potency", "dose") else "text")
        for key, words in CONTROLS["product_keys"].items()
    ]
