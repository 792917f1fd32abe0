"""The public function `screen`."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Unpack

import attrs
import numpy as np

from ..._analysis.exclusions import check_excluded_rows, check_exclusions, ruleset_marks
from ..._analysis.joining import of_parts, rows_not_compared
from ..._analysis.opening import as_source, optional_ruleset
from ..._analysis.steps import SharedWork
from ..._base.errors import BioeqError, EstimationError, PluginError, StudyError
from ..._base.facade import facade_for, record_of
from ..._base.problems import sentences
from ..._base.wording import listing
from ..._rules.judging.integrity import Inspection, IntegrityCheck, ScreenedStudy
from ..._rules.model.finding import Finding
from ..._rules.model.profiles import Profiles
from ..._rules.registry import PluginIndex, Registry, default_index
from ..._rules.rulesets.loading import RulesetLike
from ..._study.editing import reader_findings
from ..._study.file.doubts import without_verdict
from ..._study.formats.loading import Data
from ..._study.options import ReadOptions
from ..._study.record import StudyRecord
from ..._study.whole import Study
from ..corrections import corrected, corrections_of
from ..explore.sample import MetricSample
from ..nca.findings.copies import near_copies
from ..nca.protocol import nca_settings
from ..preparing import open_blood_levels, with_metrics
from . import order
from .result import CheckResult, Ratio, ScreenedPart, ScreenResult

_METRICS, _ALPHA = ("Cmax", "AUCt"), 0.05


def screen(
    data: Data | Study,
    *,
    analysis_order: str | None = None,
    ruleset: RulesetLike | None = None,
    registry: Registry | None = None,
    **reading: Unpack[ReadOptions],
) -> ScreenResult:
    """Look for copied, diluted or relabelled profiles. This gives no verdict.

    A study file's analytes and comparisons are screened one by one.

    Parameters
    ----------
    data, **reading
        As for `analyze`. The study must have concentrations.
    analysis_order
        The header of a column with the order in which the laboratory analysed the subjects. By
        default, the one that the study file names; without any, the subjects' numbers are used.
    ruleset
        One whose NCA settings and listed exclusions apply, but not its checks. By default, the one
        that the study file names.
    registry
        The plugins whose checks run. By default, the ruleset's or else the installed ones.

    Raises
    ------
    StudyError
        If the input cannot be used, or no check can run on it.
    """
    source = as_source(data, reading)
    source = source.changed({} if analysis_order is None else {order.KEY: analysis_order})
    plan = optional_ruleset(ruleset, source)
    plugins = record_of(registry) if registry else plan.plugins if plan else default_index()
    whole = open_blood_levels("Screening", source, plan, data, every_analyte=False)
    if plan:
        check_excluded_rows(whole, plan)
    parts, found, shared = [], [], SharedWork()
    for part in whole.parts():
        study, nca = with_metrics(
            part, nca_settings(part, plan), plan.plugins if plan else None, shared
        )
        if nca is None or (samples := part.samples) is None:
            problem = "screening compares concentrations over time. Give those, not metrics."
            raise part.error("no-concentrations", problem)
        if plan:
            check_exclusions(study, plan)
            part = part.excluding(marks := list(ruleset_marks(study, plan)))
            study = study.excluding(marks)
        corrections, copies = corrections_of(part), near_copies(samples, nca.profiles)
        notes = [each.finding(_METRICS) for each in corrections]
        found.append((part, [*reader_findings(part), *nca.doubts, *notes]))
        parts.append(_screened(part, corrected(study, corrections), nca.profiles, copies, plugins))
    about_data = [*of_parts(found), *rows_not_compared(whole.analytes[0])]
    return ScreenResult(
        facade_for(Study, whole), tuple(parts), tuple(without_verdict(about_data, whole.file))
    )


def _screened(
    as_read: StudyRecord,
    study: StudyRecord,
    profiles: Profiles,
    copies: Iterator[Finding],
    plugins: PluginIndex,
) -> ScreenedPart:
    checks, scope = _checks_for(study, profiles, plugins), study.part.scope
    subjects, ordered_by = order.analysis_order(as_read)
    given = ScreenedStudy(
        layout=study.layout,
        profiles=profiles,
        included=study.included(),
        order=subjects,
        observations=study.observations,
    )
    results, flags = [], list[Finding]()
    for check, obstacle in checks:
        results.append(result := _run(check, attrs.evolve(given, earlier=tuple(flags)), obstacle))
        flags += (attrs.evolve(f, source=check.source) for f in result.inspection.findings)
    if not any(each.ran for each in results):
        reasons = dict.fromkeys(each.inspection.summary for each in results)
        raise _refusal(study, "cannot-screen", sentences(["no check can run.", *reasons]))
    pairs = [set(each.subjects) for each in flags]
    flags += (each for each in copies if not _is_reported(set(each.subjects), pairs))
    flagged = tuple(name for name in subjects if any(name in each.subjects for each in flags))
    # The earlier of a pair may be the true subject, and chosen for an extreme ratio.
    named = ([name for name in subjects if name in each.subjects] for each in flags)
    later = {names[1] for names in named if len(names) == 2}
    left_out = {"flagged": flagged, "later": sorted(later)}
    return ScreenedPart(
        scope=scope,
        order=subjects,
        ordered_by=ordered_by,
        checks=tuple(results),
        flags=tuple(attrs.evolve(each, severity="warning", scope=scope) for each in flags),
        flagged_subjects=flagged,
        ratios=tuple(_ratios(study, left_out)),
    )


def _is_reported(subjects: set[str], pairs: list[set[str]]) -> bool:
    """Say whether the checks name this pair, or all the subjects of a finding about many pairs."""
    return subjects in pairs or (len(subjects) > 2 and subjects <= set().union(*pairs))


def _checks_for(
    study: StudyRecord, profiles: Profiles, plugins: PluginIndex
) -> list[tuple[IntegrityCheck, str | None]]:
    """Return each check, and why it does not fit the design. Refuse a study that none fits."""
    if profiles.settings.tau or profiles.settings.specimen == "urine":
        kind = "at steady state" if profiles.settings.tau else "of urine"
        problem = f"a study {kind} cannot be screened: false alarms were not measured for it."
        raise _refusal(study, "unsupported-design", problem)
    offers = [o for p in sorted(plugins.plugins, key=lambda p: not p.is_built_in) for o in p.offers]
    checks: list[IntegrityCheck] = [o.item() for o in offers if o.kind == "integrity_checks"]
    models = (each.item() for each in offers if each.kind == "design_models")
    fitting = sorted((m for m in models if m.recognises(study.layout)), key=lambda m: m.general)
    fits = [any(model.name in check.designs for model in fitting) for check in checks]
    design = f"{fitting[0].describe() if fitting else 'sequences'}, {'/'.join(study.sequences)}"
    obstacle = f"false alarms were not measured for this design ({design})"
    if not any(fits):
        known = listing(dict.fromkeys(name for check in checks for name in check.designs))
        raise _refusal(study, "unsupported-design", f"{obstacle}. Screening covers {known}.")
    return [(check, None if fit else obstacle) for check, fit in zip(checks, fits, strict=True)]


def _run(check: IntegrityCheck, study: ScreenedStudy, obstacle: str | None) -> CheckResult:
    try:
        if obstacle is None:
            return CheckResult(check, check.inspect(study), ran=True)
    except EstimationError as error:
        obstacle = str(error)
    except BioeqError:
        raise
    except Exception as error:
        problem = f"The check {check.name!r} failed with {type(error).__name__}: {error}"
        raise PluginError(problem) from error
    return CheckResult(check, Inspection(f"{obstacle[:1].upper()}{obstacle[1:]}."), ran=False)


def _refusal(study: StudyRecord, code: str, problem: str) -> StudyError:
    return study.error(code, (f"for {study.part.scope}, " if study.part.scope else "") + problem)


def _ratios(study: StudyRecord, left_out: Mapping[str, Sequence[str]]) -> Iterator[Ratio]:
    """Yield each metric's ratio from all subjects, and without each set of flagged ones."""
    for metric in _METRICS:
        sample = MetricSample(metric, "log", study.observations(metric), study.layout, ())
        names = np.array(study.subjects)[sample.data.subject]
        for test in study.tests:
            for without in (None, *filter(left_out.get, left_out)):
                is_kept = ~np.isin(names, left_out[without] if without else [])
                try:
                    kept = sample.where(is_kept, "none is left").completers()
                    estimate = kept.estimate("anova", test)[0]
                except EstimationError:
                    yield Ratio(metric, test, without)
                    continue
                count, (lower, upper) = len(set(kept.data.subject)), estimate.log_interval(_ALPHA)
                figures = np.exp(np.array([estimate.effect, lower, upper])).tolist()
                yield Ratio(metric, test, without, count, *figures)
