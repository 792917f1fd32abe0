"""The data sets that relate records: RELREC, and the supplemental qualifiers of PC and PP."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby

from .domain import DATA_SETS, VARIABLES, Domain, Record, made_of
from .terms import as_text


def related_records(study_id: str) -> Domain:
    """Relate the samples of each profile to its parameters, through their group's id."""
    shared: Record = {"STUDYID": study_id, "RELTYPE": "MANY", "RELID": "PCPP"}
    return made_of("RELREC", [shared | {"RDOMAIN": d, "IDVAR": f"{d}GRPID"} for d in ("PC", "PP")])


def supplement(parent: str, records: Sequence[Record], own: Mapping[str, str]) -> Domain:
    """Return SUPPPC or SUPPPP. `own` has the labels of the study's own variables."""
    names = DATA_SETS["sdtm"]["SUPP"]["qualifiers"].split()
    labels = {name: VARIABLES[name]["label"] for name in names} | dict(own)
    groups = groupby(records, lambda each: (each["USUBJID"], each["GRPID"]))
    qualifiers = [each for _, group in groups for each in _of_profile(parent, [*group], labels)]
    return made_of(f"SUPP{parent}", qualifiers)


def _of_profile(parent: str, records: list[Record], labels: Mapping[str, str]) -> Iterator[Record]:
    """Yield a qualifier once for the profile if all its records have it, and else for each."""
    shared = {key: records[0][key] for key in ("STUDYID", "USUBJID")}
    for name, label in labels.items():
        values = [as_text(record.get(name)) for record in records]
        key = f"{parent}GRPID" if len(set(values)) == 1 else f"{parent}SEQ"
        origin = "Derived" if "method" in VARIABLES.get(name, {}) else "Assigned"
        about: Record = {"RDOMAIN": parent, "QNAM": name, "QLABEL": label, "QORIG": origin}
        for place, value in dict(zip((each[key] for each in records), values, strict=True)).items():
            if value:
                yield shared | about | {"IDVAR": key, "IDVARVAL": place, "QVAL": value}
