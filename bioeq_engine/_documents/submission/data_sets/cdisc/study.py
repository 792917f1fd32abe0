"""A whole study as profiles: one for each analyte, subject and period, with what describes it."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property

import attrs
import numpy as np

from ....._analysis.opening import open_study
from ....._analysis.record import AnalysisRecord
from ....._base.errors import StudyError
from ....._base.render.tabular import Cell
from ....._pk.nca.doses import read_doses
from ....._pk.reading.times.moments import dose_moments
from ....._rules.model.design import sequence_label
from ....._rules.model.nca_settings import NcaSettings
from ....._study.columns.roles import FACTORS, assign_columns
from ....._study.columns.vocabulary import simplified
from ....._study.file.dosing import as_dose
from ....._study.options import as_list
from ....._study.record import StudyRecord
from ....._study.row_columns import column_by_row, meaning_by_row, role_named
from ....._study.subjects import Subjects, subjects_of
from ....._study.table import RawTable
from ....._study.values.dates import iso_moment, iso_text
from ....._study.values.labels import split_sequence
from ..transport import LONGEST_LABEL, shortened
from ..values import Values
from .domain import VARIABLES, Record, is_empty
from .given import Given, first, kept
from .terms import free_name, unit_term, word_term

_MARKED = "marked-rows"


@attrs.frozen(eq=False, kw_only=True)
class Analyte:
    """`every` has all its rows, also those that a flag of the input keeps from the `analysed`."""

    number: int
    code: str
    name: str
    specimen: str
    analysed: StudyRecord
    every: StudyRecord
    settings: NcaSettings | None


@attrs.frozen(eq=False, kw_only=True)
class Profile:
    """`row` is its place in the analyte's `every`. `places` has each part with the row there."""

    analyte: Analyte
    row: int
    subject: str
    period: int
    places: Sequence[tuple[Values, int]]
    record: Record


