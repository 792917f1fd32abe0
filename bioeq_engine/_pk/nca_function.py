"""The public function `nca`."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, Unpack

import attrs
import numpy as np

from .._analysis.joining import of_parts, rows_not_compared
from .._analysis.opening import as_source, open_study, optional_ruleset, study_type_of, with_dosing
from .._base.errors import RulesetError, StudyError
from .._base.facade import record_of
from .._rules.model.finding import Finding, most_severe_first
from .._rules.model.metrics import tagged
from .._rules.model.nca_settings import CmaxWindow, LambdaZRange, NcaSettings, PartialArea
from .._rules.rulesets.loading import RulesetLike
from .._rules.rulesets.record import RulesetRecord
from .._study.editing import reader_findings
from .._study.file.doubts import open_doubts, split_doubts, without_verdict
from .._study.file.exclusions import UNMATCHED
from .._study.file.source import StudySource
from .._study.formats.loading import Data
from .._study.options import ReadOptions, as_list
from .._study.record import StudyRecord
from .._study.whole import Study, WholeStudy
from .assumptions.catalogue import OF_PROFILES
from .assumptions.evidence import Evidence
from .corrections import corrections_of
from .nca.baseline_key import baseline_key
from .nca.derivation import check_meaningful, further_parameters
from .nca.doses import read_doses
from .nca.dosing import since_last_dose
from .nca.profiling import analyse_samples
from .nca.protocol import (
    about_settings,
    divide_parameters,
    nca_settings,
    own_settings,
    protocol_parameters,
    protocol_settings,
)
from .nca.result import NcaResult
from .nca.table import ProfileTable
from .preparing import open_blood_levels
from .reading.steps import NO_DESIGN, no_samples
from .study_type import BloodLevelType


def nca(
    data: Data | Study,
    ruleset: RulesetLike | None = None,
    *,
    area: str | None = None,
    auct_end: str | None = None,
    blq_before: str | None = None,
    blq_between: str | None = None,
    blq_after: str | None = None,
    lambda_z: str | None = None,
    lambda_z_points: int | None = None,
    lambda_z_min_r2: float | None = None,
    lambda_z_ranges: Iterable[Mapping[str, Any]] | None = None,
    partial_areas: Iterable[Sequence[float | None]] | None = None,
    tau: float | None = None,
    baseline: str | None = None,
    last_dose_at: float | None = None,
    route: str | None = None,
    duration: float | None = None,
    specimen: str | None = None,
    cmax_windows: Iterable[Sequence[float | None]] | None = None,
    parameters: str | Iterable[str] | None = None,
    dose: str | float | None = None,
    dose_unit: str | None = None,
    **reading: Unpack[ReadOptions],
) -> NcaResult:
    """Derive each profile's metrics from its concentrations.

    A study file's analytes and comparisons choose the profiles, as they do for `analyze`. Each of
    its corrections adds columns such as `Cmax_corrected`.

    Parameters
    ----------
    data
        The path of a study file or of data, a DataFrame, or a study from `read_study`. Subject,
        time and concentration suffice.
    ruleset
        One whose settings apply where none is given here or in the study file's `[nca]`.
        Its exclusions and checks do not.
        By default, the one that the study file names.
    area
        `linear` (the default), `linear-up-log-down` or `spline`.
    auct_end
        `last-quantifiable` (the default) or `last-sample`.
    blq_before, blq_between, blq_after
        What BLQ counts as before the first quantifiable sample, between two, and after the last:
        `zero` (the default), `missing` or `half-lloq`.
    lambda_z, lambda_z_points
        `best-fit` (the default) through at least so many points, or just the `last-points`.
        The default is 3.
    lambda_z_min_r2
        The lowest adjusted R squared that gives a lambda-z.
    lambda_z_ranges
        Such as `[{"subject": "2", "period": 1, "start": 4, "end": 8}]`, in hours.
    partial_areas
        Such as `[(0, 2), (2, None)]`, in hours. None ends the area where AUCt ends.
    tau
        The dosing interval in hours, at steady state.
    baseline
        `none` (the default) or `predose-mean`.
    last_dose_at
        At steady state, the hour of the last dose, if the times count from the first.
    route, duration
        `extravascular`, `iv-bolus` or `iv-infusion`, and an infusion's hours.
    specimen
        `plasma` or `urine`. The file's own columns may tell the route and the specimen.
    cmax_windows
        Intervals with a peak of their own, such as `[(0, 4), (4, None)]`, in hours.
    parameters
        The names of plugins' parameters to add, or of the engine's own to print, such as `CL_F`.
    dose, dose_unit
        The dose, such as `"40 mg"`; and the unit of doses that are given without one.
    **reading
        The keywords of `read_study`, such as `columns` and `lloq`.

    Raises
    ------
    StudyError, RulesetError
        If the input cannot be used. A parameter that cannot be estimated is no error: it is
        missing, with a reason.
    """
    given = {key: value for key, value in locals().items() if key in attrs.fields_dict(NcaSettings)}
    source = as_source(data, reading)
    rules = optional_ruleset(ruleset, source)
    try:
        named = divide_parameters(as_list(parameters), rules)
    except LookupError as error:
        raise RulesetError(f"The NCA settings: {error}") from None
    given["parameters"] = named.of_plugins or None
    asked = list(dict.fromkeys([*protocol_parameters(rules, source).own, *named.own]))
    source = with_dosing(source, dose=None if dose is None else str(dose), dose_unit=dose_unit)
    settings = _overridden(protocol_settings(rules, source), given)
    if settings.specimen == "urine":  # The reader must know, if the file has plasma too.
        source = source.changed({"dosing": {"specimen": "urine"}})
    study = _opened(source, rules, data)
    profiled = [_profiled(part, rules, given, asked) for part in study.parts()]
    found = list(of_parts([(table.study, own) for table, own in profiled]))
    found += [*_replaced_keys(source, rules, settings), *rows_not_compared(study.analytes[0])]
    findings = without_verdict(found, with_dosing(source, tau=tau).file)
    parts = tuple(table for table, _ in profiled)
    return NcaResult(findings=tuple(findings), study=study, parts=parts, ruleset=rules)


def _profiled(
    part: StudyRecord, rules: RulesetRecord | None, given: Mapping[str, Any], asked: Sequence[str]
) -> tuple[ProfileTable, Sequence[Finding]]:
    if (samples := part.samples) is None:
        raise no_samples(part.columns)
    is_unread = part.layout is NO_DESIGN and "period" in samples.labels.roles
    period, doses = None if is_unread else part.rows.period, read_doses(part)
    own = nca_settings(part, rules, given=_overridden(protocol_settings(rules, part.source), given))
    plugins = rules.plugins if rules else None
    outcome = analyse_samples(samples, own, period, plugins, doses, baseline_key(part))
    corrections, profiles = corrections_of(part), outcome.profiles
    seen = Evidence(part, (), since_last_dose(samples, own), profiles)
    with np.errstate(all="ignore"):
        tested = [doubt.finding() for test in OF_PROFILES for doubt in test(seen)]
    doubts = open_doubts(split_doubts([*outcome.doubts, *tested])[0], part.file)
    table = ProfileTable(part, samples.labels, profiles, corrections, doubts, doses.amount, asked)
    notes = [*about_settings(rules, part, own), *_left_out(table), *doses.findings]
    notes += [each.finding(()) for each in corrections]
    return table, most_severe_first([*tested, *outcome.findings, *reader_findings(part), *notes])


def _left_out(table: ProfileTable) -> Iterator[Finding]:
    """Say why a parameter is missing, if it was asked for by its name or by giving a dose."""
    check_meaningful(table.profiles, table.asked)
    dosing = table.study.source.dosing()
    wanted = further_parameters(table.profiles) if dosing.dose or dosing.dose_unit else []
    wanted = [name for name in wanted if name in tagged("of-dose")]
    for sentence in table.left_out(list(dict.fromkeys([*table.asked, *wanted]))):
        yield Finding("parameters-left-out", "note", "Left out: " + sentence)


def _replaced_keys(
    source: StudySource, rules: RulesetRecord | None, settings: NcaSettings
) -> Iterator[Finding]:
    for key, value in own_settings(rules, source).items():
        if (used := getattr(settings, key)) != value and not _includes(used, value):
            message = f"An option overrides the study file's nca.{key}."
            yield Finding("option-overrides", "note", message)


def _includes(used: object, stated: Any) -> bool:
    return isinstance(used, tuple) and set(stated) <= set(used)


def _opened(source: StudySource, rules: RulesetRecord | None, data: object) -> WholeStudy:
    """Read the profiles; and the design too, if an entry names a period that only it gives."""
    if _has_one_group(source, rules, data):
        return open_study(source, [rules] if rules else [], data, every_analyte=False)
    read = partial(open_blood_levels, "The NCA", source, rules, data, every_analyte=False)
    try:
        return read(profiles_only=True)
    except StudyError as error:
        if error.code == UNMATCHED:
            with suppress(StudyError):
                return read(profiles_only=False)
        raise


def _has_one_group(source: StudySource, rules: RulesetRecord | None, data: object) -> bool:
    """Say whether the study is of another type that has blood levels, such as several doses."""
    read = record_of(data).study_type.name if isinstance(data, Study) else None
    kind = study_type_of(source, [rules] if rules else [], read)
    return isinstance(kind, BloodLevelType)


def _overridden(settings: NcaSettings, given: Mapping[str, Any]) -> NcaSettings:
    changes = {key: value for key, value in given.items() if value is not None}
    try:
        for key, interval in (("partial_areas", PartialArea), ("cmax_windows", CmaxWindow)):
            if key in changes:
                changes[key] = tuple(interval(*_pair(key, ends)) for ends in changes[key])
        if "lambda_z_ranges" in changes:
            changes["lambda_z_ranges"] = tuple(map(_range, changes["lambda_z_ranges"]))
        return attrs.evolve(settings, **changes)
    except (ValueError, TypeError) as error:
        raise StudyError(f"The NCA settings: {error}", code="invalid-option") from error


def _pair(key: str, ends: Any) -> Sequence[Any]:
    if not isinstance(ends, tuple | list) or len(ends) != 2:
        raise ValueError(f"give {key} as pairs of hours, such as [(0, 2), (2, 8)].")
    return ends


def _range(given: Any) -> LambdaZRange:
    if not isinstance(given, Mapping) or set(given) - {"period"} != {"subject", "start", "end"}:
        raise ValueError("give each of lambda_z_ranges a subject, a start, an end and any period.")
    return LambdaZRange(**{**given, "subject": str(given["subject"])})
