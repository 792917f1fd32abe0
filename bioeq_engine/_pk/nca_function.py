"""The public function `nca`."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, Unpack

import attrs
import numpy as np

from .._analysis.joining import of_parts, rows_not_compared
from .._analysis.opening import as_source, optional_ruleset, with_dosing
from .._base.errors import StudyError
from .._rules.model.nca_settings import CmaxWindow, LambdaZRange, NcaSettings, PartialArea
from .._rules.rulesets.loading import RulesetLike
from .._rules.rulesets.record import RulesetRecord
from .._study.editing import reader_findings
from .._study.file.doubts import open_doubts, split_doubts, without_verdict
from .._study.file.exclusions import UNMATCHED
from .._study.file.source import StudySource
from .._study.formats.loading import Data
from .._study.options import ReadOptions, as_list
from .._study.whole import Study, WholeStudy
from .assumptions.catalogue import OF_PROFILES
from .assumptions.evidence import Evidence
from .corrections import corrections_of
from .nca.dosing import since_last_dose
from .nca.profiling import analyse_samples
from .nca.result import NcaResult, ProfileTable
from .preparing import nca_settings, open_blood_levels, protocol_settings
from .reading.steps import NO_DESIGN, no_samples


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
        One whose settings apply where none is given here. Its exclusions and checks do not.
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
        The names of plugins' parameters to add.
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
    given["parameters"] = None if parameters is None else tuple(as_list(parameters))
    settings = _overridden(protocol_settings(rules, source), given)
    if settings.specimen == "urine":  # The reader must know, if the file has plasma too.
        source = source.changed({"dosing": {"specimen": "urine"}})
    study = _opened(source, rules, data)
    parts, found = [], []
    for part in study.parts():
        if part.samples is None:
            raise no_samples(part.columns)
        is_unread = part.layout is NO_DESIGN and "period" in part.samples.labels.roles
        period = None if is_unread else part.rows.period
        own = nca_settings(part, rules, given=settings)
        outcome = analyse_samples(part.samples, own, period, rules.plugins if rules else None)
        corrections = corrections_of(part)
        seen = Evidence(part, (), since_last_dose(part.samples, own), outcome.profiles)
        with np.errstate(all="ignore"):
            tested = [doubt.finding() for test in OF_PROFILES for doubt in test(seen)]
        doubts = open_doubts(split_doubts([*outcome.doubts, *tested])[0], source.file)
        parts.append(ProfileTable(part, part.samples.labels, outcome.profiles, corrections, doubts))
        notes = [each.finding(()) for each in corrections]
        found.append((part, [*tested, *outcome.findings, *reader_findings(part), *notes]))
    declared = with_dosing(source, tau=settings.tau).file if tau else source.file
    findings = without_verdict([*of_parts(found), *rows_not_compared(study.analytes[0])], declared)
    return NcaResult(findings=tuple(findings), study=study, parts=tuple(parts), ruleset=rules)


def _opened(source: StudySource, rules: RulesetRecord | None, data: object) -> WholeStudy:
    """Read the profiles; and the design too, if an entry names a period that only it gives."""
    read = partial(open_blood_levels, "The NCA", source, rules, data, every_analyte=False)
    try:
        return read(profiles_only=True)
    except StudyError as error:
        if error.code == UNMATCHED:
            with suppress(StudyError):
                return read(profiles_only=False)
        raise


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
