"""What the data sets still lack, and which of a gateway's rules they meet."""

import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from ....._base.problems import name_subjects
from ....._base.wording import listing, quoted
from ...forms.schema import GatewayRule
from .define import code_list
from .domain import VARIABLES, Domain, is_empty
from .study import Study

_Domains = Mapping[str, Domain]
_WHOLE_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")
_COUNTRY = re.compile("[A-Z]{3}|")
_OF_SPONSOR = ("TE", "DS", "AE")


def missing(study: Study, domains: _Domains) -> list[str]:
    """Return a sentence for each thing that the sponsor has yet to supply or correct."""
    found = [*_empty_variables(domains), *_other_terms(domains), *_broken_links(domains)]
    if not all(each.usubjid for each in study.subjects.in_data.values()):
        found.append(
            "USUBJID is the subject's label. If it is not unique among the application's studies, "
            "give the table of subjects a column USUBJID."
        )
    if not domains["EX"].is_given and study.analysis.study.file.dosing.tau:
        found.append("EX has only the last dose of each period. Add the sponsor's EX to `data`.")
    if absent := [name for name in _OF_SPONSOR if name not in domains]:
        found.append(
            f"Domains that only the sponsor can make, such as {listing(absent)}, are absent. Add "
            "their files to `data`, and they are included."
        )
    return found


def _empty_variables(domains: _Domains) -> Iterator[str]:
    by_remedy: dict[str, dict[str, None]] = {}
    for domain in domains.values():
        names, own = [each.name for each in domain.variables], f"the sponsor's {domain.name}"
        for name in dict.fromkeys([*names, *domain.required]):
            remedy, cells = VARIABLES.get(name, {}).get("give"), domain.cells(name)
            if domain.is_given:
                remedy = f"values in {own}" if name in domain.required else None
            elif name == "AVALU" and domain.name == "ADPP":  # Some parameters have no unit.
                pairs = zip(cells, domain.cells("PPTESTCD"), strict=True)
                cells = [unit for unit, code in pairs if code == "CMAX"] or ["-"]
            if remedy and (not cells or any(map(is_empty, cells))):
                in_part = "" if all(map(is_empty, cells)) else " (in part)"
                by_remedy.setdefault(remedy, {})[name + in_part] = None
    for remedy, lacking in by_remedy.items():
        yield f"For {listing(lacking, 20)}, give {remedy}."


def _other_terms(domains: _Domains) -> Iterator[str]:
    others: dict[str, dict[str, None]] = {}
    for domain in domains.values():
        for variable in domain.variables:
            if (terms := code_list(domain, variable)) and not terms["is_open"]:
                others.setdefault(terms["name"], {}).update(dict.fromkeys(terms["extended"]))
    countries = map(str, domains["DM"].cells("COUNTRY"))
    others["ISO 3166 codes"] = dict.fromkeys(c for c in countries if not _COUNTRY.fullmatch(c))
    for name, values in others.items():
        if values:
            yield f"Not known to us as terms of {name}: {listing(map(quoted, values))}."


def _broken_links(domains: _Domains) -> Iterator[str]:
    if "PC" not in domains:
        yield "PP needs PC, but the study is given as metrics. Submit its concentrations."
    subjects = {str(cell) for each in domains.values() for cell in each.cells("USUBJID") if cell}
    if lacking := sorted(subjects.difference(domains["DM"].cells("USUBJID"))):
        yield f"DM lacks {name_subjects(lacking)}, whom other data sets have."
    if "TA" not in domains:
        yield "TA is absent, since its arms must be those of the sponsor's DM. Add it to `data`."
        return
    epochs = {str(cell) for each in domains.values() for cell in each.cells("EPOCH") if cell}
    if lacking := sorted(epochs.difference(domains["TA"].cells("EPOCH"))):
        yield f"TA lacks the epochs {listing(map(quoted, lacking))}. Add the sponsor's to `data`."


def gateway(rule: GatewayRule, study: Study, domains: _Domains) -> dict[str, Any]:
    """Return a rule's entry in the manifest. `met` is None if the data sets cannot settle it."""
    check = _CHECKS.get(rule.check or "")
    faults = list(check(study, domains)) if check else []
    met = not faults if check else None
    return {
        "rule": rule.name,
        "asks": rule.asks,
        "met": met,
        "to_do": faults,
        "source": rule.source,
    }


def _trial_summary(study: Study, domains: _Domains) -> Iterator[str]:
    summary = domains["TS"]
    values = dict(zip(summary.cells("TSPARMCD"), summary.cells("TSVAL"), strict=False))
    if not _WHOLE_DATE.fullmatch(str(values.get("SSTDTC"))):
        where = "SSTDTC in the sponsor's TS" if summary.is_given else "`start_date`"
        yield f"Give {where}, as a whole date."
    ids = {str(cell) for each in domains.values() for cell in each.cells("STUDYID")}
    if "" in ids or not summary.cells("STUDYID"):
        yield "Give `id`."
    elif len(ids := ids | {study.analysis.study.file.id or study.id}) > 1:
        yield f"The study has the ids {listing(map(quoted, sorted(ids)))}. Use one."


def _key_data_sets(_: Study, domains: _Domains) -> Iterator[str]:
    return (f"Add {name}." for name in ("DM", "ADSL") if name not in domains)


_CHECKS: dict[str, Callable[[Study, _Domains], Iterator[str]]] = {
    "trial-summary": _trial_summary,
    "key-data-sets": _key_data_sets,
}
