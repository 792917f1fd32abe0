"""The parameters that describe a profile further: predicted values, moments and accumulation."""

import numpy as np

from ...._rules.model.nca_settings import NcaSettings
from ....numerics import FloatArray
from .parameters import Derived

_NO_DURATION = "the duration of the infusion is not given"


def with_further(derived: Derived, settings: NcaSettings) -> Derived:
    derived = _with_predictions(derived)
    # An infusion enters, on average, half its duration after it starts.
    half = np.nan if settings.duration is None else settings.duration / 2
    delay = np.where(derived.routes == "iv-infusion", half, 0)
    if settings.tau:
        return _over_the_interval(derived, settings.tau, delay)
    return _after_one_dose(derived, delay)


def _with_predictions(derived: Derived) -> Derived:
    values, line = derived.values, derived.terminal
    span = (values["lambda_z_end"] - values["lambda_z_start"]) / values["half_life"]
    level = np.exp(line.intercept - line.lambda_z * values["tlast"])
    area = values["AUCinf"] + (level - values["Clast"]) / line.lambda_z
    added = {"lambda_z_span": span, "Clast_pred": level, "AUCinf_pred": area}
    return derived.adding(added, needs=["lambda_z"])


def _after_one_dose(derived: Derived, delay: FloatArray) -> Derived:
    values, curves = derived.values, derived.curves
    end, rate = values["tlast"], values["lambda_z"]
    to_last = curves.moment_to(end)
    whole = to_last + values["Clast"] / rate * (end + 1 / rate)
    stay_to_last, stay = to_last / curves.area_to(end) - delay, whole / values["AUCinf"] - delay
    return (
        derived.adding({"AUMClast": to_last}, needs=["tlast"])
        .adding({"AUMCinf": whole}, needs=["AUCinf"])
        .adding({"MRTlast": stay_to_last}, needs=["tlast"], otherwise=_NO_DURATION)
        .adding({"MRT": stay}, needs=["AUCinf"], otherwise=_NO_DURATION)
    )


def _over_the_interval(derived: Derived, tau: float, delay: FloatArray) -> Derived:
    values, moment = derived.values, derived.curves.moment_to(tau)
    stay = (moment + tau * (values["AUCinf"] - values["AUCtau"])) / values["AUCtau"] - delay
    index = -1 / np.expm1(-values["lambda_z"] * tau)
    return (
        derived.adding({"AUMCtau": moment}, needs=["AUCtau"])
        .adding({"MRT": stay}, needs=["AUCinf", "AUCtau"], otherwise=_NO_DURATION)
        .adding({"accumulation_index": index}, needs=["lambda_z"])
    )


def with_accumulation_ratio(derived: Derived, first_area: FloatArray) -> Derived:
    """Add AUCtau over the same area after the first dose, which is NaN if it was not sampled."""
    ratio = {"accumulation_ratio": derived.values["AUCtau"] / first_area}
    reason = "the samples give no area for the interval after the first dose"
    return derived.adding(ratio, needs=["AUCtau"], otherwise=reason)
