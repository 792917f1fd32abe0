"""The tables of a programme and of one comparison, for the terminal and the report."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

from bioeq_engine.plugin import EstimationError, JudgedPart, MetricResult, Table

from ..common.rows import number_order
from ..common.wording import cell
from .criteria import FALLBACKS, PASS_WITHOUT_F2, ROUTES, steps_of
from .judged import Judged, judged
from .steps import Fallback

_RESULTS = {"pass": "pass", "fail": "FAIL", "not_evaluable": "NO VERDICT"}


def _beside(value: float, limit: float) -> str:
    """Write a figure with enough decimals to show on which side of its limit it lies."""
    return cell(value, ".4f" if 1e-9 < limit - value < 0.005 else ".2f")


def pair_name(result: MetricResult) -> str:
    return f"{result.test} against {result.reference}"


def overview(parts: Sequence[JudgedPart]) -> Iterator[Table]:
    """Give each comparison a row. A lone comparison also shows its times."""
    found = [(each.result, judged(each)) for part in parts for each in part.assessments]
    if not any(each for _, each in found):
        return
    labels = list(dict.fromkeys(name for result, _ in found for name in result.where))
    found.sort(key=lambda pair: number_order(pair[0].test))
    rows = [
        (
            pair_name(result),
            *(result.where.get(name, "") for name in labels),
            *_figures(each),
            _decided_by(result, each),
            _RESULTS.get(result.verdict, result.verdict.upper()),
        )
        for result, each in found
    ]
    names = ("Products", *(name.capitalize() for name in labels))
    header = (*names, "Times (min)", "f2", "f1", "Decided by", "Result")
    text = {*range(len(header))} - {len(names) + 1, len(names) + 2}
    note = "Times: those that f2 counts. A lower limit is that of the bootstrap's interval."
    table = Table(
        rows, header, caption="The result of each comparison", text_columns=text, note=note
    )
    yield table.without_empty_columns()
    if len(found) == 1 and (only := found[0][1]):
        yield by_time(only)
        reasons = [("Met" if c.passed else "Not met", c.explanation) for c in only.result.criteria]
        yield from (table for table in (Table(reasons), supporting_evidence(only)) if table.rows)


def _figures(each: Judged | None) -> tuple[str, str, str]:
    if each is None or each.route in PASS_WITHOUT_F2:
        return "", "", ""
    estimate = each.estimate
    times = estimate.pair.times[estimate.counted]
    span = f"{times[0]:g} to {times[-1]:g}" if len(times) > 1 else f"{times[0]:g}"
    if not each.has_f2:
        return span, "", ""
    return span, _beside(float(estimate.effect), each.limit), cell(float(estimate.figures["f1"]))


def _decided_by(result: MetricResult, each: Judged | None) -> str:
    if each is None:
        return ""
    words, figures = ROUTES[each.route], each.figures
    if "lowest" in figures:
        words += f", lower limit {_beside(figures['lower'], figures['lowest'])}"
    others = (c for c in result.criteria if c.name != each.procedure.name and not c.passed)
    return ", ".join([words, *(c.label or c.name for c in others)])


def by_time(each: Judged) -> Table:
    """Show both products at each time, and whether f2 counts that time."""
    (test, reference), result = each.estimate.pair, each.result
    left_out, too_variable = each.left_out(), each.procedure.too_variable(each.estimate)
    uses = {time: f"no: {reason}" for time, reason in left_out.items()}
    cells: dict[float, tuple[str, ...]] = dict.fromkeys(left_out, ("",) * 7)
    for at, time in enumerate(test.times.tolist()):
        figures = [own[at] for p in (test, reference) for own in (p.mean, p.sd, p.cv)]
        cells[time] = tuple(cell(e) for e in (*figures, test.mean[at] - reference.mean[at]))
        uses.setdefault(time, "yes, but too variable" if too_variable[at] else "yes")
    is_needed = each.route not in (*PASS_WITHOUT_F2, "slower-test")
    rows = [(f"{time:g}", *cells[time], uses[time] if is_needed else "") for time in sorted(cells)]
    names = (
        own for name in (result.test, result.reference) for own in (f"Mean {name}", "SD", "CV")
    )
    units = f"{test.units} and {reference.units} units"
    return Table(
        rows,
        ("Min", *names, "Gap", "Counts for f2"),
        caption=f"{pair_name(result)}: per cent dissolved, in {units}",
        text_columns=(8,),
    ).without_empty_columns()


def supporting_evidence(each: Judged) -> Table:
    """Show the usual fall-backs for variable profiles, if the agency leaves the choice open."""
    rows = []
    if each.route in ("too-variable", *FALLBACKS) and each.procedure.planned_fallback:
        for fallback in (Fallback(method=own) for own in FALLBACKS if own != each.route):
            with suppress(EstimationError):  # Such as a singular covariance matrix.
                outcome = each.attempt(fallback).outcome(each.comparison, each.procedure.points)
                words = outcome.explanation.format(**outcome.figures)
                rows.append((ROUTES[fallback.method], words))
    return Table(
        rows,
        ("Decides nothing", "Supporting evidence"),
        caption=f"{pair_name(each.result)}: other methods for variable profiles",
        note="The distance and T2EQ take a margin of 10 points. Variability helps them to pass.",
    )


def sources(each: Judged) -> Table:
    rows = [
        (f"{words[0].upper()}{words[1:]}.", str(step.source))
        for step in steps_of(each.procedure)
        if step.source and (words := step.describe())
    ]
    return Table(rows, ("Step", "Source"), caption="Steps with a source of their own", dense=True)
