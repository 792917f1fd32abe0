"""The data sets on the subjects and the trial: DM, ADSL, EX, TA and TS. Nothing is made up."""

import textwrap
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby

from ....._rules.model.design import sequence_label
from ....._study.subjects import Subject
from ....._study.values.labels import label_key
from ..transport import LONGEST_VALUE, in_ascii, shortened
from .concentrations import number
from .domain import Domain, Record, made_of
from .study import Profile, Study, epoch
from .terms import TERMS, free_name, standard_terms, word_term

_LONGEST_ARM_CODE, _MOST_PIECES = 20, 4


def subject_data_sets(study: Study, given: Mapping[str, Domain]) -> tuple[Domain, Domain]:
    """Return DM and ADSL. ADSL repeats what the sponsor's own DM says."""
    by_subject: dict[str, list[Profile]] = {name: [] for name in study.subjects.others}
    for each in study.profiles:
        by_subject.setdefault(each.subject, []).append(each)
    records = [_subject(study, name, own) for name, own in by_subject.items()]
    records.sort(key=lambda each: str(each["USUBJID"]))
    # With a code such as 1, or H for hombre, even an M cannot be trusted.
    if not {each["SEX"] for each in records} <= {None, *standard_terms("SEX")}:
        records = [each | {"SEX": None} for each in records]
    dm = given.get("DM") or made_of("DM", records)
    if dm.is_given:
        rows = {name: row for row, name in enumerate(dm.cells("USUBJID"))}
        for record in (each for each in records if each["USUBJID"] in rows):
            # Our label of the actual arm would not match the sponsor's of the planned one.
            record["ACTARM"] = None
            record |= {each.name: each.cells[rows[record["USUBJID"]]] for each in dm.variables}
    periods = range(1, max(each.every.layout.periods for each in study.analytes) + 1)
    labels = {
        f"TRT{period:02}{kind[0]}": f"{kind} Treatment for Period {period:02}"
        for kind in ("Planned", "Actual")
        for period in periods
    }
    return dm, made_of("ADSL", records, labels)


def _subject(study: Study, name: str, profiles: Sequence[Profile]) -> Record:
    known = study.subjects.in_data.get(name) or study.subjects.others.get(name) or Subject()
    record: Record = {
        "STUDYID": study.id,
        "USUBJID": study.usubjid(name),
        "SUBJID": known.subjid or name,
        "SITEID": known.site,
        "COUNTRY": known.country and known.country.upper(),
        "BRTHDTC": known.born,
        "AGE": known.age,
        "AGEU": None if known.age is None else "YEARS",
        "SEX": word_term("SEX", known.sex),
        "RACE": word_term("RACE", known.race),
        "ETHNIC": word_term("ETHNIC", known.ethnicity),
        "WEIGHTBL": known.weight,
        "HEIGHTBL": known.height,
        "BMIBL": known.bmi,
    }
    results = study.analysis.results
    record["PKFL"] = "Y" if any(name in each.subjects["evaluable"] for each in results) else "N"
    for dropout in study.analysis.study.file.dropouts:
        if label_key(dropout.subject) == label_key(name):
            record["DCSREAS"] = shortened(dropout.reason)
    return record | _dates(known, profiles) | (_treatments(study, profiles) if profiles else {})


def _dates(known: Subject, profiles: Sequence[Profile]) -> Record:
    """Return a subject's dates. At steady state the data do not show the first dose."""
    doses = sorted(str(each.record.get("RFTDTC") or "") for each in profiles) or [""]
    are_all = all(doses) and not any(each.analyte.analysed.file.dosing.tau for each in profiles)
    starts_late = min((each.period for each in profiles), default=1) > 1
    first = known.first_dose or (doses[0] if are_all and not starts_late else None)
    return {
        "RFSTDTC": known.started or first,
        "RFXSTDTC": first,
        "RFXENDTC": known.last_dose or (doses[-1] if are_all else None),
        "RFICDTC": known.consented,
        **dict.fromkeys(("RFENDTC", "RFPENDTC"), known.ended),
    }


def _treatments(study: Study, profiles: Sequence[Profile]) -> Record:
    own, every = profiles[0].record, profiles[0].analyte.every
    planned, actual, codes = str(own["TRTSEQP"]), own["TRTSEQA"], _arm_codes(study)
    record: Record = {"TRTSEQP": planned, "TRTSEQA": actual, "ARM": planned}
    record |= {"ARMCD": codes.get(planned), "ACTARM": actual or planned}
    record |= {"ACTARMCD": codes.get(str(actual or planned))}
    sequence = every.layout.sequences[every.rows.sequence[profiles[0].row]]
    record |= {f"TRT{period:02}P": label for period, label in enumerate(sequence, 1)}
    for each in profiles:
        record[f"TRT{each.period:02}P"] = each.record["TRTP"]
        record[f"TRT{each.period:02}A"] = each.record["TRTA"] if _was_dosed(each) else None
    return record


