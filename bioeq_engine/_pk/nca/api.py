"""The public function `nca`."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Unpack

import attrs

from ..._base.errors import StudyError
from ..._rules.model.nca_settings import CmaxWindow, LambdaZRange, NcaSettings, PartialArea
from ..._rules.rulesets.loading import RulesetLike
from ..._study.excluded_already import noting_excluded_rows, samples_used
from ..._study.file.doubts import without_verdict
from ..._study.reading import Data, ReadOptions, as_list, as_samples, as_source, read_source_samples
from ..._study.study import Study
from .profiling import analyse_samples
from .protocol import optional_ruleset, other_analytes, with_dosing
from .result import NcaResult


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
    source = as_source(data, reading)
    rules = optional_ruleset(ruleset, source)
    given: dict[str, Any] = {
        "area": area,
        "auct_end": auct_end,
        "blq_before": blq_before,
        "blq_between": blq_between,
        "blq_after": blq_after,
        "lambda_z": lambda_z,
        "lambda_z_points": lambda_z_points,
        "lambda_z_min_r2": lambda_z_min_r2,
        "lambda_z_ranges": lambda_z_ranges,
        "partial_areas": partial_areas,
        "tau": tau,
        "baseline": baseline,
        "last_dose_at": last_dose_at,
        "route": route,
        "duration": duration,
        "specimen": specimen,
        "cmax_windows": cmax_windows,
        "parameters": None if parameters is None else tuple(as_list(parameters)),
    }
    settings = with_dosing(rules.contents.nca if rules else NcaSettings(), source)
    settings = _overridden(settings, given)
    if settings.specimen == "urine":  # The reader must know, if the file has plasma too.
        source = source.changed({"dosing": {"specimen": "urine"}})
    samples, log = as_samples(data, {}) if isinstance(data, Study) else read_source_samples(source)
    outcome = analyse_samples(samples, settings, plugins=rules.plugins if rules else None)
    of_reader = noting_excluded_rows(log.findings(), source, samples_used)
    found = without_verdict([*other_analytes(source), *outcome.findings, *of_reader], source.file)
    return NcaResult(
        findings=tuple(found),
        profiles=outcome.profiles,
        labels=samples.labels,
        log=log,
        ruleset=rules,
    )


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
