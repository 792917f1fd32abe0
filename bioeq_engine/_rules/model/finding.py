"""What the reader of a result should know, and what the engine cannot settle by itself."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Literal, TypeAlias, get_args

import attrs

from ..._base.problems import Message, Place, Problem, Remedy, in_python, remedies_in, worded
from .component import Source

Severity: TypeAlias = Literal["block", "warning", "note"]
SEVERITIES: tuple[Severity, ...] = get_args(Severity)


@attrs.frozen
class Omission:
    """A subject's period, or with None the whole subject."""

    subject: str
    period: int | None = None


@attrs.frozen
class Finding(Problem):
    """A note, a warning, or a reason why the study cannot pass.

    Attributes
    ----------
    code
        A stable name for programs, such as `minimum-subjects`.
    message
        Whole sentences for people. It need not name the metric.
    metric, test
        The comparison concerned, if the finding is about one.
    scope
        The part concerned, as in a result, if the study file divides the study.
    subjects
        Every subject concerned, even where the message lists only the first few.
    figures
        Whatever else supports the finding, as values that JSON can hold.
    excludes
        What a check's `screen` takes out of the analysis. The message must say so.
    source
        Filled in by the core, from the ruleset.
    place, remedies
        Where in the input it arose, and the settings that can settle it.
    """

    code: str
    severity: Severity = attrs.field(validator=attrs.validators.in_(SEVERITIES))
    message: str
    metric: str | None = attrs.field(default=None, kw_only=True)
    test: str | None = attrs.field(default=None, kw_only=True)
    scope: str = attrs.field(default="", kw_only=True)
    subjects: tuple[str, ...] = attrs.field(default=(), kw_only=True)
    figures: Mapping[str, Any] = attrs.field(factory=dict, kw_only=True)
    excludes: tuple[Omission, ...] = attrs.field(default=(), kw_only=True)
    source: Source | None = attrs.field(default=None, kw_only=True)
    place: Place = attrs.field(factory=Place, kw_only=True)
    remedies: tuple[Remedy, ...] = attrs.field(default=(), kw_only=True)

    def __attrs_post_init__(self) -> None:
        if isinstance(self.message, Message):
            object.__setattr__(self, "remedies", remedies_in(self.message, self.remedies))


def for_python(findings: Iterable[Finding]) -> tuple[Finding, ...]:
    """Word each finding's remedies as keywords."""
    return tuple(attrs.evolve(each, message=worded(each.message, in_python)) for each in findings)


def most_severe_first(findings: Iterable[Finding]) -> tuple[Finding, ...]:
    """Sort blocks before warnings before notes, and otherwise keep the order."""
    return tuple(sorted(findings, key=lambda finding: SEVERITIES.index(finding.severity)))


# The entry of a finding's `figures` that makes it a doubt.
DOUBT = "doubt"


@attrs.frozen
class Doubt(Problem):
    """A question about the data, with the other way to take them.

    The engine analyses the study both ways. If the verdicts differ, or the other way cannot be
    computed, there is no verdict until the study file settles the question.

    Attributes
    ----------
    code
        A stable name for programs, such as `hidden-rows`.
    message
        Whole sentences that say what was seen.
    other_way
        A phrase that can follow a result, such as `without those rows`.
    settings
        The part of a study file that chooses the other way, as a dictionary, such as
        `{"exclusions": [{"subject": "5", "period": 2}]}`. An exclusion needs no reason here.
    computable
        False if `settings` only shows which keys to set, because their values are not known.
    about
        What tells it from other doubts with the same code, such as a column's header.
    metric
        The metric concerned, if it is only one.
    subjects
        Every subject concerned.
    place
        The rows or the column in doubt.
    """

    code: str
    message: str
    other_way: str = ""
    settings: Mapping[str, Any] = attrs.field(factory=dict)
    computable: bool = attrs.field(default=True, kw_only=True)
    about: str | None = attrs.field(default=None, kw_only=True)
    metric: str | None = attrs.field(default=None, kw_only=True)
    subjects: tuple[str, ...] = attrs.field(default=(), kw_only=True)
    place: Place = attrs.field(factory=Place, kw_only=True)
    remedies: tuple[Remedy, ...] = attrs.field(init=False, eq=False, repr=False)

    @remedies.default
    def _either_way(self) -> tuple[Remedy, ...]:
        keep = Remedy("accepted", [{"finding": self.name}])
        return remedies_in(self.message, [*_as_remedies(self.settings, self.computable), keep])

    @property
    def name(self) -> str:
        """What a study file calls it: `hidden-rows`, or `marked-rows:Comment`."""
        return doubt_name(self.code, self.about)

    def finding(self) -> Finding:
        """Return the doubt as a finding. That is how a check or the NCA raises one."""
        figures = {
            "name": self.name,
            "about": self.about,
            "other_way": self.other_way,
            "settings": self.settings,
            "computable": self.computable and bool(self.settings),
        }
        return Finding(
            self.code,
            "warning",
            self.message,
            metric=self.metric,
            subjects=self.subjects,
            figures={DOUBT: figures},
            place=self.place,
            remedies=self.remedies,
        )


def _as_remedies(settings: Mapping[str, Any], known: bool, path: str = "") -> Iterator[Remedy]:
    for key, value in settings.items():
        if isinstance(value, Mapping):
            yield from _as_remedies(value, known, f"{path}{key}.")
        else:
            yield Remedy(path + key, value if known else None)


def doubt_name(code: str, about: str | None) -> str:
    return code if about is None else f"{code}:{about}"


def doubt_in(finding: Finding) -> Doubt | None:
    """Return the doubt that a finding raises, if it raises one."""
    if (figures := finding.figures.get(DOUBT)) is None:
        return None
    return Doubt(
        finding.code,
        finding.message,
        figures["other_way"],
        figures["settings"],
        computable=figures["computable"],
        about=figures["about"],
        metric=finding.metric,
        subjects=finding.subjects,
        place=finding.place,
    )