@attrs.frozen(eq=False)
class Study:
    """What all CDISC data sets of one study are made from."""

    analysis: AnalysisRecord
    parts: Sequence[Values]

    @cached_property
    def given(self) -> Given:
        return Given(self.analysis.study.source)

    @cached_property
    def subjects(self) -> Subjects:
        return subjects_of(self.analysis.study)

    @cached_property
    def id(self) -> str:
        stated = (each.record.get("STUDYID") for each in self.profiles)
        return str(next(filter(None, stated), ""))

    def usubjid(self, subject: str) -> str:
        known = self.subjects.in_data.get(subject) or self.subjects.others.get(subject)
        own = known.usubjid if known else None
        # A label that counts only within its group is not unique without the group.
        return subject if not own or subject.endswith(f"/{own}") else own

    @cached_property
    def conditions(self) -> list[str]:
        """The headers of the columns that select the rows of comparisons, such as Food."""
        study = self.analysis.study
        headers = dict.fromkeys(name for each in study.file.comparisons for name in each.where)
        return [h for h in headers if role_named(study.analytes[0], h) is None]

    @cached_property
    def names(self) -> dict[str, str]:
        """A variable's name for each column that the analysis needs, and CDISC does not have."""
        names: dict[str, str] = {}
        factors = (role for part in self.parts for role in FACTORS if role in part.keys)
        further = (header for part in self.parts for header in part.further if header != "dose")
        taken = set(VARIABLES) - {"AGE", "SEX", "RACE", "WEIGHTBL", "HEIGHTBL", "BMIBL", "SITEID"}
        for header in dict.fromkeys([*factors, *self.conditions, *further]):
            names[header] = free_name(header, [*taken, *names.values()])
        return names

    @property
    def labels(self) -> dict[str, str]:
        labels = {name: shortened(header, LONGEST_LABEL) for header, name in self.names.items()}
        return {name: text[0].upper() + text[1:] for name, text in labels.items()}

    @cached_property
    def analytes(self) -> list[Analyte]:
        found: list[Analyte] = []
        for analysed, every in zip(self.analysis.study.analytes, self._unflagged(), strict=True):
            profiles = next(each.data.analysis.profiles for each in self._parts_of(analysed))
            settings = profiles.settings if profiles else None
            code, name, specimen = self._identity(analysed)
            is_urine = settings is not None and settings.specimen == "urine"
            specimen = "urine" if is_urine else specimen or analysed.file.dosing.specimen or ""
            taken = [each.code for each in found if each.name != name]
            found.append(
                Analyte(
                    number=len(found) + 1,
                    code=free_name(code or name or "CONC", taken),
                    name=name,
                    specimen=word_term("SPECTYPE", specimen) or "",
                    analysed=analysed,
                    every=every,
                    settings=settings,
                )
            )
        return found

    def _parts_of(self, study: StudyRecord) -> list[Values]:
        return [each for each in self.parts if each.study.part.analyte == study.part.analyte]

    def _unflagged(self) -> Sequence[StudyRecord]:
        """Read the study again with the rows that `leave_out` dropped for a flag."""
        whole = self.analysis.study
        names = as_list(whole.file.reading.get("leave_out"))
        if len(others := [name for name in names if not name.startswith(_MARKED)]) < len(names):
            source = whole.source
            written, changes = (
                {**keys, "reading": {**keys.get("reading", {}), "leave_out": own}}
                for keys, own in ((source.written, others), (source.changes, []))
            )
            file = attrs.evolve(source.file, reading={**source.file.reading, "leave_out": others})
            source = attrs.evolve(source, file=file, written=written, changes=changes)
            with suppress(StudyError):  # They may have been left out because they are no data.
                return open_study(source, [self.analysis.ruleset]).analytes
        return whole.analytes

    def _identity(self, study: StudyRecord) -> tuple[str, str, str]:
        """Return an analyte's code, name and specimen, as far as the input has them."""
        table, row = source_of(study, 0)
        given, found = self.given.record(table, row), assign_columns(table)
        cell = {role: found.cells(role)[row] for role in found.present("analyte", "specimen")}
        asked = (study.source.options().analyte or "").partition("/")[0]
        code = first(given, "PARAMCD", "PCTESTCD") if study.samples else None
        name = first(given, "PCTEST", "PPCAT", "PARCAT1")
        if study.samples and not name and "PARAM" in given:
            name = re.sub(r"\s*\([^()]*\)$", "", given["PARAM"])
        name = name or cell.get("analyte") or asked or study.file.drug or ""
        specimen = first(given, "PCSPEC", "PPSPEC") or cell.get("specimen", "")
        return code or "", shortened(name.strip(), LONGEST_LABEL), specimen

    @cached_property
    def profiles(self) -> list[Profile]:
        """All profiles, by subject, analyte and period."""
        every = [each for analyte in self.analytes for each in self._profiles_of(analyte)]
        return sorted(every, key=lambda p: (str(p.record["USUBJID"]), p.analyte.number, p.period))

    def _profiles_of(self, analyte: Analyte) -> Iterator[Profile]:
        study = analyte.every
        parts = [(each, rows_by_key(each.study)) for each in self._parts_of(analyte.analysed)]
        columns = self._columns(analyte)
        for key, row in rows_by_key(study).items():
            places = [(part, rows[key]) for part, rows in parts if key in rows]
            record = {name: cells.get(key) for name, cells in columns.items()}
            record = {name: cell for name, cell in record.items() if not is_empty(cell)}
            record = self._described(analyte, row, *key) | record
            yield Profile(
                analyte=analyte,
                row=row,
                subject=key[0],
                period=key[1],
                places=places,
                record=record | self._dose(record),
            )

    def _columns(self, analyte: Analyte) -> dict[str, dict[tuple[str, int], Cell]]:
        """Return the study's own variables, the dose, its route and its time, for each profile."""
        study, keys = analyte.every, list(rows_by_key(analyte.every))
        by_row: dict[str, Sequence[Cell]] = {"RFTDTC": _dose_times(analyte)}
        for header, name in self.names.items():
            if header in FACTORS:
                by_row[name] = study.columns.cells(header)
            elif header in self.conditions:
                by_row[name] = column_by_row(study, header, "comparisons").cells
        if study.samples and (route := meaning_by_row(study, "route")):
            by_row["ROUTE"] = list(map(str.upper, route.cells))
        columns = {name: dict(zip(keys, cells, strict=True)) for name, cells in by_row.items()}
        for part in self._parts_of(analyte.analysed):
            own = list(rows_by_key(part.study))
            ordered = [own[row] for row in part.rows]
            doses = read_doses(part.data.as_read)
            further = {"DOSEA": part.ordered(doses.amount.tolist())}
            further["DOSEU"] = [unit_term(doses.unit)] * len(ordered)
            further |= {self.names.get(name, "DOSEA"): own for name, own in part.further.items()}
            for name, cells in (further | part.withheld).items():
                columns.setdefault(name, {}).update(zip(ordered, cells, strict=True))
        return columns

    def _described(self, analyte: Analyte, row: int, subject: str, period: int) -> Record:
        study, given = analyte.every, self.given.record(*source_of(analyte.every, row))
        actual = study.layout.sequences[study.rows.sequence[row]]
        planned = _planned(given, actual, study.layout.treatments)
        known = self.subjects.in_data.get(subject)
        table = {name.upper(): cell for name, cell in known.row.items()} if known else {}
        is_shared = sum(each.code == analyte.code for each in self.analytes) > 1
        record: Record = {
            "STUDYID": table.get("STUDYID") or study.file.id,
            "USUBJID": self.usubjid(subject),
            "GRPID": "-".join([analyte.code, *[analyte.specimen] * is_shared, str(period)]),
            "EPOCH": epoch(period, len(actual)),
            "APERIOD": period,
            "TRTSEQP": sequence_label(planned),
            "TRTSEQA": sequence_label(actual) if actual != planned else None,
            "TRTP": planned[period - 1] if actual != planned else str(study.rows.treatment[row]),
            "TRTA": str(study.rows.treatment[row]),
            "TPTREF": f"PERIOD {period} DOSE",
        }
        if not (analyte.settings and analyte.settings.last_dose_at):
            record["TPTREF"] = first(given, "PCTPTREF", "PPTPTREF", "ATPTREF") or record["TPTREF"]
            record["RFTDTC"] = iso_text(first(given, "PCRFTDTC", "PPRFTDTC") or "")
        return record | kept(given, "of_profiles")

    def _dose(self, record: Record) -> Record:
        """Take the dose from a text such as `40 mg, oral`, if nothing else gives another."""
        amount, _, rest = (self.analysis.study.file.dose or "").partition(",")
        dose = None if re.search(r"\d", rest) else as_dose(amount)
        if dose is None or record.get("DOSEU") or record.get("DOSEA", dose.amount) != dose.amount:
            return {}
        return {"DOSEA": dose.amount, "DOSEU": unit_term(dose.unit)}


