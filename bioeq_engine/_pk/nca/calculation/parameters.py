"""The parameters of each profile, and why one is missing."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import attrs
import numpy as np
from numpy.typing import NDArray

from ...._rules.model.dataset import Mask
from ...._rules.model.nca_settings import NcaSettings, PartialArea
from ....numerics import FloatArray
from .curves import Curves, make_curves
from .points import Points, at
from .terminal import Terminal, fit_terminal

NOTHING_QUANTIFIED = "no sample after the dose is quantifiable"
NO_SAMPLES = "no sample was measured after the dose"
NO_BASELINE = "no pre-dose sample gives the baseline"

_TRUNCATED = PartialArea(0, 72)
# Sampling has reached a time if it came this near, which leaves room for an early sample.
NEARLY = 0.95


@attrs.frozen(eq=False, kw_only=True)
class Derived:
    """The parameters of all profiles.

    `values` and `reasons` are by parameter; `ends` has the end of each area of fixed length.
    """

    values: dict[str, FloatArray]
    reasons: dict[str, NDArray[Any]]
    ends: dict[str, float]
    curves: Curves
    knots: Mask
    terminal: Terminal
    evaluable: Mask
    all_blq: Mask
    routes: NDArray[np.str_]

    def adding(
        self,
        values: Mapping[str, FloatArray],
        needs: Sequence[str] = (),
        otherwise: str = NOTHING_QUANTIFIED,
    ) -> Self:
        """Add parameters. They are missing where one that they need is, and for its reason."""
        reasons = np.full(len(self.evaluable), otherwise, dtype=object)
        reasons[self.all_blq & bool(needs)] = NOTHING_QUANTIFIED
        usable = self.evaluable.copy()
        for name in reversed(needs):
            missing = np.isnan(self.values[name])
            reasons[missing], usable[missing] = self.reasons[name][missing], False
        added = {name: np.where(usable & np.isfinite(v), v, np.nan) for name, v in values.items()}
        return attrs.evolve(
            self, values=self.values | added, reasons=self.reasons | dict.fromkeys(added, reasons)
        )


def derive_parameters(
    points: Points,
    ranges: FloatArray,
    outside_fit: Mask,
    routes: NDArray[np.str_],
    settings: NcaSettings,
) -> Derived:
    ragged = points.ragged
    observed, after_dose = points.sample >= 0, points.time > 0
    evaluable = (ragged.tally(after_dose) > 0) & points.has_baseline
    all_blq = evaluable & (ragged.tally(points.quantified & after_dose) == 0)
    peak, last = _peak(points, settings.tau), _last_quantified(points)
    terminal = fit_terminal(
        attrs.evolve(points, quantified=points.quantified & ~outside_fit),
        _decline_start(peak["tmax"], routes, settings),
        ranges,
        settings,
    )
    last_sample = ragged.largest(points.time, observed)
    end = last_sample if settings.auct_end == "last-sample" else np.nan_to_num(last["tlast"])
    knots = observed & (points.time <= end[ragged.owner])
    curves = make_curves(points, settings.area, knots, terminal.lambda_z)
    partial = list(settings.partial_areas)
    if settings.tau is None and (last_sample >= NEARLY * 72).any():
        partial.append(_TRUNCATED)
    values = {
        **peak,
        **_bolus_start(points, routes == "iv-bolus"),
        **_window_peaks(points, settings),
        "AUCt": curves.area_to(end),
        **_extrapolation(curves, last, terminal),
        **{area.name: _partial_area(curves, area, end) for area in partial},
        **(_steady_state(curves, peak["Cmax"], settings.tau) if settings.tau else {}),
        **last,
        **_terminal_line(points, terminal),
    }
    ends = {area.name: area.end for area in partial if area.end}
    return Derived(
        values={
            name: np.where(evaluable & np.isfinite(v), v, np.nan) for name, v in values.items()
        },
        reasons=_reasons(values, points, terminal, evaluable, all_blq),
        routes=routes,
        ends=ends | ({"AUCtau": settings.tau} if settings.tau else {}),
        curves=curves,
        knots=knots,
        terminal=terminal,
        evaluable=evaluable,
        all_blq=all_blq,
    )


def _peak(points: Points, tau: float | None) -> dict[str, FloatArray]:
    ragged, within = points.ragged, points.within(tau)
    cmax = ragged.largest(points.value, within)
    top = ragged.first(within & points.quantified & (points.value == cmax[ragged.owner]))
    first = ragged.first(points.quantified)
    return {
        "Cmax": cmax,
        "tmax": at(points.time, top),
        "tlag": at(points.time, np.where(at(points.time, first) > 0, first - 1, first)),
    }


def _decline_start(tmax: FloatArray, routes: NDArray[np.str_], settings: NcaSettings) -> FloatArray:
    """Return the time after which the terminal line may start. After a bolus, Cmax may be on it."""
    infused = np.fmax(tmax, settings.duration or 0)
    return np.select([routes == "iv-bolus", routes == "iv-infusion"], [tmax * 0 - 1, infused], tmax)


def _bolus_start(points: Points, is_bolus: Mask) -> dict[str, FloatArray]:
    if not is_bolus.any():
        return {}
    return {"C0": np.where(is_bolus, points.value[points.ragged.first(points.time >= 0)], np.nan)}


def _window_peaks(points: Points, settings: NcaSettings) -> dict[str, FloatArray]:
    """Return the peak in each window. A sample belongs to it by its nominal time, if it has one."""
    ragged, peaks = points.ragged, dict[str, FloatArray]()
    planned = np.where(np.isnan(points.nominal), points.time, points.nominal)
    for window in settings.cmax_windows:
        inside = (planned >= window.start) & (planned <= (window.end or np.inf))
        inside &= points.within(settings.tau)
        # A pre-dose sample alone says nothing of the window.
        sampled = ragged.tally(inside & (points.time > 0)) > 0
        cmax = np.where(sampled, ragged.largest(points.value, inside), np.nan)
        top = ragged.first(inside & points.quantified & (points.value == cmax[ragged.owner]))
        peaks |= {window.name(): cmax, window.name("tmax"): at(points.time, top)}
    return peaks


def _last_quantified(points: Points) -> dict[str, FloatArray]:
    last = points.ragged.last(points.quantified)
    return {"tlast": at(points.time, last), "Clast": at(points.value, last)}


def _extrapolation(
    curves: Curves, last: dict[str, FloatArray], terminal: Terminal
) -> dict[str, FloatArray]:
    tail = last["Clast"] / terminal.lambda_z
    whole = curves.area_to(last["tlast"]) + tail
    return {"AUCinf": whole, "extrapolated": tail / whole}


def _partial_area(curves: Curves, area: PartialArea, auct_end: FloatArray) -> FloatArray:
    end = np.maximum(auct_end, area.start) if area.end is None else area.end
    whole = curves.area_to(end) - curves.area_to(area.start)
    return np.where(np.equal(end, area.start), 0, whole)


def _steady_state(curves: Curves, cmax: FloatArray, tau: float) -> dict[str, FloatArray]:
    points, area = curves.points, curves.area_to(tau)
    cmin = points.ragged.smallest(points.value, points.within(tau))
    return {
        "AUCtau": area,
        "Cmin": cmin,
        "Ctau": curves.height_at(tau),
        "Cavg": area / tau,
        "fluctuation": (cmax - cmin) / (area / tau),
        "swing": (cmax - cmin) / cmin,
    }


def _terminal_line(points: Points, terminal: Terminal) -> dict[str, FloatArray]:
    ragged = points.ragged
    return {
        "lambda_z": terminal.lambda_z,
        "half_life": np.log(2) / terminal.lambda_z,
        "lambda_z_points": np.where(terminal.lambda_z > 0, ragged.tally(terminal.used), np.nan),
        "lambda_z_start": at(points.time, ragged.first(terminal.used)),
        "lambda_z_end": at(points.time, ragged.last(terminal.used)),
        "r2_adjusted": terminal.r2_adjusted,
    }


def _reasons(
    values: dict[str, FloatArray],
    points: Points,
    terminal: Terminal,
    evaluable: Mask,
    all_blq: Mask,
) -> dict[str, NDArray[Any]]:
    """Return, for each parameter and profile, the reason to give if it is missing."""

    def unless_empty(reason: NDArray[Any] | str) -> NDArray[Any]:
        reasons = np.empty(len(evaluable), dtype=object)
        reasons[:] = reason
        reasons[all_blq] = NOTHING_QUANTIFIED
        reasons[~evaluable] = NO_SAMPLES
        reasons[~points.has_baseline] = NO_BASELINE
        return reasons

    of_line = unless_empty(terminal.reason)
    of_end = unless_empty("sampling stops before the interval ends, and there is no lambda-z")
    of_peak = unless_empty("no quantifiable sample lies in the dosing interval")
    by_name = dict.fromkeys(("Cmax", "tmax", "Cmin"), of_peak)
    windows = [name for name in values if name.startswith(("Cmax", "tmax")) and "-" in name]
    by_name |= dict.fromkeys(windows, unless_empty("no quantifiable sample lies in the window"))
    by_name |= {"C0": unless_empty("the dose was no bolus"), "swing": unless_empty("Cmin is zero")}
    by_name |= dict.fromkeys(("AUCinf", "extrapolated", *_terminal_line(points, terminal)), of_line)
    return {name: by_name.get(name, of_end) for name in values}
