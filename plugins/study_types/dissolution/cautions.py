"""What the reader should know of one comparison: its times, and what could turn its verdict."""

from collections.abc import Iterator
from itertools import groupby

import attrs
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bioeq_engine.plugin import Finding, Remedy, advice

from ...methods.own_scale import ALLOWANCE
from . import bootstrap
from .criteria import FALLBACKS, WITH_F2
from .fallbacks import resamples_of
from .judged import Judged
from .profiles import minutes
from .steps import Advice, Step
from .thresholds import in_words, meets

# Enough to tell whether the interval of an f2 that needs no bootstrap holds the limit.
_RESAMPLES_FOR_A_WARNING = 5_000
_POINTS_OF_A_PLATEAU = 3


def cautions(each: Judged) -> Iterator[Finding]:
    yield _about_times(each)
    yield from _about_rounding(each)
    yield from _about_chance(each)
    yield from _about_fallback(each)
    yield from _about_evidence(each)
    if advice := each.procedure.advice:
        for code, message in _against(advice, each):
            yield attrs.evolve(each.finding(code, "warning", message), source=advice.source)


def _about_times(each: Judged) -> Finding:
    """Say which times count, and why the others do not."""
    estimate, left_out = each.estimate, each.left_out()
    times = estimate.pair.times
    sentences = [f"It counts {minutes(times[estimate.counted])}."]
    for reason, own in groupby(left_out, left_out.get):
        sentences.append(f"It leaves out {minutes(own)}, because {reason}.")
    without_f2 = {
        "very-rapid": each.procedure.very_rapid,
        "low-release": each.procedure.low_release,
    }
    if step := without_f2.get(each.route):
        sentences = [f"It is not needed, because {step.condition()}."]
    figures = {
        "route": each.route,
        "counted": times[estimate.counted].tolist(),
        "left_out": [{"time": time, "reason": why} for time, why in left_out.items()],
        "too_variable": times[each.procedure.too_variable(estimate)].tolist(),
    }
    return attrs.evolve(each.finding("time-points", "note", " ".join(sentences)), figures=figures)


def _about_rounding(each: Judged) -> Iterator[Finding]:
    figures = each.figures
    pairs = {"f2": (figures["f2"], each.limit)} if each.route == "f2" and figures else {}
    if "lowest" in figures:
        pairs = {"the lower limit": (figures["lower"], figures["lowest"])}
        pairs |= {"f2": (figures["f2"], each.limit)} if figures["lowest"] != each.limit else {}
    short = {name: (own, limit) for name, (own, limit) in pairs.items() if own < limit - ALLOWANCE}
    if short and all(own >= limit - 0.5 for own, limit in short.values()):
        name, (own, limit) = short.popitem()
        message = (
            f"Rounding could turn the verdict: {name} is {own:.3f}, which is {limit:g} as a whole "
            "number. It was judged unrounded."
        )
        yield each.finding("rounding", "warning", message)


def _about_chance(each: Judged) -> Iterator[Finding]:
    figures = each.figures
    if "lowest" in figures and figures["lower_from"] <= figures["lowest"] <= figures["lower_to"]:
        message = (
            f"Another seed could turn the verdict: the lower limit may come out from "
            f"{figures['lower_from']:.2f} to {figures['lower_to']:.2f}. More resamples narrow that."
        )
        finding = each.finding("chance-of-resampling", "warning", message)
        yield attrs.evolve(finding, remedies=(Remedy("dissolution.resamples"),))
    if short := figures.get("short_resamples"):
        message = (
            f"In {short:,.0f} of {figures['resamples']:,.0f} resamples, fewer than "
            f"{each.procedure.points} times count. They were kept."
        )
        yield each.finding("short-resamples", "note", message)
    if each.route == "f2":
        plain: bootstrap.Statistic = "estimated"
        asked = (each.estimate.estimator, plain, _RESAMPLES_FOR_A_WARNING)
        values = each.comparison.once(resamples_of, *asked).values
        lower, upper = bootstrap.percentiles(values, np.array([0.05, 0.95]))
        if lower < each.limit - ALLOWANCE < upper:
            message = (
                "Other units of these batches could give another verdict: the 90% bootstrap "
                f"interval of f2 is about {lower:.1f} to {upper:.1f}. The rule does not use it."
            )
            yield each.finding("chance-of-sampling", "warning", message)


