"""The NCA settings of one analysis, and which of the NCA's doubts concern its verdict."""

from collections.abc import Iterator, Sequence

import attrs

from ..._pk.nca.protocol import with_dosing
from ..._rules.judging.assessment import Assessment
from ..._rules.model.finding import Finding, doubt_in
from ..._rules.model.metrics import window_of
from ..._rules.model.nca_settings import CmaxWindow, NcaSettings
from ..._rules.rulesets.record import RulesetRecord
from ..._study.file.doubts import open_doubts, split_doubts
from ..._study.record import StudyRecord
from ..._study.subset import ranges_within

# The NCA's doubts that the study is no single dose in plasma at all.
_OTHER_KIND = ("later-dose", "dosing-interval", "drug-before-dose", "urine-volumes", "urine-times")


def nca_settings(study: StudyRecord, ruleset: RulesetRecord, asked: Sequence[str]) -> NcaSettings:
    """Return the ruleset's settings with the study's dosing, and each window that is named."""
    settings = with_dosing(ruleset.contents.nca, study.source)
    if not study.has_concentrations:
        return settings
    names = [*(name for metric in ruleset.contents.metrics for name in metric.names), *asked]
    try:
        if named := [CmaxWindow(*window) for window in map(window_of, names) if window]:
            windows = tuple(dict.fromkeys([*settings.cmax_windows, *named]))
            settings = attrs.evolve(settings, cmax_windows=windows)
    except ValueError as error:
        raise study.columns.table.error("invalid-option", f"a window for Cmax {error}") from None
    if study.part.periods:
        ranges = ranges_within(settings.lambda_z_ranges, study.rows)
        settings = attrs.evolve(settings, lambda_z_ranges=ranges)
    return settings


def other_kind(study: StudyRecord, about_profiles: Sequence[Finding]) -> list[Finding]:
    """Return the open doubt that this is another kind of study, if there is one.

    While it is open, whatever else assumes a single dose in plasma would only mislead.
    """
    doubts = open_doubts(split_doubts(about_profiles)[0], study.file)
    return [doubt.finding() for doubt in doubts if doubt.code in _OTHER_KIND]


def of_values_judged(
    about_profiles: Sequence[Finding], study: StudyRecord, assessments: Sequence[Assessment]
) -> Iterator[Finding]:
    """Keep, of a doubt's exclusions, those of values that decide. Without one, drop the doubt."""
    for finding in about_profiles:
        doubt = doubt_in(finding)
        if doubt is None or set(doubt.settings) != {"exclusions"}:
            yield finding
            continue
        judged = set(_values_judged(study, assessments))
        kept = [
            each
            for each in doubt.settings["exclusions"]
            if (each["subject"], each["period"], each.get("metric")) in judged
        ]
        if kept:
            yield attrs.evolve(doubt, settings={"exclusions": kept}).finding()


def _values_judged(
    study: StudyRecord, assessments: Sequence[Assessment]
) -> Iterator[tuple[str, int, str | None]]:
    for each in (each for each in assessments if each.result.required):
        pools = each.estimate is not None and each.estimate.pools_treatments
        data = each.comparison.all_data if pools else each.comparison.data
        for subject, period in zip(data.names(data.subject), data.period.tolist(), strict=True):
            yield subject, study.period_numbers[period - 1], each.result.metric
            yield subject, study.period_numbers[period - 1], None
