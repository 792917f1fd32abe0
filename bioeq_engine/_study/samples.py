"""The samples of a study of concentrations, as numbers."""

import attrs
import numpy as np
from numpy.typing import NDArray

from .._rules.model.nca_settings import LambdaZRange
from ..numerics import FloatArray, IntArray
from .columns.roles import Columns


@attrs.frozen(eq=False, kw_only=True)
class Samples:
    """The samples of all profiles.

    Ordered by profile and time. `labels` has a row for each profile, by subject and period.

    `time` is the actual time where there is one, in hours; `nominal` is NaN unless the file has
    planned times. `value` is NaN if the sample is missing or `blq`. `dosed_at` is by profile.
    `source` has all the file's columns, and `row` is each sample's position in them.
    `included` is False for a profile that the study file excludes. `fit_ranges` and
    `rows_outside_fit` are its manual changes to terminal fits.
    """

    labels: Columns
    source: Columns
    row: IntArray
    profile: IntArray
    time: FloatArray
    nominal: FloatArray
    value: FloatArray
    blq: NDArray[np.bool_]
    lloq: FloatArray
    dosed_at: NDArray[np.datetime64]
    unit: str | None
    time_unit: str | None
    included: NDArray[np.bool_] = attrs.field()
    fit_ranges: tuple[LambdaZRange, ...] = ()
    rows_outside_fit: tuple[int, ...] = ()

    @included.default
    def _every_profile(self) -> NDArray[np.bool_]:
        return np.ones(self.count, dtype=np.bool_)

    @property
    def outside_fit(self) -> NDArray[np.bool_]:
        """Whether the study file leaves each sample out of the terminal fit."""
        return np.isin(self.row, self.rows_outside_fit)

    @property
    def planned(self) -> FloatArray:
        """The nominal time, or else the actual one."""
        return np.where(np.isnan(self.nominal), self.time, self.nominal)

    @property
    def count(self) -> int:
        """The number of profiles."""
        return len(self.dosed_at)


def samples_where(samples: Samples, kept: NDArray[np.bool_]) -> tuple[Samples, IntArray]:
    """Return the kept samples, and the positions of the profiles that still have one."""
    profiles, profile = np.unique(samples.profile[kept], return_inverse=True)
    by_sample = ("row", "time", "nominal", "value", "blq", "lloq")
    labels = samples.labels
    if len(profiles) < samples.count:
        labels = attrs.evolve(labels, table=labels.table.take(profiles.tolist()))
    return attrs.evolve(
        samples,
        labels=labels,
        profile=profile,
        dosed_at=samples.dosed_at[profiles],
        included=samples.included[profiles],
        **{name: getattr(samples, name)[kept] for name in by_sample},
    ), profiles
