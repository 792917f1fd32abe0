"""Accidents to tables of metrics, model-written without sight of the tests."""

import numpy as np
from accidents import METRICS, Accident, Frame, Rng


def lookup_by_subject_alone(frame: Frame, rng: Rng) -> Frame:
    return frame.assign(Cmax=frame.groupby("subject").Cmax.transform("first"))


def metrics_swapped_in_one_period(frame: Frame, rng: Rng) -> Frame:
    frame, rows = frame.copy(), frame.period == frame.period.max()
    frame.loc[rows, METRICS] = frame.loc[rows, METRICS[::-1]].to_numpy()
    return frame


def pasted_in_the_order_of_treatments(frame: Frame, rng: Rng) -> Frame:
    frame = frame.copy()
    frame[METRICS] = frame.sort_values(["subject", "treatment"])[METRICS].to_numpy()
    return frame


def one_period_in_the_order_of_text(frame: Frame, rng: Rng) -> Frame:
    """Its subjects come as 1, 10, 11 and so on."""
    frame, rows = frame.copy(), frame.period == frame.period.max()
    as_text = frame[rows].sort_values("subject", key=lambda subject: subject.astype(str))
    frame.loc[rows, METRICS] = as_text[METRICS].to_numpy()
    return frame


def leading_digit_lost(frame: Frame, rng: Rng) -> Frame:
    power = 10 ** np.floor(np.log10(frame.AUCt.max()))
    rows = frame.AUCt >= power
    if rows.mean() > 0.5:
        rows &= rng.random(len(frame)) < 0.15
    return frame.assign(AUCt=frame.AUCt.mask(rows, (frame.AUCt % power).clip(lower=power / 100)))


def fill_handle_makes_a_series(frame: Frame, rng: Rng) -> Frame:
    values, at = frame.Cmax.to_numpy(copy=True), rng.integers(len(frame) - 8)
    values[at : at + 8] = values[at] + np.arange(8)
    return frame.assign(Cmax=values)


def a_value_becomes_a_date(frame: Frame, rng: Rng) -> Frame:
    row = frame.index == rng.choice(frame.index)
    return frame.assign(Cmax=frame.Cmax.mask(row, 45000 + rng.integers(900)))


def last_periods_filled_with_the_mean(frame: Frame, rng: Rng) -> Frame:
    frame, rows = frame.copy(), (rng.random(len(frame)) < 0.2) & (frame.period > 1)
    frame.loc[rows, METRICS] = frame.loc[~rows, METRICS].mean().to_numpy()
    return frame


def running_total(frame: Frame, rng: Rng) -> Frame:
    return frame.assign(AUCt=frame.AUCt.cumsum())


def one_product_as_base_and_one_as_salt(frame: Frame, rng: Rng) -> Frame:
    frame = frame.copy()
    frame.loc[frame.treatment == "T", METRICS] *= 0.78
    return frame


def a_deleted_cell_moves_the_rest_up(frame: Frame, rng: Rng) -> Frame:
    at = rng.integers(len(frame) // 2, 3 * len(frame) // 4)
    return frame.assign(Cmax=np.append(np.delete(frame.Cmax.to_numpy(), at), np.nan))


def one_metric_computed_from_the_other(frame: Frame, rng: Rng) -> Frame:
    return frame.assign(Cmax=frame.AUCt * (frame.Cmax / frame.AUCt).mean())


OF_METRICS: list[Accident] = [
    *(lookup_by_subject_alone, metrics_swapped_in_one_period, pasted_in_the_order_of_treatments),
    *(one_period_in_the_order_of_text, leading_digit_lost, fill_handle_makes_a_series),
    *(a_value_becomes_a_date, last_periods_filled_with_the_mean, running_total),
    *(one_product_as_base_and_one_as_salt, a_deleted_cell_moves_the_rest_up),
    one_metric_computed_from_the_other,
]
OF_CONCENTRATIONS: list[Accident] = []