def _was_dosed(profile: Profile) -> bool:
    """Say whether a period has a result. A file may have empty rows for a dropout."""
    study, row = profile.analyte.every, profile.row
    if samples := study.samples:
        own = samples.profile == row
        return bool(samples.blq[own].any() or (samples.value[own] > 0).any())
    metrics = {name for part, _ in profile.places for name in part.data.measured}
    return any(study.metric(name).values[row] > 0 for name in metrics or study.metrics)


def _sequences(study: Study) -> dict[str, tuple[str, ...]]:
    every = {own for each in study.analytes for own in each.every.layout.sequences}
    return {sequence_label(own): own for own in sorted(every)}


def _arm_codes(study: Study) -> dict[str, str]:
    labels = list(_sequences(study))
    fit = all(len(in_ascii(label)) <= _LONGEST_ARM_CODE for label in labels)
    return {label: label if fit else f"ARM{at}" for at, label in enumerate(labels, 1)}


def trial_arms(study: Study) -> Domain:
    """Return TA, with the periods of treatment as its only elements."""
    codes, records, elements = _arm_codes(study), list[Record](), dict[str, str]()
    stated = {(each.period, each.record["EPOCH"]) for each in study.profiles}
    epochs = dict(stated) if len(dict(stated)) == len(stated) else {}
    for label, sequence in _sequences(study).items():
        for period, treatment in enumerate(sequence, 1):
            if treatment not in elements:
                elements[treatment] = free_name(treatment, elements.values())
            record: Record = {"STUDYID": study.id, "ARMCD": codes[label], "ARM": label}
            record |= {"TAETORD": period, "ETCD": elements[treatment], "ELEMENT": treatment}
            records.append(record | {"EPOCH": epochs.get(period, epoch(period, len(sequence)))})
    return made_of("TA", records)


def exposure(study: Study) -> Domain:
    """Return EX, with the dose that each period's results follow."""
    dosed = sorted(filter(_was_dosed, study.profiles), key=_subject_and_period)
    records = [_dose(list(own)) for _, own in groupby(dosed, _subject_and_period)]
    number(records, "EXSEQ")
    return made_of("EX", records)


def _subject_and_period(profile: Profile) -> tuple[str, int]:
    return str(profile.record["USUBJID"]), profile.period


def _dose(profiles: Sequence[Profile]) -> Record:
    record, file = profiles[0].record, profiles[0].analyte.analysed.file
    if len({each.record.get("DOSEA") for each in profiles}) > 1:  # A combination has no one dose.
        record = record | {"DOSEA": None, "DOSEU": None}
    product = file.products.get(str(record["TRTA"]))
    return record | {
        "EXTRT": shortened((product and product.name) or str(record["TRTA"])),
        "EXDOSE": record.get("DOSEA"),
        "EXDOSU": record.get("DOSEU"),
        "EXDOSFRM": shortened((product and product.dosage_form) or "").upper(),
        "EXROUTE": record.get("ROUTE"),
        "EXLOT": product.batch if product else None,
        "EXSTDTC": record.get("RFTDTC"),
        "EXENDTC": None if file.dosing.duration else record.get("RFTDTC"),
    }


def trial_summary(study: Study) -> Domain:
    return made_of("TS", list(_summary(study)))


def _summary(study: Study) -> Iterator[Record]:
    """Yield each parameter that is known, and always the start date, which the gateway reads."""
    everyone = [*study.subjects.in_data.values(), *study.subjects.others.values()]
    consents = [each.consented or "" for each in everyone]
    for code, (name, key) in TERMS["trial_summary"].items():
        value = str(getattr(study.analysis.study.file, key) or "")
        if code == "SSTDTC" and not value:  # By CDISC's definition, the first consent.
            value = min(consents)[:10]
        pieces = textwrap.wrap(in_ascii(value), LONGEST_VALUE, max_lines=_MOST_PIECES)
        if pieces or code == "SSTDTC":
            record: Record = {"STUDYID": study.id, "TSSEQ": 1, "TSPARMCD": code, "TSPARM": name}
            yield record | {f"TSVAL{at or ''}": piece for at, piece in enumerate(pieces)}
