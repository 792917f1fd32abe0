"""From a scenario, in a file or as arguments, to the cells of its grid."""

import hashlib
import json
import os
from collections.abc import Iterator, Mapping
from itertools import islice, product
from pathlib import Path
from typing import Any, NamedTuple

import attrs
import numpy as np

from ..._base.errors import BioeqError, PlanningError
from ..._base.problems import option, worded
from ..._base.render.data import plain
from ..._base.toml import parse_toml, read_bytes
from ..._base.wording import quoted, suggestion
from ..._rules.model.sampling import PlannedStudy
from ..._rules.rulesets.loading import as_pk_ruleset, as_rulesets, is_id
from ..._rules.rulesets.overrides import with_scheme
from .. import inputs
from ..probability.pass_probability import PassProbability, evaluable_subjects
from ..probability.prepared import limits_of, prepare_branch
from ..setup.study_setup import read_facts
from ..truth import share_of_limit
from .judging import SimulatedRule
from .model import Model, ModelOptions, read_model

_FORMAT = 1
# The last release that changed which studies a seed gives. Checkpoints hold from then on.
_DRAWS_SINCE = "0.1.0"
_MOST_CELLS, _MOST_STUDIES = 10_000, 10**10
_SETTINGS = (
    "rulesets",
    "metric",
    "adjust",
    "two_stage",
    "facts",
    "studies",
    *ModelOptions.__annotations__,
)
# A list of these is one value; a list of such lists is several.
_VECTORS = ("period_effects", "sequence_effects")
_RANGES = {"cv": inputs.CV, "cv_test": inputs.CV, "gmr": inputs.RATIO, "dropouts": inputs.DROPOUTS}


class GridCell(NamedTuple):
    """Studies of one model, and the rulesets that judge each of them."""

    model: Model
    judges: tuple[SimulatedRule, ...]
    studies: int
    on_limit: bool


@attrs.frozen
class ScenarioGrid:
    """All combinations of the settings that a simulation varies."""

    title: str | None
    seed: int
    cells: tuple[GridCell, ...]

    def fingerprint(self) -> str:
        """Return a checksum of everything that the counts depend on."""
        cells = [
            (
                _settings_of(c.model),
                c.studies,
                [(j.ruleset.sha256(), j.metric, j.adjust, *sorted(j.rule.facts)) for j in c.judges],
            )
            for c in self.cells
        ]
        versions = (_DRAWS_SINCE, np.__version__)
        return hashlib.sha256(json.dumps([self.seed, cells, versions]).encode()).hexdigest()


def _settings_of(model: Model) -> dict[str, Any]:
    """Return the model as checkpoints know it. The log scale is not named, as in the first ones."""
    return {key: value for key, value in plain(model).items() if (key, value) != ("scale", "log")}


def read_grid(scenario: str | os.PathLike[str] | None, given: Mapping[str, Any]) -> ScenarioGrid:
    """Read a scenario. What is `given` replaces the file's values in every case."""
    given = {key: value for key, value in given.items() if value is not None}
    if scenario is None:
        return _grid({}, given)
    path = Path(scenario)
    content = parse_toml(read_bytes(path, PlanningError), path, _FORMAT, PlanningError)
    try:
        return _grid(_with_paths_from(path.parent, content), given)
    except PlanningError as error:
        as_keys = worded(error.message, lambda own: f"key {own.remedy.name} {own.hint}".strip())
        raise PlanningError.at_key(path, "", as_keys) from None


def _with_paths_from(folder: Path, table: dict[str, Any]) -> dict[str, Any]:
    if "rulesets" in table:
        names = inputs.several(table["rulesets"])
        if not all(isinstance(name, str) for name in names):
            raise PlanningError(option("rulesets") + " must be a list of ids or paths in quotes.")
        table = table | {"rulesets": [name if is_id(name) else folder / name for name in names]}
    cases = table.get("cases", [])
    if not (isinstance(cases, list) and all(isinstance(case, dict) for case in cases)):
        raise PlanningError(option("cases") + " must be a list of tables, each headed [[cases]].")
    return table | {"cases": [_with_paths_from(folder, case) for case in cases]} if cases else table


