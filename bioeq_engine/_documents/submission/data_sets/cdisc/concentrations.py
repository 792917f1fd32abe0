"""The records of PC and ADNCA: one for each sample, also if it was excluded."""

import math
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from functools import cached_property

import attrs
import numpy as np

from ....._pk.nca.dosing import read_volumes, since_last_dose, stated_starts
from ....._pk.reading.cdisc.exclusions import WHOLE_RECORD
from ....._rules.model.dataset import Excluded, reasons_for
from ....._study.file.exclusions import BY_STUDY_FILE
from ....._study.samples import Samples
from ....._study.values.cells import is_missing
from ....._study.values.dates import iso_text
from ....._study.values.numerals import looks_numeric
from .....numerics import FloatArray
from ..flags import as_measured, excluded_samples, flags, is_decided
from .domain import Record
from .given import first, kept
from .study import Analyte, Profile, Study
from .terms import duration, free_name, number_text, unit_term

_SAS_DAY_ZERO = datetime.fromisoformat("1960-01-01")


def sample_records(study: Study) -> list[Record]:
    """Return each sample's cells, for both data sets."""
    by_analyte = {
        each: _Samples(study, each, as_measured(since_last_dose(samples, each.settings)))
        for each in study.analytes
        if (samples := each.every.samples) and each.settings
    }
    profiles = (each for each in study.profiles if each.analyte in by_analyte)
    records = [record for each in profiles for record in by_analyte[each.analyte].records(each)]
    keys = {(each["USUBJID"], each.get("PCSEQ")) for each in records if each.get("PCSEQ")}
    if len(keys) < len(records):
        number(records, "PCSEQ")
    return records


def number(records: Sequence[Record], name: str) -> None:
    """Give the records of each subject the numbers from 1."""
    counts: dict[object, int] = {}
    for record in records:
        record[name] = counts[record["USUBJID"]] = counts.get(record["USUBJID"], 0) + 1


def flagged_in_input(study: Study, given: Mapping[str, str]) -> Excluded:
    """Return why a record was left out on reading."""
    names = study.analysis.study.analytes[0].log.found.table.left_out
    flagged = f"Flagged in the input ({', '.join(dict.fromkeys(names))})"
    return Excluded(first(given, "NCA1XRS", "PCREASEX") or flagged, BY_STUDY_FILE)


