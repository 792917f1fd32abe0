"""The settings of the NCA that a ruleset and a study file make together."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import attrs

from ..._base.problems import offering
from ..._base.wording import listing, quoted, suggestion
from ..._rules.model.finding import Finding
from ..._rules.model.metrics import FURTHER, METRICS, metric_key, window_of
from ..._rules.model.nca_settings import CmaxWindow, NcaSettings
from ..._rules.registry import default_index
from ..._rules.rulesets.record import RulesetRecord
from ..._study.file.parsing import key_error
from ..._study.file.source import StudySource
from ..._study.record import StudyRecord
from ..._study.subset import ranges_within

# The study file adds to these, so that the ruleset keeps the metrics that it judges.
_GROWING = ("partial_areas", "cmax_windows", "parameters")


class NamedParameters(NamedTuple):
    """The engine computes its `own` parameters anyway. A plugin's must be in the settings."""

    own: tuple[str, ...] = ()
    of_plugins: tuple[str, ...] = ()


def divide_parameters(names: Sequence[str], ruleset: RulesetRecord | None) -> NamedParameters:
    """Tell the engine's own parameters from those of plugins. Raise LookupError for any other."""
    if not names:
        return NamedParameters()
    of_plugins = (ruleset.plugins if ruleset else default_index()).names("nca_parameters")
    by_key = {name.casefold(): name for name in METRICS}
    own = {n: by_key.get(n.replace("/", "_").casefold()) for n in names if n not in of_plugins}
    if unknown := [name for name, usual in own.items() if usual is None]:
        advice = suggestion(unknown[0], [*of_plugins, *FURTHER])
        raise LookupError(f"unknown nca parameter {quoted(unknown[0])}. {advice}")
    return NamedParameters(
        tuple(filter(None, own.values())), tuple(name for name in names if name not in own)
    )


def protocol_parameters(ruleset: RulesetRecord | None, source: StudySource) -> NamedParameters:
    """Return the parameters that the study file's [nca] names."""
    try:
        return divide_parameters(source.file.nca.parameters, ruleset)
    except LookupError as error:
        raise key_error(source.name, "nca.parameters", str(error)) from None


def own_settings(ruleset: RulesetRecord | None, source: StudySource) -> dict[str, Any]:
    """Return the settings that the study file's [nca] gives."""
    given = source.nca()
    if "parameters" in given:
        given["parameters"] = protocol_parameters(ruleset, source).of_plugins
    return given


def protocol_settings(ruleset: RulesetRecord | None, source: StudySource) -> NcaSettings:
    """Add the study file's [nca] and [dosing] to a ruleset's settings."""
    settings = ruleset.contents.nca if ruleset else NcaSettings()
    nca = own_settings(ruleset, source)
    for table, given in (("dosing", source.dosing().given()), ("nca", nca)):
        for key in filter(given.__contains__, _GROWING):
            given[key] = tuple(dict.fromkeys([*getattr(settings, key), *given[key]]))
        try:
            settings = attrs.evolve(settings, **given) if given else settings
        except ValueError as error:
            raise key_error(source.name, table, f"with the ruleset's settings, {error}") from None
    return settings


def metrics_named(
    study: StudyRecord, ruleset: RulesetRecord | None, asked: Sequence[str]
) -> tuple[str, ...]:
    """Return the further parameters that the ruleset, the user or an exclusion names."""
    excluded = [each.metric for each in study.file.exclusions]
    excluded += (each.metric for each in (ruleset.contents.exclusions if ruleset else ()))
    keys = set(map(metric_key, [*_names(ruleset, asked), *filter(None, excluded)]))
    return tuple(name for name in FURTHER if metric_key(name) in keys)


def _names(ruleset: RulesetRecord | None, asked: Sequence[str]) -> list[str]:
    metrics = ruleset.contents.metrics if ruleset else ()
    return [*(name for metric in metrics for name in metric.names), *asked]


def nca_settings(
    study: StudyRecord,
    ruleset: RulesetRecord | None,
    asked: Sequence[str] = (),
    given: NcaSettings | None = None,
) -> NcaSettings:
    """Return the ruleset's settings with the study's dosing, and each window that is named."""
    settings = given or protocol_settings(ruleset, study.source)
    if not study.has_concentrations:
        return settings
    names = _names(ruleset, asked)
    try:
        if named := [CmaxWindow(*window) for window in map(window_of, names) if window]:
            windows = tuple(dict.fromkeys([*settings.cmax_windows, *named]))
            settings = attrs.evolve(settings, cmax_windows=windows)
    except ValueError as error:
        raise study.error("invalid-option", f"a window for Cmax {error}") from None
    if study.part.periods:
        ranges = ranges_within(settings.lambda_z_ranges, study.rows)
        settings = attrs.evolve(settings, lambda_z_ranges=ranges)
    return settings


def protocol_metrics(ruleset: RulesetRecord, source: StudySource) -> list[str]:
    """Return the metrics that the study file's [nca] adds."""
    own = source.file.nca
    areas, peaks = (a.name for a in own.partial_areas), (w.name() for w in own.cmax_windows)
    named = protocol_parameters(ruleset, source)
    return [*areas, *peaks, *named.own, *named.of_plugins]


def about_settings(
    ruleset: RulesetRecord | None, study: StudyRecord, used: NcaSettings | None = None
) -> Iterator[Finding]:
    """Say where the study file's settings are not the ruleset's, or cannot be applied.

    With `used`, a key that an option has replaced is not reported.
    """
    if study.has_concentrations:
        yield from _departures(ruleset, study.source, used) if ruleset else ()
    elif keys := [key for key in study.source.nca() if key not in _GROWING]:
        message = (
            f"The data are metrics, so the study file's {listing(keys)} could not be applied. "
            "Check that the metrics were derived in that way."
        )
        yield Finding("nca-not-applied", "note", message)


def _departures(
    ruleset: RulesetRecord, source: StudySource, used: NcaSettings | None
) -> Iterator[Finding]:
    """Report each setting that is not the ruleset's. One that the ruleset states is a warning."""
    contents, nca = ruleset.contents, source.nca()
    for key, value in (source.dosing().given() | nca).items():
        usual = getattr(contents.nca, key)
        if key in _GROWING or value == usual or (used and getattr(used, key) != value):
            continue
        setting = offering(f"{'nca' if key in nca else 'dosing'}.{key}", f"`{key}`")
        opening, other = "The NCA has " + setting + f" = {_in_words(value)}", _in_words(usual)
        figures = {"key": key, "study": _in_words(value), "ruleset": other}
        if key in contents.nca_sources:
            message = opening + f", but the ruleset asks for {other}. Justify that in the protocol."
            yield Finding("nca-departs-from-ruleset", "warning", message, figures=figures)
        elif key in nca:
            message = opening + f". The ruleset leaves that open, and its default is {other}."
            yield Finding("nca-departs-from-ruleset", "note", message, figures=figures)


def _in_words(value: Any) -> str:
    if value is None or value == ():
        return "none"
    if isinstance(value, tuple):
        return listing(value)
    return f"{value:g}" if isinstance(value, float) else str(value)