def epoch(period: int, periods: int) -> str:
    return f"TREATMENT {period}" if periods > 1 else "TREATMENT"


def rows_by_key(study: StudyRecord) -> dict[tuple[str, int], int]:
    """Return the row of each subject and period, in the order of the rows."""
    subjects = [study.subjects[code] for code in study.rows.subject.tolist()]
    keys = zip(subjects, study.rows.period.tolist(), strict=True)
    return {key: row for row, key in enumerate(keys)}


def source_of(study: StudyRecord, row: int) -> tuple[RawTable, int]:
    """Return the table that a profile was read from, and the position of its last row there."""
    if (samples := study.samples) is None:
        return study.columns.table, row
    last = int(np.searchsorted(samples.profile, row, side="right")) - 1
    return samples.source.table, int(samples.row[last])


def _dose_times(analyte: Analyte) -> list[Cell]:
    """Return the date and time of the dose that each profile's times count from, if known."""
    samples, times = analyte.every.samples, list[Cell]([None]) * len(analyte.every.data)
    if samples and not (analyte.settings and analyte.settings.last_dose_at):
        profile = np.empty(len(samples.source.table.row_labels), np.intp)
        profile[samples.row] = samples.profile
        for own, moment in zip(
            profile.tolist(), dose_moments(samples.source, profile), strict=True
        ):
            times[own] = times[own] or iso_moment(moment)
    return times


def _planned(
    given: Mapping[str, str], actual: tuple[str, ...], treatments: Sequence[str]
) -> tuple[str, ...]:
    """Return the planned sequence. The analysis has the actual one where the two differ."""
    if not {"TRTSEQP", "TRTSEQA"} <= given.keys():
        return actual
    planned = split_sequence(given["TRTSEQP"], {simplified(each): each for each in treatments})
    return planned if len(planned) == len(actual) and {*planned} <= {*treatments} else actual
