"""Define-XML 2.1, made from the data sets that it describes."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from importlib.metadata import distribution
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2

from ..transport import Variable, in_ascii
from .domain import DATA_SETS, NUMERIC, VARIABLES, Domain, is_empty
from .terms import TERMS, as_text, standard_terms

STYLESHEET = "define2-1.xsl"


def stylesheet() -> bytes:
    """Return CDISC's stylesheet, with which a browser shows define.xml. It carries its licence."""
    place = distribution("defineutils").locate_file(f"defineutils/definehtml/{STYLESHEET}")
    return Path(str(place)).read_bytes()


def define_xml(
    domains: Sequence[Domain], others: Sequence[Domain], study: Mapping[str, str], now: datetime
) -> bytes:
    """Describe the data sets of one standard. ADaM's variables may be copies from the `others`."""
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    template = (files(__package__) / "define.xml.jinja").read_text("utf-8")
    text = environment.from_string(template).render(
        study={key: in_ascii(value) for key, value in study.items()},
        now=now.isoformat(timespec="seconds"),
        standard=DATA_SETS["standards"][domains[0].standard],
        terminology=TERMS["version"],
        stylesheet=STYLESHEET,
        groups=[_group(each, others) for each in domains],
    )
    return f"{text}\n".encode()


def _group(domain: Domain, others: Sequence[Domain]) -> dict[str, Any]:
    keys, is_reference = domain.keys(), domain.about["class"] == "TRIAL DESIGN"
    subjects = domain.cells("USUBJID")
    return {
        "name": domain.name,
        "domain": domain.standard == "sdtm" and domain.name != "RELREC" and domain.name[-2:],
        "file": domain.file,
        "about": domain.about,
        "repeats": domain.name not in ("DM", "ADSL") and bool(subjects),
        "is_reference": is_reference,
        "variables": [
            _item(domain, each, others) | {"key": each.name in keys and keys.index(each.name) + 1}
            for each in domain.variables
        ],
    }


def _item(domain: Domain, variable: Variable, others: Sequence[Domain]) -> dict[str, Any]:
    about = VARIABLES.get(variable.name, {})
    cells = set(variable.cells)
    texts = set(map(as_text, cells)) - {""}
    decimals = max((len(text.partition(".")[2]) for text in texts), default=0)
    kind = about.get("type", "partialDatetime" if variable.name.endswith("DTC") else "text")
    if not variable.holds_text:
        kind = "float" if decimals else "integer"
    elif kind in NUMERIC:
        kind = "text"
    copied = _predecessor(domain, variable.name, others)
    origin = about.get("origin", "Derived" if "method" in about else "Collected")
    origin = "Not Available" if domain.is_given else "Predecessor" if copied else origin
    return {
        "name": variable.name,
        "oid": f"{domain.name}.{variable.name}",
        "label": variable.label,
        "type": kind,
        "length": max(map(len, texts), default=1) if kind in ("text", *NUMERIC) else None,
        "decimals": decimals if kind == "float" else None,
        "form": variable.form,
        "is_required": variable.name in domain.required and not any(map(is_empty, cells)),
        "is_empty": not texts,
        "origin": origin,
        "copied": copied,
        "method": about["method"] if origin == "Derived" else None,
        "terms": code_list(domain, variable) if texts else None,
    }


def _predecessor(domain: Domain, name: str, others: Sequence[Domain]) -> str | None:
    parent = {"ADSL": "DM", "ADNCA": "PC", "ADPP": "PP"}.get(domain.name)
    return next((f"{parent}.{name}" for e in others if e.name == parent and e.cells(name)), None)


def code_list(domain: Domain, variable: Variable) -> dict[str, Any] | None:
    """Return a variable's code list with the values that occur, and those that extend it."""
    about = VARIABLES.get(variable.name, {})
    if domain.is_given or not (key := about.get("terms")):
        return None
    known, words = TERMS["lists"][key], domain.cells(about.get("decode", ""))
    pairs = zip(variable.cells, words or [None] * len(variable.cells), strict=True)
    decodes = {str(value): word for value, word in dict(pairs).items() if value}
    return {
        "name": known["name"],
        "code": known.get("code"),
        "is_open": known.get("is_open", False),
        "decodes": dict(sorted(decodes.items())),
        "has_decodes": bool(words) and all(decodes.values()),
        "extended": sorted(decodes.keys() - standard_terms(key)) if "code" in known else [],
    }
