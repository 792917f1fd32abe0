"""The metrics that decide at steady state and in urine, in place of those of a single dose."""

from collections.abc import Callable, Iterator, Sequence

import attrs

from .._base.problems import advice, column_option, option
from .._base.wording import listing
from .._rules.model.finding import Doubt, Finding
from .._rules.model.metrics import STANDS_IN_FOR
from .._rules.model.nca_settings import NcaSettings
from .._rules.rulesets.contents import Metric
from .._rules.rulesets.record import RulesetRecord
from .._study.columns.headers import split_bracket
from .._study.columns.vocabulary import folded
from .._study.record import StudyRecord

_SINGLE_DOSE_AREAS = ("AUCt", "AUC72", "AUCinf")


@attrs.frozen
class KindOfStudy:
    """What the kind of a study changes: `replacements` gives the metric that takes a rule over."""

    words: str = ""
    replacements: tuple[str, ...] = ()

    @property
    def inapplicable_metrics(self) -> tuple[str, ...]:
        """The metrics that this kind of study does not have."""
        replaced = (STANDS_IN_FOR[name] for name in self.replacements)
        return (*_SINGLE_DOSE_AREAS, *replaced) if self.replacements else ()

    def metrics(self, named: Sequence[Metric]) -> tuple[Metric, ...]:
        """Return a ruleset's metrics as they apply to this kind."""
        metrics = list(named)
        for name in self.replacements:
            if replaced := self._replaced(name, named):
                metrics[metrics.index(replaced)] = attrs.evolve(
                    replaced, name=name, alternatives=()
                )
        return tuple(metric for metric in metrics if metric.name not in self.inapplicable_metrics)

    def findings(self, named: Sequence[Metric], study: StudyRecord) -> Iterator[Finding]:
        for name in self.replacements:
            if replaced := self._replaced(name, named):
                message = f"{self.words}, it stands in for {replaced.name}."
                if not (study.has_values(name) or "concentration" in study.log.found.roles):
                    message += advice(
                        f" If a column holds {name}, give " + column_option(name) + "."
                    )
                yield Finding("stand-in", "note", message, metric=name)

    def _replaced(self, name: str, named: Sequence[Metric]) -> Metric | None:
        """Return the metric whose rule `name` takes, unless the ruleset gives it its own."""
        by_name = {metric.name: metric for metric in named}
        if name in by_name and by_name[name].required:
            return None
        usual = STANDS_IN_FOR[name]
        candidates = _SINGLE_DOSE_AREAS if usual in _SINGLE_DOSE_AREAS else (usual,)
        present = [by_name[each] for each in candidates if each in by_name]
        return next((m for m in present if m.required), next(iter(present), None))


def kind_of(study: StudyRecord, settings: NcaSettings, ruleset: RulesetRecord) -> KindOfStudy:
    """Tell the kind from the settings, or from a table of metrics that allows only one.

    Under an earlier revision only the settings count, so that it gives the verdict that it gave.
    """
    is_declared = settings.specimen == "urine" or settings.tau
    if not is_declared and ruleset.earlier_revision():
        return KindOfStudy()
    return kind_with(study.has_values, settings.specimen == "urine", bool(settings.tau))


def kind_with(
    has_values: Callable[[str], bool], is_urine: bool = False, has_tau: bool = False
) -> KindOfStudy:
    """Tell the kind from what is declared, or else from the metrics that have values."""
    has_area = any(map(has_values, _SINGLE_DOSE_AREAS[:2]))
    has_interval = has_values("AUCtau")
    if is_urine or (has_values("Ae") and not (has_area or has_interval)):
        return KindOfStudy("In urine", ("Ae", "Rmax"))
    if has_tau or (has_interval and not has_area):
        return KindOfStudy("At steady state", ("AUCtau",))
    return KindOfStudy()


def undeclared_steady_state(study: StudyRecord, analysed: Sequence[str]) -> Iterator[Finding]:
    """Doubt a verdict on a single dose's area, if the table has a metric of steady state too."""
    areas = [name for name in analysed if name in _SINGLE_DOSE_AREAS]
    if areas and (sign := next(_of_steady_state(study), None)):
        yield Doubt(
            "steady-state-metrics",
            f"The data have {sign}, but were judged as a single dose, on {listing(areas)}. "
            "For a study at steady state, give " + option("dosing.tau", hint="HOURS") + ".",
            "at steady state",
            {"dosing": {"tau": "HOURS"}},
            computable=False,
        ).finding()


def _of_steady_state(study: StudyRecord) -> Iterator[str]:
    """Yield AUCtau, and the headers that say steady state, such as `Cmax,ss`."""
    if study.has_values("AUCtau"):
        yield "AUCtau"
    for name in filter(study.has_values, ("Cmax", "Cmin", "Ctau")):
        if name not in study.columns.metrics:
            continue
        header = study.columns.table.header[study.metric(name).position or 0]
        if folded(split_bracket(header)[0]) in (f"{name.lower()}ss", f"css{name[1:]}"):
            yield header
