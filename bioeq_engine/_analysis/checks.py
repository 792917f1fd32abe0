"""Running a ruleset's checks: on the data first, and then on the results."""

from collections.abc import Callable, Iterable, Iterator

import attrs

from .._base.errors import StudyError
from .._base.wording import listing
from .._rules.judging.checks import CheckContext, Screening, StudyCheck
from .._rules.model.design import Design
from .._rules.model.finding import Finding
from .._rules.rulesets.record import RulesetRecord
from .._study.record import StudyRecord
from ..numerics import FloatArray
from .steps import Prepared


def screen(
    study: StudyRecord, prepared: Prepared, ruleset: RulesetRecord, design: Design
) -> list[Finding]:
    """Run the checks of the data."""

    def values(metric: str) -> FloatArray | None:
        if metric in prepared.hidden or not study.find_metric(metric):
            return None
        typed = study.metric(metric)  # A column that is not analysed may hold anything.
        return typed.values.copy() if typed.is_numeric and not typed.is_logged else None

    rows, profiles = study.rows, prepared.profiles
    labels = (study.data["subject"], rows.period, rows.treatment)
    screening = Screening(design, *labels, study.included(), values, profiles)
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
