"""Running a ruleset's checks: on the data first, and then on the results."""

from collections.abc import Callable, Collection, Iterable, Iterator

import attrs
import numpy as np

from .._base.errors import StudyError
from .._base.wording import listing
from .._rules.judging.checks import CheckContext, Screening, StudyCheck
from .._rules.model.design import Design
from .._rules.model.finding import Finding
from .._rules.model.profiles import Profiles
from .._rules.rulesets.record import RulesetRecord
from .._study.record import StudyRecord
from .._study.values.cells import is_logged, read_values
from ..numerics import FloatArray
from .selection import rows_without


def screen(
    study: StudyRecord,
    profiles: Profiles | None,
    ruleset: RulesetRecord,
    design: Design,
    hidden: Collection[str] = (),
) -> list[Finding]:
    """Run the checks of the data. They do not see the `hidden` metrics."""

    def values(metric: str) -> FloatArray | None:
        if metric in hidden:
            return None
        try:
            table, column = study.columns.table, study.columns.metric(metric)
            return None if is_logged(table, column) else read_values(table, column)
        except StudyError:  # A column that is not analysed may hold anything.
            return None

    rows, whole = study.rows, [e for e in ruleset.contents.exclusions if e.metric is None]
    subjects, included = np.array(study.subjects)[rows.subject], rows_without(whole, study, ruleset)
    included &= study.included()
    screening = Screening(design, subjects, rows.period, rows.treatment, included, values, profiles)
    return list(_each(ruleset, profiles is not None, lambda check: check.screen(screening)))


def examine(ruleset: RulesetRecord, context: CheckContext, has_profiles: bool) -> Iterator[Finding]:
    yield from _each(ruleset, has_profiles, lambda check: check.run(context))
    skipped = []
    for name, setting in ruleset.contents.checks.items():
        if setting.component.needs_profiles and not has_profiles:
            skipped.append(name)
        elif setting.source and setting.source.evidence == "unverified":
            message = f"Confirm this unverified check: {setting.component.describe()}."
            yield Finding("unverified-value", "warning", message, source=setting.source)
    if skipped:
        yield Finding(
            "checks-not-run", "note", f"Not checked without concentrations: {listing(skipped)}."
        )


def _each(
    ruleset: RulesetRecord, has_profiles: bool, run: Callable[[StudyCheck], Iterable[Finding]]
) -> Iterator[Finding]:
    for name, setting in ruleset.contents.checks.items():
        if setting.component.needs_profiles and not has_profiles:
            continue
        try:
            found = [attrs.evolve(each, source=setting.source) for each in run(setting.component)]
        except StudyError:
            raise
        except Exception as error:  # A check that did not run may have been the one to block.
            message = f"The check {name} failed with {type(error).__name__}: {error}"
            found = [Finding("check-failed", "block", message)]
        for each in found:
            rule = (
                f" Rule: {setting.source.citation()}." if each.excludes and setting.source else ""
            )
            yield attrs.evolve(each, message=each.message + rule)
