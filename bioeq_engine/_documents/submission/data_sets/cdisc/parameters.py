"""The records of PP and ADPP. PP has each value as derived, and ADPP as it was analysed."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import attrs

from ....._pk.corrections import Correction, corrections_of
from ....._pk.nca.derivation import reported
from ....._pk.nca.dosing import usual_end
from ....._pk.reading.cdisc.exclusions import WHOLE_RECORD
from ....._rules.model.dataset import Excluded, reasons_for
from ..flags import flags
from ..transport import LONGEST_LABEL, shortened
from ..values import Values
from .concentrations import flagged_in_input, number
from .domain import Record
from .given import first
from .study import Analyte, Profile, Study, source_of
from .terms import (
    TERMS,
    Parameter,
    derived_unit,
    duration,
    free_name,
    number_text,
    parameter_for,
    parameter_names,
    unit_term,
)


@attrs.frozen(eq=False)
class Parameters:
    """The parameters of one analyte: those that were analysed, were given, or have a term."""

    study: Study
    analyte: Analyte

    @cached_property
    def _parts(self) -> list[Values]:
        own = self.analyte.analysed.part.analyte
        return [each for each in self.study.parts if each.study.part.analyte == own]

    @cached_property
    def analysed(self) -> list[str]:
        return list(dict.fromkeys(name for each in self._parts for name in each.data.analysed))

    @cached_property
    def every(self) -> list[Parameter]:
        data, found = self._parts[0].data, dict[str, Parameter]()
        profiles = data.analysis.profiles
        for name in dict.fromkeys([*data.measured, *(reported(profiles) if profiles else ())]):
            unit = derived_unit(name, profiles) if profiles else data.study.unit(name)
            each = parameter_for(name, unit, profiles)
            if each.is_standard or name in self.analysed:
                found[name] = each
        for (category, code), given in self.study.given.parameters.items():
            is_own = shortened(category, LONGEST_LABEL) in ("", self.analyte.name)
            if is_own and not profiles and code in data.study.metrics and code not in found:
                name = first(given, "PPTEST") or parameter_names().get(code) or given.get("PARAM")
                unit = unit_term(first(given, "AVALU", "PPSTRESU"))
                found[code] = Parameter(code, code, name or code, unit)
        taken = [each.code for each in found.values() if each.is_standard]
        for each in (each for each in found.values() if not each.is_standard):
            taken.append(free_name(each.code, taken))
            found[each.metric] = each._replace(code=taken[-1])
        return list(found.values())

    @cached_property
    def codes(self) -> dict[str, str]:
        """Each metric's PARAMCD. It tells intervals and analytes apart, which PPTESTCD need not."""
        prefix = f"A{self.analyte.number}" * (len(self.study.analytes) > 1)
        intervals, codes = [each for each in self.every if each.interval], dict[str, str]()
        for each in self.every:
            suffix = str(intervals.index(each) + 1) if each.interval else ""
            code = (prefix + each.code)[: 8 - len(suffix)] + suffix
            codes[each.metric] = free_name(code, codes.values())
        return codes

    @cached_property
    def _corrections(self) -> dict[Values, list[Correction]]:
        return {each: corrections_of(each.data.as_read) for each in self._parts}

    def records(self, profile: Profile) -> Iterator[Record]:
        if self.analyte.every.samples and not profile.places:
            return  # No analysis derived its parameters.
        record = profile.record
        shared = record | {f"PP{key}": record.get(key) for key in ("GRPID", "TPTREF", "RFTDTC")}
        shared |= dict.fromkeys(("PPCAT", "PARCAT1"), self.analyte.name)
        shared |= {"PPSPEC": self.analyte.specimen, "SRCDOM": "PP"}
        for each in self.every:
            yield shared | self._described[each.metric] | self._result(profile, each)

    @cached_property
    def _described(self) -> dict[str, Record]:
        return {each.metric: self._describe(each) for each in self.every}

    def _describe(self, each: Parameter) -> Record:
        settings, words = self.analyte.settings, each.name
        is_area = settings is not None and each.code.startswith(("AUC", "AUMC"))
        start, end = map(duration, each.interval) if each.interval else ("", "")
        if each.code == TERMS["urine"]["Ae"][0] and (samples := self.analyte.every.samples):
            start, end = duration(0), duration(usual_end(samples))
        if each.interval:
            words = "AUC from {:g} h to {:g} h".format(*each.interval)
        if len(self.study.analytes) > 1:
            specimen = f" in {self.analyte.specimen.lower()}" * bool(self.analyte.specimen)
            words = f"{self.analyte.name}{specimen}: {words}"
        applied = self._applied(self._parts[0], each)
        words += "".join(f", after {correction.kind.words}" for correction in applied)
        return {
            "PPTESTCD": each.code,
            "PPTEST": shortened(each.name, LONGEST_LABEL),
            "PARAMCD": self.codes[each.metric],
            "PARAM": f"{words} ({each.unit})" if each.unit else words,
            "AVALU": each.unit,
            "PPANMETH": TERMS["area_methods"].get(settings.area) if settings and is_area else None,
            "PPSTINT": start,
            "PPENINT": end,
        }

    def _applied(self, part: Values, each: Parameter) -> list[Correction]:
        return [own for own in self._corrections[part] if own.applies_to(each.metric)]

    def _result(self, profile: Profile, each: Parameter) -> Record:
        value, reasons = self._value(profile, each.metric)
        if math.isnan(value):
            return {"PPSTAT": "NOT DONE", "PPREASND": _why_missing(profile, each.metric)}
        text = number_text(each.factor * value)
        record: Record = {"PPORRES": text, "PPSTRESC": text, "PPORRESU": each.unit}
        record |= {"PPSTRESN": float(text), "AVAL": float(text), "PPSTRESU": each.unit}
        for part, row in profile.places[:1]:
            if divisors := [float(own.divisor[row]) for own in self._applied(part, each)]:
                record |= {"DIVISOR": math.prod(divisors)}
                record |= {"AVAL": float(text) / math.prod(divisors)}
        return record | (flags(reasons, WHOLE_RECORD) if reasons else {"ANL01FL": "Y"})

    def _value(self, profile: Profile, metric: str) -> tuple[float, list[Excluded]]:
        """Return a value as derived or given, and why it was excluded."""
        reasons, value = [], math.nan
        for part, row in profile.places[:1]:
            reasons, profiles = (
                reasons_for(part.study.data, row, metric),
                part.data.analysis.profiles,
            )
            value = float((profiles[metric] if profiles else part.data.as_given(metric))[row])
        every = self.analyte.every
        if every.samples or not math.isnan(value) or not every.find_metric(metric):
            return value, reasons
        if profile.places or not self._is_read(profile):
            given = self.study.given.record(*source_of(every, profile.row))
            reasons = [flagged_in_input(self.study, given)]
        return float(every.metric(metric).values[profile.row]), reasons

    def _is_read(self, profile: Profile) -> bool:
        rows = self.analyte.analysed.rows
        return profile.period in rows.period[rows.by_subject.get(profile.subject, [])]


def parameter_records(study: Study, every: Sequence[Parameters]) -> list[tuple[Profile, Record]]:
    """Return the cells of each profile's parameters, for both data sets."""
    pairs = [(p, own) for p in study.profiles for own in every[p.analyte.number - 1].records(p)]
    for name in ("PPSEQ", "SRCSEQ"):
        number([record for _, record in pairs], name)
    return pairs


def _why_missing(profile: Profile, metric: str) -> str:
    for part, row in profile.places[:1]:
        if profiles := part.data.analysis.profiles:
            return shortened(profiles.reason(metric, row) or "")
    return "NO VALUE"
