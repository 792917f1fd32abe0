"""The keys of a study file. Docstrings become the help that an editor shows."""

import math
import re
from collections.abc import Mapping
from typing import Any, Literal

import attrs

from ..._base.strict import Label
from ..._rules.model.metrics import metric_key
from ..._rules.model.nca_settings import LambdaZRange, NcaSettings
from ..values.dates import iso_text
from ..values.labels import label_key
from .dosing import DosingTable

FORMAT = 1
# As an exclusion's `metric`, it means the terminal fit and nothing else.
TERMINAL_FIT = "lambda_z"

# Far outside any real batch's content, and far below one typed as a percentage.
POTENCY_RANGE = (0.5, 2.0)


_ONE_OR_MORE: Any = attrs.validators.optional(attrs.validators.ge(1))
_COVARIATE = re.compile(r"(log|ln|factor|numeric)\s*\((.+)\)", re.IGNORECASE)


def _is_given(_: object, field: "attrs.Attribute[str]", text: str) -> None:
    if not text.strip():
        raise ValueError(f"{field.name} is empty. Fill it in.")


def _are_distinct(_: object, field: "attrs.Attribute[Any]", names: tuple[str, ...]) -> None:
    if len({name.strip().casefold() for name in names} - {""}) < len(names):
        raise ValueError(f"{field.name} has an empty name, or one twice. Name each once.")


def _is_date(_: object, field: Any, value: str | None) -> None:
    if value is not None and (len(value) != len("2025-12-31") or iso_text(value) != value):
        raise ValueError(f'{field.name} is no date. Write it as "2025-12-31".')


@attrs.frozen(kw_only=True)
class DataFile:
    """A file of data. The other keys say what holds for all its rows, if it has no such column."""

    file: str = attrs.field(validator=_is_given)
    sheet: tuple[Label, ...] | None = None
    cells: str | None = None
    period: int | None = None
    treatment: Label | None = None
    group: Label | None = None
    stage: Label | None = None
    analyte: str | None = None

    def constants(self) -> dict[str, str]:
        """Return the value of each column that the study file supplies, by role."""
        given = attrs.asdict(self).items()
        where = ("file", "sheet", "cells")
        return {key: str(value) for key, value in given if value is not None and key not in where}


@attrs.frozen(kw_only=True)
class Product:
    """A treatment's product.

    `potency` is the batch's assayed content, as a fraction. `dose` is the amount given, in any
    unit that is the same for all products.
    """

    name: str | None = None
    strength: Label | None = None
    dosage_form: str | None = None
    manufacturer: str | None = None
    batch: Label | None = None
    expiry: str | None = None
    country: str | None = None
    potency: float | None = None
    dose: float | None = None

    def __attrs_post_init__(self) -> None:
        lowest, highest = POTENCY_RANGE
        if self.potency is not None and not lowest < self.potency < highest:
            raise ValueError(f"potency is {self.potency:g}. Write a fraction, such as 0.982.")
        if self.dose is not None and not 0 < self.dose < math.inf:
            raise ValueError(f"dose is {self.dose:g}. Give a number above zero.")


@attrs.frozen(kw_only=True)
class Dropout:
    """Why a subject left, and in which period. Reports print it; it excludes no data."""

    subject: Label
    period: int | None = None
    reason: str = attrs.field(validator=_is_given)
    replaced_by: Label | None = None


@attrs.frozen(kw_only=True)
class Deviation:
    """A departure from the protocol, in one period or in all. It excludes no data."""

    subject: Label
    period: int | None = None
    description: str = attrs.field(validator=_is_given)


@attrs.frozen(kw_only=True)
class StudyExclusion:
    """Values left out: a subject's, a period's, a metric's, or with `time` one sample.

    `time` is in hours, planned or actual. With metric = "lambda_z", the sample is left out of
    the terminal fit only. For other study types than blood levels, `time` is in the type's unit
    and needs no subject, and `where` gives a value to any other role, such as the medium.
    """

    subject: Label | None = None
    period: int | None = None
    time: float | None = None
    metric: str | None = None
    analyte: str | None = None
    where: dict[str, Any] = attrs.field(factory=dict, hash=False)
    reason: str = attrs.field(validator=_is_given)

    def __attrs_post_init__(self) -> None:
        if not self.where and {self.subject, self.period, self.metric, self.time} == {None}:
            raise ValueError("an exclusion needs a subject, a period or a metric. Add one.")
        if self.time is not None and self.metric is not None and not self.is_of_fit:
            raise ValueError(
                "a sample is left out of every metric, or of the terminal fit only. Remove "
                f'metric, or write metric = "{TERMINAL_FIT}".'
            )

    @property
    def is_of_fit(self) -> bool:
        return self.metric is not None and metric_key(self.metric) == TERMINAL_FIT

    @property
    def is_of_profiles(self) -> bool:
        """Whether it takes out all that was measured in the periods that it names."""
        return self.time is None and self.metric is None and not self.where

    def covers(self, other: Mapping[str, Any]) -> bool:
        """Say whether it leaves out all that the exclusion with these keys would."""
        subject, metric = other.get("subject"), other.get("metric")
        return (
            (self.subject is None or label_key(self.subject) == label_key(subject or ""))
            and self.period in (None, other.get("period"))
            and self.time in (None, other.get("time"))
            and self.where in ({}, other.get("where"))
            and self.analyte in (None, other.get("analyte"))
            and (self.metric is None or metric_key(self.metric) == metric_key(metric or ""))
        )

    def describe(self) -> str:
        """Say what is left out, as in `subject 12, period 2, the sample at 6 h`."""
        parts = ["every subject" if self.subject is None else f"subject {self.subject}"]
        if self.period is not None:
            parts.append(f"period {self.period}")
        return ", ".join([*parts, *filter(None, [self.sample_or_metric(), self.analyte])])

    def sample_or_metric(self) -> str | None:
        """Name the sample or metric that is left out; None if it is all of a period."""
        if self.time is None:
            return "the terminal fit" if self.is_of_fit else self.metric
        only = ", from the terminal fit only" if self.is_of_fit else ""
        return f"the sample at {self.time:g} h{only}"


