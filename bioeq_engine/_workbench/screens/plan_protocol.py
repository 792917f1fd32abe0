"""What a plan ends in: a paragraph for the protocol, and a randomisation list."""

import math
import re
from collections.abc import Iterator
from importlib.metadata import version
from typing import Any

from starlette.datastructures import QueryParams

import bioeq_engine as be

from ..._analysis.view.cells import share
from ..._base.wording import listing
from ..errors import RefusedError
from ..study.fields import in_words
from .opened import Opened
from .plan_inputs import ONE_STAGE, Inputs, read_inputs

_ROWS_SHOWN = 200
_NO_SIZE = "There is no sample size yet."


def _planned(opened: Opened, query: QueryParams) -> tuple[Inputs, be.Plan]:
    """Return the inputs with their sample size. The first panel says why there is none."""
    try:
        inputs = read_inputs(opened, query)
        plan = inputs.ask("sample-size")
    except be.BioeqError:
        raise RefusedError(_NO_SIZE, code="no-sample-size") from None
    if plan.n is None:
        raise RefusedError(_NO_SIZE, code="no-sample-size")
    return inputs, plan


def paragraph_panel(opened: Opened, query: QueryParams) -> dict[str, Any]:
    inputs, plan = _planned(opened, query)
    sentences = [*_design(plan, inputs.series[0].ruleset), *_assumptions(plan), *_answer(plan)]
    return {"paragraph": " ".join(sentences)}


def _percent(fraction: float | None) -> str:
    return f"{round(100 * (fraction or 0), 6):g}%"


def _is_parallel(plan: be.Plan) -> bool:
    return len(plan.sequences[0]) == 1


def _design(plan: be.Plan, ruleset: be.Ruleset) -> Iterator[str]:
    design = (
        f"has {len(plan.sequences)} parallel groups"
        if _is_parallel(plan)
        else f"is a crossover with the sequences {listing(plan.sequences, len(plan.sequences))}"
    )
    yield f"The study {design}, and is judged by the rules \u201c{ruleset.title}\u201d."
    if plan.scheme:
        yield f"It has up to two stages, by {plan.scheme}."


def _assumptions(plan: be.Plan) -> Iterator[str]:
    cv = f"{'total' if _is_parallel(plan) else 'within-subject'} CV of {_percent(plan.cv)}"
    if plan.cv_test is not None:
        cv += f" for the reference and {_percent(plan.cv_test)} for the test"
    yield (
        f"The sample size is based on {plan.metric}. It assumes a {cv}, and a true ratio of test "
        f"to reference of {_percent(plan.gmr)}."
    )
    if plan.cv_df:
        yield f"The CV is taken as an estimate with {plan.cv_df:g} degrees of freedom."
    if plan.gmr_se:
        yield f"The log ratio is taken as an estimate with a standard error of {plan.gmr_se:g}."
    if plan.limits:
        lower, upper = map(share, plan.limits)
        ends = f"{lower} to {upper}" if plan.limits[1] < math.inf else f"at least {lower}"
        yield f"At this CV, the rules correspond to limits of {ends}."


def _answer(plan: be.Plan) -> Iterator[str]:
    group, counts = "group" if _is_parallel(plan) else "sequence", plan.counts or (0,)
    power = "an expected power (assurance)" if plan.cv_df or plan.gmr_se else "a power"
    stage = " in stage 1" if plan.two_stage else ""
    yield (
        f"With {plan.n} evaluable subjects{stage} ({counts[0]} in each {group}), the study has "
        f"{power} of {share(plan.power, 1)}; the target is {_percent(plan.target_power)}."
    )
    if plan.n_before_minimum and plan.n_before_minimum != plan.n:
        yield f"Without the rules' minimum size, {plan.n_before_minimum} would suffice."
    if plan.n_mean:
        yield (
            f"The probability of a second stage is {share(plan.stage2_share, 1)}, and the expected "
            f"total is {plan.n_mean:.1f} subjects."
        )
    if plan.dropouts:
        yield (
            f"To allow for {_percent(plan.dropouts)} dropouts, {plan.n_enrolled} subjects will be "
            f"enrolled{stage}."
        )
    elif plan.n_enrolled and plan.n_enrolled != plan.n:
        yield f"The rules ask that {plan.n_enrolled} subjects be enrolled{stage}."
    method = "by numerical integration"
    if plan.method == "simulation":
        method = f"from {plan.simulations:,} simulated studies (seed {plan.seed})"
    alpha = f", at an alpha of {plan.alpha:.4g}" if plan.alpha and not plan.two_stage else ""
    yield f"The power was computed {method}{alpha}, with bioeq-engine {version('bioeq-engine')}."


def randomisation(opened: Opened, query: QueryParams) -> be.Randomization:
    """Draw the list for all who are enrolled. Its seed is an input, so it is always the same."""
    inputs, plan = _planned(opened, query)
    if not (seed := query.get("list_seed", "").strip()):
        raise RefusedError("Draw the list first.", code="no-seed")
    # The engine reads texts as it does on the command line, and says what is wrong with them.
    given: dict[str, Any] = {"seed": seed, "strata": dict(_strata(query.get("list_strata", "")))}
    given["block_sizes"] = re.findall(r"[^\s,;]+", query.get("list_block_sizes", "")) or None
    return be.randomize(design=inputs.design, n=plan.n_enrolled or plan.n or 0, **given)


def _strata(text: str) -> Iterator[tuple[str, list[str]]]:
    names = []
    for factor in filter(str.strip, text.split(";")):
        name, _, levels = (each.strip() for each in factor.partition(":"))
        if not levels or name in names:
            raise RefusedError(
                "Write each factor once, with its levels, as in Sex: F, M; Site: A, B.",
                code="invalid-strata",
            )
        names.append(name)
        yield name, levels.split(",")


def list_panel(opened: Opened, query: QueryParams) -> dict[str, Any]:
    if not query.get("list_seed", "").strip():
        return {"drawn": None}
    drawn = randomisation(opened, query).to_dict()
    return {
        "drawn": drawn,
        "header": list(map(in_words, drawn["rows"][0])),
        "rows": [list(row.values()) for row in drawn["rows"][:_ROWS_SHOWN]],
        "has_strata": bool(query.get("list_strata", "").strip()),
        "has_stages": query.get("scheme", ONE_STAGE) != ONE_STAGE,
        "query": str(query),
    }