def _grid(content: dict[str, Any], given: dict[str, Any]) -> ScenarioGrid:
    title, cases = content.pop("title", None), content.pop("cases", None) or [{}]
    seed = inputs.seed(given.pop("seed", content.get("seed", 0)))
    shared = {key: value for key, value in content.items() if key not in ("format", "seed")}
    for key in (*shared, *(key for case in cases for key in case), *given):
        if key not in _SETTINGS:
            advice = suggestion(key, [*_SETTINGS, "title", "seed", "cases"])
            raise PlanningError(
                f"unknown key {quoted(key)}, or one that a case cannot have. {advice}"
            )
    every = (cell for case in cases for cell in _cells(shared | case | given))
    cells = tuple(islice(every, _MOST_CELLS + 1))
    if not 0 < len(cells) <= _MOST_CELLS:
        raise PlanningError(f"A grid may have 1 to {_MOST_CELLS:,} combinations. Check its lists.")
    return ScenarioGrid(None if title is None else str(title), seed, cells)


def _cells(settings: dict[str, Any]) -> Iterator[GridCell]:
    given = as_rulesets(settings.pop("rulesets", ()))
    if not (rulesets := [as_pk_ruleset(each, "Simulation") for each in given]):
        raise PlanningError(
            option("rulesets") + " is missing. Name at least one to judge the studies."
        )
    studies = inputs.whole_number(settings.pop("studies", 10_000), "studies", 1, _MOST_STUDIES)
    metric, adjust = str(settings.pop("metric", "Cmax")), settings.pop("adjust", None)
    if schemes := settings.pop("two_stage", None):
        named = product(rulesets, inputs.several(schemes))
        rulesets = list(dict.fromkeys(with_scheme(r, name, replace=True) for r, name in named))
    facts = read_facts(settings.pop("facts", None), rulesets)
    axes = {key: _alternatives(key, value) for key, value in settings.items()}
    laws = axes.get("errors", [])
    for key, law in (("t_df", "t"), ("normal_share", "mixed")):
        if key in axes and law not in laws:
            raise PlanningError(
                option(key)
                + f" is for {law} errors. Set "
                + option("errors")
                + ", or leave it out."
            )
    seen: set[tuple[Model, float | None]] = set()
    for values in product(*axes.values()):
        chosen = dict(zip(axes, values, strict=True))
        share = share_of_limit(chosen.get("gmr"))
        model = read_model(chosen if share is None else chosen | {"gmr": 1})
        if (model, share) in seen:
            continue
        seen.add((model, share))
        judges = [SimulatedRule.of(each, metric, adjust, model, facts) for each in rulesets]
        if share is None:
            yield GridCell(model, tuple(judges), studies, False)
        else:
            yield from _by_true_ratio(model, judges, studies, share)


def _alternatives(key: str, value: Any) -> list[Any]:
    if key == "concentrations":
        return [value]
    if key == "n":
        return list(inputs.read_sizes(value))
    values = inputs.several(value)
    if key in _VECTORS and not all(isinstance(each, list | tuple | str) for each in values):
        return [values]
    ranges = (
        _RANGES[key].read_many(each, key) if key in _RANGES and ":" in str(each) else [each]
        for each in values
    )
    return [each for expanded in ranges for each in expanded]


def _by_true_ratio(
    model: Model, judges: list[SimulatedRule], studies: int, share: float
) -> Iterator[GridCell]:
    """Yield a cell for that share of each ruleset's own limit. All draw the same errors."""
    by_ratio: dict[float, list[SimulatedRule]] = {}
    for judge in judges:
        limit = _tested_limit(judge, model)
        ratio = limit**share if model.scale == "log" else 1 + share * (limit - 1)
        by_ratio.setdefault(limit if share == 1 else ratio, []).append(judge)
    for ratio, group in by_ratio.items():
        yield GridCell(attrs.evolve(model, gmr=ratio), tuple(group), studies, share == 1)


def _tested_limit(judge: SimulatedRule, model: Model) -> float:
    """Return the upper limit at the true CV, or the lower one if the rule tests only that."""
    sd, study = model.sd(model.cv), PlannedStudy(judge.design, model.counts, model.test)
    rule = judge.rule.for_subjects(evaluable_subjects(study))
    lower, upper = map(float, limits_of(rule, sd))
    branches = [prepare_branch(branch) for branch in rule.branches]
    tests_upper = any(branch.tests("upper") for branch in branches)
    if not tests_upper and not any(branch.tests("lower") for branch in branches):
        try:
            tests_upper = bool(np.isfinite(PassProbability.of(rule, study).log_limits(sd)[1]))
        except BioeqError:  # A rule that cannot be planned is taken to test both limits.
            tests_upper = True
    return upper if tests_upper and np.isfinite(upper) else lower
