"""The form of the Plan screen. Its answers load apart from it, as the panels of `plan_panels`.

It opens with the inputs of its address, or else with the last ones, or else with the study's.
"""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from starlette.datastructures import QueryParams

import bioeq_engine as be

from ..inspection.planning import Observed, design_of, observed_in, scheme_titles
from ..inspection.rulesets import NOT_CURRENT, first_that_fits, offered_rulesets
from ..inspection.settings import example_files, scheme_table
from ..inspection.study_types import PK
from ..study.fields import keys_of
from ..study.remembering import last_plan
from .opened import Opened
from .plan_inputs import LABELS, ONE_STAGE, OWN_RULES, WORDS, offered_rules, read_inputs

_METRICS = ("Cmax", "AUCt")
_PUBLISHED = {"published_design": "2x2", "published_level": "90"}


class Start(NamedTuple):
    """What a button fills in from the study. `df` is that of its CV, as the form takes it."""

    words: str
    values: dict[str, str]
    df: str


def screen(opened: Opened, query: QueryParams) -> dict[str, Any]:
    offered = offered_rules(opened)
    of_study = _of_study(opened, offered)
    usual = _first_values()
    usual |= {"ruleset": _fitting_rules(opened, offered, usual["ruleset"])} | of_study
    starts = list(_starts(opened, of_study))
    starts.sort(
        key=lambda e: (_size(opened, usual | e.values), float(e.values["cv"])), reverse=True
    )
    asked = query or QueryParams(last_plan(opened.library, opened.workspace))
    values = usual | (starts[0].values if starts and not asked else {}) | dict(asked)
    metrics = [*_METRICS, *(each.values["metric"] for each in starts), values["metric"]]
    designs = {each: each for each in (usual["design"], values["design"])}
    return {
        "values": values,
        "ticked": {key: asked.getlist(key) for key in ("other_ruleset", "other_scheme")},
        "starts": starts,
        "of_study": of_study,
        "labels": LABELS,
        "sliders": WORDS["sliders"],
        "designs": WORDS["designs"]
        | {k: v for k, v in designs.items() if k not in WORDS["designs"]},
        "metrics": {each: each for each in metrics},
        "schemes": {ONE_STAGE: "One stage"} | scheme_titles(),
        "groups": _groups(offered),
    }


def _first_values() -> dict[str, str]:
    example = keys_of(next(iter(example_files().values())).decode())
    chosen = {"ruleset": example["ruleset"], "design": "2x2", "metric": "Cmax", "scheme": ONE_STAGE}
    numbers = {name: str(own["first"]) for name, own in WORDS["sliders"].items()}
    return dict.fromkeys(LABELS, "") | _PUBLISHED | chosen | numbers


def _fitting_rules(opened: Opened, offered: Mapping[str, be.Ruleset], usual: str) -> str:
    """Return rules for a study that has none yet: its agency's if they fit its design, or any."""
    if not (opened.exists and opened.is_of_blood_levels and opened.is_readable):
        return usual
    notes = opened.workspace.notes()
    own = offered_rulesets(PK, str(notes.get("agency", "")), str(notes.get("drug", "")))
    current = [each for each in offered.values() if each.status not in NOT_CURRENT]
    candidates = {each.id: each for each in (*own, offered[usual], *current)}
    return first_that_fits(candidates, opened.study) or usual


def _of_study(opened: Opened, offered: Mapping[str, be.Ruleset]) -> dict[str, str]:
    """Return the study's rules, design and scheme, as far as it has them."""
    if not (opened.exists and opened.is_of_blood_levels):
        return {}
    name = OWN_RULES if OWN_RULES in offered else str(opened.keys.get("ruleset"))
    values = {"ruleset": name} if name in offered else {}
    with suppress(be.BioeqError):
        values["design"] = design_of(opened.study, WORDS["designs"])
        scheme = list(scheme_table(opened.keys.get("two_stage")).values())
        # The form has no place for a scheme's own settings.
        if len(scheme) == 1 and str(scheme[0]) in scheme_titles():
            values["scheme"] = scheme[0]
    return values


def _starts(opened: Opened, of_study: Mapping[str, str]) -> Iterator[Start]:
    observed: list[Observed] = []
    if "ruleset" in of_study and not opened.has_edits_of_other_data:
        with suppress(be.BioeqError):
            observed += observed_in(be.analyze(opened.study))
    for each in observed:
        cv, cv_test = (f"{100 * own:.1f}" if own else "" for own in (each.cv, each.cv_test))
        values = {**of_study, "metric": each.rule, "cv": cv, "cv_test": cv_test, "cv_df": ""}
        words = f"{', '.join(filter(None, [each.metric, each.scope]))}: CV {cv}%"
        yield Start(words, values, f"{each.df:.4g}" if each.df else "")


def _size(opened: Opened, values: Mapping[str, str]) -> int:
    """Return the subjects that one stage needs, so that the plan starts with the hardest metric."""
    with suppress(be.BioeqError):
        inputs = read_inputs(opened, QueryParams({**values, "scheme": ONE_STAGE}))
        return inputs.ask("sample-size").n or 0
    return 0


def _groups(offered: Mapping[str, be.Ruleset]) -> dict[str, dict[str, str]]:
    """Return the titles of the rulesets by agency, with those that are not current last."""
    groups: dict[str, dict[str, str]] = {}
    for name, each in sorted(
        offered.items(), key=lambda own: (own[1].status in NOT_CURRENT, own[1].agency or "")
    ):
        group = each.status.capitalize() if each.status in NOT_CURRENT else each.agency or "Other"
        groups.setdefault("This study's own" if name == OWN_RULES else group, {})[name] = each.title
    return groups
