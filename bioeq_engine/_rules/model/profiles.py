"""Concentration profiles with their parameters, and the protocol of a plugin's parameters."""

from abc import abstractmethod
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, Protocol

import attrs
import numpy as np
from numpy.typing import NDArray

from ...numerics import FloatArray, IntArray
from .component import Component
from .metrics import usual_name
from .nca_settings import NcaSettings


def _read_only(mapping: Mapping[str, Any]) -> Mapping[str, Any]:
    return MappingProxyType(dict(mapping))


def _lock(*values: object) -> None:
    for value in values:
        if isinstance(value, np.ndarray):
            value.flags.writeable = False


@attrs.frozen(eq=False, kw_only=True)
class ProfileSamples:
    """Samples in order of time, which is in hours since the dose.

    Attributes
    ----------
    time, nominal_time
        The actual and the planned time. Where the file has only one, both are that one.
    concentration
        As measured; NaN if the sample is missing or BLQ.
    blq
        Whether it is below the limit of quantification.
    used
        As it entered the areas, after the BLQ rule and any baseline correction; else NaN.
    in_lambda_z
        Whether it is a point of the terminal line.
    fitted
        The terminal line at that time, from its first point on; else NaN.
    """

    time: FloatArray
    nominal_time: FloatArray
    concentration: FloatArray
    blq: NDArray[np.bool_]
    used: FloatArray
    in_lambda_z: NDArray[np.bool_]
    fitted: FloatArray

    def __attrs_post_init__(self) -> None:
        _lock(*attrs.astuple(self, recurse=False))


@attrs.frozen(eq=False, kw_only=True, repr=False)
class Profiles:
    """One entry for each subject and period, in that order. Nothing in it can be changed.

    Attributes
    ----------
    subject, period, treatment
        Labels, and periods from 1. Outside a study, 0 and "" stand for what the data lack.
    route
        `extravascular`, `iv-bolus` or `iv-infusion`.
    parameters
        Arrays by name, such as `Cmax`, `AUCt` and `half_life`. For a NaN, see `reason`.
    units
        By parameter, and for `time` and `concentration`; None where the file names none.
    predose
        The last concentration before the dose, as measured: 0 if BLQ, NaN without a sample.
    n_planned, n_missing, n_blq
        Counts of samples. One is missing if its cell is empty or its row is absent.
    sampling_span
        The time of the last sample that is not missing, BLQ or not.
    dosed_at
        The date and time of the dose; NaT where the file has none.
    settings
        The rules by which the parameters were derived.
    """

    subject: NDArray[np.str_]
    period: IntArray
    treatment: NDArray[np.str_]
    route: NDArray[np.str_] = attrs.field()
    parameters: Mapping[str, FloatArray] = attrs.field(converter=_read_only)
    units: Mapping[str, str | None] = attrs.field(converter=_read_only)
    predose: FloatArray
    n_planned: IntArray
    n_missing: IntArray
    n_blq: IntArray
    sampling_span: FloatArray
    dosed_at: NDArray[np.datetime64]
    settings: NcaSettings
    _reasons: Mapping[str, NDArray[Any]]
    _samples: ProfileSamples  # Those of all profiles, one after the other.
    _starts: IntArray

    @route.default
    def _usual_route(self) -> NDArray[np.str_]:
        return np.full(len(self.subject), "extravascular")

    def __attrs_post_init__(self) -> None:
        _lock(*attrs.astuple(self, recurse=False), *self.parameters.values())

    def __len__(self) -> int:
        return len(self.subject)

    def __getitem__(self, parameter: str) -> FloatArray:
        return self.parameters[usual_name(parameter)]

    def reason(self, parameter: str, index: int) -> str | None:
        """Say why a profile has no value for a parameter, as a clause; None if it has one."""
        if not np.isnan(self[parameter][index]):
            return None
        reasons = self._reasons.get(usual_name(parameter))
        if reasons is None or parameter in self.settings.parameters:
            return "its plugin gives no value"
        return str(reasons[index])

    def label(self, index: int) -> str:
        """Name a profile, as in `subject 9 in period 2 (R)`."""
        period, treatment = self.period[index], self.treatment[index]
        within = (f" in period {period}" if period else "") + (
            f" ({treatment})" if treatment else ""
        )
        return f"subject {self.subject[index]}{within}"

    def samples(self, index: int) -> ProfileSamples:
        """Return the samples of the profile at this position."""
        position = range(len(self))[index]
        own = slice(self._starts[position], self._starts[position + 1])
        columns = attrs.asdict(self._samples, recurse=False)
        return ProfileSamples(**{name: column[own] for name, column in columns.items()})


class NcaParameter(Component, Protocol):
    """A further parameter of each profile. Its `name` is the metric's. It has no fields.

    It is computed only where `parameters` in the NCA settings names it.
    """

    @abstractmethod
    def compute(self, profiles: Profiles) -> FloatArray:
        """Return one value for each profile, or NaN where it has none."""

    def unit(self, profiles: Profiles) -> str | None:
        """Return the unit, which can be built from `profiles.units`. Optional."""
        return None
