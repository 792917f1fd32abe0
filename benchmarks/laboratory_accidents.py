"""Accidents in a laboratory's files, model-written without sight of the tests."""

import numpy as np
from accidents import METRICS, Accident, Frame, Rng

_PROFILE = ["subject", "period"]


def _late_test_samples(frame: Frame, rng: Rng) -> Frame:
    return (frame.treatment == "T") & (frame.time > frame.time.quantile(rng.uniform(0.6, 0.8)))


def one_product_pasted_a_sample_too_low(frame: Frame, rng: Rng) -> Frame:
    lower = frame.groupby(_PROFILE).concentration.shift(1, fill_value=0)
    return frame.assign(concentration=frame.concentration.mask(frame.treatment == "T", lower))


def dilution_factor_forgotten(frame: Frame, rng: Rng) -> Frame:
    """Samples above the assay's range were diluted, and their results not multiplied again."""
    values = frame.concentration
    diluted = values > values.quantile(rng.uniform(0.9, 0.97))
    return frame.assign(concentration=values.mask(diluted, values / rng.choice([2, 5, 10])))


def capped_at_the_top_of_the_range(frame: Frame, rng: Rng) -> Frame:
    top = frame.groupby(_PROFILE).concentration.max().quantile(rng.uniform(0.3, 0.8))
    return frame.assign(concentration=frame.concentration.clip(upper=top))


def two_profiles_upside_down(frame: Frame, rng: Rng) -> Frame:
    frame, profiles = frame.copy(), [*frame.groupby(_PROFILE).groups.values()]
    for index in rng.choice(len(profiles), 2, replace=False):
        rows = profiles[index]
        frame.loc[rows, "concentration"] = frame.concentration[rows].to_numpy()[::-1]
    return frame


def times_sorted_as_text(frame: Frame, rng: Rng) -> Frame:
    times = frame.groupby(_PROFILE).time
    return frame.assign(time=times.transform(lambda own: sorted(own, key="{:g}".format)))


def late_samples_of_one_product_lost(frame: Frame, rng: Rng) -> Frame:
    return frame[~_late_test_samples(frame, rng)]


def last_result_carried_forward(frame: Frame, rng: Rng) -> Frame:
    known = frame.concentration.mask(_late_test_samples(frame, rng))
    return frame.assign(concentration=known.ffill())


def square_roots(frame: Frame, rng: Rng) -> Frame:
    return frame.assign(**np.sqrt(frame[METRICS]))


def ranks(frame: Frame, rng: Rng) -> Frame:
    return frame.assign(**frame[METRICS].rank())


def per_cent_of_the_own_reference(frame: Frame, rng: Rng) -> Frame:
    reference = frame[METRICS].where(frame.treatment == "R").groupby(frame.subject)
    return frame.assign(**(100 * frame[METRICS] / reference.transform("mean")).round(2))


OF_METRICS: list[Accident] = [square_roots, ranks, per_cent_of_the_own_reference]
OF_CONCENTRATIONS: list[Accident] = [
    *(one_product_pasted_a_sample_too_low, dilution_factor_forgotten),
    *(capped_at_the_top_of_the_range, two_profiles_upside_down, times_sorted_as_text),
    *(late_samples_of_one_product_lost, last_result_carried_forward),
]
