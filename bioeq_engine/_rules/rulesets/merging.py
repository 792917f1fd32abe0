"""Laying a ruleset's file over the files that it extends."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ..._base.wording import quoted, suggestion
from ..judging.checks import StudyCheck
from ..judging.rule import Setting
from ..judging.study_types import PK
from ..model.design import DesignModel
from ..model.metrics import KNOWN_METRICS, metric_key, usual_name
from ..model.nca_settings import NcaSettings
from .contents import Contents, Metric
from .file.parsing import key_error
from .file.schema import DesignConditions, Reading, SubmissionTable
from .rule_merging import NEEDED, Link, RuleBuilder, cited, metric_table


def merge(chain: Sequence[Link]) -> Contents:
    """Resolve a chain that runs from the root to the leaf."""
    for end in range(1, len(chain) + 1):
        _check_design_names(chain[:end])
    files = [link.file for link in chain]
    designs = _designs(chain)
    if not designs:
        raise key_error(chain[-1].name, "designs", "none is named. List them, or give extends.")
    warnings = {name: text for file in files for name, text in file.design_warnings.items()}
    nca = _nca(chain)
    names = _metric_names(chain, nca)
    builder = RuleBuilder(chain, names)
    metrics = tuple(_metric(chain, name, designs, builder) for name in names)
    _check_metrics(metrics, chain[-1].name)
    other = {design.name: builder.components(None, design.name) for design in designs}
    builder.check_drops()
    return Contents(
        claim=_last(file.claim for file in files) or "Bioequivalence",
        designs=designs,
        design_conditions=_last(cited(f.design_conditions, f.source) for f in files)
        or DesignConditions(),
        recommended_sequences=_last(file.recommended_sequences for file in files) or (),
        design_warnings={d.name: warnings[d.name] for d in designs if warnings.get(d.name)},
        notes=_last(file.notes for file in files) or (),
        warnings=_last(file.warnings for file in files) or (),
        nca=nca,
        nca_sources={key: f.nca.source or f.source for f in files if f.nca for key in f.nca.given},
        metrics=metrics,
        other_metrics={d: builder.rule(p) for d, p in other.items() if all(map(p.get, NEEDED))},
        checks=_checks(chain),
        exclusions=tuple(exclusion for file in files for exclusion in file.exclusions),
        readings=_interpretations(chain, names),
        submission=_last(cited(f.submission, f.source) for f in files) or SubmissionTable(),
        two_stage=_last(cited(f.two_stage, f.source) for f in files),
        study_type=_study_type(chain),
    )


def _study_type(chain: Sequence[Link]) -> str:
    """Return the root's study type. The rules of one type mean nothing for another."""
    own = chain[0].file.study_type or PK
    for name, file, _ in chain:
        if file.study_type not in (None, own):
            problem = (
                f"the ruleset that it extends is for {own}. Extend another, or remove the key."
            )
            raise key_error(name, "study_type", problem)
    return own


def _last(values: Iterator[Any]) -> Any:
    return next((value for value in reversed(list(values)) if value is not None), None)


def _nca(chain: Sequence[Link]) -> NcaSettings:
    given: dict[str, Any] = {}
    for _, file, _ in chain:
        given |= file.nca.given if file.nca else {}
    try:
        return NcaSettings(**given)
    except ValueError as error:
        raise key_error(chain[-1].name, "nca", str(error)) from None


def _designs(chain: Sequence[Link]) -> tuple[DesignModel, ...]:
    return tuple({d.name: d for d in _last(link.file.designs for link in chain) or ()}.values())


def _check_design_names(chain: Sequence[Link]) -> None:
    """Refuse a table for a design that its own file does not accept: it could never apply."""
    name, file, _ = chain[-1]
    accepted = [design.name for design in _designs(chain)]
    tables: dict[str, Mapping[str, object]] = {
        "design_warnings": file.design_warnings,
        "all_metrics.by_design": file.all_metrics.by_design,
        **{f"metrics.{metric}.by_design": t.by_design for metric, t in file.metrics.items()},
    }
    for key, table in tables.items():
        for design in table:
            if design not in accepted:
                problem = f"{quoted(design)} is not in designs. {suggestion(design, accepted)}"
                raise key_error(name, key, problem)


