"""Applying a study file's exclusions and manual fits. Nothing is deleted: it is marked."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

import attrs
import numpy as np

from ..._base.errors import StudyError
from ..._base.wording import listing, quoted, suggestion
from ..._rules.model.dataset import Dataset, Excluded, Mask, typed_column
from ..._rules.model.finding import Finding
from ..._rules.model.metrics import metric_key
from ...numerics import IntArray
from ..samples import Samples
from ..table import RawTable
from ..values.cells import encode
from ..values.labels import label_key, treatment_label
from .parsing import key_error
from .schema import ManualRange, StudyExclusion
from .source import StudySource

# Half a minute, so that 0.33 names the sample at 20 min.
NEAR_IN_HOURS = 1 / 120
_SAME_IN_HOURS = 1e-9


UNMATCHED, BY_STUDY_FILE = "unmatched-entry", "study file"


@attrs.frozen(eq=False)
class Keys:
    """The subject and period of each row or profile. `subject` holds positions in `names`."""

    names: Sequence[str]
    subject: IntArray
    period: IntArray

    def named_by(self, entry: StudyExclusion | ManualRange) -> Mask:
        chosen = np.ones(len(self.subject), dtype=np.bool_)
        if entry.subject is not None:
            key = label_key(entry.subject)
            chosen &= np.array([label_key(name) == key for name in self.names])[self.subject]
        if entry.period is not None:
            chosen &= self.period == entry.period
        return chosen

    def subjects(self, chosen: Mask) -> tuple[str, ...]:
        return tuple(self.names[code] for code in np.unique(self.subject[chosen]))


@attrs.frozen(eq=False)
class Edit:
    """An exclusion or a manual range, with what it met in the data.

    `value` is the concentration of an excluded sample, and `position` its place in its profile.
    `set_aside` has the rows that had to be taken out of the study, because they contradict the
    rest or cannot be read. `words` says what is excluded, if the entry names roles.
    """

    entry: StudyExclusion | ManualRange
    subjects: tuple[str, ...]
    value: str | None = None
    position: int | None = None
    set_aside: RawTable | None = None
    words: str | None = None

    def describe(self) -> str:
        entry = self.entry
        return self.words or (entry.describe() if isinstance(entry, StudyExclusion) else "")

    def concerns(self, subject: str, period: int) -> bool:
        return subject in self.subjects and self.entry.period in (None, period)

    def remark_on(self, subject: str, period: int) -> str | None:
        """Give the reason, if this keeps a profile's metrics out of an analysis."""
        entry = self.entry
        if isinstance(entry, ManualRange) or entry.time is not None or entry.is_of_fit:
            return None
        if not self.concerns(subject, period):
            return None
        return entry.reason if entry.metric is None else f"{entry.metric}: {entry.reason}"

    def finding(self) -> Finding:
        entry, figures = self.entry, attrs.asdict(self.entry) | {"value": self.value}
        figures = {key: value for key, value in figures.items() if value != {}}
        if isinstance(entry, ManualRange):
            message = f"The study file takes lambda-z from {entry.as_range()}: {entry.reason}"
            return Finding("manual-fit", "note", message, subjects=self.subjects, figures=figures)
        remarks = [f"measured as {self.value}"] if self.value else []
        if table := self.set_aside:
            rows = table.name_rows(range(len(table.row_labels)))
            remarks.append(f"{rows} set aside for not fitting the rest of the data")
        remark = f" ({'; '.join(remarks)})" if remarks else ""
        message = f"Excluded by the study file: {self.describe()}{remark}: {entry.reason}"
        return Finding("excluded", "note", message, subjects=self.subjects, figures=figures)


def _by_role(entry: StudyExclusion) -> dict[str, object]:
    return {**entry.where, **({} if entry.time is None else {"time": f"{entry.time:g}"})}


def _same(label: str, wanted: object, role: str) -> bool:
    text = f"{wanted:g}" if isinstance(wanted, float) else str(wanted)
    return label_key(label) == label_key(treatment_label(text) if role == "treatment" else text)