@attrs.frozen(kw_only=True)
class ManualRange:
    """The hours whose samples give a profile's lambda-z, in place of the ruleset's choice."""

    subject: Label
    period: int | None = None
    start: float
    end: float
    analyte: str | None = None
    reason: str = attrs.field(validator=_is_given)

    def __attrs_post_init__(self) -> None:
        self.as_range()  # It checks the interval.

    def as_range(self) -> LambdaZRange:
        return LambdaZRange(
            subject=self.subject, period=self.period, start=self.start, end=self.end
        )


@attrs.frozen(kw_only=True)
class Accepted:
    """A doubt that was looked into: the data stand as they are."""

    finding: str = attrs.field(validator=_is_given)
    reason: str = attrs.field(validator=_is_given)


@attrs.frozen(kw_only=True)
class ComparisonTable:
    """A test product against a reference, in the rows that `where` selects.

    Without `test`, every other treatment in those rows; without `reference`, the study's.
    `where` gives a column's header a value, or a list of values.
    """

    test: Label | None = None
    reference: Label | None = None
    where: dict[str, Any] = attrs.field(factory=dict)

    def __attrs_post_init__(self) -> None:
        if self.test is not None and self.test == self.reference:
            raise ValueError(f"test and reference are both {self.test}. Name two treatments.")
        for header, wanted in self.where.items():
            values = wanted if isinstance(wanted, list) else [wanted]
            if not values or not all(type(value) in (str, int, float) for value in values):
                raise ValueError(f'where needs a value or a list for {header}, such as "Fed".')


@attrs.frozen(kw_only=True)
class ProtocolTable:
    """What the protocol planned. Data that contradict it get no verdict.

    `subjects` is how many were dosed, `times` are the hours of the samples, and `doses` is their
    number in each period.
    """

    sequences: tuple[str, ...] = ()
    subjects: int | None = attrs.field(default=None, validator=_ONE_OR_MORE)
    times: tuple[float, ...] = ()
    doses: int | None = attrs.field(default=None, validator=_ONE_OR_MORE)


@attrs.frozen(eq=False, kw_only=True)
class StudyFile:
    """Where a study's data are, and what happened in it. Paths start from this file's folder."""

    format: int
    id: Label | None = None
    title: str | None = None
    sponsor: str | None = None
    sites: tuple[str, ...] = ()
    start_date: str | None = attrs.field(default=None, validator=_is_date)
    drug: str | None = None
    dose: str | None = None
    meal: str | None = None
    objective: str | None = None
    demographics: str | None = None
    report_location: str | None = None
    agency: str | None = None  # Whose tables and paper the documents have.
    status: Literal["draft", "final"] = "draft"
    report_version: Label | None = None
    protocol_reference: str | None = None
    investigators: tuple[str, ...] = ()
    clinical_dates: str | None = None
    analytical_dates: str | None = None
    sample_size_reason: str | None = None
    assay_lloq: str | None = None
    study_type: str | None = None
    ruleset: str | None = None
    two_stage: str | None = None  # As `--two-stage` takes it. Parsing turns a table into that.
    adjust: str | None = None
    data: tuple[DataFile, ...]
    randomization: DataFile | None = None
    subjects: DataFile | None = None
    facts: dict[str, bool] = attrs.field(factory=dict)
    reading: dict[str, Any] = attrs.field(factory=dict)
    analytes: tuple[str, ...] = attrs.field(default=(), validator=_are_distinct)
    covariates: tuple[str, ...] = attrs.field(default=(), validator=_are_distinct)
    analysis_order: str | None = None  # A column's header. Only `screen` uses it.
    potency_correction: bool | None = None  # None leaves a column of potencies in doubt.
    dose_normalization: bool | None = None
    protocol: ProtocolTable = attrs.field(factory=ProtocolTable)
    dosing: DosingTable = attrs.field(factory=DosingTable)
    nca: NcaSettings = attrs.field(factory=NcaSettings)  # `StudySource.nca` has the keys given.
    comparisons: tuple[ComparisonTable, ...] = ()
    products: dict[str, Product] = attrs.field(factory=dict)
    dropouts: tuple[Dropout, ...] = ()
    deviations: tuple[Deviation, ...] | None = None  # An empty list says that there were none.
    exclusions: tuple[StudyExclusion, ...] = ()
    lambda_z_ranges: tuple[ManualRange, ...] = ()
    accepted: tuple[Accepted, ...] = ()

    def key_of(self, entry: StudyExclusion | ManualRange) -> str:
        """Return an entry's place in the file, such as `exclusions[2]`."""
        if isinstance(entry, ManualRange):
            return f"lambda_z_ranges[{self.lambda_z_ranges.index(entry) + 1}]"
        return f"exclusions[{self.exclusions.index(entry) + 1}]"


def split_covariate(term: str) -> tuple[str | None, str]:
    """Split a covariate such as `log(Weight)` into its function, if any, and its header."""
    match = _COVARIATE.fullmatch(term.strip())
    return (match[1].lower(), match[2].strip()) if match else (None, term.strip())
