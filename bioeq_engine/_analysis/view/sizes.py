"""The interim decision of a two-stage study, and the size of stage 2 for each set of subjects."""

from collections.abc import Sequence
from typing import NamedTuple

from ..._base.wording import counted, listing
from ..._rules.model.results import Decision, MetricResult


class Stage2(NamedTuple):
    """Stage 2 of the parts that share their subjects.

    `n2` is 0 if there is to be none, and None if stage 1 has no decision. `is_due` says that the
    study still waits for it.
    """

    scopes: tuple[str, ...]
    decision: Decision | None
    n2: int | None
    is_due: bool

    @property
    def name(self) -> str:
        return " and ".join(self.scopes)


def study_decision(results: Sequence[MetricResult]) -> Decision | None:
    """Join the required metrics' interim decisions. None if one of them has none."""
    decisions = {each.interim and each.interim.decision for each in results if each.required}
    if "fail" in decisions:
        return "fail"
    if None in decisions or not decisions:
        return None
    return "continue" if "continue" in decisions else "pass"


def cohorts(results: Sequence[MetricResult]) -> list[list[MetricResult]]:
    """Group the results of the parts that have a subject in common, in the order of the study."""
    subjects: dict[str, set[str]] = {}
    for each in results:
        subjects.setdefault(each.scope, set()).update(each.subjects["evaluable"])
    groups: list[set[str]] = []
    for scope, own in subjects.items():
        linked = [group for group in groups if any(own & subjects[other] for other in group)]
        groups = [group for group in groups if group not in linked] + [{scope}.union(*linked)]
    groups.sort(key=lambda group: min(map(list(subjects).index, group)))
    return [[each for each in results if each.scope in group] for group in groups]


def second_stages(results: Sequence[MetricResult]) -> list[Stage2]:
    """Return each cohort's stage 2: the largest that one of its required metrics asks for.

    While a metric waits for stage 2, those that have had theirs do not count.
    """
    has_failed = any(each.required and each.verdict == "fail" for each in results)
    found = []
    for own in cohorts(results):
        asking = [each for each in own if each.required and each.interim and each.interim.n2]
        decision, waiting = study_decision(own), [each for each in asking if not each.final]
        goes_on = decision == "continue"
        is_due = goes_on and bool(waiting) and not has_failed
        deciding = waiting if is_due else [each for each in asking if goes_on and each.final]
        n2 = max((each.interim.n2 for each in deciding if each.interim), default=0)
        scopes = tuple(dict.fromkeys(each.scope for each in own))
        found.append(Stage2(scopes, decision, None if decision is None else n2, is_due))
    return found


def sizes_due(results: Sequence[MetricResult]) -> list[int]:
    """Return how many subjects each cohort has yet to add."""
    return [(each.n2 or 0) if each.is_due else 0 for each in second_stages(results)]


def stage2_size(results: Sequence[MetricResult]) -> int | None:
    """Return one size for the study: the largest that is due, or else the largest that was."""
    if (decision := study_decision(results)) != "continue":
        return None if decision is None else 0
    return max(sizes_due(results)) or max(each.n2 or 0 for each in second_stages(results))


def sizes_in_words(results: Sequence[MetricResult], noun: str) -> str:
    """Return `10 evaluable subjects`, and for several cohorts also whose they are."""
    every = second_stages(results)
    return listing(
        counted(each.n2 or 0, noun) + (f" for {each.name}" if len(every) > 1 else "")
        for each in every
        if each.is_due
    )
