"""The commands that draw at random."""

from typing import Annotated, Any

from .._base.errors import PlanningError
from .._base.files import TABLE_SUFFIXES, check_output
from .._base.render.figures import FIGURE_SUFFIXES
from .._base.wording import quoted
from .support.terminal import Format, deliver


def model_options(
    design: list[str] | None = None,
    n: list[str] | None = None,
    cv: list[str] | None = None,
    gmr: list[str] | None = None,
    cv_test: list[str] | None = None,
    cv_between: list[str] | None = None,
    sd_interaction: list[str] | None = None,
    errors: list[str] | None = None,
    scale: list[str] | None = None,
    normal_share: list[str] | None = None,
    t_df: list[str] | None = None,
    dropouts: list[str] | None = None,
    period_effects: list[str] | None = None,
    sequence_effects: list[str] | None = None,
    carry_over: list[str] | None = None,
    concentrations: bool = False,
) -> dict[str, Any]:
    return {key: value for key, value in locals().items() if value}


Model = Annotated[dict[str, Any], model_options]


def simulate(
    *,
    scenario: str | None = None,
    ruleset: list[str] | None = None,
    model: Model,
    metric: str | None = None,
    adjust: str | None = None,
    two_stage: list[str] | None = None,
    facts: list[str] | None = None,
    studies: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: str | None = None,
    output: str | None = None,
    plot: str | None = None,
    output_format: Format = Format.TEXT,
) -> None:
    """Draw one study, or judge many.

    With rulesets or a scenario, many studies are judged, and repeating a setting makes a grid.
    Without, one study is drawn.
    """
    for path, suffixes in ((output, TABLE_SUFFIXES), (plot, FIGURE_SUFFIXES)):
        if path is not None:
            check_output(path, suffixes, [scenario, checkpoint])
    from .._planning.simulation import api

    many: dict[str, Any] = {
        "adjust": adjust,
        "two_stage": two_stage or None,
        "facts": facts or None,
        "studies": studies,
        "workers": workers,
        "scheduler": scheduler,
        "checkpoint": checkpoint,
    }
    if scenario is None and not ruleset:
        repeated = [key for key, value in model.items() if value is not True and len(value) > 1]
        if idle := [
            *(key for key, value in (many | {"plot": plot}).items() if value is not None),
            *repeated,
        ]:
            option = "--fact" if idle[0] == "facts" else f"--{idle[0].replace('_', '-')}"
            raise PlanningError(
                f"Without --ruleset, one study is drawn. Add it, or change {option}."
            )
        one: dict[str, Any] = {key: value is True or value[0] for key, value in model.items()}
        deliver(
            api.simulate_study(metric=metric or "Cmax", seed=seed or 0, **one),
            output,
            output_format,
        )
        return
    result = api.simulate(
        scenario, rulesets=ruleset or None, metric=metric, seed=seed, **many, **model
    )
    try:
        deliver(result, output, output_format)
    finally:  # The rates may have taken hours, so one file's failure must not lose the other.
        if plot is not None:
            result.plot(plot)


def randomize(
    design: str,
    n: int,
    seed: int | None = None,
    block_size: list[int] | None = None,
    stratum: list[str] | None = None,
    treatments: str | None = None,
    periods: int | None = None,
    output: str | None = None,
    output_format: Format = Format.TEXT,
) -> None:
    """Make a blocked randomisation list."""
    if output is not None:
        check_output(output, TABLE_SUFFIXES)
    from .._planning import randomization

    strata: dict[str, list[str]] = {}
    for option in stratum or ():
        name, _, levels = option.partition("=")
        if not levels or name in strata:
            raise PlanningError(
                f"--stratum {quoted(option)}: name each factor once, as in sex=F,M."
            )
        strata[name] = levels.split(",")
    result = randomization.randomize(
        design=design,
        n=n,
        seed=seed,
        block_sizes=block_size or None,
        strata=strata,
        treatments=treatments,
        periods=periods,
    )
    deliver(result, output, output_format)