def _metric(
    chain: Sequence[Link], name: str, designs: Sequence[DesignModel], builder: RuleBuilder
) -> Metric:
    rules = {}
    for design in designs:
        parts = builder.components(name, design.name)
        if lacking := next((part for part in NEEDED if part not in parts), None):
            problem = f"no {lacking} for the design {design.name}. Give it here or in all_metrics."
            raise key_error(chain[-1].name, f"metrics.{name}", problem)
        rules[design.name] = builder.rule(parts)
    tables = [table for link in chain if (table := metric_table(link.file, name))]
    required = _last(iter([True, *(table.required for table in tables)]))
    return Metric(name, required, _alternatives(chain, name), rules)


def _alternatives(chain: Sequence[Link], metric: str) -> tuple[str, ...]:
    """Return a metric's stand-ins. One that a later file gives its own table is no longer one."""
    names: list[str] = []
    for link in chain:
        names = [name for name in names if metric_table(link.file, name) is None]
        if (table := metric_table(link.file, metric)) and table.alternatives is not None:
            names = list(map(usual_name, table.alternatives))
    return tuple(names)


def _metric_names(chain: Sequence[Link], nca: NcaSettings) -> list[str]:
    known = [*KNOWN_METRICS, *nca.parameters, *(area.name for area in nca.partial_areas)]
    known += [window.name() for window in nca.cmax_windows]
    names: dict[str, str] = {}
    for link in chain:
        here: dict[str, str] = {}
        for spelling, table in link.file.metrics.items():
            key, name = metric_key(spelling), usual_name(spelling)
            if here.setdefault(key, spelling) != spelling:
                problem = f"the same metric as {quoted(here[key])}. Keep one table."
                raise key_error(link.name, f"metrics.{spelling}", problem)
            is_meant = table.required is not None or table.same_as is not None
            if key not in names and name not in known and not is_meant:
                raise key_error(
                    link.name,
                    f"metrics.{spelling}",
                    f"unknown metric. {suggestion(spelling, [*names.values(), *known])} "
                    "To add a metric of your own, give it required = true or false.",
                )
            names.setdefault(key, name)
    return list(names.values())


def _check_metrics(metrics: Sequence[Metric], file: str) -> None:
    """Refuse a ruleset that requires no metric, or that has two rules for one."""
    if not any(metric.required is True for metric in metrics):
        raise key_error(file, "metrics", "none is required, so any study would pass. Require one.")
    owners = {metric_key(metric.name): metric.name for metric in metrics}
    for metric in metrics:
        for name in metric.alternatives:
            if (owner := owners.setdefault(metric_key(name), metric.name)) != metric.name:
                raise key_error(
                    file,
                    f"metrics.{owner}",
                    f"{name} already stands in for {metric.name} and takes its rule. Change "
                    f"metrics.{metric.name} instead, or remove {name} from its alternatives.",
                )


def _interpretations(chain: Sequence[Link], metrics: Sequence[str]) -> dict[str, Reading]:
    readings: dict[str, Reading] = {}
    for name, file, _ in chain:
        for key, reading in file.readings.items():
            if reading is None:
                if readings.pop(key, None) is None:
                    problem = f"no inherited reading has that name. {suggestion(key, readings)}"
                    raise key_error(name, f"readings.{key}", problem)
                continue
            for metric in reading.required:
                if metric_key(metric) not in map(metric_key, metrics):
                    problem = f"unknown metric {quoted(metric)}. {suggestion(metric, metrics)}"
                    raise key_error(name, f"readings.{key}.required", problem)
            readings[key] = cited(reading, file.source)
    return readings


def _checks(chain: Sequence[Link]) -> dict[str, Setting[StudyCheck]]:
    checks: dict[str, Setting[StudyCheck]] = {}
    for name, file, _ in chain:
        for key, setting in file.checks.items():
            if setting is not None:
                checks[key] = cited(setting, file.source)
            elif checks.pop(key, None) is None:
                problem = f"no inherited check has that name. {suggestion(key, checks)}"
                raise key_error(name, f"checks.{key}", problem)
    return checks