@attrs.define
class Editor:
    """Applies the entries of one study file to one study's profiles or rows."""

    source: StudySource
    keys: Keys
    samples: Samples | None
    set_aside: Mapping[StudyExclusion, Edit]
    may_miss: Callable[[], bool]  # Whether an entry may rightly match nothing.
    by_roles: Dataset | None = None  # The rows of a study type that declares its roles.

    def apply(self, entries: Iterable[StudyExclusion | ManualRange]) -> tuple[Edit, ...]:
        """Mark the samples, and return what each entry met."""
        edits, missed = [], False
        for entry in entries:
            try:
                edits.append(self._apply(entry))
            except StudyError as error:
                if error.code != UNMATCHED or not (missed := missed or self.may_miss()):
                    raise
        return tuple(edits)

    def marks(self, edits: Iterable[Edit]) -> Iterator[tuple[IntArray, Excluded]]:
        """Yield the rows that each edit excludes, with the reason. A single sample is no row."""
        for entry in (edit.entry for edit in edits):
            if isinstance(entry, StudyExclusion) and (entry.time is None or self.by_roles):
                metrics = None if entry.metric is None else frozenset([metric_key(entry.metric)])
                rows = np.flatnonzero(self._rows_of(entry))
                yield rows, Excluded(entry.reason, BY_STUDY_FILE, metrics)

    def _rows_of(self, entry: StudyExclusion) -> Mask:
        """Mark the rows that an exclusion names, also by the values of their roles."""
        rows, data = self.keys.named_by(entry), self.by_roles
        for role, wanted in _by_role(entry).items():
            if data is None or role not in data:
                advice = suggestion(role, data.roles) if data else "Leave out where."
                raise self._error(entry, f"the data have no role {quoted(role)}. {advice}")
            values = typed_column(data, role).values
            labels = np.array([f"{e:g}" if isinstance(e, float) else e for e in values.tolist()])
            own = {label for label in set(labels[rows]) if _same(label, wanted, role)}
            if not own:
                there = listing(encode(labels[rows].tolist())[0])
                problem = f"no such row has {quoted(wanted)} as its {role}. They have {there}."
                raise self._error(entry, problem, UNMATCHED)
            rows &= np.isin(labels, list(own))
        return rows

    def _apply(self, entry: StudyExclusion | ManualRange) -> Edit:
        if isinstance(entry, StudyExclusion) and entry in self.set_aside:
            return self.set_aside[entry]
        chosen = self.keys.named_by(entry)
        if not chosen.any():
            return self._unmatched(entry)
        if isinstance(entry, StudyExclusion) and (
            entry.where or (self.by_roles and _by_role(entry))
        ):
            named = {"subject": entry.subject, **_by_role(entry), "metric": entry.metric}.items()
            words = listing(f"{role} {value}" for role, value in named if value is not None)
            subjects = self.keys.subjects(self._rows_of(entry))
            return Edit(entry, subjects, words=f"the values with {words}")
        edit = Edit(entry, self.keys.subjects(chosen))
        if isinstance(entry, ManualRange):
            samples = self._samples_for(entry)
            given = attrs.evolve(entry.as_range(), subject=edit.subjects[0])
            self.samples = attrs.evolve(samples, fit_ranges=(*samples.fit_ranges, given))
        elif entry.time is not None or entry.is_of_fit:
            edit = self._mark_samples(entry, chosen, edit)
        return edit

    def _mark_samples(self, entry: StudyExclusion, profiles: Mask, edit: Edit) -> Edit:
        """Mark the samples that an exclusion names. If it names one, note its value."""
        if entry.time is not None and entry.subject is None:
            raise self._error(entry, "time names one sample, so it needs a subject. Add one.")
        samples = self._samples_for(entry)
        marked = profiles[samples.profile]
        if entry.time is not None:
            if profiles.sum() > 1:
                raise self._error(entry, "the subject has several periods. Add the period.")
            first, marked = marked.argmax(), self._one_sample(entry, entry.time, samples, marked)
            measured = float(samples.value[marked][0])
            value = None if np.isnan(measured) else f"{measured:g}"
            value = "BLQ" if samples.blq[marked][0] else value
            edit = attrs.evolve(edit, value=value, position=int(marked.argmax() - first))
        if entry.is_of_fit:
            rows = (*samples.rows_outside_fit, *samples.row[marked].tolist())
            self.samples = attrs.evolve(samples, rows_outside_fit=rows)
        else:
            kept = np.where(marked, np.nan, samples.value)
            self.samples = attrs.evolve(samples, value=kept, blq=samples.blq & ~marked)
        return edit

    def _one_sample(self, entry: StudyExclusion, time: float, samples: Samples, own: Mask) -> Mask:
        for tolerance in (_SAME_IN_HOURS, NEAR_IN_HOURS):
            for times in (samples.planned, samples.time):
                if (found := own & (np.abs(times - time) < tolerance)).sum() == 1:
                    return np.asarray(found)
        choices = listing((f"{each:g}" for each in samples.time[own] if each == each), most=40)
        problem = f"no single sample has the time {time:g} h. That profile's are at {choices}."
        raise self._error(entry, problem, UNMATCHED)

    def _samples_for(self, entry: StudyExclusion | ManualRange) -> Samples:
        if self.samples is None:
            raise self._error(
                entry, "only concentrations have samples to name. Leave out a subject or period."
            )
        return self.samples

    def _unmatched(self, entry: StudyExclusion | ManualRange) -> Edit:
        keys = {"subject": entry.subject, "period": entry.period}
        for other, edit in self.set_aside.items():
            if other.covers(keys):  # Its rows went with those of a wider exclusion.
                return Edit(entry, edit.subjects)
        own = self.keys.named_by(attrs.evolve(entry, period=None)) if entry.subject else None
        if own is not None and not own.any():
            problem = f"no subject {quoted(entry.subject)}. They are {listing(self.keys.names)}."
        else:
            periods = listing(np.unique(self.keys.period if own is None else self.keys.period[own]))
            whose = "The study's" if own is None else f"Those of subject {entry.subject}"
            problem = f"no period {entry.period}. {whose} are {periods}."
        if len(self.source.file.analytes) > 1 and entry.analyte is None:
            read = self.source.options().analyte
            problem += (
                f" That holds for {read}. If the entry is for another analyte, add `analyte`."
            )
        raise self._error(entry, f"the data have {problem}", UNMATCHED)

    def _error(
        self, entry: StudyExclusion | ManualRange, problem: str, code: str = "invalid-key"
    ) -> StudyError:
        return key_error(self.source.name, self.source.file.key_of(entry), problem, code)
