"""The commands that draw at random."""

from typing import Annotated, Any

import typer

from .._base.errors import PlanningError
from .._base.files import TABLE_SUFFIXES, check_output
from .._base.render.figures import FIGURE_SUFFIXES
from .._base.wording import quoted
from .planning import DESIGN_HELP, Facts
from .support.common import (
    AdjustOption,
    Format,
    FormatOption,
    deliver,
    ruleset_option,
    with_options,
)

OutputOption = Annotated[
    str | None, typer.Option(metavar="FILE", help="Write the table to a .csv, .xlsx or .json file.")
]
Several = list[str] | None


def _several(name: str, metavar: str, words: str) -> Any:
    return typer.Option(f"--{name}", metavar=metavar, help=words)


def model_options(
    design: Annotated[Several, _several("design", "D", DESIGN_HELP)] = None,
    n: Annotated[Several, _several("n", "N", "A total, or counts such as 12,11.")] = None,
    cv: Annotated[
        Several, _several("cv", "CV", "Within subjects; in parallel groups, total.")
    ] = None,
    gmr: Annotated[
        Several, _several("gmr", "G", "The true ratio, or each ruleset's `limit`, or `50%limit`.")
    ] = None,
    cv_test: Annotated[
        Several, _several("cv-test", "CV", "The test's, if not the reference's.")
    ] = None,
    cv_between: Annotated[Several, _several("cv-between", "CV", "Default: 0.3.")] = None,
    sd_interaction: Annotated[
        Several, _several("sd-interaction", "SD", "Subject by treatment.")
    ] = None,
    errors: Annotated[Several, _several("errors", "LAW", "normal, laplace, mixed or t.")] = None,
    scale: Annotated[
        Several, _several("scale", "SCALE", "On which errors are added: log or untransformed.")
    ] = None,
    normal_share: Annotated[
        Several, _several("normal-share", "SHARE", "Of mixed errors: 0.7.")
    ] = None,
    t_df: Annotated[Several, _several("t-df", "DF", "Of t errors: 5.")] = None,
    dropouts: Annotated[Several, _several("dropouts", "SHARE", "Subjects who leave early.")] = None,
    period_effects: Annotated[Several, _several("period-effects", "R,R", "Ratios: 1,1.1.")] = None,
    sequence_effects: Annotated[Several, _several("sequence-effects", "R,R", "Likewise.")] = None,
    carry_over: Annotated[
        Several, _several("carry-over", "R", "Ratio of a period after T.")
    ] = None,
    concentrations: Annotated[
        bool, typer.Option("--concentrations", help="Draw profiles, not a metric.")
    ] = False,
) -> dict[str, Any]:
    return {key: value for key, value in locals().items() if value}


@with_options("model", model_options)
def simulate(
    *,
    scenario: Annotated[
        str | None, typer.Argument(metavar="SCENARIO", help="A TOML file of settings.")
    ] = None,
    ruleset: Annotated[Several, ruleset_option("Judges every study; repeatable.")] = None,
    model: dict[str, Any],
    metric: Annotated[str | None, typer.Option(metavar="NAME", help="Default: Cmax.")] = None,
    adjust: AdjustOption = None,
    two_stage: Annotated[
        Several, _several("two-stage", "SCHEME", "Such as potvin-b; --n is then stage 1's.")
    ] = None,
    facts: Facts = None,
    studies: Annotated[int | None, typer.Option(metavar="COUNT", help="Default: 10000.")] = None,
    seed: Annotated[int | None, typer.Option("--seed", metavar="SEED", help="Default: 0.")] = None,
    workers: Annotated[int | None, typer.Option(metavar="COUNT", help="Local processes.")] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Of a Dask cluster.")
    ] = None,
    checkpoint: Annotated[
        str | None, typer.Option(metavar="FILE", help="Keep finished chunks here, to resume from.")
    ] = None,
    output: OutputOption = None,
    plot: Annotated[
        str | None, typer.Option(metavar="FILE", help="A .png, .svg or .pdf file.")
    ] = None,
    output_format: FormatOption = Format.TEXT,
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
    design: Annotated[
        str,
        typer.Option(
            metavar="D", help=f"{DESIGN_HELP} Or williams, latin-square, incomplete-block."
        ),
    ],
    n: Annotated[int, typer.Option("--n", metavar="N", help="Subjects, in each stratum.")],
    seed: Annotated[
        int | None, typer.Option("--seed", metavar="SEED", help="Default: a new one.")
    ] = None,
    block_size: Annotated[
        list[int] | None,
        typer.Option(metavar="SIZE", help="Repeatable: blocks then vary at random."),
    ] = None,
    stratum: Annotated[
        Several, _several("stratum", "NAME=A,B", "Such as sex=F,M; repeatable.")
    ] = None,
    treatments: Annotated[
        str | None, typer.Option(metavar="R,A,B", help="To construct a design.")
    ] = None,
    periods: Annotated[
        int | None, typer.Option(metavar="COUNT", help="Of an incomplete block.")
    ] = None,
    output: OutputOption = None,
    output_format: FormatOption = Format.TEXT,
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