@attrs.frozen(eq=False)
class _Samples:
    study: Study
    analyte: Analyte
    samples: Samples

    def records(self, profile: Profile) -> Iterator[Record]:
        samples, shared = self.samples, self._of_profile(profile)
        start, end = np.searchsorted(samples.profile, [profile.row, profile.row + 1]).tolist()
        whole = [e for part, row in profile.places[:1] for e in reasons_for(part.study.data, row)]
        stand_ins = self._stand_ins(profile)
        for at in range(start, end):
            given = self.study.given.record(samples.source.table, int(samples.row[at]))
            record = shared | self._timing(at, at - start, shared) | self._collection(at)
            record |= self._result(at, given, stand_ins) | kept(given, "of_samples")
            if not (self.analyte.settings and self.analyte.settings.last_dose_at):
                record |= kept(given, "of_times")
            reasons = [*whole, *self._single.get(self._lines[at], ())]
            if self._lines[at] not in self._analysed:
                reasons.append(flagged_in_input(self.study, given))
            marks = flags(reasons, WHOLE_RECORD * is_decided(reasons))
            record |= marks | {"NCAXFL": marks.get("EXCLFL"), "NCA1XRS": marks.get("EXCLRS")}
            record.setdefault("AVISIT", record["VISIT"])
            yield record | {"ATPT": record.get("PCTPT"), "ATPTN": record["PCTPTNUM"]}

    @cached_property
    def _lines(self) -> list[object]:
        return _lines(self.samples)

    @cached_property
    def _analysed(self) -> set[object]:
        analysed = self.analyte.analysed.samples
        return set(_lines(analysed)) if analysed else set()

    @cached_property
    def _single(self) -> dict[object, list[Excluded]]:
        """The reasons of the samples that the study file names, by their lines."""
        if (samples := self.analyte.analysed.samples) is None:
            return {}
        lines, found = _lines(samples), excluded_samples(self.analyte.analysed).items()
        return {lines[np.searchsorted(samples.profile, row) + at]: why for (row, at), why in found}

    @cached_property
    def _planned(self) -> FloatArray:
        """The nominal times. A file's only times are such if most profiles share them."""
        samples = self.samples
        is_schedule = len(np.unique(samples.time)) <= 2 * np.bincount(samples.profile).max()
        return samples.time if is_schedule and np.isnan(samples.nominal).all() else samples.nominal

    @cached_property
    def _time_points(self) -> dict[float, int]:
        times = np.unique(self._planned[~np.isnan(self._planned)]).tolist()
        return {time: number for number, time in enumerate(times, 1)}

    @cached_property
    def _has_actual_times(self) -> bool:
        """Whether a reader of PC needs more than the planned times."""
        has_dates = not np.isnat(self.samples.dosed_at).all()
        return has_dates or not np.array_equal(self.samples.time, self._planned, equal_nan=True)

    def _of_profile(self, profile: Profile) -> Record:
        analyte, record, unit = self.analyte, profile.record, unit_term(self.samples.unit)
        is_shared = sum(each.code == analyte.code for each in self.study.analytes) > 1
        name = f"{analyte.name} in {analyte.specimen.lower()}" if is_shared else analyte.name
        dosed = _with_clock(record.get("RFTDTC"))
        return record | {
            **{f"PC{key}": record.get(key) for key in ("GRPID", "TPTREF", "RFTDTC")},
            "PCTESTCD": analyte.code,
            "PCTEST": analyte.name,
            "PARAMCD": analyte_code(self.study, analyte),
            "PARAM": f"{name or 'Concentration'}{f' ({unit})' * bool(unit)}",
            "PCSPEC": analyte.specimen,
            "AVALU": unit,
            "RRLTU": "h",
            "ATPTREF": record["TPTREF"],
            "VISITNUM": profile.period,
            "VISIT": f"PERIOD {profile.period}",
            "PCRFTDTM": (dosed - _SAS_DAY_ZERO).total_seconds() if dosed else None,
        }

    def _timing(self, at: int, position: int, shared: Record) -> Record:
        time, planned = float(self.samples.time[at]), float(self._planned[at])
        record: Record = {"ARRLT": time, "NRRLT": planned, "PCDTC": self._taken_at(at, shared)}
        if self._has_actual_times and not math.isnan(time):
            record["ACTELTM"] = duration(time)
        if math.isnan(planned):
            return record | {"PCTPTNUM": None if self._time_points else position + 1}
        name = f"{abs(planned):g} H {'POSTDOSE' if planned > 0 else 'PREDOSE'}"
        return record | {
            "PCELTM": duration(planned),
            "PCTPT": name if planned else "PREDOSE",
            "PCTPTNUM": self._time_points[planned],
        }

    def _taken_at(self, at: int, shared: Record) -> str | None:
        """Return a sample's date and time, if the input has an actual time for it."""
        source, samples = self.samples.source, self.samples
        cell = source.cells("time")[samples.row[at]] if "time" in source.roles else ""
        if is_missing(cell) or math.isnan(samples.time[at]):
            return None
        if not looks_numeric(cell) and _with_clock(stated := iso_text(cell)):
            return stated
        is_actual = self._planned is samples.nominal or ":" in cell
        if not (is_actual and (dosed := _with_clock(shared["PCRFTDTC"]))):
            return None
        return iso_text((dosed + timedelta(seconds=round(3600 * samples.time[at]))).isoformat())

    @cached_property
    def _urine(self) -> tuple[FloatArray, FloatArray, str] | None:
        if (settings := self.analyte.settings) is None or settings.specimen != "urine":
            return None
        volumes, unit = read_volumes(self.samples)
        return stated_starts(self.samples) - (settings.last_dose_at or 0), volumes, unit_term(unit)

    def _collection(self, at: int) -> Record:
        if self._urine is None:
            return {}
        starts, volumes, unit = self._urine
        return {"STARTH": float(starts[at]), "VOLUME": float(volumes[at]), "VOLUMEU": unit}

    def _stand_ins(self, profile: Profile) -> dict[float, float]:
        """Return the number that the areas took for each BLQ sample, by its time."""
        for part, row in profile.places[:1]:
            if part.profiles and part.profiles.settings.baseline == "none":
                own = part.profiles.samples(row)
                return dict(
                    zip(own.time[own.blq].tolist(), own.used[own.blq].tolist(), strict=True)
                )
        return {}

    def _result(self, at: int, given: Mapping[str, str], stand_ins: dict[float, float]) -> Record:
        samples, unit = self.samples, unit_term(self.samples.unit)
        record: Record = {"PCLLOQ": float(samples.lloq[at])}
        if samples.blq[at]:
            record |= {"PCSTRESC": "BLQ", "AVAL": stand_ins.get(float(samples.time[at]))}
        elif not math.isnan(samples.value[at]):
            text = number_text(samples.value[at])
            record |= {"PCSTRESC": text, "PCSTRESN": float(text), "AVAL": float(text)}
        if "PCSTRESC" in record:
            record |= {"PCORRES": record["PCSTRESC"], "PCORRESU": unit, "PCSTRESU": unit}
        original = given.get("PCORRES", "")
        if original and (samples.blq[at] or looks_numeric(original)):
            return record | {"PCORRES": original, "PCORRESU": unit_term(given.get("PCORRESU"))}
        return record if "PCORRES" in record else record | {"PCSTAT": "NOT DONE"}


def analyte_code(study: Study, analyte: Analyte) -> str:
    """Return an analyte's PARAMCD. One in a second specimen needs a code of its own."""
    codes: list[str] = []
    for each in study.analytes[: analyte.number]:
        codes.append(free_name(each.code, codes))
    return codes[-1]


def _lines(samples: Samples) -> list[object]:
    """Return where each sample stands in the input. One line of a wide table has several."""
    table = samples.source.table
    headers = table.fields[samples.source.role("concentration")].headers
    return [(table.row_labels[row], headers and headers[row]) for row in samples.row.tolist()]


def _with_clock(text: object) -> datetime | None:
    return datetime.fromisoformat(text) if isinstance(text, str) and "T" in text else None
