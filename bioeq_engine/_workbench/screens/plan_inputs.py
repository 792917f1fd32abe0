"""The inputs of Plan, read from an address, and the questions that they put to the engine."""

import shlex
from collections.abc import Mapping
from itertools import product
from typing import Any, NamedTuple

import attrs
from starlette.datastructures import QueryParams

import bioeq_engine as be

from ..._base.problems import Mention, in_terminal, worded
from ..._base.toml import data_file
from ..errors import RefusedError
from ..inspection.planning import scheme_titles
from ..inspection.rulesets import with_titles
from ..inspection.settings import facts_of, rulesets
from ..study.fields import read_number
from .opened import Opened

WORDS = data_file(__package__, "plan")
LABELS: dict[str, str] = WORDS["labels"] | {k: own["label"] for k, own in WORDS["sliders"].items()}
ONE_STAGE = "none"
# In the place of an id, for the open study's own file of rules.
OWN_RULES = "own"
# Where no exact form exists. Fewer than a command's default, so that the curves can follow.
SIMULATIONS = 20_000

_MOST_SERIES = 6
_OF_POWER = ("cv", "cv_test", "gmr", "cv_df", "gmr_se")
# Each question's function, and the numbers that it takes.
_QUESTIONS: dict[str, tuple[Any, tuple[str, ...]]] = {
    "sample-size": (be.sample_size, (*_OF_POWER, "power", "dropouts")),
    "power": (be.power, (*_OF_POWER, "n")),
    "type1-error": (be.type1_error, ("cv", "cv_test", "n")),
}


class Series(NamedTuple):
    """A ruleset with a scheme. `option` names the ruleset in a command.

    `facts` are the conditions of the study's own rules that it declares to be true.
    """

    ruleset: be.Ruleset
    option: str
    scheme: str
    facts: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        stages = "" if self.scheme == ONE_STAGE else f"; {scheme_titles()[self.scheme]}"
        return self.ruleset.title + stages


@attrs.frozen
class Inputs:
    """What the form holds, in its units. The first of the `series` is the one that is planned."""

    series: tuple[Series, ...]
    design: str
    metric: str
    cv: float
    gmr: float
    power: float
    dropouts: float | None
    n: float | None
    cv_test: float | None
    cv_df: float | None
    gmr_se: float | None

    @property
    def is_assurance(self) -> bool:
        return bool(self.cv_df or self.gmr_se)

    def at(self, **changed: Any) -> "Inputs":
        """Return other inputs. The CV of the test keeps its proportion to the reference's."""
        if self.cv_test and "cv" in changed:
            changed["cv_test"] = self.cv_test * changed["cv"] / self.cv
        return attrs.evolve(self, **changed)

    def ask(self, question: str, series: Series | None = None, **more: Any) -> be.Plan:
        series = series or self.series[0]
        options = self._options(question, series) | {"facts": series.facts or None} | more
        plan: be.Plan = _QUESTIONS[question][0](series.ruleset, simulations=SIMULATIONS, **options)
        return plan

    def command(self, plan: be.Plan, series: Series) -> str:
        """Return the command that gives this answer."""
        options = {"ruleset": series.option} | self._options(plan.question, series)
        options |= {"simulations": SIMULATIONS} if plan.method == "simulation" else {}
        pairs = [(f"--{key.replace('_', '-')}", str(value)) for key, value in options.items()]
        pairs += [("--fact", name) for name in series.facts]
        return shlex.join(["bioeq", plan.question, *(word for pair in pairs for word in pair)])

    def _options(self, question: str, series: Series) -> dict[str, Any]:
        numbers = {key: getattr(self, key) for key in _QUESTIONS[question][1]}
        options = {"design": self.design, "metric": self.metric, "two_stage": series.scheme}
        return options | {
            key: f"{value}%" if key in WORDS["percentages"] else value
            for key, value in numbers.items()
            if value is not None
        }


def read_inputs(opened: Opened, query: QueryParams) -> Inputs:
    cv, gmr, power = (number(query, name) for name in ("cv", "gmr", "power"))
    further = {
        name: number(query, name) if query.get(name, "").strip() else None
        for name in ("dropouts", "n", "cv_test", "cv_df", "gmr_se")
    }
    design, metric = query.get("design", ""), query.get("metric", "Cmax")
    return Inputs(_series(opened, query), design, metric, cv, gmr, power, **further)


def number(query: Mapping[str, str], name: str) -> float:
    """Read an input. The engine would word a refusal in fractions, which the form does not take."""
    text, ends = query.get(name, "").strip(), WORDS["percentages"].get(name)
    value = read_number(text.removesuffix("%") if ends else text, LABELS[name])
    if ends and not ends[0] <= value <= ends[1]:
        problem = f"{LABELS[name]} cannot be {value:g}. Give {ends[0]:g} to {ends[1]:g} per cent."
        raise RefusedError(problem, code="out-of-range")
    return value


def offered_rules(opened: Opened) -> dict[str, be.Ruleset]:
    """Return the rulesets by their value in the form. A path would make the server open a file."""
    offered = {each.id: each for each in rulesets()}
    if opened.exists and opened.is_of_blood_levels:
        try:
            own = None if str(opened.keys.get("ruleset")) in offered else opened.ruleset()
        except be.BioeqError:  # The Rules screen says what is wrong with it.
            own = None
        offered |= {OWN_RULES: own} if own else {}
    return offered


def _series(opened: Opened, query: QueryParams) -> tuple[Series, ...]:
    offered, known = offered_rules(opened), [ONE_STAGE, *scheme_titles()]
    ids = dict.fromkeys([query.get("ruleset", ""), *query.getlist("other_ruleset")])
    schemes = dict.fromkeys([query.get("scheme", ONE_STAGE), *query.getlist("other_scheme")])
    if not ids.keys() <= offered.keys() or not schemes.keys() <= set(known):
        raise RefusedError("Choose the rules and the stages from their lists.")
    if (count := len(ids) * len(schemes)) > _MOST_SERIES:
        raise RefusedError(f"That makes {count} curves. Tick fewer, for at most {_MOST_SERIES}.")
    return tuple(
        Series(offered[name], opened.keys["ruleset"], scheme, _true_facts(opened, offered[name]))
        if name == OWN_RULES
        else Series(offered[name], name, scheme)
        for name, scheme in product(ids, schemes)
    )


def _true_facts(opened: Opened, ruleset: be.Ruleset) -> tuple[str, ...]:
    return tuple(name for name in facts_of(ruleset) if opened.value("facts", name) is True)


def on_page(message: str, prefix: str = "") -> str:
    """Word a message of the engine with the form's labels, and with the titles of rulesets."""

    def labelled(mention: Mention) -> str:
        key = mention.remedy.key
        label = LABELS.get(prefix + key) or LABELS.get(key) or WORDS["others"].get(key)
        return f"\u201c{label}\u201d" if label else f"the command's {in_terminal(mention)}"

    return with_titles(worded(message, labelled), is_about_rules=True)
