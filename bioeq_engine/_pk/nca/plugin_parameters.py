"""The parameters that plugins add to the NCA."""

import attrs
import numpy as np

from ..._base.errors import PluginError, RulesetError
from ..._rules.model.metrics import FURTHER, metric_key
from ..._rules.model.profiles import NcaParameter, Profiles
from ..._rules.registry import PluginIndex, default_index
from ...numerics import FloatArray


def with_plugin_parameters(profiles: Profiles, plugins: PluginIndex | None) -> Profiles:
    """Compute each parameter that the settings name. A later one sees the earlier ones."""
    for name in profiles.settings.parameters:
        try:
            parameter = (plugins or default_index()).find("nca_parameters", name)()
        except LookupError as error:
            raise RulesetError(f"The NCA settings: {error}") from None
        # Plugins had names such as MRT before the engine did, so theirs take precedence.
        replaced = [each for each in FURTHER if metric_key(each) == metric_key(name)]
        kept = {key: own for key, own in profiles.parameters.items() if key not in replaced}
        if metric_key(name) in map(metric_key, kept):
            raise PluginError(f"The NCA has a parameter {name!r} already. Rename the plugin's.")
        values, unit = _computed(parameter, profiles)
        profiles = attrs.evolve(
            profiles,
            parameters={**kept, name: values},
            units={**profiles.units, name: unit},
        )
    return profiles


def _computed(parameter: NcaParameter, profiles: Profiles) -> tuple[FloatArray, str | None]:
    try:
        values = np.array(parameter.compute(profiles), dtype=np.float64)
        unit = parameter.unit(profiles)
    except Exception as error:
        raise PluginError(
            f"The NCA parameter {parameter.name!r} failed with {type(error).__name__}: {error}"
        ) from error
    if values.shape != (len(profiles),):
        raise PluginError(
            f"The NCA parameter {parameter.name!r} must give {len(profiles)} values, one for each "
            f"profile, and not an array of shape {values.shape}."
        )
    return np.where(np.isfinite(values), values, np.nan), unit