def _about_fallback(each: Judged) -> Iterator[Finding]:
    planned, used, rule = each.settings.fallback, each.fallback, each.procedure.planned_fallback
    remedies = (Remedy("dissolution.fallback"),)
    if each.route not in ("too-variable", *FALLBACKS):
        return
    if planned and used is planned:
        message = "The agency names no method for such variable profiles. The protocol's was used."
        yield each.finding("planned-fallback", "warning", f"{message} It needs a justification.")
    elif planned:
        why = f"the margin must be {in_words(rule.margin)}" if rule and rule.margin else None
        message = f"The protocol's fall-back was not used: {why or 'the ruleset allows no choice'}."
        yield attrs.evolve(each.finding("fallback-unused", "warning", message), remedies=remedies)
    elif rule:
        message = (
            "If the protocol names a method for variable profiles, write it under [dissolution] "
            'in the study file, as in fallback = { method = "bootstrap" }.'
        )
        yield attrs.evolve(each.finding("no-fallback", "note", message), remedies=remedies)
    if used and used.method != "bootstrap":
        message = (
            "The more the units vary, the more easily this test passes, even with an f2 below "
            f"{each.limit:g}. Here f2 is {each.estimate.effect:.2f}."
        )
        yield each.finding("variability-helps", "warning", message)


def _about_evidence(each: Judged) -> Iterator[Finding]:
    """Warn if the step that decided is unverified, and the engine would not say so anyway."""
    procedure = each.procedure
    deciding: dict[str, Step | None] = {
        "very-rapid": procedure.very_rapid,
        "slower-test": procedure.same_speed,
        "low-release": procedure.low_release,
        **dict.fromkeys(("f2", "too-variable"), procedure.variability),
        **dict.fromkeys(FALLBACKS, procedure.fallback or procedure.planned_fallback),
    }
    step, is_told = deciding.get(each.route), each.source and each.source.evidence == "unverified"
    if step and step.source and step.source.evidence == "unverified" and not is_told:
        message = advice(f"Confirm this unverified step: {step.describe()}.")
        yield attrs.evolve(each.finding("unverified-value", "warning", message), source=step.source)


def _against(advice: Advice, each: Judged) -> Iterator[tuple[str, str]]:
    """Yield a code and a sentence for each expectation that the study does not meet."""
    estimate, times = each.estimate, each.estimate.pair.times
    counted, f1 = times[estimate.counted], estimate.figures["f1"]
    if (minute := advice.sample_at) and each.settings.release == "immediate":
        if not np.isclose(times, minute).any():
            yield "sampling", f"The agency expects a sample at {minute:g} min, and there is none."
        stops = estimate.estimator.stops(*(product.mean for product in estimate.pair))
        is_quick = stops[times <= (advice.earlier_if_by or 0)].any()
        if is_quick and times[0] >= minute and each.route != "very-rapid":
            yield "sampling", f"At this speed, the agency expects a sample before {minute:g} min."
    if each.route not in WITH_F2:
        return
    if advice.times and len(times) < advice.times:
        yield "sampling", f"The agency expects {advice.times} times, and there are {len(times)}."
    if advice.most_points and len(counted) > advice.most_points:
        yield "many-points", f"{len(counted)} times count, and at most {advice.most_points} should."
    if advice.f1 and not meets(f1, advice.f1):
        yield "f1", f"f1 is {f1:.2f}, and the agency expects {in_words(advice.f1)}."
    if advice.plateau and len(counted) > _POINTS_OF_A_PLATEAU:
        means = np.array([product.mean[: len(counted) - 1] for product in estimate.pair])
        spans = np.ptp(sliding_window_view(means, _POINTS_OF_A_PLATEAU, axis=1), axis=-1)
        if (is_flat := (spans <= advice.plateau + ALLOWANCE).any(axis=0)).any():
            end = counted[is_flat.argmax() + _POINTS_OF_A_PLATEAU - 1]
            yield "plateau", f"A profile levels off by {end:g} min. Later times may inflate f2."
