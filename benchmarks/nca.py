"""The NCA against a loop over profiles, and its growth with the number of profiles."""

import numpy as np
import pandas as pd
from scipy import integrate, stats

import bioeq_engine as be

from measuring import Line, fastest, growth, report, speed_up

TIMES = np.array([0, 0.25, 0.5, 0.75, 1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10, 12, 16, 20, 24, 36, 48])
COMPARED = ["Cmax", "tmax", "AUCt", "AUCinf", "half_life"]


def simulated_profiles(count: int) -> pd.DataFrame:
    """A 2x2 study of a one-compartment drug, with actual times and an assay error of 10%."""
    rng, shape = np.random.default_rng(0), (count, len(TIMES))
    time = (TIMES + rng.uniform(-0.04, 0.04, shape) * (TIMES > 0)).round(2)
    level, out, into = rng.lognormal(np.log([[500], [0.12], [1.2]]), 0.25, (3, count))[..., None]
    value = (
        level * np.abs(np.exp(-out * time) - np.exp(-into * time)) * rng.lognormal(0, 0.1, shape)
    )
    subject, period = np.divmod(np.repeat(np.arange(count), len(TIMES)), 2)
    return pd.DataFrame(
        {
            "subject": subject + 1,
            "period": period + 1,
            "treatment": np.array(["T", "R"])[(subject + period) % 2],
            "time": time.ravel(),
            "conc": value.round(3).ravel(),
        }
    )


def one_profile(profile: pd.DataFrame) -> list[float]:
    time, value = profile.time.to_numpy(), profile.conc.to_numpy()
    peak, end = value.argmax(), np.flatnonzero(value)[-1] + 1
    fits = []
    for start in range(peak + 1, end - 2):
        line, size = stats.linregress(time[start:end], np.log(value[start:end])), end - start
        if line.slope < 0:
            fits.append((1 - (1 - line.rvalue**2) * (size - 1) / (size - 2), -line.slope))
    best = max(fits, default=[np.nan])[0]
    rate = next((rate for r2, rate in fits if r2 > best - 1e-4), np.nan)
    area = integrate.trapezoid(value[:end], time[:end])
    return [value[peak], time[peak], area, area + value[end - 1] / rate, np.log(2) / rate]


def against_a_loop() -> Line:
    frame, looped = simulated_profiles(10_000), []

    def baseline() -> None:
        looped.extend(one_profile(each) for _, each in frame.groupby(["subject", "period"]))

    [slow], [ours] = fastest(baseline, rounds=1), fastest(lambda: be.nca(frame).to_frame())
    np.testing.assert_allclose(be.nca(frame).to_frame()[COMPARED], looped, rtol=1e-9)
    what = "`nca` of a DataFrame of 10,000 profiles of 20 samples, against a pandas and SciPy loop"
    return speed_up(what, ours, slow, target=20)


if __name__ == "__main__":
    what = "metrics, 100,000 against 10,000 profiles"
    report([against_a_loop(), *growth(be.nca, simulated_profiles, what, rounds=3)])
