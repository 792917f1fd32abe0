"""Cutting a program down to the code that one study needs.

In the files of R and SAS, the lines between `#%if NEED` and `#%end` are kept only if the study has
that need, and those after an `#%else` only if it has not.
"""

import re
from collections.abc import Mapping, Sequence

from .part import ProgramPart

Needs = Mapping[str, bool]

# A definition starts after an empty line, at the margin.
_BETWEEN_DEFINITIONS = re.compile(r"\n\n+(?=\S)")
_FUNCTION = re.compile(r"^(\w+) <- function", re.MULTILINE)
_COMMENT = re.compile(r"(^| )# .*", re.MULTILINE)
_NAME_IN_USE = re.compile(r"(?<![\w$])\w+\b(?! = )")


def needs_of(parts: Sequence[ProgramPart]) -> Needs:
    """Say of each need whether any part has it."""
    each = [_of_design(part) | _of_rules(part) | _of_nca(part) for part in parts]
    return {need: any(own[need] for own in each) for need in each[0]} | {"parts": len(parts) > 1}


def _of_design(part: ProgramPart) -> dict[str, bool]:
    sequences = part.analysis.study.layout.sequences
    return {
        "repeats": any(len(set(own)) < len(own) for own in sequences),
        "corrections": bool(part.corrections),
    }


def _of_rules(part: ProgramPart) -> dict[str, bool]:
    rules = [each.rule for each in part.analysis.assessments]
    criteria = [own for rule in rules for branch in rule.branches for own in branch.criteria]
    return {
        "switch": any(len(rule.branches) > 1 for rule in rules),
        "own_variances": any(rule.variance_estimator for rule in rules),
        "own_methods": any(each.estimator or each.limits for each in criteria),
        "stages": bool(part.analysis.ruleset.contents.two_stage),
    }


def _of_nca(part: ProgramPart) -> dict[str, bool]:
    nca, routes = part.settings, set(part.periods.get("route", ()))
    ends_anywhere = nca.tau or nca.partial_areas or "AUC72" in part.metrics
    return {
        "nca": part.nca is not None,
        "blq_rule": {nca.blq_before, nca.blq_between, nca.blq_after} != {"zero"},
        "baseline": nca.baseline != "none",
        "steady_state": bool(nca.tau),
        "last_dose": nca.last_dose_at is not None,
        "urine": nca.specimen == "urine",
        "intravenous": bool(routes - {"extravascular"}),
        "bolus": "iv-bolus" in routes,
        "to_last_sample": nca.auct_end == "last-sample",
        "log_down": nca.area == "linear-up-log-down",
        "spline": nca.area == "spline",
        "interpolation": bool(ends_anywhere) or nca.area == "spline",
        "fit_ranges": bool(nca.lambda_z_ranges),
        "outside_fit": any((part.samples or {}).get("outside_fit", ())),
    }


def needed_lines(text: str, needs: Needs) -> str:
    kept, conditions = [], []
    for line in text.splitlines(keepends=True):
        match line.split():
            case ["#%if", need] if need in needs:
                conditions.append(needs[need])
            case ["#%else"] if conditions:
                conditions[-1] = not conditions[-1]
            case ["#%end"] if conditions:
                conditions.pop()
            case _ if all(conditions):
                kept.append(line)
    return "".join(kept)


def called_functions(sections: Mapping[str, str], caller: str) -> dict[str, list[str]]:
    """Split sections of R into definitions, without the functions that nothing comes to call."""
    split = {name: _BETWEEN_DEFINITIONS.split(text.strip()) for name, text in sections.items()}
    unused = {each for own in split.values() for each in own if _FUNCTION.search(each)}
    reached = [caller, *(each for own in split.values() for each in own if each not in unused)]
    while reached:
        names = set(_NAME_IN_USE.findall(_COMMENT.sub("", reached.pop())))
        called = {each for each in unused if names.intersection(_FUNCTION.findall(each))}
        unused -= called
        reached += called
    return {
        name: [f"{each}\n" for each in own if each and each not in unused]
        for name, own in split.items()
    }
