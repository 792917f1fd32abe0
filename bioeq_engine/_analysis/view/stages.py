"""What is shown of the stages of a two-stage study."""

from collections.abc import Iterator, Sequence

from ..._base.render.blocks import Document, Heading, Table
from ..._base.wording import listing
from ..._rules.model.results import FinalResult, InterimResult, MetricResult
from ...numerics import percent
from .cells import shown, span
from .result_view import VERDICT_WORDS
from .sizes import Stage2, second_stages, sizes_in_words

_SCORES = {"z_lower": "lower limit", "z_upper": "upper limit"}


def continue_sentence(
    claim: str, open_: str, results: Sequence[MetricResult], absent: Sequence[str]
) -> str:
    lacking = f" That leaves out {listing(absent)}, which may fail or need more." if absent else ""
    return (
        f"Verdict: CONTINUE. {claim} is not yet shown for {open_}. Stage 2 needs "
        f"{sizes_in_words(results, 'evaluable subject')}.{lacking}"
    )


def interim_columns(result: MetricResult) -> dict[str, object]:
    """Return the interim decision as columns of a data frame."""
    names = ("decision", "alpha", "power", "n2") if result.interim else ()
    return {f"interim_{name}": getattr(result.interim, name) for name in names}


def stages_document(results: Sequence[MetricResult]) -> Document:
    if not any(each.interim for each in results):
        return []
    return [Heading("Stages"), stages_table(results), Heading("Path"), path_table(results)]


def stages_table(results: Sequence[MetricResult]) -> Table:
    """Set the metrics side by side, with a row for each figure of stage 1 and of both stages."""
    staged = [(each, each.interim) for each in results if each.interim]
    groups = [
        [_first_stage(interim) for _, interim in staged],
        [_both_stages(each.final) if each.final else {} for each, _ in staged],
    ]
    rows = [
        (label, *(column.get(label) or "-" for column in columns))
        for columns in groups
        for label in dict.fromkeys(label for column in columns for label in column)
        if any(column.get(label) for column in columns)
    ]
    return Table(rows, ("", *(_name(each, results) for each, _ in staged)), text_columns=(0,))


def _name(result: MetricResult, results: Sequence[MetricResult]) -> str:
    several = len({each.scope for each in results}) > 1
    return f"{result.metric} ({result.scope})" if several else result.metric


def _first_stage(interim: InterimResult) -> dict[str, str]:
    return {
        "Stage 1, evaluable subjects": str(interim.n),
        **_estimate(interim),
        "  CV": percent(interim.cv),
        "  power": shown(percent, interim.power),
        "  decision": VERDICT_WORDS[interim.decision],
        "  subjects asked for in stage 2": str(interim.n2 or ""),
    }


def _both_stages(final: FinalResult) -> dict[str, str]:
    words = VERDICT_WORDS[final.verdict]
    return {
        "Both stages, evaluable subjects added": str(final.n2),
        **_estimate(final),
        "  adjusted ratio": shown(percent, final.figures.get("adjusted_ratio")),
        "  result": words if final.decides else f"{words} (not used)",
    }


def _estimate(stage: InterimResult | FinalResult) -> dict[str, str]:
    four = "{:.4f}".format
    return {
        "  ratio": shown(percent, stage.gmr),
        "  alpha": shown("{:.4g}".format, stage.alpha),
        "  interval": span(stage.ci),
        **{f"  z, {side}": shown(four, stage.figures.get(key)) for key, side in _SCORES.items()},
        "  critical z": shown(four, stage.figures.get("critical_z")),
    }


def path_table(results: Sequence[MetricResult]) -> Table:
    """Tell each metric's path through the scheme, and then the study's."""
    rows = [(_name(each, results), " ".join(_path(each))) for each in results if each.interim]
    every = second_stages(results)
    for stage in (each for each in every if each.decision):
        name, subject = (stage.name, "this part") if len(every) > 1 else ("Study", "the study")
        rows.append((name, _study_path(stage, subject)))
    return Table(rows)


def _path(result: MetricResult) -> Iterator[str]:
    if interim := result.interim:
        yield from interim.steps
        yield f"Decision: {interim.decision}."
    if (final := result.final) and final.decides and final.ci and final.alpha:
        kind = "repeated interval" if "critical_z" in final.figures else "interval"
        yield f"After stage 2, the {kind} at alpha {final.alpha:.4g} is {span(final.ci)}."
        has_passed = final.verdict == "pass"
        if [each.name for each in result.criteria] == ["interval"]:
            yield f"It {'lies' if has_passed else 'does not lie'} within the limits."
        else:
            yield f"Both stages together {'meet' if has_passed else 'do not meet'} the rule."


def _study_path(stage: Stage2, subject: str) -> str:
    if stage.decision != "continue":
        passed = stage.decision == "pass"
        which = "Every required metric passed" if passed else "A required metric failed"
        return f"{which} at stage 1, which ends {subject}."
    opening = "No required metric failed at stage 1, and not all passed."
    if not stage.n2:
        return f"{opening} But another part has failed, so stage 2 cannot lead to a pass."
    goes, asks = ("goes", "asks") if stage.is_due else ("was to go", "asked")
    return (
        f"{opening} So {subject} {goes} on with {stage.n2} evaluable subjects, the most that one "
        f"of them {asks} for."
    )
