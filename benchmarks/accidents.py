"""What befalls spreadsheets. Each accident takes a table, and returns it spoilt. Model-written."""

from collections.abc import Callable

import numpy as np
import pandas as pd

Frame, Rng = pd.DataFrame, np.random.Generator
Accident = Callable[[Frame, Rng], Frame]
METRICS = ["AUCt", "Cmax"]


def _values(frame: Frame) -> list[str]:
    return METRICS if "Cmax" in frame else ["concentration"]


def _some(frame: Frame, rng: Rng, share: float) -> pd.Series:
    subjects = frame.subject.unique()
    return frame.subject.isin(rng.choice(subjects, max(int(share * len(subjects)), 1), False))


def _scaled(frame: Frame, rows: object, factor: float, columns: list[str] | None = None) -> Frame:
    frame = frame.copy()
    frame.loc[rows, columns or _values(frame)] *= factor
    return frame


def _renumbered(frame: Frame) -> Frame:
    return frame.assign(subject=frame.subject + 1000)


def rows_pasted_twice(frame: Frame, rng: Rng) -> Frame:
    return pd.concat([frame, _renumbered(frame[_some(frame, rng, rng.uniform(0.2, 1))])])


def test_copied_from_reference(frame: Frame, rng: Rng) -> Frame:
    keys, frame = ["subject", *(["time"] if "time" in frame else [])], frame.copy()
    source = frame[frame.treatment == "R"].groupby(keys)[_values(frame)].first()
    rows = _some(frame, rng, rng.uniform(0.3, 1)) & (frame.treatment == "T")
    copied = frame.loc[rows, keys].join(source, on=keys)[_values(frame)]
    frame.loc[rows, _values(frame)] = copied.fillna(frame.loc[rows, _values(frame)])
    return frame


def second_study_in_another_unit(frame: Frame, rng: Rng) -> Frame:
    other = _renumbered(frame)
    noise = rng.lognormal(0, 0.05, (len(frame), len(_values(frame))))
    other[_values(frame)] *= noise * rng.choice([0.001, 0.02, 0.2, 10])
    return pd.concat([frame, other])


def one_product_in_another_unit(frame: Frame, rng: Rng) -> Frame:
    return _scaled(frame, frame.treatment == "T", rng.choice([0.001, 10, 1000]))


def one_period_of_a_subject_in_another_unit(frame: Frame, rng: Rng) -> Frame:
    return _scaled(frame, _some(frame, rng, 0) & (frame.period == 1), rng.choice([0.001, 1000]))


def decimal_mark_slips(frame: Frame, rng: Rng) -> Frame:
    column = str(rng.choice(_values(frame)))
    row = rng.choice(frame.index[frame[column] > frame[column].median()])
    return _scaled(frame, row, rng.choice([0.1, 10, 100]), [column])


def logarithms(frame: Frame, rng: Rng) -> Frame:
    frame, log = frame.copy(), np.log if rng.random() < 0.5 else np.log10
    frame[_values(frame)] = log(frame[_values(frame)].where(lambda f: f > 0)).round(4)
    return frame


def column_sorted_alone(frame: Frame, rng: Rng) -> Frame:
    column = str(rng.choice(_values(frame)))
    return frame.assign(**{column: np.sort(frame[column])})


def column_shifted_by_a_row(frame: Frame, rng: Rng) -> Frame:
    column = str(rng.choice(METRICS))
    return frame.assign(**{column: frame[column].shift(1)})


def one_metric_copied_to_the_other(frame: Frame, rng: Rng) -> Frame:
    return frame.assign(Cmax=frame.AUCt)


def another_quantity_under_the_header(frame: Frame, rng: Rng) -> Frame:
    """Body weights or half-lives stand where Cmax should."""
    own = rng.lognormal(rng.choice([1.8, 4.3]), 0.18, frame.subject.max() + 1)[frame.subject]
    return frame.assign(Cmax=(own * rng.lognormal(0, rng.choice([0, 0.1]), len(frame))).round(1))


def gaps_filled_with_the_mean(frame: Frame, rng: Rng) -> Frame:
    frame, rows = frame.copy(), rng.random(len(frame)) < 0.25
    frame.loc[rows, METRICS] = frame[METRICS].mean().round(3).to_numpy()
    return frame


def gaps_filled_down(frame: Frame, rng: Rng) -> Frame:
    frame = frame.copy()
    frame.loc[(rng.random(len(frame)) < 0.25) & (frame.index > 0), METRICS] = np.nan
    return frame.ffill()


def some_are_dosed_again(frame: Frame, rng: Rng) -> Frame:
    again = frame[_some(frame, rng, 0.25)].copy()
    again[METRICS] = again.groupby("subject")[METRICS].transform("mean")
    again[METRICS] *= rng.lognormal(0, 0.1, (len(again), 2))
    again["period"] += frame.period.max()
    return pd.concat([frame, again]).drop(columns="sequence")


def cumulative_values(frame: Frame, rng: Rng) -> Frame:
    return frame.assign(concentration=frame.groupby(["subject", "period"]).concentration.cumsum())


def doses_pooled(frame: Frame, rng: Rng) -> Frame:
    later = frame[frame.time > 0].assign(time=lambda f: f.time + frame.time.max())
    first = _scaled(frame, frame.treatment == "T", rng.uniform(0.7, 1.4))
    return pd.concat([first, later])


def stray_last_sample(frame: Frame, rng: Rng) -> Frame:
    rows = _some(frame, rng, 0.1) & (frame.treatment == "T") & (frame.time == frame.time.max())
    return frame.assign(concentration=frame.concentration.mask(rows, frame.concentration.max()))


_OF_BOTH: list[Accident] = [
    *(rows_pasted_twice, test_copied_from_reference, second_study_in_another_unit),
    *(one_product_in_another_unit, one_period_of_a_subject_in_another_unit),
    *(decimal_mark_slips, logarithms, column_sorted_alone),
]
OF_METRICS: list[Accident] = [
    *_OF_BOTH,
    *(column_shifted_by_a_row, one_metric_copied_to_the_other, another_quantity_under_the_header),
    *(gaps_filled_with_the_mean, gaps_filled_down, some_are_dosed_again),
]
OF_CONCENTRATIONS: list[Accident] = [*_OF_BOTH, cumulative_values, doses_pooled, stray_last_sample]
