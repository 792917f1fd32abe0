"""All CDISC data sets of a study, in the folders of an electronic submission."""

import re
from collections.abc import Iterator, Sequence
from datetime import datetime
from functools import cached_property
from typing import Any

import attrs

from ....._base.problems import name_subjects
from ....._base.wording import listing, quoted
from ....._rules.model.component import Source
from ...forms.schema import Form
from ..data_set import DataSet
from ..transport import TransportError, in_ascii
from ..values import Values
from . import gaps, trial
from .concentrations import sample_records
from .define import STYLESHEET, define_xml, stylesheet
from .domain import DATA_SETS, Domain, Record, made_of
from .parameters import Parameters, parameter_records
from .relations import related_records, supplement
from .settings import settings_for
from .study import Profile, Study
from .terms import TERMS

_STANDARDS = DATA_SETS["standards"]
SOURCES = {
    name: Source(**_STANDARDS[standard]["source"])
    for name, standard in (("pp.xpt", "sdtm"), ("adpp.xpt", "adam"))
}
_CLASSES = ("TRIAL", "SPECIAL", "SUBJECT", "INTERVENTIONS", "EVENTS", "FINDINGS", "BASIC", "RELAT")
_LONGEST_FOLDER = 32


@attrs.frozen(eq=False)
class Package:
    """The data sets are made when they are first asked for."""

    study: Study

    @cached_property
    def _parameters(self) -> list[Parameters]:
        return [Parameters(self.study, each) for each in self.study.analytes]

    @cached_property
    def _records(self) -> list[tuple[Profile, Record]]:
        return parameter_records(self.study, self._parameters)

    @cached_property
    def domains(self) -> dict[str, Domain]:
        """The sponsor's own domains stand in place of ours."""
        study, labels = self.study, self.study.labels
        _check_distinct(study)
        given = {each.name: each for each in study.given.domains()}
        made = [*trial.subject_data_sets(study, given), trial.trial_summary(study)]
        made += [trial.exposure(study), *([] if "DM" in given else [trial.trial_arms(study)])]
        parameters, samples = [record for _, record in self._records], sample_records(study)
        made += [made_of("PP", parameters), supplement("PP", parameters, labels)]
        made.append(made_of("ADPP", parameters, {n: labels[n] for n in labels if n != "POTENCY"}))
        if samples:
            made += [made_of("PC", samples), supplement("PC", samples, labels)]
            made += [made_of("ADNCA", samples, labels), related_records(study.id)]
        every = {each.name: each for each in made} | given
        return {each.name: each for each in sorted(every.values(), key=_rank)}

    @property
    def folder(self) -> str:
        name = re.sub("[^a-z0-9]+", "-", in_ascii(self.study.id).lower())
        return f"m5/datasets/{name[:_LONGEST_FOLDER].strip('-') or 'study'}"

    def path(self, name: str) -> str:
        domain = self.domains[name]
        return f"{self.folder}/{_STANDARDS[domain.standard]['folder']}/{domain.file}"

    def files(self, now: datetime) -> Iterator[DataSet]:
        """Yield each file, named by its path in the submission."""
        domains = list(self.domains.values())
        study = {"id": self.study.id or "UNKNOWN"}
        study["title"] = self.study.analysis.study.file.title or study["id"]
        for key, standard in _STANDARDS.items():
            own, name = [each for each in domains if each.standard == key], standard["name"][:-2]
            for each in own:
                about = f"CDISC {name}: {each.about['label']}"
                yield DataSet(name=self.path(each.name), about=about, content=each.content)
            folder, content = (
                f"{self.folder}/{standard['folder']}",
                define_xml(own, domains, study, now),
            )
            yield DataSet(name=f"{folder}/define.xml", about=f"Describes {name}", content=content)
            about = "Shows define.xml in a browser"
            yield DataSet(name=f"{folder}/{STYLESHEET}", about=about, content=stylesheet())

    def extract(self, name: str, part: Values) -> bytes:
        """Return one part's records of PP or ADPP."""
        kept = [any(own is part for own, _ in profile.places) for profile, _ in self._records]
        is_all = len(self.study.parts) == 1
        return (self.domains[name] if is_all else self.domains[name].where(kept)).content

    def settings(self, name: str, parts: Sequence[Values]) -> dict[str, Any]:
        return settings_for(name, self.study, parts, self._parameters)

    def summary(self, form: Form) -> dict[str, Any]:
        """Return the manifest's entry."""
        return {
            "folder": self.folder,
            "programs": f"{self.folder}/{_STANDARDS['adam']['programs']}",
            "standards": [f"{each['name']} {each['version']}" for each in _STANDARDS.values()],
            "terminology": TERMS["version"],
            "data_sets": list(self.domains),
            "from_sponsor": [name for name, each in self.domains.items() if each.is_given],
            "gateway": [gaps.gateway(each, self.study, self.domains) for each in form.gateway],
            "missing": gaps.missing(self.study, self.domains),
            "notes": list(self._notes()),
        }

    def _notes(self) -> Iterator[str]:
        study = self.study
        texts = dict.fromkeys(text for each in self.domains.values() for text in each.respelled)
        names = (each.analysed.file.drug or "" for each in study.analytes)
        if texts := texts | dict.fromkeys(name for name in names if in_ascii(name) != name):
            pairs = (f"{quoted(in_ascii(text))} for {quoted(text)}" for text in texts)
            yield f"Transport files hold only ASCII, so they have {listing(pairs, most=3)}."
        unused = [name for name in study.given.unused() if name not in study.labels]
        if "DM" not in self.domains or not self.domains["DM"].is_given:
            unused += study.subjects.unused
        in_use = {each.name for domain in self.domains.values() for each in domain.variables}
        if unused := [name for name in unused if name.upper() not in in_use]:
            yield f"These columns are only in inputs/: {listing(unused, 20)}."
        edits = (edit for each in study.analytes for edit in each.analysed.log.edits)
        if aside := dict.fromkeys(name for e in edits if e.set_aside for name in e.subjects):
            yield (
                f"Excluded rows of {name_subjects(aside)} contradict the design or cannot be read. "
                "They are only in inputs/."
            )


def _rank(domain: Domain) -> tuple[int, str]:
    """Order the data sets by class, as define.xml should."""
    kinds = (at for at, start in enumerate(_CLASSES) if domain.about["class"].startswith(start))
    return next(kinds), domain.name


def _check_distinct(study: Study) -> None:
    """Refuse two subjects or treatments that would get one label."""
    subjects = {each.subject: str(each.record["USUBJID"]) for each in study.profiles}
    treatments = {t: t for each in study.analytes for t in each.every.layout.treatments}
    for labels in (subjects, treatments):
        seen: dict[str, str] = {}
        for name, label in labels.items():
            if (other := seen.setdefault(in_ascii(label), name)) != name:
                raise TransportError(
                    f"In the CDISC data sets, {quoted(other)} and {quoted(name)} would both be "
                    f"{quoted(in_ascii(label))}."
                )
