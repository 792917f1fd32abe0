"""The Rules screen: the ruleset with its evidence, and what kind of study this is."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import bioeq_engine as be

from ..._base.facade import record_of
from ..._base.toml import parse_toml, read_bytes
from ..inspection.rulesets import (
    DRUGS_IN_WORDS,
    about_fit,
    agencies_for,
    offered_rulesets,
    rules_in_words,
    rulesets_of,
    with_cells,
    with_titles,
)
from ..inspection.settings import FORMAT, facts_of, scheme_defaults, scheme_table
from ..study.fields import Field, Kind, in_words
from .controls import (
    DOSING,
    adjuster_field,
    analytes_field,
    fixed_fields,
    scheme_field,
    study_type_field,
)
from .declared import about_settings, default_in_words, settings_groups
from .labels import CONTROLS, with_page_labels
from .opened import Opened


class Offer(NamedTuple):
    """A ruleset to choose. `remark` says why it may not be the one for this study."""

    id: str
    title: str
    remark: str


def screen(opened: Opened, _: Mapping[str, str]) -> dict[str, Any]:
    chosen, fault = None, None
    try:
        chosen = opened.ruleset()
    except be.BioeqError as error:
        fault = error.message
    labels = opened.tables.values_of("treatment")
    study = opened.study if opened.is_readable else None
    cautions = [words for _, words in record_of(chosen).cautions()] if chosen else []
    return {
        "study_type": study_type_field(),
        **_choice(opened, chosen),
        "chosen": chosen,
        "fault": fault,
        "cautions": [with_page_labels(with_titles(each, is_about_rules=True)) for each in cautions],
        "document": with_cells(rules_in_words(chosen, study), with_page_labels) if chosen else [],
        "facts": list(map(_fact_field, facts_of(chosen))) if chosen else [],
        "settings": settings_groups(opened),
        "about_settings": about_settings(opened),
        "dosing": list(DOSING.values()),
        "protocol": fixed_fields("protocol"),
        "kind": [analytes_field(opened), *fixed_fields("corrections")],
        "labels": labels,
        "products": {label: _product_fields(label, opened) for label in labels},
        **_stages(opened),
    }


def _choice(opened: Opened, chosen: be.Ruleset | None) -> dict[str, Any]:
    """Return the agency and the kind of drug, the rulesets that they offer, and all others."""
    kind, notes = opened.kind.declared.name, opened.workspace.notes()
    installed, agencies = rulesets_of(kind), agencies_for(kind)
    agency = str(
        opened.keys.get("agency") or (chosen.agency if chosen else notes.get("agency")) or ""
    )
    drug = chosen.drug if chosen else str(notes.get("drug") or "standard")
    offered = offered_rulesets(kind, agency, drug)
    if chosen and chosen.id not in (each.id for each in offered):
        offered.append(chosen)
    study = opened.study if opened.is_readable else None

    def offer(ruleset: be.Ruleset) -> Offer:
        name = opened.keys["ruleset"] if chosen and ruleset.id == chosen.id else ruleset.id
        return Offer(name, ruleset.title, with_page_labels(about_fit(ruleset, study)))

    titles = dict(_own_rulesets(opened)) | {each.id: each.title for each in installed}
    drugs = {each.drug for each in installed}
    return {
        "agency": agency,
        "agencies": list(dict.fromkeys([*agencies, *filter(None, [agency])])),
        "drug": drug,
        "drugs": {key: words for key, words in DRUGS_IN_WORDS.items() if key in drugs},
        "offers": sorted(map(offer, offered), key=lambda each: bool(each.remark)),
        "others": Field(
            ["ruleset"],
            "Any ruleset",
            "text",
            sorted(titles, key=titles.__getitem__),
            "Choose",
            titles,
        ),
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
    unset = default_in_words(default)
    label = CONTROLS["scheme_keys"].get(key, in_words(key))
    return Field(["two_stage", key], label, kinds.get(type(default), "number"), unset=unset)


def _own_rulesets(opened: Opened) -> Iterator[tuple[str, str]]:
    """Yield the files in the study's folder that look like rulesets, each with its words."""
    for name in opened.workspace.neighbours():
        if name.lower().endswith(".toml"):
            with suppress(be.BioeqError):
                file = opened.workspace.file().with_name(name)
                keys = parse_toml(read_bytes(file, be.RulesetError), name, FORMAT, be.RulesetError)
                if "id" in keys and "data" not in keys:
                    yield name, f"A file of this study: {name}"


def _fact_field(name: str) -> Field:
    return Field(["facts", name], in_words(name), "boolean", unset="Not declared")


def _product_fields(label: str, opened: Opened) -> list[Field]:
    numbers = ("potency", "dose")  # Only blood levels are corrected for them.
    return [
        Field(["products", label, key], words, "number" if key in numbers else "text")
        for key, words in CONTROLS["product_keys"].items()
        if opened.is_of_blood_levels or key not in numbers
    ]
